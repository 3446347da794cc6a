"""Means over chosen frames of a stream that comes piece by piece, without keeping the frames."""

from collections.abc import Hashable, Mapping
from typing import Generic, TypeVar

import numpy as np

Name = TypeVar("Name", bound=Hashable)


class FrameMeans(Generic[Name]):
    """masks: (frame,) flags over the whole stream, by name. `dtype` is that of the means; by default the frames'."""

    def __init__(self, masks: Mapping[Name, np.ndarray], dtype: type | None = None) -> None:
        self._masks = masks
        self._dtype: type | np.dtype | None = dtype
        self._sums: dict[Name, np.ndarray] = {}
        self._n_frames = 0

    def add(self, frames: np.ndarray) -> None:
        """frames: (..., frame), the next ones."""
        self._dtype = self._dtype or frames.dtype
        for name, mask in self._masks.items():
            chosen = mask[self._n_frames : self._n_frames + frames.shape[-1]]
            if chosen.any():
                total = frames[..., chosen].sum(axis=-1, dtype=self._dtype)
                self._sums[name] = self._sums.get(name, 0) + total.astype(np.float64)
        self._n_frames += frames.shape[-1]

    def mean(self, name: Name) -> np.ndarray:
        return (self._sums[name] / np.count_nonzero(self._masks[name])).astype(self._dtype)
