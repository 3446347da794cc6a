"""XDF, from Lab Streaming Layer's recorder, through pyxdf, which puts all streams on one clock and evens out jitter."""

import io
import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Segment, Stream
from ..channel_names import describe_channels, explained, stated_kind, unique
from ..containers.beside import never_emg
from ..format import Format, Order
from ..label_files import Interval, place_intervals
from ..rates import Rate, choose_rate, overall_rate
from ..source_file import SourceFile
from .delimited_columns import label_text

_MAGIC = b"XDF:"
_SAMPLES_TAG = b"\x03\x00"
_UNITS = {"microvolts": "µV", "millivolts": "mV", "volts": "V"}
_AGREEMENT = 0.05


@dataclass(eq=False)
class _Outlet:
    """One of the file's streams. `times` are seconds on the recorder's clock; `nominal_hz` is 0 if it is irregular."""

    name: str
    type: str
    nominal_hz: float
    times: np.ndarray
    values: Any
    descriptions: list[Any]

    @property
    def is_markers(self) -> bool:
        is_called_so = "marker" in (stated_kind(self.type), stated_kind(self.name))
        return isinstance(self.values, list) or (is_called_so and not self.nominal_hz)

    def __str__(self) -> str:
        return f"{self.name} ({self.type or 'no type'}, {len(self.times)} x {self.values.shape[1]})"


def detect(file: SourceFile) -> bool:
    return file.content.startswith(_MAGIC)


def read(file: SourceFile) -> list[Recording]:
    outlets = _load(file)
    signals = {outlet: _channels(file, outlet) for outlet in outlets if not outlet.is_markers}
    main = _choose(file, signals)
    streams = [_main_stream(file, main, signals[main])]
    for outlet, channels in signals.items():
        if outlet is not main:
            streams += _other_stream(file, outlet, channels, main, streams)
    segments = _markers(file, [outlet for outlet in outlets if outlet.is_markers], main, streams[0])
    return [Recording(file.recording_id, streams, segments)]


class _Errors(logging.Handler):
    """pyxdf skips what it cannot read, and only logs it."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += "footer" not in record.getMessage()


def _load(file: SourceFile) -> list[_Outlet]:
    import pyxdf

    _check_chunks(file)
    errors, logger = _Errors(), logging.getLogger("pyxdf")
    logger.addHandler(errors)
    try:
        streams, _ = pyxdf.load_xdf(io.BytesIO(file.content))
    finally:
        logger.removeHandler(errors)
    if errors.count:
        raise file.refusal("damaged", f"{errors.count:,} of its chunks of samples cannot be read. Copy it again.")
    outlets = []
    for stream in streams:
        info = stream["info"]
        name = _text(info, "name") or "stream"
        if not len(stream["time_stamps"]):
            file.note("stream_left_out", f"its stream {name} holds no samples.")
            continue
        channels = _first(_first(info, "desc"), "channels")
        descriptions = channels.get("channel", []) if isinstance(channels, dict) else []
        hz = float(_text(info, "nominal_srate"))
        outlets.append(
            _Outlet(name, _text(info, "type"), hz, stream["time_stamps"], stream["time_series"], descriptions)
        )
    return outlets


def _first(element: Any, tag: str) -> Any:
    return element[tag][0] if isinstance(element, dict) and element.get(tag) else None


def _text(element: Any, tag: str) -> str:
    found = _first(element, tag)
    return found.strip() if isinstance(found, str) else ""


def _check_chunks(file: SourceFile) -> None:
    """A chunk is its length, a tag and its content. One of samples starts with a stream's id and their count."""
    content, at = file.content, len(_MAGIC)

    def number_at(place: int) -> tuple[int, int]:
        width = content[place] if place < len(content) else 1
        if width not in (1, 4, 8):
            raise file.refusal("damaged", f"is damaged at byte {place:,}. Copy it again.")
        return int.from_bytes(content[place + 1 : place + 1 + width], "little"), place + 1 + width

    while at < len(content):
        length, at = number_at(at)
        if at + length > len(content):
            raise file.refusal("truncated", "is cut short in the middle of a chunk. Copy it again.")
        if length < len(_SAMPLES_TAG) or (content.startswith(_SAMPLES_TAG, at) and number_at(at + 6)[0] > length):
            raise file.refusal("damaged", f"its chunk at byte {at:,} is too small for what it declares. Copy it again.")
        at += length


def _channels(file: SourceFile, outlet: _Outlet) -> list[Channel]:
    width = outlet.values.shape[1]
    file.check_channel_count(width)
    descriptions = outlet.descriptions if len(outlet.descriptions) == width else [None] * width
    names = [_text(about, "label") or f"ch{number}" for number, about in enumerate(descriptions, 1)]
    units = [_UNITS.get(_text(about, "unit").lower(), _text(about, "unit")) for about in descriptions]
    # Programs made for EEG give every stream that type, so a name that says EMG knows better.
    shared_type = outlet.name if stated_kind(outlet.name) == "emg" or not stated_kind(outlet.type) else outlet.type
    own_types = [_text(about, "type") for about in descriptions]
    types = [own if own and own != outlet.type else shared_type for own in own_types]
    return describe_channels(names, units, types=types, samples=outlet.values)


def _says_emg(outlet: _Outlet) -> bool:
    labels = [_text(about, tag) for about in outlet.descriptions for tag in ("label", "type")]
    return any(stated_kind(text) == "emg" for text in (outlet.type, outlet.name, *labels))


