"""CSV exported by Vicon Nexus.

Sections such as `Devices`, `Model Outputs` and `Trajectories` follow each other. Each has a title, its rate, a row
that names each device or marker above its first column, a row of components after `Frame` and `Sub Frame`, and a row of
units. An `Events` section lists instants, such as foot strikes, in seconds from the trial's first frame.
"""

import re
from collections import Counter
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from ....schemas.recording import LEFT_OUT, Kind, OtherColumn, Recording
from ..channel_names import describe_channels, explained, unique
from ..format import Format
from ..kinds.units import kind_of_unit
from ..label_files import Interval, place_intervals
from ..limits import MAX_CHANNELS
from ..rates import Rate, checked_rate, choose_rate
from ..source_file import SourceFile
from ..streams import Trace, streams_by_rate
from ..text.cells import carried_right, is_number
from ..text.header import header_number, lines_from
from ..text.section import section_of
from ..text.table import is_empty, read_table

_TITLE = re.compile(
    rb'^[ "]*(devices|trajectories|model outputs|joints|segments|events|gait cycle parameters|analysis)[ ",;\t]*$',
    re.MULTILINE | re.IGNORECASE,
)
_FRAME_HEADINGS = re.compile(rb'^[ "]*frame[ "]*[,;\t][ "]*sub ?frame', re.MULTILINE)
_FRAME_COLUMNS = 2
_LISTS = ("events", "gait cycle parameters", "analysis")


class _Column(NamedTuple):
    section: str
    group: str
    component: str
    unit: str
    values: np.ndarray
    rate: Rate


def detect(file: SourceFile) -> bool:
    if b"frame" not in file.head and b"context" not in file.head:
        return False
    return _TITLE.search(file.head) is not None and (b"context" in file.head or bool(_FRAME_HEADINGS.search(file.head)))


def read(file: SourceFile) -> list[Recording]:
    columns: list[_Column] = []
    events: list[Interval] = []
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
    events = [
        event._replace(start_s=event.start_s - starts_s[0], stop_s=event.stop_s - starts_s[0]) for event in events
    ]
    frames = [OtherColumn(name, "counter", "the format's layout") for name in ("Frame", "Sub Frame")]
    segments = place_intervals(file, events, streams[0], "corpus")
    return [Recording(file.recording_id, streams, segments, other_columns=frames + left_out)]


def _section(file: SourceFile, name: str, start: int, stop: int) -> tuple[list[_Column], float]:
    """Its columns, and the time of its first row in the trial."""
    lines = [line for line in islice(lines_from(file, start), 5) if line.start < stop]
    at = next((i for i, line in enumerate(lines) if _FRAME_HEADINGS.match(line.text.lower().encode())), 0)
    hz = header_number(lines[0].whole) if at else None
    if hz is None:
        raise file.refusal("bad_header", f"its section '{name}' lacks its rate or its headings. Export it again.")
    components, below = lines[at].cells, lines[at + 1 :]
    units = below.pop(0).cells if below and not any(map(is_number, below[0].cells[:1])) else []
    if not below or len(components) <= _FRAME_COLUMNS:
        file.warn("empty_section", f"its section '{name}' has no samples.")
        return [], 0
    table = read_table(file, section_of(file, below[0].start, stop, is_all_rows=True), ragged=name != "devices")
    if len(table.columns) > len(components):
        raise file.refusal(
            "bad_columns", f"its section '{name}' heads {len(components)} columns but has more. Export it again."
        )
    table = table.headed(components, units)
    values = table.numbers(file, list(range(len(components)))).T
    groups = carried_right(lines[at - 1].cells if at > 1 else [], len(components))
    rate = Rate(checked_rate(file, hz), "stated")
    described = zip(groups, table.names, table.units, values, strict=True)
    return [_Column(name, *column, rate) for column in described][_FRAME_COLUMNS:], _start_s(values[0], values[1], hz)


def _start_s(frames: np.ndarray, sub_frames: np.ndarray, hz: float) -> float:
    first_sample = (frames[0] - 1) * (np.nan_to_num(sub_frames).max() + 1) + sub_frames[0]
    return float(np.nan_to_num(first_sample / hz))


def _kept(file: SourceFile, columns: list[_Column]) -> tuple[list[_Column], list[OtherColumn]]:
    """Without markers that were never seen. A full body model can pass the limit on channels; the devices stay."""
    filled = [column for column in columns if not is_empty(column.values)]
    causes = {"they are empty": [column for column in columns if is_empty(column.values)]}
    if len(filled) > MAX_CHANNELS:
        causes[f"a recording holds {MAX_CHANNELS:,} channels"] = [c for c in filled if c.section != "devices"]
        filled = [column for column in filled if column.section == "devices"]
    left_out = []
    for cause, lost in causes.items():
        if lost:
            file.warn(
                "column_left_out", f"{len(lost):,} column(s), first {_full_name(lost[0])}, were left out: {cause}."
            )
            left_out += [OtherColumn(_full_name(column), LEFT_OUT, cause) for column in lost]
    return filled, left_out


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


def _events(file: SourceFile, start: int, stop: int) -> list[Interval]:
    """Rows of subject, context, name and time, below the rate and a row of headings."""
    lines = takewhile(lambda line: line.start < stop, lines_from(file, start))
    events = []
    for line in islice(lines, 2, None):
        cells = line.cells
        seconds = header_number(cells[3]) if len(cells) > 3 else None
        if seconds is None:
            raise file.refusal("bad_labels", f"the event '{line.text[:60]}' has no time. Correct or remove it.")
        side = "" if cells[1] == "General" else cells[1]
        events.append(Interval("event", f"{side} {cells[2]}".strip() or "event", seconds, seconds))
    return events


FORMAT = Format("vicon", read, detect)
