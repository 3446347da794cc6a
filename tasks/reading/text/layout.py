"""Finds how a text table is laid out: its separator, where its header is, and where the rows begin."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice, pairwise, takewhile

from ..kinds.units import is_common_unit, is_unit, means_no_unit
from ..source_file import SourceFile
from .cells import DELIMITERS, WHITESPACE, decimal_mark, is_blank, is_comment, is_missing, is_number, split, trimmed
from .section import Section

_HEAD_LINES = 400
_HEAD_BYTES = 1 << 20
_SAMPLE_ROWS = 16
_MOST_STRAY_LINES = 2
_FEWEST_NARROW_ROWS = 10  # Fewer lines of numbers above the table may be its settings.
_BARE_NAME = re.compile(r"[^\W\d]\S*( ?[(\[]\S+[)\]])?")
_DIGIT = re.compile("[0-9]")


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


def find_layout(file: SourceFile, section: Section) -> Layout:
    """The layout of the section's table, which may begin below titles."""
    raw_lines = section.text[:_HEAD_BYTES].split(b"\n", _HEAD_LINES)
    if len(raw_lines) > 1 and (len(raw_lines) > _HEAD_LINES or len(section.text) > _HEAD_BYTES):
        raw_lines.pop()
    lines = [line.decode(errors="ignore") for line in raw_lines]
    layout = _row_shape(file, lines, section.delimiter)
    if not section.is_all_rows:
        first = _with_odd_rows_above(lines, _first_row(lines, layout), layout)
        first = _take_header(file, lines, first, layout)
        layout.offset = sum(len(line) + 1 for line in raw_lines[:first])
    return layout


def _row_shape(file: SourceFile, lines: list[str], delimiter: str | None) -> Layout:
    candidates = [line for line in lines if _DIGIT.search(line) and not is_comment(line)]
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


def _first_row(lines: list[str], layout: Layout) -> int:
    rows = {i: split(line, layout.delimiter) for i, line in enumerate(lines[:40]) if not is_comment(line)}
    for i, cells in rows.items():
        # A title such as `Rate,250,,` can pass for a row, but not above a header unless it is as full as a row.
        if not layout.is_row(cells):
            continue
        sparse = 2 * sum(bool(cells[column]) for column in layout.numeric) <= len(layout.numeric)
        if not (sparse and any(j > i and _is_all_names(below, layout) for j, below in rows.items())):
            return i
    later = (i for i in range(40, len(lines)) if not is_comment(lines[i]))
    return next((i for i in later if layout.is_row(split(lines[i], layout.delimiter))), 0)


def _is_all_names(cells: list[str], layout: Layout) -> bool:
    return _is_header(cells, layout) and not layout.is_row(cells)


def _with_odd_rows_above(lines: list[str], first: int, layout: Layout) -> int:
    """The first row's index, once those above it are counted that are separated otherwise, empty or narrower."""
    above = [i for i in range(first - 1, -1, -1) if not is_blank(lines[i])]
    narrow = list(takewhile(lambda i: _is_numbers(lines[i], layout), above))
    if len(narrow) >= _FEWEST_NARROW_ROWS:
        return narrow[-1]
    odd = takewhile(lambda i: layout.row_split_otherwise(lines[i]) or _lacks_only_numbers(lines[i], layout), above)
    first = min(odd, default=first)
    for row, header in islice(pairwise(i for i in above if i < first), 1):
        if _has_a_bad_number(lines[row], layout) and _is_all_names(_cells(lines[header], layout), layout):
            return row
    return first


def _has_a_bad_number(line: str, layout: Layout) -> bool:
    """A whole row with digits in each place for a number, though not every one is a number."""
    cells = split(line, layout.delimiter)
    if len(cells) != layout.width or not any(is_number(cells[i]) or is_missing(cells[i]) for i in layout.numeric):
        return False
    return any(cells[i] for i in layout.numeric) and all(
        re.search(r"\d", cells[i]) or not cells[i] for i in layout.numeric
    )


def _is_numbers(line: str, layout: Layout) -> bool:
    cells = trimmed(split(line, layout.delimiter))
    return len(cells) > 1 and 3 * sum(map(is_number, cells)) >= 2 * len(cells)


def _lacks_only_numbers(line: str, layout: Layout) -> bool:
    """A row with its clock time, and with empty cells for its samples."""
    cells = split(line, layout.delimiter)
    if len(cells) != layout.width or any(cells[i] for i in layout.numeric):
        return False
    return any(re.search(r"\d:\d\d:\d\d", cells[i]) for i in layout.textual)


def _is_header(cells: list[str], layout: Layout) -> bool:
    named = [cell for cell in cells if cell]
    if layout.delimiter == WHITESPACE and len(cells) != layout.width:
        return False
    return len(cells) >= layout.fewest_cells and 2 * len(named) >= len(layout.numeric) and bool(named)


