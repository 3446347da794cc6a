"""Reads a delimited table of samples, however it was saved."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from pydantic_core import from_json

from ....schemas.long_array import side_by_side
from ..blockwise import every, mapped
from ..kinds.units import is_unit
from ..limits import MAX_CHANNELS
from ..source_file import SourceFile
from .cells import COMMA_GROUPED, DOT_GROUPED, MISSING, SPACE_GROUPED, decimal_mark, is_number, padded
from .layout import Layout
from .paired_decimals import with_pairs_joined
from .rows import Rows, regular_rows, report_damage
from .section import Section, section_of, with_cells_joined
from .table_start import find_layout

if TYPE_CHECKING:
    import polars as pl

CLOCK_UNIT = "clock seconds"  # Of a column that its format types as times or durations.
_SMALL_BYTES = 1 << 18


@dataclass
class Table:
    """Equally long columns: float64 with NaN where a cell is missing, or objects holding text and None.

    `names` and `units` have one entry a column, empty where the file gives none. `preamble` is the text above them.
    `line_numbers` gives each row's line. `stored_types` gives each column's number type, where the format has them.
    """

    columns: list[np.ndarray]
    names: list[str]
    units: list[str]
    preamble: list[str] = field(default_factory=list)
    line_numbers: Sequence[int] = ()
    stored_types: dict[int, np.dtype] = field(default_factory=dict)

    def headed(self, names: Sequence[str], units: Sequence[str] = ()) -> "Table":
        """With the names and units that a reader took from the header. Columns past the rows' end are empty."""
        width = max(len(names), len(self.columns))
        empty = [np.full(len(self.columns[0]), np.nan) for _ in range(width - len(self.columns))]
        return replace(self, columns=self.columns + empty, names=padded(names, width), units=padded(units, width))

    def numbers(self, file: SourceFile, positions: list[int]) -> np.ndarray:
        """These columns as (time, channel)."""
        for position in positions:
            if position >= len(self.columns):
                raise file.refusal("bad_columns", f"has {len(self.columns)} columns, too few for its format.")
            if is_text(self.columns[position]):
                name, found = self.names[position] or position + 1, next(filter(None, self.columns[position]), "")
                raise file.refusal(
                    "bad_columns", f"column {name} holds text such as '{found[:40]}' where numbers belong. Correct it."
                )
        stored = [self.stored_types.get(position, np.dtype(np.float64)) for position in positions]
        return side_by_side(
            [self.columns[position] for position in positions], np.result_type(*stored) if stored else float
        )


def is_text(column: np.ndarray) -> bool:
    return column.dtype == object


def is_empty(column: np.ndarray) -> bool:
    return not any(column) if is_text(column) else bool(np.isnan(column[0]) and every(column, np.isnan))


def read_table(
    file: SourceFile,
    start: int | Section = 0,
    *,
    ragged: bool = False,
    keep_text: Callable[[int, str], bool] | None = None,
) -> Table:
    """The table at or below byte `start` of the file's text, or in a section of it.

    ragged: rows may differ in length. keep_text: picks, by position and name, columns that may mix words and numbers.
    """
    if start == 0 and len(file.text) <= _SMALL_BYTES and (table := _small_clean_table(file, keep_text)):
        return table
    section = start if isinstance(start, Section) else section_of(file, start)
    section = with_pairs_joined(file, with_cells_joined(section))
    layout = find_layout(file, section)
    rows = regular_rows(file, section, layout, ragged)
    textual = text_positions(layout, max(rows.width, len(layout.names)), keep_text)
    columns = []
    for position, cells in enumerate(parse_cells(rows, layout, textual)):
        is_parsed = cells.dtype.is_float() or position in textual
        columns.append(as_column(cells if is_parsed else _numbers(file, cells, rows, layout)))
    return replace(table_of(columns, layout), line_numbers=rows.line_numbers)


def text_positions(layout: Layout, width: int, keep_text: Callable[[int, str], bool] | None) -> set[int]:
    names = padded(layout.names, width)
    return layout.textual | {i for i, name in enumerate(names) if keep_text and keep_text(i, name)}


def table_of(columns: list[np.ndarray], layout: Layout) -> Table:
    """Columns that only the header has are empty. Empty ones at the end that have no name are dropped."""
    width = max(len(columns), len(layout.names))
    names, units = padded(layout.names, width), padded(layout.units, width)
    columns = columns + [
        mapped(columns[0], lambda block: np.full(len(block), np.nan)) for _ in range(width - len(columns))
    ]
    while len(columns) > 1 and not names[len(columns) - 1] and is_empty(columns[-1]):
        columns.pop()
    return Table(columns, names[: len(columns)], units[: len(columns)], layout.preamble)


