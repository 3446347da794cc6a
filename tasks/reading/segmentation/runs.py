"""Stretches of equal values."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ....schemas.long_array import blocks
from ....schemas.recording import Segment
from ..blockwise import overlapping, placed_blocks


def runs(values: np.ndarray) -> np.ndarray:
    """The (start, stop) of each stretch of equal values, as (n, 2)."""
    if not len(values):
        return np.empty((0, 2), np.int64)
    changes, first = [], 1
    for block in overlapping(blocks(values)):
        changes.append(np.flatnonzero(block[1:] != block[:-1]) + first)
        first += len(block) - 1
    edges = np.concatenate([[0], *changes, [len(values)]])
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


def valued_runs(values: np.ndarray) -> Iterator[tuple[int, int, Any]]:
    """The start, stop and value of each of `runs`."""
    spans = runs(values)
    for first, block in placed_blocks(values):
        low, high = np.searchsorted(spans[:, 0], [first, first + len(block)])
        for start, stop in spans[low:high].tolist():
            yield start, stop, block[start - first]


def label_runs(values: np.ndarray, tier: str, label_of: Callable[[Any], str | None]) -> list[Segment]:
    """A segment for each stretch of one per-sample label. Where `label_of` gives None, there is no segment."""
    segments: list[Segment] = []
    for start, stop, value in valued_runs(values):
        if label := label_of(value):
            continues = segments and (segments[-1].label, segments[-1].stop_sample) == (label, start)  # Two spellings.
            segments.append(Segment(tier, label, segments.pop().start_sample if continues else start, stop))
    return segments