def _take_header(file: SourceFile, lines: list[str], first: int, layout: Layout) -> int:
    """Fills in the names, units and preamble. Returns the first row's index, which a numbered header moves."""
    above = [line for line in lines[:first] if not is_blank(line)]
    layout.preamble = above
    at = _header_position(above, layout)
    if at is None and _numbers_the_columns(lines[first : first + 20], layout):
        file.warn("numbered_header", f"line {first + 1} numbers the columns; it was taken for a header.")
        layout.names = trimmed(["" if is_number(cell) else cell for cell in split(lines[first], layout.delimiter)])
        return first + 1
    if at is None:
        between = [line for line in above[-1:] if not re.search("[a-zA-Z]", line) and _DIGIT.search(line)]
        if above and not is_comment(above[-1]):
            _refuse_short_header(file, _cells(above[-1], layout), split(lines[first], layout.delimiter), layout)
    else:
        layout.names, layout.preamble, between = trimmed(_cells(above[at], layout)), above[:at], above[at + 1 :]
        layout.header_line = above[at]
    numbers = [line for line in layout.preamble if _is_numbers(line, layout) and line not in between]
    if numbers:
        file.warn(
            "numbers_above_table",
            f"{len(numbers)} line(s) of numbers above the table do not fit it and were left out, "
            f"first '{numbers[0][:60]}'.",
        )
    for line in between:
        cells = _cells(line, layout)
        if _are_units(cells, layout.names):
            layout.units = ["" if means_no_unit(cell) else cell.strip("-") for cell in cells]
        elif not is_comment(line):
            file.warn("partial_first_line", f"'{line[:60]}', above the first sample, is no whole row; it was left out.")
    return first


def _header_position(above: list[str], layout: Layout) -> int | None:
    """The last line of names. Units, comments and a damaged row or two may lie between it and the samples."""
    strays = 0
    for at in range(len(above) - 1, -1, -1):
        cells = _cells(above[at], layout)
        if is_comment(above[at]) and (layout.width == 1 or re.search("[=:]", above[at])):
            continue
        if at and _are_units(cells, _cells(above[at - 1], layout)):
            continue
        numbers = sum(is_number(cells[i]) for i in layout.numeric if i < len(cells))
        mostly_names = not strays and 2 * numbers < len(layout.numeric)
        if _is_header(cells, layout) and (not numbers or mostly_names):
            return at
        strays += 1
        if strays > _MOST_STRAY_LINES or layout.delimiter == WHITESPACE:
            break
    return None


def _cells(line: str, layout: Layout) -> list[str]:
    """A line above the rows. Names typed in by hand may have another separator than the rows."""
    line = line.lstrip("#%/ ") if is_comment(line) else line
    cells = split(line, layout.delimiter)
    if len(trimmed(cells)) == 1 < layout.width:
        for delimiter in ",;\t":
            names = trimmed(split(line, delimiter))
            if len(names) == layout.width and all(map(_BARE_NAME.fullmatch, names)):
                return names
    return cells


def _are_units(cells: list[str], above: list[str]) -> bool:
    """Rare units could be names, such as `MG`. They count, as does one unknown in three, only under as many names."""
    filled = [cell for cell in cells if cell.strip("-")]
    if any(cells) and all(map(is_common_unit, filled)):
        return True
    if not 1 < len(trimmed(cells)) <= len(trimmed(above)) or any(map(is_number, above)):
        return False
    unknown = [cell for cell in filled if not is_unit(cell)]
    return any(cells) and 3 * len(unknown) <= len(filled) and not any(map(is_number, unknown))


def _refuse_short_header(file: SourceFile, header: list[str], row: list[str], layout: Layout) -> None:
    count, filled = len(trimmed(header)), layout.fewest_cells
    if layout.delimiter == WHITESPACE or count < 2 or any(map(is_number, header)) or header[0].endswith(":"):
        return
    split_decimals = layout.delimiter == "," and filled <= 2 * count and not any("." in cell for cell in row)
    if count < filled and (split_decimals or (count > 2 and filled == count + 1)):
        raise file.refusal(
            "ambiguous_columns",
            f"the header names {count} columns but the rows hold {filled} cells. Name every column; "
            "if the numbers have decimal commas, export with semicolons between columns.",
        )


def _numbers_the_columns(lines: list[str], layout: Layout) -> bool:
    """Whether the first row is `0,1,2,...`, as pandas writes for unnamed columns, or `time,1,2,...`."""
    row = split(lines[0], layout.delimiter)
    cells = [cell for cell in row if is_number(cell)]
    if len(cells) < 2 or cells not in ([str(i + base) for i in range(len(cells))] for base in (0, 1)):
        return False
    over_decimals = len(lines) > 2 and all(line.count(".") >= len(cells) for line in lines[1:-1])
    return len(cells) >= 6 or over_decimals or not layout.holds_numbers(row)
