"""EDF, EDF+, BDF and BDF+, through edfio. Samples are in physical units; annotations become segments."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....schemas.errors import RefusedFile
from ....schemas.long_array import joined, scaled, spill
from ....schemas.recording import Recording, Stream
from ....schemas.scale import Scale
from .. import limits
from ..channel_names import describe_channels
from ..format import Format, Order
from ..label_files import Interval, place_intervals
from ..rates import Rate, choose_rate
from ..source_file import NeedsWholeFile, SourceFile
from ..streams import Trace, streams_by_rate
from ..stretches import pauses, report_pauses

_EDF, _BDF = b"0       ", b"\xffBIOSEMI"
_FIXED_HEADER_BYTES = 256
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # Of each signal, from its label to its reserved field.
# A Greek mu in UTF-8, Shift JIS and GBK, and the micro sign of DOS.
_MICRO_UNIT = re.compile(rb" *(?:\xce\xbc|\x83\xca|\xa6\xcc|\xe6)([A-Za-z]) *")


def detect(file: SourceFile) -> bool:
    start = file.content[:_FIXED_HEADER_BYTES]
    has_header = start.startswith(_EDF) and b"\n" not in start and start[184:192].strip().isdigit()
    return has_header or start.startswith(_BDF) or file.name.lower().endswith((".edf", ".bdf"))


def read(file: SourceFile) -> list[Recording]:
    try:
        sizes = _bytes_in_a_record(file)
        _check_length(file, sizes)
        with warnings.catch_warnings(action="ignore"):  # What edfio would warn of is checked here.
            if file.scratch is None:
                edf = annotated = _load(file.content)
                counts = [signal.digital for signal in edf.signals]
            else:
                edf, counts, annotated = _load_in_blocks(file, sizes, file.scratch)
            traces = _traces(file, edf.signals, counts)
            onsets_s = _record_onsets(file, sizes) if edf.reserved[3:5] == "+D" else None
            intervals = [
                Interval("annotation", note.text.strip(), note.onset, note.onset + (note.duration or 0))
                for note in annotated.annotations
                if note.text.strip()
            ]
    except (RefusedFile, NeedsWholeFile, OSError):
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


def _load(content: bytes) -> Any:
    import edfio

    load: Any = edfio.read_bdf if content.startswith(_BDF) else edfio.read_edf
    return load(content, header_encoding="latin-1")


def _load_in_blocks(file: SourceFile, sizes: list[int], scratch: Path) -> tuple[Any, list[np.ndarray], Any]:
    """The file without records, each signal's counts, and the file with only its annotations.

    The header followed by any whole records is a file of its own, which edfio reads.
    """
    header = file.start(_header_bytes(sizes))
    if int(header[184:192]) != len(header) or min(sizes) < 1 or file.size < len(header) + sum(sizes):
        raise NeedsWholeFile("has a header that does not fit its records")
    edges = np.cumsum([0, *sizes])
    label = b"BDF Annotations" if header.startswith(_BDF) else b"EDF Annotations"
    places = [place for place, found in enumerate(_labels(header, sizes)) if found == label]
    note_bytes = [at for place in places for at in range(edges[place], edges[place + 1])]
    notes = [_header_of(header, places)]

    def pieces() -> Iterator[list[np.ndarray]]:
        for records in file.blocks(len(header), sum(sizes)):
            notes.append(np.frombuffer(records, np.uint8).reshape(-1, sum(sizes))[:, note_bytes].tobytes())
            yield [signal.digital for signal in _load(header + records).signals]

    edf, counts = _load(header), spill(scratch, pieces())
    if len(edf.signals) + len(places) != len(sizes):
        raise NeedsWholeFile("labels its annotations in an unusual way")
    return edf, counts, _load(b"".join(notes)) if places else edf


def _header_of(header: bytes, places: list[int]) -> bytes:
    """The header of a file with only these signals. It holds each field for all signals before the next field."""
    n_signals, at = int(header[252:256]), _FIXED_HEADER_BYTES
    size = _FIXED_HEADER_BYTES * (len(places) + 1)
    parts = [header[:184], b"%-8d" % size, header[192:252], b"%-4d" % len(places)]
    for width in _FIELD_BYTES:
        parts += [header[at + place * width : at + (place + 1) * width] for place in places]
        at += n_signals * width
    return b"".join(parts)


def _header_bytes(sizes: list[int]) -> int:
    return _FIXED_HEADER_BYTES * (len(sizes) + 1)


def _labels(header: bytes, sizes: list[int]) -> list[bytes]:
    starts = range(_FIXED_HEADER_BYTES, _FIXED_HEADER_BYTES + 16 * len(sizes), 16)
    return [header[at : at + 16].rstrip() for at in starts]


def _check_length(file: SourceFile, sizes: list[int]) -> None:
    """Against the header. A record count of -1 means that the recorder never finished the file."""
    n_records = int(file.start(_FIXED_HEADER_BYTES)[236:244])
    held = (file.size - _header_bytes(sizes)) / sum(sizes)
    if held < n_records:
        raise file.refusal("truncated", f"is cut short: {int(held):,} of {n_records:,} records. Copy it again.")
    if held != n_records:
        file.warn("record_count", f"its header counts {n_records:,} records; the {int(held):,} whole ones were read.")


def _bytes_in_a_record(file: SourceFile) -> list[int]:
    """For each signal, the annotations included."""
    n_signals = int(file.start(_FIXED_HEADER_BYTES)[252:256])
    file.check_channel_count(n_signals)
    header = file.start(_FIXED_HEADER_BYTES * (max(n_signals, 0) + 1))
    first = _FIXED_HEADER_BYTES + 216 * n_signals
    sample_bytes = 3 if header[0] == 0xFF else 2
    return [int(header[first + 8 * i : first + 8 * i + 8]) * sample_bytes for i in range(n_signals)]


def _record_onsets(file: SourceFile, sizes: list[int]) -> np.ndarray:
    """(record,) seconds. In EDF+, each record's first annotation is its start; edfio does not hand those out."""
    labels = _labels(file.start(_header_bytes(sizes)), sizes)
    place = next((i for i, label in enumerate(labels) if label[3:] == b" Annotations"), None)
    if place is None:
        return np.empty(0)
    first, last = sum(sizes[:place]), sum(sizes[: place + 1])
    onsets_s = []
    for records in file.blocks(_header_bytes(sizes), sum(sizes)):
        starts = range(0, len(records), sum(sizes))
        onsets_s += [float(records[at + first : at + last].partition(b"\x14")[0]) for at in starts]
    return np.array(onsets_s)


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
            stream.timestamps = joined(stream.samples, _sample_times(stream, onsets_s))


