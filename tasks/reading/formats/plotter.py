"""Captures for the Arduino IDE's serial plotter, which name each value in each row: `raw:556,env:17`.

The serial monitor may put its clock before a row, as `12:00:01.004 -> `.
"""

import re
from collections import Counter

from ....schemas.recording import Recording
from ..format import Format, Order
from ..source_file import HEAD_BYTES, SourceFile
from ..text.cells import is_blank
from ..text.rows import report_damage
from ..text.section import Section
from ..text.table import read_table
from .delimited import table_recording
from .delimited_columns import is_text_column

_CLOCK = r"(\d\d:\d\d:\d\d[.,]\d+) -> "
_CLOCK_NAME = "time of arrival"
_VALUE = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|-?inf|ovf"
_NAME = r"[^\W\d][\w .()\[\]/%-]{0,40}?"
_BETWEEN = r'[ \t,;|>"]*'
_PAIR = re.compile(rf"{_BETWEEN}({_NAME}) ?[:=][ \t]*(?:{_VALUE})(?![\w.:])", re.IGNORECASE)
_HEAD_LINES = 60
_FEWEST_ROWS = 3


def _names(line: str) -> tuple[str, ...]:
    """The names in a row, the first for the monitor's clock if it is there; none for any other line."""
    clock = re.match(_CLOCK, line)
    names, at = [_CLOCK_NAME] * bool(clock), clock.end() if clock else 0
    while pair := _PAIR.match(line, at):
        names.append(pair[1].strip())
        at = pair.end()
    return tuple(names) if len(names) > bool(clock) and is_blank(line[at:]) else ()


def _usual_names(head: bytes) -> tuple[str, ...]:
    """Those of most lines near the top."""
    lines = [line for line in head.decode(errors="ignore").split("\n")[:_HEAD_LINES] if not is_blank(line)]
    (names, count), *_ = Counter(map(_names, lines)).most_common() or [((), 0)]
    return names if count >= _FEWEST_ROWS and 2 * count > len(lines) else ()


def detect(file: SourceFile) -> bool:
    return file.head.count(b":") + file.head.count(b"=") >= _FEWEST_ROWS and bool(_usual_names(file.head))


def read(file: SourceFile) -> list[Recording]:
    names = _usual_names(file.text[:HEAD_BYTES])
    if not names:
        raise file.refusal("unknown_format", "has no rows such as raw:556,env:17. Check --format.")
    section = _as_table(file, names)
    table = read_table(file, section, keep_text=lambda position, _: is_text_column(file, position, names[position]))
    return [table_recording(file, table.headed(names))]


def _as_table(file: SourceFile, names: tuple[str, ...]) -> Section:
    """The bare values, line for line. A garbled row between the others becomes a gap."""
    cells = [_CLOCK if name == _CLOCK_NAME else rf"{_BETWEEN}{re.escape(name)} ?[:=][ \t]*({_VALUE})" for name in names]
    pattern = re.compile("".join(cells) + _BETWEEN, re.IGNORECASE)
    lines = file.lines
    matches = [pattern.fullmatch(line) for line in lines]
    rows = [index for index, found in enumerate(matches) if found]
    odd = [index for index, found in enumerate(matches) if not found and not is_blank(lines[index])]
    if not rows:
        raise file.refusal("empty", "has no whole row of samples. Capture it again.")
    values = ["\t".join(found.groups()).replace("ovf", "nan") if found else "" for found in matches]
    damaged = [index for index in odd if rows[0] < index < rows[-1]]
    for index in damaged:
        values[index] = "\t".join(["nan"] * len(names))
    if damaged:
        cause = f"'{lines[damaged[0]][:60]}' is no whole row"
        report_damage(file, [index + 1 for index in damaged], len(rows) + len(damaged), cause)
    for code, where, lost in (
        ("partial_first_line", "before the first", [index for index in odd if index < rows[0]]),
        ("last_line_cut", "after the last", [index for index in odd if index > rows[-1]]),
    ):
        if lost:
            file.warn(code, f"{len(lost):,} line(s) {where} whole row were left out, first '{lines[lost[0]][:60]}'.")
    return Section("\n".join(values).encode(), is_all_rows=True)


FORMAT = Format("plotter", read, detect, order=Order.SHAPE)
