"""CSV exported by Vicon Nexus.

Sections such as `Devices`, `Model Outputs` and `Trajectories` follow each other. Each has a title, its rate, a row
that names each device or marker above its first column, a row of components after `Frame` and `Sub Frame`, and a row of
units. An `Events` section lists instants, such as foot strikes, in seconds from the trial's first frame.
"""

import re
from collections import Counter
from itertools import compress, islice, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from ....schemas.recording import Kind, OtherColumn, Recording
from ..channel_names import describe_channels, explained, unique, words
from ..format import Format
from ..kinds.units import kind_of_unit
from ..label_files import Interval, place_intervals
from ..limits import MAX_CHANNELS
from ..rates import Rate, checked_rate, choose_rate
from ..source_file import SourceFile
from ..streams import Trace, streams_by_rate
from ..text.cells import carried_right, is_number
from ..text.header import header_number, leave_out, lines_from, table_under
from ..text.table import is_empty, is_text

_TITLE = re.compile(
    rb'^[ "]*(devices|trajectories|model outputs|joints|segments|events|gait cycle parameters|analysis)[ ",;\t]*$',
    re.MULTILINE | re.IGNORECASE,
)
_RATE_LINE = re.compile(rb'[\s",;]*\d+([.,]\d+)?[ ",;\t]*\n')
_COUNTERS = ("frame", "sub frame", "subframe")
_HEADER_LINES = 12
_LISTS = ("events", "gait cycle parameters", "analysis")


class _Column(NamedTuple):
    section: str
    group: str
    component: str
    unit: str
    values: np.ndarray
    rate: Rate


def detect(file: SourceFile) -> bool:
    title = _TITLE.search(file.head)
    return title is not None and _RATE_LINE.match(file.head, title.end()) is not None


def read(file: SourceFile) -> list[Recording]:
    columns: list[_Column] = []
    events: list[tuple[str, float]] = []
    starts_s: list[float] = []
    titles = list(_TITLE.finditer(file.text))
    for title, (_, stop) in zip(titles, pairwise([*(t.start() for t in titles), len(file.text)]), strict=True):
        name = title[1].decode().lower()
        if name == "events":
            events += _events(file, title.end(), stop)
        elif name in _LISTS:
            file.note("section_left_out", f"its section '{title[1].decode()}' holds no samples and was left out.")
        else:
            found, start_s = _section(file, name, title.end(), stop)
            columns += found
            starts_s += [start_s] if found else []
    columns, left_out = _kept(file, columns)
    if not columns:
        raise file.refusal("no_signals", "has no Vicon section with samples. Export it again, with its devices.")
    streams = streams_by_rate(_traces(columns))
    choose_rate(file, stated=streams[0].sample_rate_hz)
    intervals = [Interval("event", label, at_s - starts_s[0], at_s - starts_s[0]) for label, at_s in events]
    frames = [OtherColumn(name, "counter", "the format's layout") for name in ("Frame", "Sub Frame")]
    segments = place_intervals(file, intervals, streams[0], "corpus")
    return [Recording(file.recording_id, streams, segments, other_columns=frames + left_out)]


def _section(file: SourceFile, name: str, start: int, stop: int) -> tuple[list[_Column], float]:
    """Its columns, and the time of its first row in the trial."""
    lines = [line for line in islice(lines_from(file, start), _HEADER_LINES) if line.start < stop]
    at = next((i for i, line in enumerate(lines) if "frame" in map(words, line.cells)), 0)
    hz = header_number(lines[0].whole) if at else None
    if hz is None:
        raise file.refusal("bad_header", f"its section '{name}' lacks its rate or its headings. Export it again.")
    if not any(is_number(cell) for line in lines[at + 1 :] for cell in line.cells):
        file.warn("empty_section", f"its section '{name}' has no samples.")
        return [], 0
    table = table_under(file, lines[at], stop, ragged=name != "devices")
    groups = carried_right(lines[at - 1].cells if at > 1 else [], len(table.names))
    rate = Rate(checked_rate(file, hz), "stated")
    counters = [position for position, heading in enumerate(table.names) if words(heading) in _COUNTERS]
    described = zip(groups, table.names, table.units, table.columns, strict=True)
    columns = [_Column(name, *column, rate) for position, column in enumerate(described) if position not in counters]
    counters.sort(key=lambda position: words(table.names[position]) != "frame")
    return columns, _first_sample(table.numbers(file, counters)) / hz


def _first_sample(counters: np.ndarray) -> float:
    """counters: (time, 2) frames from 1 and sub-frames from 0, or only the frames."""
    frames, sub_frames = np.nan_to_num(counters[:, 0]), np.nan_to_num(counters[:, 1:]).sum(axis=1)
    return float((frames[0] - 1) * (sub_frames.max() + 1) + sub_frames[0])


def _kept(file: SourceFile, columns: list[_Column]) -> tuple[list[_Column], list[OtherColumn]]:
    """Without markers that were never seen. A full body model can pass the limit on channels; the devices stay."""
    has_numbers = [not is_text(column.values) and not is_empty(column.values) for column in columns]
    kept = list(compress(columns, has_numbers))
    blank = [_full_name(column) for column, usable in zip(columns, has_numbers, strict=True) if not usable]
    left_out = leave_out(file, blank, "without numbers")
    if len(kept) > MAX_CHANNELS:
        excess = [_full_name(column) for column in kept if column.section != "devices"]
        left_out += leave_out(file, excess, f"past the limit of {MAX_CHANNELS:,} channels")
        kept = [column for column in kept if column.section == "devices"]
    return kept, left_out


def _full_name(column: _Column) -> str:
    return ": ".join(filter(None, (column.group, column.component))) or "unnamed"


def _traces(columns: list[_Column]) -> list[Trace]:
    """A device's component keeps its short name, `VL`, unless another has it too."""
    uses = Counter(column.component for column in columns)
    names = unique(
        column.component if column.section == "devices" and uses[column.component] == 1 and column.component
        else _full_name(column)
        for column in columns
    )  # fmt: skip
    channels = describe_channels(
        [column.component for column in columns],
        [column.unit for column in columns],
        types=[column.group for column in columns],
        samples=[column.values for column in columns],
    )
    traces = []
    for column, name, channel in zip(columns, names, channels, strict=True):
        if column.section != "devices":
            kind: Kind = "angle" if kind_of_unit(column.unit) == "angle" else "other"
            channel = explained(channel._replace(kind=kind), f"it is in the section '{column.section}'")
        traces.append(Trace(channel._replace(name=name), column.values, column.rate))
    return traces


def _events(file: SourceFile, start: int, stop: int) -> list[tuple[str, float]]:
    """Each event's label and seconds, from the rows of subject, context, name and time below the rate and headings."""
    lines = takewhile(lambda line: line.start < stop, lines_from(file, start))
    events = []
    for line in islice(lines, 2, None):
        cells = line.cells
        seconds = header_number(cells[3]) if len(cells) > 3 else None
        if seconds is None:
            raise file.refusal("bad_labels", f"the event '{line.text[:60]}' has no time. Correct or remove it.")
        side = "" if cells[1] == "General" else cells[1]
        events.append((f"{side} {cells[2]}".strip() or "event", seconds))
    return events


FORMAT = Format("vicon", read, detect)
