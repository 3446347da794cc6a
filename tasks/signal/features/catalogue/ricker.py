"""Energies of the continuous wavelet transform with the Ricker (Mexican hat) wavelet."""

import math
from functools import lru_cache
from itertools import product
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .....schemas.cleaning import Positive
from ..block import Block
from ..feature import Extractor, Feature, Inputs


class Ricker(Feature):
    """Energy of the Ricker wavelet transform at evenly spaced widths, in samples."""

    looks_beyond_window: ClassVar[bool] = True

    name: Literal["RICKER"] = "RICKER"
    widths: int = Field(default=50, ge=1, le=500)
    min_width: Positive = 0.01
    max_width: float = Field(default=10.0, gt=0, le=1000)

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_width > self.max_width:
            raise ValueError("min_width must not exceed max_width")
        return self

    def extractor(self, inputs: Inputs) -> Extractor:
        columns = [f"ricker{number + 1}_{suffix}" for number, suffix in product(range(self.widths), inputs.suffixes)]
        return Extractor(columns, lambda block: [energies(block, self)], reach=reach(self.max_width))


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


FEATURE = Ricker
