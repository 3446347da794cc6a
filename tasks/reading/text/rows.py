"""Makes a table's rows regular: one line a sample, each with the same number of unquoted cells."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..limits import MAX_CHANNELS
from ..source_file import SourceFile
from .cells import INNER_BREAK, WHITESPACE, is_blank, is_comment, is_missing, is_number, split, trimmed
from .layout import Layout
from .section import Section

MAX_DAMAGED_SHARE = 0.01
LOOK_BACK_BYTES = 1 << 16
_MAX_FOOTER_LINES = 5
_TAIL_LINES = 50
_TIDY_SEPARATOR = "\x1f"


class Rows(NamedTuple):
    """`line_numbers` gives each row's line in the file."""

    body: bytes
    separator: str
    width: int
    line_numbers: Sequence[int]


def regular_rows(file: SourceFile, section: Section, layout: Layout, ragged: bool) -> Rows:
    """`ragged`: the format lets rows differ in length, so a short row is not damage."""
    first_line = section.line_at(layout.offset)
    body = section.text[layout.offset : end_of_rows(file, section, layout, ragged) + 1]
    if not body.endswith(b"\n"):
        body += b"\n"
    body = _without_repeated_header(file, body, layout)
    if rows := rows_as_they_are(body, first_line, layout):
        return rows
    tidier = RowTidier(layout, ragged)
    rows = tidier.tidy(body, first_line)
    tidier.report(file)
    return rows


def rows_as_they_are(body: bytes, first_line: int, layout: Layout) -> Rows | None:
    """None unless every line is a whole row."""
    plain = _without_padding(body, layout.delimiter)
    count = _count_if_regular(plain, layout)
    return Rows(plain, layout.delimiter, layout.width, range(first_line, first_line + count)) if count else None


def _without_repeated_header(file: SourceFile, body: bytes, layout: Layout) -> bytes:
    """Logs that were appended to each other have their header again between the rows."""
    header = f"\n{layout.header_line}\n".encode()
    count = body.count(header) if layout.header_line else 0
    if not count:
        return body
    report_repeated_header(file, count)
    return body.replace(header, b"\n\n")


def report_repeated_header(file: SourceFile, count: int) -> None:
    file.warn("repeated_header", f"its header stands again {count:,} time(s) among the rows; the parts were joined.")


def end_of_rows(file: SourceFile, section: Section, layout: Layout, ragged: bool) -> int:
    """The byte at which the last whole row ends. A footer or a line cut short is reported and left out."""
    text, end, dropped = section.text, len(section.text), 0
    while end > layout.offset:
        start = max(text.rfind(b"\n", 0, end) + 1, layout.offset)
        line = text[start:end].decode()
        if not is_blank(line) and not is_comment(line):
            cells = split(line, layout.delimiter)
            tail = text[max(layout.offset, start - LOOK_BACK_BYTES) : start].decode(errors="ignore").split("\n")
            above = [split(row, layout.delimiter) for row in tail[-_TAIL_LINES:] if not is_blank(row)]
            fewest = min(layout.fewest_cells, len(above[-1])) if ragged and above else layout.fewest_cells
            whole = len(cells) >= fewest and layout.holds_numbers(cells) and not _is_total(cells, above)
            if dropped == _MAX_FOOTER_LINES or (whole and not (end == len(text) and _stops_early(cells, above))):
                return end
            number = section.line_at(start)
            file.warn("last_line_cut", f"line {number}, '{line[:60]}', is cut short or no sample; it was left out.")
            dropped += 1
        end = start - 1
    raise file.refusal("empty", "has no whole row of samples. Export it again.")


def _is_total(cells: list[str], above: list[list[str]]) -> bool:
    """Whether a spreadsheet's row of sums follows the samples."""
    return cells[0].lower().rstrip(":") in ("total", "sum", "mean", "average") and all(
        row[0] != cells[0] for row in above
    )


def _stops_early(cells: list[str], above: list[list[str]]) -> bool:
    """Whether a last line with no line end is shorter than those above show that it should be."""
    if not above:
        return False
    if len(trimmed(cells)) < min(len(trimmed(row)) for row in above[-5:]):
        return True
    last = cells[-1]
    peers = [row[len(cells) - 1] for row in above if len(row) >= len(cells)]
    if not peers or is_missing(last):
        return False
    if not is_number(last):
        return last not in peers and (peers[-1].startswith(last) or _is_shorter(len(last), list(map(len, peers)), last))
    if all(re.search("[.,]", peer) for peer in peers):
        return _is_shorter(_decimals(last), list(map(_decimals, peers)), last)
    return _is_shorter(len(last), list(map(len, peers)), last) and len(set(peers)) > 1


