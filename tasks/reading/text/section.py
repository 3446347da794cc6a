"""The part of a file's text that holds one table."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..segmentation.runs import runs
from ..source_file import SourceFile
from .cells import INNER_BREAK, is_blank

_QUOTED_CELL = re.compile(rb'(?<![^\n,;\t| ])"(?:[^"]|""){0,2000}+"(?![^\n,;\t| ])')
_STARTS_A_ROW = re.compile(rb"\n[-+]?\d[-\d.:eE ]*[,;\t|]")
_FEWEST_LASTING_ROWS = 5  # Fewer rows of another length are damage.
_LONGEST_PROBE = 4096


@dataclass(frozen=True)
class Section:
    """`first_line` is the number of its first line in the file. `is_all_rows`: the reader has taken the header off.

    delimiter: set where the header shows it, and the rows may not: those of slower channels end early.
    """

    text: bytes
    first_line: int = 1
    is_all_rows: bool = False
    delimiter: str | None = None

    def line_at(self, offset: int) -> int:
        return self.first_line + self.text.count(b"\n", 0, offset) + self.text.count(INNER_BREAK.encode(), 0, offset)


def section_of(file: SourceFile, start: int = 0, stop: int | None = None, *, is_all_rows: bool = False) -> Section:
    """Bytes `start` to `stop` of the file's text."""
    return Section(file.text[start:stop], file.text.count(b"\n", 0, start) + 1, is_all_rows)


def rows_under(file: SourceFile, start: int, n_columns: int) -> Section:
    """The rows from byte `start` on, below a header of `n_columns`. The first row holds a cell for each."""
    first_row = file.text[start : start + _LONGEST_PROBE].partition(b"\n")[0]
    separator = separator_in(first_row)
    is_shown = n_columns > 1 and first_row.count(separator) >= n_columns - 1
    return replace(section_of(file, start, is_all_rows=True), delimiter=separator.decode() if is_shown else None)


def has_open_quotes(text: bytes) -> bool:
    """Whether a line ends between two quotes."""
    if b'"' not in text:
        return False
    codes = np.frombuffer(text, np.uint8)
    quotes_before = np.searchsorted(np.flatnonzero(codes == ord('"')), np.flatnonzero(codes == ord("\n")))
    return bool((quotes_before % 2).any())


def with_cells_joined(section: Section) -> Section:
    """A line break inside a quoted cell no longer ends the row. Two stray quotes do not swallow the rows between."""
    if not has_open_quotes(section.text):
        return section

    def joined(cell: re.Match[bytes]) -> bytes:
        return cell[0] if _STARTS_A_ROW.search(cell[0]) else cell[0].replace(b"\n", INNER_BREAK.encode())

    return replace(section, text=_QUOTED_CELL.sub(joined, section.text))


def separator_in(line: bytes) -> bytes:
    return b"\t" if b"\t" in line else b";" if b";" in line else b","


def width_changes(text: bytes, start: int) -> list[int]:
    """The bytes after `start` at which the rows take on another number of cells, and keep it."""
    codes = np.frombuffer(text, np.uint8)[start:]
    line_ends = np.flatnonzero(codes == ord("\n"))
    separator = separator_in(text[start : start + _LONGEST_PROBE].partition(b"\n")[0])
    counts = np.diff(np.searchsorted(np.flatnonzero(codes == ord(separator)), line_ends), prepend=0)
    spans = runs(counts)
    lasting = spans[(spans[:, 1] - spans[:, 0] >= _FEWEST_LASTING_ROWS) & (counts[spans[:, 0]] > 0), 0]
    firsts = lasting[1:][np.diff(counts[lasting]) != 0]
    offsets = (start + line_ends[firsts - 1] + 1).tolist()
    return [offset for offset in offsets if not is_blank(text[offset : text.index(b"\n", offset)].decode())]
