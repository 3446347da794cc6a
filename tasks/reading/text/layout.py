"""How a text table's rows are laid out: their separator, decimal mark, and which columns hold numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field

from ..kinds.units import is_unit
from ..source_file import SourceFile
from .cells import DELIMITERS, decimal_mark, is_blank, is_comment, is_missing, is_number, split, trimmed

_SAMPLE_ROWS = 16
DIGIT = re.compile("[0-9]")


@dataclass
class Layout:
    """`numeric` and `textual` hold column positions; a column that is empty near the top is in neither."""

    delimiter: str
    decimal: str | None
    width: int
    numeric: set[int]
    textual: set[int]
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    preamble: list[str] = field(default_factory=list)
    header_line: str = ""
    offset: int = 0

    @property
    def fewest_cells(self) -> int:
        """A row may leave out trailing cells only if no number belongs there."""
        return max(self.numeric) + 1

    def holds_numbers(self, cells: list[str]) -> bool:
        """Whether each cell where a number belongs has one, or is missing."""
        return all(is_number(cells[i]) or is_missing(cells[i]) for i in self.numeric if i < len(cells))

    def row_split_otherwise(self, line: str) -> list[str] | None:
        """The cells of a whole row that has another separator than the rest."""
        for delimiter in DELIMITERS:
            if delimiter != self.delimiter and delimiter != self.decimal and self.width > 1:
                cells = split(line, delimiter)
                if self.fewest_cells <= len(trimmed(cells)) <= self.width and self.holds_numbers(cells):
                    return cells
        return None

    def is_row(self, cells: list[str]) -> bool:
        filled = [cells[i] for i in self.numeric if i < len(cells) and cells[i]]
        numbers = sum(is_number(cell) or is_missing(cell) for cell in filled)
        # In a row of units, a dash means none.
        only_units = all(not cell.strip("-") or (is_unit(cell) and not is_missing(cell)) for cell in filled)
        return len(cells) >= self.fewest_cells and not only_units and 3 * numbers >= 2 * len(filled)


def row_shape(file: SourceFile, lines: list[str], delimiter: str | None) -> Layout:
    candidates = [line for line in lines if DIGIT.search(line) and not is_comment(line)]
    lower_half = candidates[len(candidates) // 2 if len(candidates) > 4 else 0 :]
    sample = lower_half[:: len(lower_half) // _SAMPLE_ROWS + 1]
    delimiter = delimiter or _delimiter(file, sample, lines)
    rows = [row for line in sample if any(map(is_number, row := split(line, delimiter)))]
    if not rows or 3 * len(rows) < len(sample):
        raise file.refusal(
            "unknown_format",
            "holds no rows of numbers, so it is no recording in a known format. Remove it, or list it under `exclude`.",
        )
    width = max(Counter(map(len, rows)).items(), key=lambda item: (item[1], item[0]))[0]
    columns = [[cell for cell in column if not is_missing(cell)] for column in _columns(rows, width)]
    numeric = {i for i, cells in enumerate(columns) if cells and 2 * sum(map(is_number, cells)) >= len(cells)}
    if not numeric:
        raise file.refusal("unknown_format", "has no column of numbers. Remove it, or list it under `exclude`.")
    file.check_channel_count(len(numeric) // 2)  # Some formats give each channel a time column.
    decimal = file.settings.decimal or decimal_mark(
        (cell for i in numeric for cell in columns[i] if is_number(cell)), delimiter
    )
    dotted = next((cell for i in numeric for cell in columns[i] if "." in cell), None)
    if delimiter == ";" and decimal is None and dotted:
        file.warn("decimal_assumed", f"the dot in '{dotted}' is read as a decimal point. Set `decimal` to settle it.")
    return Layout(delimiter, decimal, width, numeric, {i for i, cells in enumerate(columns) if cells} - numeric)


def _columns(rows: list[list[str]], width: int) -> list[tuple[str, ...]]:
    return list(zip(*(row for row in rows if len(row) == width), strict=True))


def _delimiter(file: SourceFile, sample: list[str], lines: list[str]) -> str:
    best = best_delimiter(sample)
    return "\t" if best == "," and _comma_is_decimal(file, sample, lines) else best


def best_delimiter(sample: list[str]) -> str:
    """The separator that turns the largest share of the sample into numbers."""
    best, best_share = "\t", 0.0
    for delimiter in DELIMITERS:
        if 2 * sum(delimiter in line for line in sample) < len(sample):
            continue
        cells = [cell for line in sample for cell in split(line, delimiter) if not is_missing(cell)]
        share = sum(is_number(cell) and not cell.endswith(",") for cell in cells) / max(len(cells), 1)
        if share > best_share:
            best, best_share = delimiter, share
        if share == 1:
            break
    return best


def _comma_is_decimal(file: SourceFile, sample: list[str], lines: list[str]) -> bool:
    """Whether rows like `1,52` are one column, not two."""
    pair = re.compile(r"\s*(-?[0-9]+)(?:,([0-9]+(?:[eE][+-]?[0-9]+)?))?\s*")
    if 2 * sum(pair.fullmatch(line) is not None for line in sample) <= len(sample):
        return False
    if file.settings.decimal:
        return file.settings.decimal == ","
    first = next(i for i, line in enumerate(lines) if pair.fullmatch(line))
    above = [line for line in lines[:first] if not is_blank(line)]
    if (above and len(split(above[-1], ",")) == 2) or any(",-" in line for line in lines[first:]):
        return False
    pairs = [found for line in lines[first:] if (found := pair.fullmatch(line)) and found[2]]
    if any(found[1] == "-0" or (found[2].startswith("0") and len(found[2]) > 1) for found in pairs):
        return True
    if above or all(len(found[1].lstrip("-")) == 1 for found in pairs):
        raise file.refusal(
            "ambiguous_decimal",
            f"line {first + 1}, '{lines[first].strip()}', is either two columns or one number with a decimal comma. "
            'Set `decimal: "."` for two columns or `decimal: ","` for one.',
        )
    return False
