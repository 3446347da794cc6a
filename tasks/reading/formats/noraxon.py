"""CSV exported by Noraxon myoRESEARCH, for a whole record or for one signal.

Two rows of keys and values give the rate and the number of samples. The table follows, with a time column. A record
also has `Activity` and `Marker` columns, which hold a name in the row where one begins.
"""

import re
from itertools import islice

import numpy as np

from ....schemas.recording import MAIN_STREAM, OtherColumn, Recording, Segment, Stream
from ..channel_names import describe_channels, split_unit, words
from ..format import Format
from ..rates import choose_rate
from ..source_file import SourceFile
from ..text.header import Line, check_sample_count, header_number, leave_out, lines_from, table_under
from ..text.table import Table, is_empty, is_text
from .delimited_columns import label_text

_KEYS = re.compile(rb'^[ "]*type[ "]*[,;\t].*begin_time.*frequency', re.MULTILINE)
_EVENTS = ("activity", "activities", "marker", "markers")
_TIMES = ("time", "time s")
_HEADER_LINES = 20


def detect(file: SourceFile) -> bool:
    return b"begin_time" in file.head and _KEYS.search(file.head) is not None


def read(file: SourceFile) -> list[Recording]:
    about, headings = _header(file)
    names = headings.cells
    events = [position for position, name in enumerate(names) if words(name) in _EVENTS]
    table = table_under(file, headings, keep_text=lambda position, _: position in events)
    if (count := header_number(about.get("count", ""))) is not None:
        check_sample_count(file, len(table.columns[0]), count)
    times = [position for position, name in enumerate(names) if words(name) in _TIMES]
    rest = [position for position in range(len(names)) if position not in (*times, *events)]
    blank = [position for position in rest if is_text(table.columns[position]) or is_empty(table.columns[position])]
    others = [OtherColumn(names[position], "time", "its name") for position in times]
    others += [OtherColumn(names[position], "label", "its name") for position in events]
    others += leave_out(file, [names[position] or str(position + 1) for position in blank], "without numbers")
    stream = _stream(file, table, [position for position in rest if position not in blank], about)
    segments = [segment for position in events for segment in _segments(names[position], table.columns[position])]
    return [Recording(file.recording_id, [stream], segments, other_columns=others)]


def _header(file: SourceFile) -> tuple[dict[str, str], Line]:
    """The record's values by key, and the row of headings."""
    lines = list(islice(lines_from(file), _HEADER_LINES))
    at = next((i for i, line in enumerate(lines) if _KEYS.match(line.text.lower().encode())), len(lines))
    below = lines[at + 2 :]
    if not below:
        raise file.refusal("bad_header", "its Noraxon header is cut short or damaged. Export it again.")
    headings = next((line for line in below if any(words(cell) in _TIMES for cell in line.cells)), below[0])
    return dict(zip(map(str.lower, lines[at].cells), lines[at + 1].cells, strict=False)), headings


def _stream(file: SourceFile, table: Table, signals: list[int], about: dict[str, str]) -> Stream:
    if not signals:
        raise file.refusal("no_signals", "has no column of samples. Remove it, or list it under `exclude`.")
    names, units = [], []
    for position in signals:
        name, unit = split_unit(table.names[position] or f"ch{position}")
        names.append(about.get("name") or name if name.lower() == "value" else name)
        units.append(unit or table.units[position] or about.get("units"))
    samples = table.numbers(file, signals)
    rate = choose_rate(file, stated=header_number(about.get("frequency", "")))
    return Stream(MAIN_STREAM, samples, rate.hz, describe_channels(names, units, samples=samples), rate.origin)


def _segments(heading: str, column: np.ndarray) -> list[Segment]:
    """A marker is an instant. An activity lasts until the next; a record that was never divided has one, `Activity`."""
    rows = np.flatnonzero(column.astype(bool)).tolist() if is_text(column) else []
    named = [(row, label) for row in rows if (label := label_text(column[row]))]
    if words(heading).startswith("marker"):
        return [Segment("marker", label, row, row + 1) for row, label in named]
    starts = [(row, label) for i, (row, label) in enumerate(named) if not i or named[i - 1] != (row - 1, label)]
    if [words(label) for _, label in starts] in ([], ["activity"]):
        return []
    stops = [*(row for row, _ in starts[1:]), len(column)]
    return [Segment("label", label, row, stop) for (row, label), stop in zip(starts, stops, strict=True)]


FORMAT = Format("noraxon", read, detect)
