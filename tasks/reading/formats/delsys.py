"""Delsys Trigno CSV, from EMGworks, its File Utility, Trigno Discover or the Delsys API.

Each channel has its own rate, and usually its own time column before it; the columns of slower channels end early.
EMGworks opens with a `Label:` line for each channel, which an export may leave out. Discover has rows of sensor
names, channel names and rates. The API's example programs write a row of sensors over headings that hold the rates,
as `EMG 1 (1925.926)`.
"""

import math
import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....schemas.recording import LEFT_OUT, Channel, OtherColumn, Recording
from ..channel_names import describe_channels, split_unit, unique, words
from ..format import Format
from ..rates import Rate, choose_rate, overall_rate
from ..source_file import SourceFile
from ..streams import Trace, streams_by_rate
from ..text.cells import carried_right, header_cells, is_number, to_float
from ..text.header import lines_from
from ..text.section import rows_under
from ..text.table import Table, is_empty, is_text, read_table

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?"
_LABEL = re.compile(
    rf"label: *(?P<name>.+?) +sampling frequency: *(?P<hz>{_NUMBER}) +number of points: *(?P<count>\d{{1,12}})"
    r"(?:.*? unit: *(?P<unit>.*?) *domain unit)?",
    re.IGNORECASE,
)
_EMGWORKS_HEADER = re.compile(rb'^[ "]*x ?\[s\].*', re.MULTILINE | re.IGNORECASE)
_LINE = re.compile(rb"^[ \t,;]*[^\s,;].*\n?", re.MULTILINE)
_RATE = re.compile(rf"(-?{_NUMBER}) ?hz", re.IGNORECASE)
_HEADING = re.compile(r"(.+?) \((.*)\)")
_API_HEADING = re.compile(r"(.+?) ?\((\d{2,5}[.,]\d+|\d{2,4}|\d{2,5}(?= ?hz))(?: ?hz)?\)", re.IGNORECASE)
_API_EMG = re.compile(rb"emg[ \w]{0,4}\(\d{3}")
_HEART = re.compile(r"\be[ck]g\b", re.IGNORECASE)
_HEADER_ROWS = 30
_TIME = re.compile(r"x s( \d+)?|.* time series( s)?")
_HEADER_BYTES = 1 << 18


class _Column(NamedTuple):
    name: str
    unit: str | None = None
    rate_hz: float | None = None
    n_points: int | None = None


def detect(file: SourceFile) -> bool:
    labelled = b"sampling frequency:" in file.head and b"number of points:" in file.head
    if labelled or b"trigno discover" in file.head or _EMGWORKS_HEADER.search(file.head):
        return True
    header = _api_header(file)
    # With one rate that the user has given too, it is a plain table, and keeps that table's names.
    return header is not None and not all(_is_given_rate(file, column.rate_hz) for column in header[0])


def _is_given_rate(file: SourceFile, hz: float | None) -> bool:
    return bool(hz and file.settings.rate and math.isclose(hz, file.settings.rate, rel_tol=1e-3))


def read(file: SourceFile) -> list[Recording]:
    columns, table = _columns_and_table(file)
    signals = [i for i, column in enumerate(columns) if column.name and not _TIME.fullmatch(words(column.name))]
    signals = [i for i in signals if i >= len(table.columns) or columns[i].rate_hz or not is_text(table.columns[i])]
    other_columns = _other_columns(file, table, columns, signals)
    channels = _channels([columns[i] for i in signals])
    traces: list[Trace] = []
    for position, channel in zip(signals, channels, strict=True):
        values, rate = _values_and_rate(file, table, columns, position)
        if rate is None:
            file.warn("empty_column", f"{channel.name} has no samples and was left out.")
            continue
        # Rates worked out from rounded times differ in their last digits.
        rate = next((other.rate for other in traces if abs(other.rate.hz / rate.hz - 1) < 1e-5), rate)
        traces.append(Trace(channel, values, rate))
        if len(values) < (columns[position].n_points or 0) and channel.kind == "emg":
            file.warn("fewer_samples", "holds fewer samples than its header counts: it may have been cut short.")
    if not traces:
        raise file.refusal("empty", "holds no samples. Export it again.")
    streams = streams_by_rate(traces)
    choose_rate(file, stated=streams[0].sample_rate_hz)
    return [Recording(file.recording_id, streams, other_columns=other_columns)]


def _columns_and_table(file: SourceFile) -> tuple[list[_Column], Table]:
    if b"trigno discover" in file.head:
        columns, start = _discover_header(file)
    else:
        columns, start = _api_header(file) or _emgworks_header(file)
    below = islice(lines_from(file, start), _HEADER_ROWS)  # Discover has a row of sample intervals here.
    start = next((line.start for line in below if any(map(is_number, line.cells))), start)
    return columns, read_table(file, rows_under(file, start, len(columns)), ragged=True)


def _api_header(file: SourceFile) -> tuple[list[_Column], int] | None:
    """The headings hold a rate or are a channel's times. A sensor's name stands above its first column."""
    if not _API_EMG.search(file.head) or _EMGWORKS_HEADER.search(file.head):
        return None
    above: list[str] = []
    for line in islice(lines_from(file), _HEADER_ROWS):
        headings = line.cells
        rated = [_API_HEADING.fullmatch(heading) for heading in headings]
        is_time = [_TIME.fullmatch(words(heading)) is not None for heading in headings]
        has_only_those = all(found or time for found, time in zip(rated, is_time, strict=True))
        if any(rated) and (has_only_those or len({found[2] for found in rated if found}) > 1):
            columns = []
            for sensor, heading, found in zip(carried_right(above, len(headings)), headings, rated, strict=True):
                name = ": ".join(filter(None, (sensor, found[1]))) if found else heading
                columns.append(_Column(name, None, to_float(found[2]) if found else None))
            return columns, line.end
        above = headings
    return None