def _sample_times(stream: Stream, onsets_s: np.ndarray) -> Iterator[np.ndarray]:
    """Seconds from the first sample, for some records at a time."""
    length = stream.n_samples // len(onsets_s)
    step = max(1, limits.BLOCK_BYTES // (8 * length))
    for first in range(0, len(onsets_s), step):
        starts_s = onsets_s[first : first + step] - onsets_s[0]
        yield (starts_s[:, None] + np.arange(length) / stream.sample_rate_hz).ravel()


def _header_text(latin_1: str) -> str:
    """The standard allows only ASCII, so programs write a micro sign in whichever encoding they use."""
    raw = latin_1.encode("latin-1")
    if micro := _MICRO_UNIT.fullmatch(raw):
        return f"µ{micro[1].decode()}"
    try:
        return raw.decode().strip()
    except UnicodeError:
        return latin_1.strip()


def _traces(file: SourceFile, signals: Any, counts: list[np.ndarray]) -> list[Trace]:
    names = [_header_text(signal.label) or f"ch{number}" for number, signal in enumerate(signals, 1)]
    units = [_header_text(signal.physical_dimension) for signal in signals]
    types = [signal.transducer_type for signal in signals]
    scales = [_scale(signal) for signal in signals]
    values = [scaled(column, scale) for column, scale in zip(counts, scales, strict=True)]
    channels = describe_channels(names, units, types=types, samples=values)
    traces = []
    for channel, signal, column, scale in zip(channels, signals, values, scales, strict=True):
        if not 1e-6 <= signal.sampling_frequency <= 1e7:
            raise ValueError(f"{channel.name} has a rate of {signal.sampling_frequency:g} Hz")
        if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
            file.warn("uncalibrated", f"{channel.name} has an empty range, so it is kept as raw counts.")
            channel = channel._replace(unit=None)
        traces.append(Trace(channel, column, Rate(float(signal.sampling_frequency), "stated"), scale))
    return traces


def _scale(signal: Any) -> Scale:
    """The arithmetic of edfio, to the last bit. An empty range leaves the counts as they are."""
    try:
        gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
        return Scale(offset=signal.physical_max / gain - signal.digital_max, gain=gain)
    except (ZeroDivisionError, ValueError):
        return Scale()


FORMAT = Format("edf", read, detect, order=Order.SIGNATURE, streams=True)
