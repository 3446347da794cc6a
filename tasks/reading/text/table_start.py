"""Finds where a table's rows begin, and the titles, names and units above them."""

import re
from itertools import islice, pairwise, takewhile

from ..kinds.units import is_common_unit, is_unit, means_no_unit
from ..source_file import SourceFile
from .cells import WHITESPACE, is_blank, is_comment, is_missing, is_number, split, trimmed
from .layout import DIGIT, Layout, row_shape
from .section import Section

_HEAD_LINES = 400
HEAD_BYTES = 1 << 20
_MOST_STRAY_LINES = 2
_FEWEST_NARROW_ROWS = 10  # Fewer lines of numbers above the table may be its settings.
_BARE_NAME = re.compile(r"[^\W\d]\S*( ?[(\[]\S+[)\]])?")


def find_layout(file: SourceFile, section: Section) -> Layout:
    """The layout of the section's table, which may begin below titles."""
    raw_lines = section.text[:HEAD_BYTES].split(b"\n", _HEAD_LINES)
    if len(raw_lines) > 1 and (len(raw_lines) > _HEAD_LINES or len(section.text) > HEAD_BYTES):
        raw_lines.pop()
    lines = [line.decode(errors="ignore") for line in raw_lines]
    layout = row_shape(file, lines, section.delimiter)
    if not section.is_all_rows:
        first = _with_odd_rows_above(lines, _first_row(lines, layout), layout)
        first = _take_header(file, lines, first, layout)
        layout.offset = sum(len(line) + 1 for line in raw_lines[:first])
    return layout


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
        between = [line for line in above[-1:] if not re.search("[a-zA-Z]", line) and DIGIT.search(line)]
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