def _emgworks_header(file: SourceFile) -> tuple[list[_Column], int]:
    """The columns, and the byte at which the rows begin."""
    header = _EMGWORKS_HEADER.search(file.text, 0, _HEADER_BYTES)
    if not header:
        raise file.refusal("bad_header", "has no header row that starts with X[s]. Export it again.")
    labels = {}
    for line in file.text[: header.start()].decode().split("\n"):
        if found := _LABEL.search(line[:500]):
            labels[words(found["name"])] = _Column(
                found["name"], found["unit"], to_float(found["hz"]), int(found["count"])
            )
    columns = []
    for heading in header_cells(header[0].decode(errors="replace")):
        name, unit = (heading, None) if _TIME.fullmatch(words(heading)) else split_unit(heading)
        columns.append(labels.get(words(heading)) or labels.get(words(name)) or _Column(name, unit))
    return columns, header.end() + 1


def _discover_header(file: SourceFile) -> tuple[list[_Column], int]:
    """Rows of sensors, modes, channel names and rates; version 1.4 puts a rounded rate in each name instead."""
    rows = list(islice(_LINE.finditer(file.text, 0, _HEADER_BYTES), _HEADER_ROWS))
    lines = [row[0].decode(errors="replace").rstrip("\n") for row in rows]
    at = next((i for i, line in enumerate(lines[:-2]) if "sensor mode" in line.lower()), 0)
    if not at:
        raise file.refusal("bad_header", "lacks Trigno Discover's rows of sensors and channels. Export it again.")
    has_rates = "hz" in lines[at + 2].lower()
    sensors, rates = header_cells(lines[at - 1]), header_cells(lines[at + 2]) if has_rates else []
    columns, sensor = [], ""
    for position, heading in enumerate(header_cells(lines[at + 1])):
        sensor = "".join(sensors[position : position + 1]) or sensor
        rate = _RATE.search("".join(rates[position : position + 1]) or heading)
        name, unit = found.groups() if (found := _HEADING.fullmatch(heading)) else (heading, "")
        if _TIME.fullmatch(words(heading)) or not rate:
            columns.append(_Column(heading if _TIME.fullmatch(words(heading)) else ""))
        elif to_float(rate[1]) <= 0:
            file.warn("no_fixed_rate", f"the channels of {sensor} have no fixed rate and were left out.")
            columns.append(_Column(""))
        else:
            columns.append(_Column(f"{sensor}: {name}", unit if has_rates else None, to_float(rate[1])))
    return columns, rows[at + 1 + has_rates].end()


def _other_columns(file: SourceFile, table: Table, columns: list[_Column], signals: list[int]) -> list[OtherColumn]:
    others = []
    for position in sorted(set(range(len(table.columns))) - set(signals)):
        name = columns[position].name if position < len(columns) else ""
        if _TIME.fullmatch(words(name)):
            others.append(OtherColumn(name, "time", "the format's layout"))
        elif not is_empty(table.columns[position]):
            others.append(OtherColumn(name or str(position + 1), LEFT_OUT, "it is no channel with a rate"))
    if lost := [column.name for column in others if column.role == LEFT_OUT]:
        file.note("column_left_out", f"{len(lost)} column(s), first {lost[0]}, are no channels and were left out.")
    return others


def _channels(columns: list[_Column]) -> list[Channel]:
    """A name is `sensor: channel`. Users name the sensor, so the kind comes from the channel, unless it is an EKG."""
    own_names = ["ECG" if _HEART.search(column.name) else column.name.rpartition(": ")[2] for column in columns]
    channels = describe_channels(own_names, [column.unit for column in columns])
    names = unique(column.name for column in columns)
    return [channel._replace(name=name) for channel, name in zip(channels, names, strict=True)]


def _values_and_rate(
    file: SourceFile, table: Table, columns: list[_Column], position: int
) -> tuple[np.ndarray, Rate | None]:
    """A channel up to its end, which its own time column tells where it has one."""
    column = columns[position]
    values = table.numbers(file, [position])[:, 0] if position < len(table.columns) else np.empty(0)
    clock = next((i for i in range(position, -1, -1) if _TIME.fullmatch(words(columns[i].name))), None)
    seconds = None if clock is None or not len(values) else table.numbers(file, [clock])[:, 0]
    if seconds is not None and clock == position - 1:
        # Some exports fill the rest of both columns with zeros.
        length = int(np.argmax(np.nan_to_num(seconds, nan=-np.inf))) + 1
    else:
        length = int(np.flatnonzero(~np.isnan(values)).max(initial=-1)) + 1
    values = values[: min(length, column.n_points or length) if clock != position - 1 else length]
    if np.isnan(values).all():
        return values, None
    implied = None if seconds is None else overall_rate(seconds[: len(values)])
    stated = column.rate_hz
    if stated and implied and clock != position - 1 and abs(implied / stated - 1) > 0.01:
        stated = None  # One time column for all: the export resampled this channel.
    hz = stated or (implied and float(f"{implied:.7g}"))
    if not hz or not 1e-6 <= hz <= 1e7:
        return values, choose_rate(file)
    return values, Rate(hz, "stated" if stated else "timestamps")


FORMAT = Format("delsys", read, detect)
