"""CSV from Shimmer's Consensys and ShimmerCapture.

Consensys heads a column `<device>_<signal>_CAL` or `_UNCAL`, over a row of units. ShimmerCapture spreads the same over
four rows: device, signal, `CAL` or `RAW`, and unit. Neither states the rate, so it comes from the timestamps.
"""

import re
from itertools import islice, pairwise

from ....schemas.recording import Channel, Recording
from ..channel_names import describe_channels, explained
from ..format import Format
from ..source_file import SourceFile
from ..text.header import Line, lines_from, table_under
from .delimited import table_recording

_CONSENSYS = re.compile(rb"_timestamp\w*_(un)?cal\b")
_CAPTURE = re.compile(rb'time ?stamp.*\n([ "]*(raw|cal|uncal)[ "]*[,;\t\n]){2}')
_STAGE = re.compile(r"(.*)_(cal|uncal|raw)", re.IGNORECASE)
_DEVICE = re.compile(r"(.*?_)(system_)?time ?stamp", re.IGNORECASE)
_HEADER_LINES = 20


def detect(file: SourceFile) -> bool:
    head = file.head
    return b"cal" in head and (_CONSENSYS.search(head) or _CAPTURE.search(head)) is not None


def read(file: SourceFile) -> list[Recording]:
    names, last_heading = _header(file)
    table = table_under(file, last_heading)
    table.names = names
    recording = table_recording(file, table)
    devices = tuple(found[1] for name in names if (found := _DEVICE.match(name)))
    recording.main.channels = _channels(recording, devices)
    return [recording]


def _header(file: SourceFile) -> tuple[list[str], Line]:
    """The names, and the last of the lines that they come from."""
    lines = list(islice(lines_from(file), _HEADER_LINES))
    for at, (line, below) in enumerate(pairwise(lines)):
        names, stages = line.cells, below.cells
        if len(names) < 2 or not re.search("time ?stamp", line.text, re.IGNORECASE):
            continue
        if len(stages) != len(names) or not {stage.lower() for stage in stages} <= {"raw", "cal", "uncal"}:
            return names, line
        devices = lines[at - 1].cells if at and len(lines[at - 1].cells) == len(names) else [""] * len(names)
        return ["_".join(filter(None, parts)) for parts in zip(devices, names, stages, strict=True)], below
    raise file.refusal("bad_header", "has no Shimmer header with a timestamp column. Export it again.")


def _channels(recording: Recording, devices: tuple[str, ...]) -> list[Channel]:
    """Users name the device, so the kind comes from the signal. The program names each of those, EMG among them."""
    channels = recording.main.channels
    signals = [_without_device(channel.name, devices) for channel in channels]
    described = describe_channels(signals, [channel.unit for channel in channels], samples=recording.main.samples)
    names = {channel.name.lower() for channel in channels}
    result = []
    for channel, by_signal in zip(channels, described, strict=True):
        stage = _STAGE.fullmatch(channel.name.lower())
        if by_signal.kind == "emg" and stage and stage[2] != "cal" and f"{stage[1]}_cal" in names:
            result.append(explained(channel._replace(kind="other"), "the uncalibrated copy of another channel"))
        else:
            result.append(by_signal._replace(name=channel.name))
    return result


def _without_device(name: str, devices: tuple[str, ...]) -> str:
    return next((name.removeprefix(device) for device in devices if name.startswith(device)), name)


FORMAT = Format("shimmer", read, detect)
