"""Spectrograms and raw windows."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .block import Block
from .spec import Stft
from .windows import whole_samples

DYNAMIC_RANGE_DB = 80
_SILENCE = 1e-10


def raw(block: Block, length: int) -> np.ndarray:
    """(window, time, channel)."""
    out = np.empty((len(block.starts), length, len(block.samples)))
    for rows, windows in block.gathered():
        out[rows] = resize(windows, length, axis=2).transpose(1, 2, 0)
    return out


class Spectrogram:
    """Hann-windowed frames that lie wholly inside the window. A tone of amplitude A has magnitude A / 2."""

    def __init__(self, options: Stft, rate_hz: float) -> None:
        self.options = options
        self.frame = max(whole_samples(options.frame, rate_hz), 2)
        self.hop = whole_samples(options.hop, rate_hz) if options.hop else max(self.frame // 4, 1)
        self.bins = int((np.fft.rfftfreq(self.frame, 1 / rate_hz) <= (options.max_hz or np.inf)).sum())
        taper = np.hanning(self.frame + 1)[:-1]
        self.taper = taper / taper.sum()

    def shape(self, window_samples: int) -> tuple[int, int]:
        return self.options.resize or (self.bins, max((window_samples - self.frame) // self.hop + 1, 0))

    def __call__(self, block: Block) -> np.ndarray:
        """(window, frequency, time, channel), lowest frequency first."""
        from scipy.fft import rfft

        height, width = self.shape(int(block.lengths[0]))
        out = np.empty((len(block.starts), height, width, len(block.samples)))
        for rows, windows in block.gathered():
            frames = sliding_window_view(windows, self.frame, axis=2)[:, :, :: self.hop]
            image = np.abs(rfft(frames * self.taper)[..., : self.bins])
            if self.options.scale == "db":
                floor = image.max(axis=(2, 3), keepdims=True) * 10 ** (-DYNAMIC_RANGE_DB / 20)
                image = 20 * np.log10(np.maximum(image, np.maximum(floor, _SILENCE)))
            out[rows] = resize(resize(image, width, axis=2), height, axis=3).transpose(1, 3, 2, 0)
        return out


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
