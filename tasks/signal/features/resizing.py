"""Stretching windows and spectrograms to one size."""

import math
from functools import lru_cache
from typing import Any

import numpy as np


def resize(values: np.ndarray, size: int, axis: int) -> np.ndarray:
    """Stretch one axis linearly, as images are resized: when shrinking, every input still counts."""
    if values.shape[axis] == size:
        return values
    moved = np.moveaxis(values, axis, 0)
    resized = _resize_weights(len(moved), size) @ moved.reshape(len(moved), -1)
    return np.moveaxis(resized.reshape(size, *moved.shape[1:]), 0, axis)


@lru_cache(maxsize=128)
def _resize_weights(old: int, new: int) -> Any:
    from scipy.sparse import csr_array

    radius = max(old / new, 1)
    centres = ((np.arange(new) + 0.5) * old / new - 0.5)[:, None]
    taps = np.ceil(centres - radius).astype(np.int64) + np.arange(math.ceil(2 * radius) + 1)
    weights = np.maximum(1 - np.abs(taps - centres) / radius, 0) * ((taps >= 0) & (taps < old))
    weights /= weights.sum(axis=1, keepdims=True)
    row_starts = np.arange(new + 1) * taps.shape[1]
    return csr_array((weights.ravel(), taps.clip(0, old - 1).ravel(), row_starts), shape=(new, old))
