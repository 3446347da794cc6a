"""From a source to finished recordings."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...schemas.errors import UsageError
from ...schemas.recording import Recording
from ...schemas.settings import CorpusSettings
from . import limits
from .apply_settings import apply_settings
from .discovery import find_sources
from .format import Format
from .isolation import read_isolated
from .registry import detect_format, format_named
from .source import STRAY, Reading, Source
from .source_file import SourceFile


def read_source(source: Source, settings: CorpusSettings) -> Reading:
    """The source's recordings with the settings applied. Raises RefusedFile with the cause and the remedy."""
    reading = Reading(None)
    file = SourceFile(source, settings, reading)
    if source.format == STRAY:
        if "companion" not in source.context:
            file.note("passed_over", f"{source.context.get('reason', 'is not a recording')}; passed over.")
        return reading
    if not file.content:
        raise file.refusal("empty", "is empty. Copy it again, or remove it.")
    name = source.format or settings.format
    chosen = format_named(name) if name else detect_format(file)
    reading.format = chosen.name
    with np.errstate(all="ignore"):  # Files may hold infinities and huge values; they are reported below.
        _read(file, chosen)
    reading.issues = list(dict.fromkeys(reading.issues))
    return reading


def _read(file: SourceFile, chosen: Format) -> None:
    reading = file.reading
    if chosen.isolated:
        reading.recordings = read_isolated(chosen.read, file, chosen.name, chosen.libraries)
    else:
        reading.recordings = chosen.read(file)
    for recording in reading.recordings:
        if not all(stream.samples.size for stream in recording.streams):
            raise file.refusal("empty", "holds no samples. Record or export it again.")
        for hz in (stream.sample_rate_hz for stream in recording.streams):
            if not limits.MIN_RATE_HZ <= hz <= limits.MAX_RATE_HZ:
                raise file.refusal("bad_rate", f"gives an impossible sample rate of {hz:g} Hz. Correct the file.")
        file.check_channel_count(sum(len(stream.channels) for stream in recording.streams))
        apply_settings(file, recording)
        _count_missing(file, recording)


def read_path(path: Path, settings: CorpusSettings, only: Path | None = None) -> Iterator[Reading]:
    """Reads a file or a folder, one source at a time. The first refused file raises RefusedFile."""
    sources = find_sources(path, settings, only)
    if all(source.format == STRAY for source in sources):
        raise UsageError(f"{only or path} holds no recordings. Check the path.")
    return (read_source(source, settings) for source in sources)


def _count_missing(file: SourceFile, recording: Recording) -> None:
    for stream in recording.streams:
        if stream.samples.dtype.kind != "f" or (finite := np.isfinite(stream.samples)).all():
            continue
        stream.samples = np.where(finite, stream.samples, np.nan)
        counts = zip(stream.channels, (~finite).sum(axis=0), strict=True)
        listed = ", ".join(f"{count:,} in {channel.name}" for channel, count in counts if count)
        file.warn("missing_samples", f"missing or infinite samples are kept as NaN: {listed}.")