def _choose(file: SourceFile, signals: dict[_Outlet, list[Channel]]) -> _Outlet:
    """Of several that say EMG, the fastest; the others are kept beside it."""
    if not signals:
        raise file.refusal("no_signals", "has no stream of samples. Remove it, or list it under `exclude`.")
    listed = ", ".join(map(str, list(signals)[:12]))
    if wanted := file.settings.signal:
        named = [outlet for outlet in signals if outlet.name.casefold() == wanted.casefold()]
        named = named or [outlet for outlet in signals if outlet.type.casefold() == wanted.casefold()]
        if not named:
            raise file.refusal("unknown_signal", f"has no stream '{wanted}'. It holds {listed}.")
        if not any(channel.kind == "emg" for channel in signals[named[0]]):
            signals[named[0]] = [explained(c._replace(kind="emg"), "`signal` names it") for c in signals[named[0]]]
        return named[0]
    with_emg = [outlet for outlet, channels in signals.items() if any(channel.kind == "emg" for channel in channels)]
    if plainly := list(filter(_says_emg, with_emg)):
        return max(plainly, key=lambda outlet: outlet.nominal_hz)
    possible = with_emg or list(signals)
    if len(possible) > 1:
        raise file.refusal("signal_needed", f"several streams could be the EMG: {listed}. Name one with --signal NAME.")
    return possible[0]


def _main_stream(file: SourceFile, outlet: _Outlet, channels: list[Channel]) -> Stream:
    rate = choose_rate(file, stated=outlet.nominal_hz or None, implied=overall_rate(outlet.times))
    steps = np.diff(outlet.times)
    usual = float(np.median(steps)) if len(steps) else 0.0
    if outlet.nominal_hz and usual > 0 and not math.isclose(1 / usual, rate.hz, rel_tol=_AGREEMENT):
        file.warn("rate_conflict", f"states {rate.hz:g} Hz, but its timestamps imply {1 / usual:.4g} Hz.")
    if outlet.nominal_hz and len(pauses := steps[steps > 2 * usual]):
        file.warn(
            "time_gaps", f"has {len(pauses):,} gap(s) in time, {pauses.sum():.3g} s in all. Nothing was filled in."
        )
    if not (steps > 0).all():
        file.warn("bad_timestamps", f"its times fail to rise {(~(steps > 0)).sum():,} time(s), so they are not stored.")
    timestamps = _uneven(outlet.times - outlet.times[0], rate)
    return Stream(MAIN_STREAM, outlet.values, rate.hz, channels, rate.origin, timestamps)


def _uneven(seconds: np.ndarray, rate: Rate) -> np.ndarray | None:
    """The times, unless the rate gives each to within half a sample, or they are not in order."""
    is_even = (np.abs(seconds * rate.hz - np.arange(len(seconds))) < 0.5).all()
    return None if is_even or not (np.diff(seconds) > 0).all() else seconds


def _other_stream(
    file: SourceFile, outlet: _Outlet, channels: list[Channel], main: _Outlet, streams: list[Stream]
) -> list[Stream]:
    """The part that overlaps the main stream, on its clock. It holds EMG only if it says so."""
    seconds = outlet.times - main.times[0]
    margin_s = 0.5 / streams[0].sample_rate_hz
    inside = (seconds > -margin_s) & (outlet.times <= main.times[-1] + margin_s)
    hz = outlet.nominal_hz or overall_rate(outlet.times)
    if not hz or not inside.any() or not (np.diff(seconds[inside]) > 0).all():
        file.warn("stream_left_out", f"its stream {outlet} has no times in order during {main.name}, and was left out.")
        return []
    if not inside.all():
        file.note("stream_cut", f"{(~inside).sum():,} samples of {outlet.name} lie outside {main.name}; left out.")
    rate = Rate(hz, "stated" if outlet.nominal_hz else "timestamps")
    taken = [channel.name for stream in streams for channel in stream.channels]
    names = unique([*taken, *(f"{outlet.name}: {channel.name}" for channel in channels)])[len(taken) :]
    channels = [channel._replace(name=name) for channel, name in zip(channels, names, strict=True)]
    if file.settings.signal or not _says_emg(outlet):
        channels = list(map(never_emg, channels))
    name = unique([*(stream.name for stream in streams), outlet.name])[-1]
    return [Stream(name, outlet.values[inside], hz, channels, rate.origin, _uneven(seconds[inside], rate))]


def _markers(file: SourceFile, outlets: list[_Outlet], main: _Outlet, stream: Stream) -> list[Segment]:
    """The tier is `marker`, or each stream's name if there are several."""
    clock = replace(stream, timestamps=np.maximum.accumulate(main.times - main.times[0]))
    last_s = float(main.times.max() - main.times[0])
    intervals = []
    for outlet in outlets:
        tier = outlet.name if len(outlets) > 1 else "marker"
        for seconds, values in zip((outlet.times - main.times[0]).tolist(), outlet.values, strict=True):
            if 0 < seconds - last_s < 1.5 / stream.sample_rate_hz:  # It marks the end.
                seconds = last_s
            label = " ".join(filter(None, map(label_text, values)))
            if label or not outlet.nominal_hz:  # A regular stream is empty between its markers.
                intervals.append(Interval(tier, label or "marker", seconds, seconds))
    return place_intervals(file, intervals, clock, "corpus")


FORMAT = Format("xdf", read, detect, order=Order.SIGNATURE, isolated=True, libraries=("pyxdf",))
