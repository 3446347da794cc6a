"""Tables whose rows are channels."""

import re

from ..limits import MAX_CHANNELS
from ..source_file import SourceFile
from .cells import WHITESPACE, is_blank, is_comment, is_missing, is_number, split
from .layout import best_delimiter
from .section import Section

_FEWEST_SAMPLES = 50
# A table with a row for each trial is wide too, so the more rows there are, the wider it must be.
_FEW_ROWS, _RATIO_FOR_FEW, _RATIO_FOR_MANY = 32, 8, 40
_MOST_TITLES = 20
_PROBE = 2000


def turned_upright(file: SourceFile) -> Section | None:
    """The file with a column for each row, if it has a few very long rows of numbers; else None."""
    text = file.text
    n_lines = text.count(b"\n") + 1
    if n_lines > 2 * MAX_CHANNELS or len(text) < 2 * _FEWEST_SAMPLES:
        return None
    if max(map(len, text.split(b"\n", _MOST_TITLES + 1)[: _MOST_TITLES + 1])) < max(2 * _FEWEST_SAMPLES, 4 * n_lines):
        return None
    lines = [line for line in file.lines if not is_blank(line) and not is_comment(line)]
    long = [index for index, line in enumerate(lines) if len(line) >= 2 * _FEWEST_SAMPLES]
    if not long or long[0] > _MOST_TITLES:
        return None
    titles, rows, footer = lines[: long[0]], lines[long[0] : long[-1] + 1], lines[long[-1] + 1 :]
    delimiter = best_delimiter([row[:_PROBE] for row in rows[-3:]])
    if not _is_wide(len(rows) + len(footer), len(split(rows[0], delimiter))):
        return None
    starts = [split(row[:_PROBE], delimiter)[1:-1] for row in rows]
    if not all(map(_is_numbers, starts)) or all(len(set(split(row, delimiter))) == 1 for row in rows):
        return None  # Rows that never change show no signal running along them.
    file.warn("rows_as_channels", f"has {len(rows)} long row(s) of numbers, so each row is read as a channel.")
    if footer:
        file.warn("last_line_cut", f"{len(footer)} short line(s) at its end were left out, first '{footer[0][:60]}'.")
    return Section("".join(f"# {title}\n" for title in titles).encode() + _columns(file, rows, delimiter))


def _is_wide(n_rows: int, n_cells: int) -> bool:
    return n_cells >= max(_FEWEST_SAMPLES, n_rows * (_RATIO_FOR_FEW if n_rows <= _FEW_ROWS else _RATIO_FOR_MANY))


def _is_numbers(cells: list[str]) -> bool:
    return any(map(is_number, cells)) and all(is_number(cell) or is_missing(cell) for cell in cells[:20])


def _columns(file: SourceFile, rows: list[str], delimiter: str) -> bytes:
    import polars as pl

    columns = []
    for row in rows:
        row = re.sub(r"\s+", " ", row).strip() if delimiter == WHITESPACE else row.rstrip(delimiter + " ")
        columns.append(pl.Series([row]).str.split(delimiter)[0].str.strip_chars(' "\t'))
    lengths = [len(column) for column in columns]
    if min(lengths) != max(lengths):
        raise file.refusal(
            "truncated",
            f"its rows are channels, but row {lengths.index(min(lengths)) + 1} of them has {min(lengths):,} cells and "
            f"another {max(lengths):,}. Copy it again, or fill the short rows with NaN.",
        )
    frame = pl.DataFrame({str(position): column for position, column in enumerate(columns)})
    if frame.row(0) == ("", *map(str, range(len(columns) - 1))):  # pandas numbered both the rows and the columns.
        frame = frame.slice(1)
    return frame.write_csv(include_header=False, separator="\t", quote_style="never").encode()