def _is_shorter(size: int, sizes: list[int], cell: str) -> bool:
    return cell[0] in "+-0123456789" and len(sizes) >= 10 and len(set(sizes)) == 1 and size < sizes[0]


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _without_padding(body: bytes, delimiter: str) -> bytes:
    separator = delimiter.encode()
    if b'"' in body:
        pieces = body.split(b'"')
        quoted = b"".join(pieces[1::2])
        if separator not in quoted and b"\n" not in quoted and INNER_BREAK.encode() not in quoted and b'""' not in body:
            body = b"".join(pieces)
    if delimiter != WHITESPACE:
        return body.replace(separator + b" ", separator) if b" " in body else body
    body = body.replace(b"\t", b" ")
    while b"  " in body:
        body = body.replace(b"  ", b" ")
    return body.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _count_if_regular(body: bytes, layout: Layout) -> int:
    """The number of rows if all are as wide as the layout and none is blank, quoted or a comment; else 0."""
    width = layout.width
    if any(mark in body for mark in (b'"', b"#", b"%")) or (width == 1 and b" " in body):
        return 0
    codes = np.frombuffer(body, np.uint8)  # Unlike the methods of bytes, NumPy lets other threads run.
    line_ends = np.flatnonzero(codes == ord("\n"))
    separators = np.flatnonzero(codes == ord(layout.delimiter))
    if len(separators) != len(line_ends) * (width - 1) or (np.diff(line_ends, prepend=-1) == width).any():
        return 0
    by_row = separators.reshape(len(line_ends), width - 1)
    in_their_rows = (by_row[:, -1:] < line_ends[:, None]).all() and (by_row[1:, :1] > line_ends[:-1, None]).all()
    return len(line_ends) if in_their_rows else 0


class RowTidier:
    """Line by line. A row of the wrong length becomes a gap: its cells cannot be told apart, but its time passed.

    `tidy` takes all lines at once or in blocks. `report` then tells of all that was seen.
    """

    def __init__(self, layout: Layout, ragged: bool) -> None:
        self._layout, self._ragged = layout, ragged
        self._width = self._widest = max(layout.width, len(layout.names))
        self._n_rows = 0
        self._damaged: list[int] = []
        self._first_damaged = ""
        self._emptied: list[int] = []
        self._comments: list[int] = []

    def tidy(self, body: bytes, first_line: int) -> Rows:
        rows: list[tuple[str, int]] = []
        numbers: list[int] = []
        for number, line in _numbered(body.decode().split("\n"), first_line):
            if cells := self._cells(number, line):
                rows.append((_TIDY_SEPARATOR.join(cells), len(cells)))
                numbers.append(number)
        self._n_rows += len(rows)
        width = self._widest = max([self._widest, *(count for _, count in rows)])
        if width // 2 > MAX_CHANNELS:  # `report` refuses it; padding every row to this width could exhaust memory.
            return Rows(b"", _TIDY_SEPARATOR, width, [])
        text = "".join(f"{row or ' '}{_TIDY_SEPARATOR * (width - count)}\n" for row, count in rows)
        return Rows(text.encode(), _TIDY_SEPARATOR, width, numbers)

    def _cells(self, number: int, written: str) -> list[str]:
        """None at all for a line that is no row."""
        layout, fewest = self._layout, self._layout.fewest_cells
        if is_blank(written):
            if layout.delimiter != WHITESPACE and (layout.delimiter in written or '"' in written):
                self._emptied.append(number)
            return []
        if is_comment(written):
            self._comments.append(number)
            return []
        line = written.replace(_TIDY_SEPARATOR, "?")
        cells = split(line, layout.delimiter)
        if len(cells) < fewest or not layout.holds_numbers(cells[:1]):
            cells = layout.row_split_otherwise(line) or cells
        if not self._ragged and (len(cells) < fewest or any(cells[self._width :])):
            self._damaged.append(number)
            self._first_damaged = self._first_damaged or written
            cells = []
        return trimmed(cells) or [""]

    def report(self, file: SourceFile) -> None:
        comments, emptied = self._comments, self._emptied
        if not self._n_rows:
            raise file.refusal("empty", "has no whole row of samples. Export it again.")
        if self._damaged:
            cause = f"'{self._first_damaged[:60]}' does not have {self._width} cells"
            report_damage(file, self._damaged, self._n_rows, cause)
        if comments:
            first = comments[0]
            file.note(
                "comment_rows", f"{len(comments):,} comment line(s) among the rows were left out, first line {first}."
            )
        if emptied:
            file.warn(
                "empty_rows",
                f"{len(emptied)} row(s) of only separators were left out, the first on line {emptied[0]}. "
                "Write NaN in them if they stand for missing samples.",
            )
        file.check_channel_count(self._widest // 2)


def _numbered(lines: list[str], number: int) -> Iterator[tuple[int, str]]:
    for line in lines:
        yield number, line
        number += 1 + line.count(INNER_BREAK)


def report_damage(file: SourceFile, line_numbers: Sequence[int], n_rows: int, cause: str) -> None:
    """A few damaged rows are gaps and a warning; more mean that the file is not what it seemed."""
    where = f"line {line_numbers[0]}: {cause} ({len(line_numbers):,} of {n_rows:,} rows are like it)"
    if len(line_numbers) > MAX_DAMAGED_SHARE * n_rows:
        raise file.refusal("damaged_rows", f"{where}. Correct or remove those lines.")
    file.warn("damaged_rows", f"{where}. What could not be read is stored as missing.")
