"""A maker's header, line by line, whichever separator and quotes the file was last saved with."""

from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from typing import NamedTuple

from ....schemas.recording import LEFT_OUT, OtherColumn
from ....schemas.wording import counted, named
from ..kinds.units import is_unit, means_no_unit
from ..source_file import SourceFile
from .cells import header_cells, is_blank, is_number, to_float, trimmed
from .section import section_of
from .table import Table, read_table

_MOST_LINES_BETWEEN = 3
_LONGEST_LINE = 1 << 18


class Line(NamedTuple):
    """`start` and `end` are bytes of the file's text; `end` is where the next line starts."""

    text: str
    start: int
    end: int

    @property
    def cells(self) -> list[str]:
        return trimmed(header_cells(self.text))

    @property
    def whole(self) -> str:
        """A line that is one value, without the quotes and separators that a spreadsheet adds."""
        return self.text.rstrip(",;\t ").strip(' "')


def lines_from(file: SourceFile, start: int = 0, *, with_blank: bool = False) -> Iterator[Line]:
    text = file.text
    while start < len(text):
        end = text.find(b"\n", start) + 1 or len(text)
        line = text[start : min(end, start + _LONGEST_LINE)].decode(errors="replace").rstrip("\n")
        if with_blank or not is_blank(line):
            yield Line(line, start, end)
        start = end


def header_number(cell: str) -> float | None:
    try:
        return to_float(cell) if is_number(cell) else None
    except ValueError:  # Grouped thousands, which no maker's header has.
        return None


def check_sample_count(file: SourceFile, held: int, declared: float) -> None:
    """A file that stops in the middle of a line was cut; one that stops at a line's end may have been shortened."""
    if held == declared:
        return
    counts = f"its header counts {declared:,.0f} samples, and it holds {held:,}"
    if held < declared and not file.text.endswith(b"\n"):
        raise file.refusal("truncated", f"is cut short: {counts}. Copy it again.")
    file.warn("fewer_samples" if held < declared else "extra_rows", f"{counts}. Those that it holds were read.")


def table_under(
    file: SourceFile,
    headings: Line,
    stop: int | None = None,
    *,
    ragged: bool = False,
    keep_text: Callable[[int, str], bool] | None = None,
) -> Table:
    """The rows below a line of headings, up to byte `stop`, named by it. A line without numbers between gives units."""
    below = list(islice(lines_from(file, headings.end), _MOST_LINES_BETWEEN + 1))
    between = list(takewhile(lambda line: not any(map(is_number, line.cells)), below))
    units = max((line.cells for line in between), key=lambda cells: sum(map(is_unit, cells)), default=[])
    start = below[len(between)].start if len(between) < len(below) else headings.end
    table = read_table(file, section_of(file, start, stop, is_all_rows=True), ragged=ragged, keep_text=keep_text)
    names = headings.cells
    if len(table.columns) > len(names):
        raise file.refusal("bad_columns", f"heads {len(names)} columns but has {len(table.columns)}. Export it again.")
    return table.headed(names, ["" if means_no_unit(unit) else unit.strip("-*") for unit in units])


def leave_out(file: SourceFile, names: list[str], cause: str) -> list[OtherColumn]:
    if names:
        file.warn("column_left_out", f"left out {counted(len(names), 'column')} {cause}: {named(names)}.")
    return [OtherColumn(name, LEFT_OUT, cause) for name in names]
