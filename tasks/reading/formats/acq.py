"""BIOPAC AcqKnowledge files, through bioread. Samples are in their units; markers become segments."""

import io
from typing import Any

from ....schemas.recording import Recording
from ....schemas.scale import Scale
from ..channel_names import describe_channels
from ..format import Format, Order
from ..label_files import Interval, place_intervals
from ..rates import Rate, choose_rate
from ..source_file import SourceFile
from ..streams import Trace, streams_by_rate

_REVISIONS = range(30, 256)  # There is no signature, only the number of the format's revision.


def detect(file: SourceFile) -> bool:
    has_revision = any(int.from_bytes(file.content[2:6], order) in _REVISIONS for order in ("little", "big"))
    return has_revision and file.name.lower().endswith((".acq", ".acq.gz"))


def read(file: SourceFile) -> list[Recording]:
    from bioread.reader import Reader

    _check_sizes(file)
    found = Reader.read(io.BytesIO(file.content)).datafile
    signals = [signal for signal in found.channels if signal.point_count > 0]
    if not signals:
        raise file.refusal("empty", "holds no samples. Record or export it again.")
    names = [signal.name.strip() or f"ch{number}" for number, signal in enumerate(signals, 1)]
    channels = describe_channels(names, [s.units.strip() for s in signals], samples=[s.data for s in signals])
    rates = [Rate(float(f"{signal.samples_per_second:.12g}"), "stated") for signal in signals]
    described = zip(channels, signals, rates, strict=True)
    streams = streams_by_rate(
        [Trace(channel, signal.data, rate, _scale(signal)) for channel, signal, rate in described]
    )
    choose_rate(file, stated=streams[0].sample_rate_hz)
    if found.event_markers is None:
        file.warn("no_labels", "its markers, which follow the samples, are cut off or damaged, and were left out.")
    markers = [
        Interval("marker", marker.text.strip() or marker.type_code or "marker", marker.time_index, marker.time_index)
        for marker in found.event_markers or ()
    ]
    return [Recording(file.recording_id, streams, place_intervals(file, markers, streams[0], "corpus"))]


def _scale(signal: Any) -> Scale | None:
    return None if signal.dtype.kind == "f" else Scale(gain=signal.raw_scale_factor, shift=signal.raw_offset)


def _check_sizes(file: SourceFile) -> None:
    from bioread.reader import Reader

    headers = Reader.read_headers(io.BytesIO(file.content))
    if headers.datafile is None:
        raise file.refusal("damaged", "its header is cut short or damaged. Copy it again.")
    file.check_channel_count(len(headers.datafile.channels))
    declared = sum(abs(signal.data_length) for signal in headers.datafile.channels)
    held = len(file.content) - headers.data_start_offset
    if not headers.is_compressed and declared > held:
        raise file.refusal("truncated", f"is cut short: {held:,} of {declared:,} bytes are there. Copy it again.")
    file.check_unpacked_size(declared)


FORMAT = Format("acq", read, detect, order=Order.SIGNATURE, isolated=True, libraries=("bioread",))
