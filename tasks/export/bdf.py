"""One stream as a BDF file: 24-bit samples in records of equal length."""

import math
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from ...schemas.recording import Stream
from .destination import distinct

_DIGITAL = (-(2**23), 2**23 - 1)


@dataclass(frozen=True)
class Written:
    """What the format changed. `names` are the channels' labels; `padding` counts repeats of the last sample."""

    names: list[str]
    rate_hz: float
    padding: int


def write_bdf(stream: Stream, path: Path) -> Written:
    """Whole numbers within 24 bits are kept exactly; other values to 1 part in 16 million of their range.

    The format has no missing value: such a sample is written as its channel's median.
    """
    per_record, duration = _record(stream.sample_rate_hz, stream.n_samples)
    padding = -stream.n_samples % per_record
    labels = distinct({c.name: ascii_text(c.name, 16 if len(c.name) <= 16 else 13) for c in stream.channels}, "_")
    signals = []
    for channel, column in zip(stream.channels, stream.samples.T, strict=True):
        values = np.pad(column.astype(np.float64), (0, padding), mode="edge")
        known = np.isfinite(values)
        values[~known] = np.median(values[known]) if known.any() else 0.0
        signals.append(
            edfio.BdfSignal(
                values,
                per_record / duration,
                label=labels[channel.name],
                physical_dimension=ascii_text(channel.unit, 8) if channel.unit else "",
                physical_range=_physical_range(values),
            )
        )
    edfio.Bdf(signals, data_record_duration=duration).write(path)
    return Written(list(labels.values()), per_record / duration, padding)


def ascii_text(text: str, width: int) -> str:
    spelled = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("μ", "u").replace("°", "deg"))
    return "".join(c for c in spelled if " " <= c <= "~")[:width].strip() or "_"


def _physical_range(values: np.ndarray) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    if _DIGITAL[0] <= low and high <= _DIGITAL[1] and np.array_equal(values, np.round(values)):
        return _DIGITAL
    # The header gives each bound eight characters, and no exponent that every reader accepts.
    scale = 10 ** max(0, 6 - len(str(int(max(abs(low), abs(high))) + 1)) - 1)
    return math.floor(low * scale) / scale, (math.floor(high * scale) + 1) / scale


def _record(rate_hz: float, n_samples: int) -> tuple[int, float]:
    """Samples and seconds for each record: first the truest rate, then the least padding, then the longest record."""
    sizes = np.arange(1, max(2, math.ceil(rate_hz)) + 1)
    durations = np.round(sizes / rate_hz, 6 if rate_hz > 0.25 else 2)
    sizes, durations = sizes[durations >= 1e-4], durations[durations >= 1e-4]
    errors = np.round(np.abs(sizes / durations / rate_hz - 1), 7)
    best = np.lexsort((-sizes, -n_samples % sizes, errors))[0]
    return int(sizes[best]), float(durations[best])
