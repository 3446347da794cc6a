"""EDF, EDF+, BDF and BDF+, through edfio. Samples are in physical units; annotations become segments."""

import warnings
from typing import Any

from ....schemas.errors import RefusedFile
from ....schemas.recording import Recording
from ..channel_names import describe_channels
from ..format import Format
from ..label_files import Interval, place_intervals
from ..rates import Rate, choose_rate
from ..source_file import SourceFile
from ..streams import Trace, streams_by_rate

_EDF, _BDF = b"0       ", b"\xffBIOSEMI"
_FIXED_HEADER_BYTES = 256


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
            continuous = edf.is_continuous or not edf.reserved.endswith("+D")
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
    if not continuous:
        raise file.refusal("discontinuous", "has pauses between its records (EDF+D). Export each part by itself.")
    streams = streams_by_rate(traces)
    choose_rate(file, stated=streams[0].sample_rate_hz)
    return [Recording(file.recording_id, streams, place_intervals(file, intervals, streams[0], "corpus"))]


def _check_length(file: SourceFile) -> None:
    """Against the header. A record count of -1 means that the recorder never finished the file."""
    content = file.content
    n_records, n_signals = int(content[236:244]), int(content[252:256])
    file.check_channel_count(n_signals)
    counts = content[_FIXED_HEADER_BYTES + 216 * n_signals :][: 8 * n_signals]
    record_bytes = sum(int(counts[8 * i : 8 * i + 8]) for i in range(n_signals)) * (3 if content[0] == 0xFF else 2)
    held = (len(content) - _FIXED_HEADER_BYTES * (n_signals + 1)) / record_bytes
    if held < n_records:
        raise file.refusal("truncated", f"is cut short: {int(held):,} of {n_records:,} records. Copy it again.")
    if held != n_records:
        file.warn("record_count", f"its header counts {n_records:,} records; the {int(held):,} whole ones were read.")


def _traces(file: SourceFile, signals: Any) -> list[Trace]:
    names = [signal.label.strip() or f"ch{number}" for number, signal in enumerate(signals, 1)]
    units = [signal.physical_dimension.strip() for signal in signals]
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


FORMAT = Format("edf", read, detect)
