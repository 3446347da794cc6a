"""Where the windows lie."""

from typing import NamedTuple

import numpy as np

from ....schemas.errors import UsageError
from .spec import Windows, in_samples


class Placed(NamedTuple):
    """Windows [starts, stops), each with the number of its span and its position within that span."""

    starts: np.ndarray
    stops: np.ndarray
    spans: np.ndarray
    positions: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Placed":
        return Placed(*(column[rows] for column in self))


def exact_samples(length: int | str, rate_hz: float) -> float:
    samples = in_samples(length, rate_hz)
    if samples < 1:
        raise UsageError(f"{length} is less than one sample at {rate_hz:g} Hz. Give a longer time.")
    return samples


def whole_samples(length: int | str, rate_hz: float) -> int:
    return int(exact_samples(length, rate_hz) + 0.5)


def step_samples(windows: Windows, rate_hz: float) -> float:
    """Not rounded: 10 ms at 256 Hz must stay 100 windows a second, however long the recording."""
    if windows.step:
        return exact_samples(windows.step, rate_hz)
    return whole_samples(windows.size, rate_hz) if windows.size else 0


def place(windows: Windows, starts: np.ndarray, stops: np.ndarray, rate_hz: float, shortest: int = 1) -> Placed:
    """The windows of spans [starts, stops). A span too short for one, of at least `shortest` samples, gets none."""
    lengths = stops - starts
    if windows.size is None:
        parts = windows.count or 1
        spans, positions = _number(np.where(lengths // parts >= shortest, parts, 0))
        first, last = (starts[spans] + lengths[spans] * edge // parts for edge in (positions, positions + 1))
        return Placed(first, last, spans, positions)

    size = whole_samples(windows.size, rate_hz)
    slack = lengths - size
    if windows.count:
        counts = np.clip(slack + 1, 0, windows.count)  # Never the same window twice.
        spans, positions = _number(counts)
        spread = slack[spans] * positions // np.maximum(counts[spans] - 1, 1)
        offsets = spread if windows.count > 1 else slack[spans] // 2
    else:
        step = step_samples(windows, rate_hz)
        spans, positions = _number(np.maximum(np.ceil((slack + 0.5) / step), 0).astype(np.int64))
        offsets = np.minimum((positions * step + 0.5).astype(np.int64), slack[spans])
    first = starts[spans] + offsets
    return Placed(first, first + size, spans, positions)


def _number(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spans = np.repeat(np.arange(len(counts)), counts)
    return spans, np.arange(len(spans)) - (np.cumsum(counts) - counts)[spans]
