"""Text saved by OpenSignals, for BITalino and biosignalsplux devices.

A header line holds JSON with an entry for each device: its rate, columns, and the sensor on each analogue input.
Devices stand side by side, each with a counter and digital pins before its inputs. Samples are kept as they stand,
usually raw counts, and have no unit.
"""

import csv
import json
import re
from typing import Any

from ....schemas.recording import MAIN_STREAM, Channel, Kind, Recording, Stream
from ..channel_names import stated_kind, unique
from ..format import Format
from ..rates import choose_rate
from ..source_file import SourceFile
from ..streams import AUX_STREAM, as_counter
from ..text.table import read_table

_HEADER = re.compile(rb'^"?# *\{.*', re.MULTILINE)
_MAX_HEADER_BYTES = 1 << 17
_COUNTER = "nSeq"


def detect(file: SourceFile) -> bool:
    return b"# opensignals" in file.head


def read(file: SourceFile) -> list[Recording]:
    line = _HEADER.search(file.text, 0, _MAX_HEADER_BYTES)
    try:
        devices = sorted(_parse(line[0].decode() if line else "").values(), key=lambda d: d.get("position", 0))
        rates = {float(device["sampling rate"]) for device in devices}
        columns = [column for device in devices for column in _columns(device)]
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        columns = []
    if not line or not columns:
        raise file.refusal("bad_header", "its OpenSignals header is cut short or damaged. Export it again.")
    if len(rates) > 1:
        raise file.refusal("bad_header", "its devices differ in rate. Export each by itself.")
    table = read_table(file, line.end() + 1)
    if len(table.columns) != len(columns):
        raise file.refusal(
            "bad_columns", f"declares {len(columns)} columns but has {len(table.columns)}. Export it again."
        )
    rate = choose_rate(file, stated=rates.pop())
    signals = [(position, *column) for position, column in enumerate(columns) if column[1].name != _COUNTER]
    names = dict(zip((signal[0] for signal in signals), unique(signal[2].name for signal in signals), strict=True))
    streams = []
    for stream in (MAIN_STREAM, AUX_STREAM):
        chosen = {i: channel._replace(name=names[i]) for i, home, channel in signals if home == stream}
        if chosen or stream == MAIN_STREAM:
            streams.append(Stream(stream, table.numbers(file, list(chosen)), rate.hz, list(chosen.values())))
    streams[0].counter = as_counter(table.columns[0]) if columns[0][1].name == _COUNTER else None
    return [Recording(file.recording_id, streams)]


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
    return leading + [(MAIN_STREAM, Channel(str(label) or "unnamed", _kind(label, sensor))) for label, sensor in inputs]


def _kind(label: str, sensor: str) -> Kind:
    if sensor.upper().startswith(("RAW", "CUSTOM", "UNKNOWN")):
        return stated_kind(label) or "emg"
    return stated_kind(sensor) or "other"


FORMAT = Format("opensignals", read, detect)
