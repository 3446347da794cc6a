"""Text saved by OpenSignals, for BITalino and biosignalsplux devices.

A header line holds JSON with an entry for each device: its rate, columns, and the sensor on each analogue input.
Devices stand side by side, each with a counter and digital pins before its inputs. Samples are kept as they stand,
usually raw counts, and have no unit.
"""

import csv
import json
import re
from typing import Any, NamedTuple

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, OtherColumn, Recording, Stream
from ..channel_names import describe_channels, explained, stated_kind, unique
from ..format import Format
from ..rates import Rate, checked_rate, choose_rate
from ..source_file import SourceFile
from ..streams import AUX_STREAM, Trace, as_counter, streams_by_rate
from ..text.table import Table, read_table

_HEADER = re.compile(rb'^"?# *\{.*', re.MULTILINE)
_MAX_HEADER_BYTES = 1 << 17
_COUNTER = "nSeq"
_COUNT_TOLERANCE = 0.1  # Devices start and stop a moment apart.


class _Device(NamedTuple):
    """`columns` holds each column's stream and channel."""

    rate_hz: float
    columns: list[tuple[str, Channel]]


def detect(file: SourceFile) -> bool:
    return b"# opensignals" in file.head


def read(file: SourceFile) -> list[Recording]:
    line = _HEADER.search(file.text, 0, _MAX_HEADER_BYTES)
    try:
        entries = sorted(_parse(line[0].decode() if line else "").values(), key=lambda d: d.get("position", 0))
        devices = [_Device(float(entry["sampling rate"]), _columns(entry)) for entry in entries]
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        devices = []
    if not line or not devices or not all(device.columns for device in devices):
        raise file.refusal("bad_header", "its OpenSignals header is cut short or damaged. Export it again.")
    columns = [column for device in devices for column in device.columns]
    has_one_rate = len({device.rate_hz for device in devices}) == 1
    table = read_table(file, line.end() + 1, ragged=not has_one_rate)
    if len(table.columns) != len(columns):
        raise file.refusal(
            "bad_columns", f"declares {len(columns)} columns but has {len(table.columns)}. Export it again."
        )
    signals = {position: channel for position, (_, channel) in enumerate(columns) if channel.name != _COUNTER}
    names = unique(channel.name for channel in signals.values())
    signals = {position: signals[position]._replace(name=name) for position, name in zip(signals, names, strict=True)}
    streams = (_side_by_side if has_one_rate else _by_rate)(file, table, devices, signals)
    counters = [OtherColumn(_COUNTER, "counter", "the format's layout")] * (len(columns) - len(signals))
    return [Recording(file.recording_id, streams, other_columns=counters)]


def _side_by_side(file: SourceFile, table: Table, devices: list[_Device], signals: dict[int, Channel]) -> list[Stream]:
    rate = choose_rate(file, stated=devices[0].rate_hz)
    homes = [home for device in devices for home, _ in device.columns]
    streams = []
    for stream in (MAIN_STREAM, AUX_STREAM):
        chosen = {position: channel for position, channel in signals.items() if homes[position] == stream}
        if chosen or stream == MAIN_STREAM:
            streams.append(Stream(stream, table.numbers(file, list(chosen)), rate.hz, list(chosen.values())))
    streams[0].counter = None if 0 in signals else as_counter(table.columns[0])
    return streams


def _by_rate(file: SourceFile, table: Table, devices: list[_Device], signals: dict[int, Channel]) -> list[Stream]:
    """One stream a rate, with each device's pins beside its inputs."""
    fastest = max(checked_rate(file, device.rate_hz) for device in devices)
    traces: list[Trace] = []
    counters: dict[float, np.ndarray] = {}
    first = 0
    for device in devices:
        positions = list(range(first, first + len(device.columns)))
        first += len(positions)
        values = table.numbers(file, positions)
        if device.rate_hz < fastest:
            values = _own_rows(file, values, device.rate_hz / fastest)
        for position, column in zip(positions, values.T, strict=True):
            if position in signals:
                traces.append(Trace(signals[position], column, Rate(device.rate_hz, "stated")))
            else:
                counters.setdefault(device.rate_hz, column)
    if not traces:
        raise file.refusal("no_signals", "declares no inputs. Export it again.")
    streams = streams_by_rate(traces)
    choose_rate(file, stated=streams[0].sample_rate_hz)
    counter = counters.get(streams[0].sample_rate_hz)
    if counter is not None and len(counter) == streams[0].n_samples:
        streams[0].counter = as_counter(counter)
    return streams


def _own_rows(file: SourceFile, values: np.ndarray, share: float) -> np.ndarray:
    """A slower device has `share` as many samples as the file has rows. The other rows are empty, zeros or repeats."""
    is_own = np.nan_to_num(values).any(axis=1)
    is_own[1:] &= (values[1:] != values[:-1]).any(axis=1)
    expected = share * len(values)
    if abs(is_own.sum() - expected) > _COUNT_TOLERANCE * expected + 1:
        file.warn(
            "rate_conflict", f"a slower device has {is_own.sum():,} samples; its rate would give {expected:,.0f}."
        )
    return values[is_own]


def _parse(line: str) -> dict[str, Any]:
    if '""' in line.partition(":")[0]:  # A spreadsheet has split the line into cells and quoted them.
        separator = next((mark for mark in ";\t" if f'"{mark}"' in line), ",")
        line = ",".join(next(csv.reader([line], delimiter=separator)))
    text = line[line.index("{") : line.rindex("}") + 1]
    try:
        return json.loads(text)
    except ValueError:
        return json.loads(text.replace("'", '"'))  # Scripts that imitate the format write a Python dict.


def _columns(device: dict[str, Any]) -> list[tuple[str, Channel]]:
    """Each column's stream and channel. The analogue inputs come last; the oldest headers list only those."""
    labels, sensors = device["label"], device["sensor"]
    names = device.get("column", [_COUNTER, *labels])
    leading = [(AUX_STREAM, Channel(str(name), "marker")) for name in names[: len(names) - len(labels)]]
    inputs = zip(labels, sensors, strict=True)
    return leading + [(MAIN_STREAM, _input(str(label) or "unnamed", sensor)) for label, sensor in inputs]


def _input(label: str, sensor: str) -> Channel:
    """The header has a sensor for every input, so one that is not known here is not EMG."""
    if sensor.upper().startswith(("RAW", "CUSTOM", "UNKNOWN")):
        return describe_channels([label], [None])[0]
    return explained(Channel(label, stated_kind(sensor) or "other"), f"the file gives its sensor as '{sensor[:40]}'")


FORMAT = Format("opensignals", read, detect)
