"""Missing samples and outliers: found, bridged from their neighbours, or dropped."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .lazy import Signal, Transform, Warp
from .levels import summarize


class Gaps(NamedTuple):
    """Runs [start, stop) of samples at which some channel is missing, in order."""

    starts: np.ndarray
    stops: np.ndarray

    def touch(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Whether each window holds a missing sample."""
        return np.searchsorted(self.starts, stops) > np.searchsorted(self.stops, starts, side="right")

    def trim(self, n_samples: int) -> tuple[int, int]:
        """The signal's extent without the gaps at its two ends."""
        if not len(self.starts):
            return 0, n_samples
        first = int(self.stops[0]) if self.starts[0] == 0 else 0
        last = int(self.starts[-1]) if self.stops[-1] == n_samples else n_samples
        return first, max(first, last)


NO_GAPS = Gaps(np.empty(0, np.int64), np.empty(0, np.int64))


def bridge_gaps(signal: Signal) -> tuple[Signal, Gaps]:
    """Interpolate across NaN and infinities, so that a filter does not spread them, and say where they were."""
    edges = [NO_GAPS.starts]
    for start, block in signal.blocks():
        if not (finite := np.isfinite(block)).all():
            edges.append(start + np.flatnonzero(np.diff(~finite.all(axis=0), prepend=False, append=False)))
    if len(edges) == 1:
        return signal, NO_GAPS
    positions, counts = np.unique(np.concatenate(edges), return_counts=True)
    positions = positions[counts == 1]  # A run that crosses a block's edge stops and starts there.
    return _bridge(signal, lambda block: ~np.isfinite(block)).settled(), Gaps(positions[::2], positions[1::2])


def replace_outliers(signal: Signal, z: float) -> Signal:
    return _bridge(signal, _outlier_test(signal, z))


def drop_outliers(signal: Signal, z: float, watched: np.ndarray) -> Signal:
    """Remove from every channel the samples at which a `watched` one (a mask) is an outlier."""
    is_outlier = _outlier_test(signal, z)
    dropped = np.concatenate([at + np.flatnonzero(is_outlier(b)[watched].any(axis=0)) for at, b in signal.blocks()])
    kept_before = dropped - np.arange(len(dropped))
    warp = Warp(
        forward=lambda positions: positions - np.searchsorted(dropped, positions),
        backward=lambda positions: positions + np.searchsorted(kept_before, positions, side="right"),
    )

    def read(start: int, stop: int) -> np.ndarray:
        kept = warp.backward(np.arange(start, stop))
        return signal.read(int(kept[0]), int(kept[-1]) + 1)[:, kept - kept[0]]

    timestamps = None if signal.timestamps is None else np.delete(signal.timestamps, dropped)
    n_samples = signal.n_samples - len(dropped)
    return replace(signal, read=read, n_samples=n_samples, timestamps=timestamps, warps=(*signal.warps, warp))


def _outlier_test(signal: Signal, z: float) -> Transform:
    summary = summarize(signal)
    return lambda block: np.abs(block - summary.mean) > z * summary.deviation


def _bridge(signal: Signal, is_bad: Callable[[np.ndarray], np.ndarray]) -> Signal:
    """Join the good samples either side of each bad run by a line. A channel with no good sample becomes zero."""
    anchors = _anchors(signal, is_bad)

    def read(start: int, stop: int) -> np.ndarray:
        block = signal.read(start, stop).copy()
        for row, bad, (positions, values) in zip(block, is_bad(block), anchors, strict=True):
            row[bad] = np.interp(start + np.flatnonzero(bad), positions, values) if len(positions) else 0.0
        return block

    return replace(signal, read=read)


def _anchors(signal: Signal, is_bad: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
    """For each channel, (2, n): positions and values of good samples, among them all that border a bad one."""
    found: list[list[np.ndarray]] = [[] for _ in range(signal.n_channels)]
    for start, block in signal.blocks():
        bad = np.pad(is_bad(block), ((0, 0), (1, 1)), constant_values=True)
        borders = ~bad[:, 1:-1] & (bad[:, :-2] | bad[:, 2:])
        for parts, row, border in zip(found, block, borders, strict=True):
            parts.append(np.stack([start + np.flatnonzero(border), row[border]]))
    return [np.concatenate(parts, axis=1) for parts in found]
