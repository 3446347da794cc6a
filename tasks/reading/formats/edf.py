"""EDF, EDF+, BDF and BDF+, through edfio. Samples are in physical units; annotations become segments."""

import re
import warnings
from typing import Any

import numpy as np

from ....schemas.errors import RefusedFile
from ....schemas.recording import Recording, Stream
from ..channel_names import describe_channels
from ..format import Format, Order
from ..label_files import Interval, place_intervals
from ..rates import Rate, choose_rate
from ..source_file import SourceFile
from ..streams import Trace, streams_by_rate
from ..stretches import pauses, report_pauses, stretch_times

_EDF, _BDF = b"0       ", b"\xffBIOSEMI"
_FIXED_HEADER_BYTES = 256
# A Greek mu in UTF-8, Shift JIS and GBK, and the micro sign of DOS.
_MICRO_UNIT = re.compile(rb" *(?:\xce\xbc|\x83\xca|\xa6\xcc|\xe6)([A-Za-z]) *")


def detect(file: SourceFile) -> bool:
    start = file.content[:_FIXED_HEADER_BYTES]
    has_header = start.startswith(_EDF) and b"\n" not in start and start[184:192].strip().isdigit()
    return has_header or start.startswith(_BDF) or file.name.lower().endswith((".edf", ".bdf"))


def read(file: SourceFile) -> list[Recording]:
    import edfio

    try:
        _check_length(file)
        with warnings.catch_warnings(action="ignore"):  # What edfio would warn of is checked here.
            load: Any = edfio.read_bdf if file.content.startswith(_BDF) else edfio.read_edf
            edf = load(file.content, header_encoding="latin-1")
            traces = _traces(file, edf.signals)
            onsets_s = _record_onsets(file) if edf.reserved[3:5] == "+D" else None
            intervals = [
                Interval("annotation", note.text.strip(), note.onset, note.onset + (note.duration or 0))
                for note in edf.annotations
                if note.text.strip()
            ]
    except RefusedFile:
        raise
    except Exception as error:  # edfio reports a damaged header with whatever exception it runs into.
        cause = str(error)[:80]
        raise file.refusal("damaged", f"is not a readable EDF or BDF file ({cause}). Export it again.") from error
    if not traces:
        raise file.refusal("no_signals", "holds annotations but no signals. Remove it, or list it under `exclude`.")
    streams = streams_by_rate(traces)
    if onsets_s is not None and len(onsets_s) > 1:
        _time_the_records(file, streams, onsets_s)
    choose_rate(file, stated=streams[0].sample_rate_hz)
    return [Recording(file.recording_id, streams, place_intervals(file, intervals, streams[0], "corpus"))]


def _check_length(file: SourceFile) -> None:
    """Against the header. A record count of -1 means that the recorder never finished the file."""
    content = file.content
    n_records, sizes = int(content[236:244]), _bytes_in_a_record(file)
    held = (len(content) - _FIXED_HEADER_BYTES * (len(sizes) + 1)) / sum(sizes)
    if held < n_records:
        raise file.refusal("truncated", f"is cut short: {int(held):,} of {n_records:,} records. Copy it again.")
    if held != n_records:
        file.warn("record_count", f"its header counts {n_records:,} records; the {int(held):,} whole ones were read.")


def _bytes_in_a_record(file: SourceFile) -> list[int]:
    """For each signal, the annotations included."""
    content = file.content
    n_signals = int(content[252:256])
    file.check_channel_count(n_signals)
    first = _FIXED_HEADER_BYTES + 216 * n_signals
    sample_bytes = 3 if content[0] == 0xFF else 2
    return [int(content[first + 8 * i : first + 8 * i + 8]) * sample_bytes for i in range(n_signals)]


def _record_onsets(file: SourceFile) -> np.ndarray:
    """(record,) seconds. In EDF+, each record's first annotation is its start; edfio does not hand those out."""
    content, sizes = file.content, _bytes_in_a_record(file)
    labels = [content[at : at + 16] for at in range(_FIXED_HEADER_BYTES, _FIXED_HEADER_BYTES + 16 * len(sizes), 16)]
    place = next((i for i, label in enumerate(labels) if label[3:].rstrip() == b" Annotations"), None)
    if place is None:
        return np.empty(0)
    records = range(_FIXED_HEADER_BYTES * (len(sizes) + 1), len(content) - sum(sizes) + 1, sum(sizes))
    first, last = sum(sizes[:place]), sum(sizes[: place + 1])
    return np.array([float(content[at + first : at + last].partition(b"\x14")[0]) for at in records])


def _time_the_records(file: SourceFile, streams: list[Stream], onsets_s: np.ndarray) -> None:
    def lengths(stream: Stream) -> list[int]:
        return [stream.n_samples // len(onsets_s)] * len(onsets_s)

    fastest = max(streams, key=lambda stream: stream.sample_rate_hz)
    between = pauses(onsets_s, lengths(fastest), fastest.sample_rate_hz)
    in_order = np.isfinite(between) & (between >= 0)
    if not in_order.all():
        record = in_order.argmin() + 2
        raise file.refusal("damaged", f"its record {record:,} starts before the one above it ends. Export it again.")
    if between.any():
        report_pauses(file, between)
        for stream in streams:
            stream.timestamps = stretch_times(onsets_s, lengths(stream), stream.sample_rate_hz)


def _header_text(latin_1: str) -> str:
    """The standard allows only ASCII, so programs write a micro sign in whichever encoding they use."""
    raw = latin_1.encode("latin-1")
    if micro := _MICRO_UNIT.fullmatch(raw):
        return f"µ{micro[1].decode()}"
    try:
        return raw.decode().strip()
    except UnicodeError:
        return latin_1.strip()


def _traces(file: SourceFile, signals: Any) -> list[Trace]:
    names = [_header_text(signal.label) or f"ch{number}" for number, signal in enumerate(signals, 1)]
    units = [_header_text(signal.physical_dimension) for signal in signals]
    types = [signal.transducer_type for signal in signals]
    values = [signal.data for signal in signals]
    channels = describe_channels(names, units, types=types, samples=values)
    traces = []
    for channel, signal, column in zip(channels, signals, values, strict=True):
        if not 1e-6 <= signal.sampling_frequency <= 1e7:
            raise ValueError(f"{channel.name} has a rate of {signal.sampling_frequency:g} Hz")
        if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
            file.warn("uncalibrated", f"{channel.name} has an empty range, so it is kept as raw counts.")
            channel = channel._replace(unit=None)
        traces.append(Trace(channel, column, Rate(float(signal.sampling_frequency), "stated")))
    return traces


FORMAT = Format("edf", read, detect, order=Order.SIGNATURE)
