"""LabChart's MATLAB export: every channel of every block end to end in one vector, with a table of where each lies."""

import numpy as np

from .....schemas.recording import Recording
from ...channel_names import describe_channels
from ...label_files import Interval, place_intervals
from ...rates import Rate, choose_rate
from ...source_file import SourceFile
from ...streams import Trace, streams_by_rate
from ..variables import Container

_EMPTY = -1
_COMMENT_COLUMNS = 5  # Channel, block, tick, type, and the row of its text.


def fits(file: SourceFile, container: Container) -> bool:
    return all(map(container.get, ("data", "datastart", "dataend", "samplerate", "titles")))


def read(file: SourceFile, container: Container) -> list[Recording]:
    """A recording for each block."""
    titles = _texts(container, "titles")
    file.check_channel_count(len(titles))
    n_blocks = container["datastart"].size // len(titles)
    recordings = []
    for block in range(n_blocks):
        if traces := _traces(file, container, titles, block):
            streams = streams_by_rate(traces)
            choose_rate(file, stated=streams[0].sample_rate_hz)
            segments = place_intervals(file, _comments(container, block), streams[0], "corpus")
            name = f"{file.recording_id}/block{block + 1}" if n_blocks > 1 else file.recording_id
            recordings.append(Recording(name, streams, segments))
    if not recordings:
        raise file.refusal("empty", "holds no samples. Record or export it again.")
    return recordings


def _texts(container: Container, name: str) -> list[str]:
    return [text.strip() for text in np.atleast_1d(container[name]).tolist()] if container.get(name) else []


def _traces(file: SourceFile, container: Container, titles: list[str], block: int) -> list[Trace]:
    def by_channel(name: str, default: float = 0.0) -> np.ndarray:
        if not container.get(name):
            return np.full(len(titles), default)
        return container[name].reshape(len(titles), -1)[:, block]

    starts, ends, unit_rows = (by_channel(name).astype(int) for name in ("datastart", "dataend", "unittextmap"))
    offsets, scales = by_channel("scaleoffset"), by_channel("scaleunits", 1.0)  # Only in exports of 16-bit counts.
    data, rates, unit_texts = container["data"], by_channel("samplerate"), _texts(container, "unittext")
    used = np.flatnonzero(starts != _EMPTY).tolist()
    if any(not 1 <= starts[i] <= ends[i] <= len(data) for i in used):
        raise file.refusal("damaged", "its `datastart` and `dataend` point outside its `data`. Export it again.")
    columns = [(data[starts[i] - 1 : ends[i]].astype(np.float64) + offsets[i]) * scales[i] for i in used]
    units = [unit_texts[unit_rows[i] - 1] if unit_rows[i] > 0 else None for i in used]
    channels = describe_channels([titles[i] or f"ch{i + 1}" for i in used], units, samples=columns)
    found = zip(channels, columns, rates[used].tolist(), strict=True)
    return [Trace(channel, column, Rate(float(hz), "stated")) for channel, column, hz in found]


def _comments(container: Container, block: int) -> list[Interval]:
    texts = _texts(container, "comtext")
    if not (texts and container.get("com") and container.get("tickrate")):
        return []
    ticks_a_second = float(np.atleast_1d(container["tickrate"])[block])
    rows = container["com"].reshape(-1, _COMMENT_COLUMNS).tolist()
    moments = [(texts[int(text) - 1], tick / ticks_a_second) for _, home, tick, _, text in rows if home == block + 1]
    return [Interval("comment", text, seconds, seconds) for text, seconds in moments if text]