def _small_clean_table(file: SourceFile, keep_text: Callable[[int, str], bool] | None) -> Table | None:
    """Plain numbers and commas, with or without a header. Corpora hold thousands of these, each under 100 kB.

    Such rows are a JSON array but for the brackets, and a JSON parser reads one in a fifth of the time that a CSV
    engine takes to start. Anything that is not exactly this returns None and takes the general road.
    """
    header, _, body = file.text.partition(b"\n")
    names = _plain_names(header)
    if not names and _starts_with_a_plain_row(file, header):
        names, body = ("",) * (header.count(b",") + 1), file.text
        if keep_text and any(keep_text(position, "") for position in range(len(names))):
            return None
    if len(names) < 2 or not body.endswith(b"\n"):
        return None
    row = b"," * (len(names) - 1) + b"\n"
    skeleton = body.translate(None, b"0123456789.-+eE")
    n_rows = len(skeleton) // len(row)
    if skeleton != row * n_rows:
        return None
    cells = b"[%s]" % body[:-1].replace(b"\n", b",")
    if not names[0] and (b"-0," in cells or cells.endswith(b"-0]")):  # JSON's integers have no negative zero.
        return None
    try:
        values = from_json(cells)
        packed = struct.pack(f"{len(values)}d", *values)
    except (ValueError, OverflowError, struct.error):
        return None
    columns = list(np.frombuffer(packed).reshape(n_rows, len(names)).T.copy())
    return Table(columns, list(names), [""] * len(names), line_numbers=() if names[0] else range(1, n_rows + 1))


def _starts_with_a_plain_row(file: SourceFile, line: bytes) -> bool:
    """Not where a comma could be a decimal mark, as in two columns, or the line could number the columns."""
    cells = line.decode().split(",")
    if not 2 < len(cells) <= MAX_CHANNELS or file.settings.decimal == "," or cells[:2] in (["0", "1"], ["1", "2"]):
        return False
    return not all(map(is_unit, cells))


@lru_cache(maxsize=16)
def _plain_names(header: bytes) -> tuple[str, ...]:
    """The names in a header of words and commas; none for any other line."""
    names = tuple(name.strip() for name in header.decode().split(","))
    are_words = all(name[:1].isalpha() and name.lower() not in MISSING and not is_number(name) for name in names)
    return names if are_words and b'"' not in header else ()


def parse_cells(rows: Rows, layout: Layout, textual: set[int]) -> list["pl.Series"]:
    """Each column as floats where the CSV engine can read all rows so, else as text without padding."""
    import polars as pl

    def read(as_text: set[int] | range) -> list[pl.Series]:
        schema = {str(i): pl.String if i in as_text else pl.Float64 for i in range(rows.width)}
        frame = pl.read_csv(rows.body, has_header=False, separator=rows.separator, quote_char=None, schema=schema)
        return frame.get_columns()

    try:
        series = read(range(rows.width) if layout.decimal == "," else textual)
    except pl.exceptions.ComputeError:
        series = read(range(rows.width))
    return [column if column.dtype.is_float() else column.str.strip_chars() for column in series]


def as_column(cells: "pl.Series") -> np.ndarray:
    if cells.dtype.is_float():
        return cells.to_numpy(writable=True)
    # A label lasts thousands of rows: one string for each run, not for each row.
    lengths, values = cells.replace("", None).rle().struct.unnest()
    return values.to_numpy().repeat(lengths.to_numpy())


def _numbers(file: SourceFile, cells: "pl.Series", rows: Rows, layout: Layout) -> "pl.Series":
    """A column that was empty near the top may turn out to be text."""
    values, unreadable, n_present = parse_numbers(file, cells, rows, layout)
    if int(cells.name) not in layout.numeric and 2 * len(unreadable) > n_present:
        return cells
    if unreadable:
        lines = [rows.line_numbers[row] for row in unreadable]
        report_unreadable(file, int(cells.name), cells[unreadable[0]], lines, len(cells))
    return values


def parse_numbers(
    file: SourceFile, cells: "pl.Series", rows: Rows, layout: Layout
) -> tuple["pl.Series", list[int], int]:
    """Numbers written in any local way; the rows whose cell is none; and how many cells are not missing."""
    import polars as pl

    present = cells.is_not_null() & ~cells.str.to_lowercase().is_in(list(MISSING))
    values = _plain(file, cells, rows, layout).cast(pl.Float64, strict=False)
    return values, (present & values.is_null()).arg_true().to_list(), int(present.sum())


def report_unreadable(file: SourceFile, position: int, first_cell: str, lines: list[int], n_rows: int) -> None:
    report_damage(file, lines, n_rows, f"'{first_cell[:40]}' in column {position + 1} is not a number")


def _plain(file: SourceFile, cells: "pl.Series", rows: Rows, layout: Layout) -> "pl.Series":
    """With a decimal point, an ASCII minus and no thousands separators."""

    def ungrouped(cells: "pl.Series", pattern: str, separator: str) -> "pl.Series":
        grouped = cells.str.contains(f"^{pattern}$").fill_null(False)
        return cells.str.replace_all(separator, "").zip_with(grouped, cells) if grouped.any() else cells

    cells = ungrouped(cells.str.replace_all("−", "-", literal=True), SPACE_GROUPED, r"[\s'’]")
    with_comma = cells.str.contains(",", literal=True).arg_true()
    decimal = layout.decimal
    if decimal is None and len(with_comma):
        decimal = decimal_mark(filter(is_number, cells.drop_nulls()), layout.delimiter)
        if decimal is None and is_number(example := cells[with_comma[0]]):
            raise file.refusal(
                "ambiguous_decimal",
                f"line {rows.line_numbers[with_comma[0]]}: the comma in '{example}' marks either decimals or "
                'thousands. Set `decimal: ","` or `decimal: "."`.',
            )
    if decimal != ",":
        return ungrouped(cells, COMMA_GROUPED, ",")
    dotted = cells.filter(cells.str.contains(".", literal=True))
    if dotted.str.contains(f"^{DOT_GROUPED}$").all():
        cells = ungrouped(cells, DOT_GROUPED, r"\.")
    return cells.str.replace(",", ".", literal=True)
