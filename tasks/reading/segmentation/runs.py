"""Stretches of equal values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....schemas.recording import Segment


def runs(values: np.ndarray) -> np.ndarray:
    """The (start, stop) of each stretch of equal values, as (n, 2)."""
    if not len(values):
        return np.empty((0, 2), np.int64)
    edges = np.concatenate([[0], np.flatnonzero(values[1:] != values[:-1]) + 1, [len(values)]])
    return np.column_stack([edges[:-1], edges[1:]])


def true_runs(mask: np.ndarray) -> np.ndarray:
    spans = runs(mask)
    return spans[mask[spans[:, 0]]]


def rolling_max(mask: np.ndarray, size: int) -> np.ndarray:
    """Centred: true wherever a window of `size` samples holds a true one."""
    size = max(size, 1)
    totals = np.concatenate([[0], np.cumsum(mask)])
    first = np.arange(len(mask)) - size // 2
    return totals[np.minimum(first + size, len(mask))] > totals[np.maximum(first, 0)]


def label_runs(values: np.ndarray, tier: str, label_of: Callable[[Any], str | None]) -> list[Segment]:
    """A segment for each stretch of one per-sample label. Where `label_of` gives None, there is no segment."""
    segments: list[Segment] = []
    for start, stop in runs(values).tolist():
        if label := label_of(values[start]):
            continues = segments and (segments[-1].label, segments[-1].stop_sample) == (label, start)  # Two spellings.
            segments.append(Segment(tier, label, segments.pop().start_sample if continues else start, stop))
    return segments
