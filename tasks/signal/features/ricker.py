"""Energies of the continuous wavelet transform with the Ricker (Mexican hat) wavelet."""

import math
from functools import lru_cache

import numpy as np

from .block import Block
from .spec import Ricker


def reach(width: float) -> int:
    return math.ceil(5 * width)


@lru_cache(maxsize=1024)
def wavelet(width: float) -> np.ndarray:
    """The unit-energy wavelet, sampled at whole samples around its centre."""
    squares = (np.arange(-reach(width), reach(width) + 1) / width) ** 2
    return 2 / (math.sqrt(3 * width) * math.pi**0.25) * (1 - squares) * np.exp(-squares / 2)


def transform(samples: np.ndarray, width: float) -> np.ndarray:
    """Coefficients at one width (in samples) along the last axis; the signal is mirrored at its ends."""
    from scipy.ndimage import correlate1d

    return correlate1d(samples, wavelet(width), axis=-1, output=np.float64, mode="reflect")


def energies(block: Block, options: Ricker) -> np.ndarray:
    """Sums of squared coefficients, (window, width * channel), width by width."""
    widths = np.linspace(options.min_width, options.max_width, options.widths)
    return np.concatenate([block.sums(transform(block.samples, float(width)) ** 2) for width in widths]).T
