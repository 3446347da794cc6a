"""How a device's integer counts become values in its unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Scale(NamedTuple):
    """value = (count + offset) * gain / divisor + shift, in float64 and in that order.

    Each format has its own arithmetic, and another would differ in the last bit. The defaults leave every number as
    it is: `shift` is -0.0 because adding 0.0 would turn -0.0 into 0.0. `missing` is the count that stands for NaN.
    """

    offset: float = 0.0
    gain: float = 1.0
    divisor: float = 1.0
    shift: float = -0.0
    missing: int | None = None


def to_values(counts: np.ndarray, scales: Sequence[Scale]) -> np.ndarray:
    """(channel, time) integers as float64."""
    offset, gain, divisor, shift = np.array([scale[:4] for scale in scales], np.float64).T[:, :, None]
    with np.errstate(all="ignore"):
        values = counts + offset
        values *= gain
        if (divisor != 1).any():
            values /= divisor
        if shift.any() or not np.signbit(shift).all():
            values += shift
    for row, scale in enumerate(scales):
        if scale.missing is not None:
            values[row, counts[row] == scale.missing] = np.nan
    return values


def to_counts(values: np.ndarray, scales: Sequence[Scale]) -> np.ndarray | None:
    """The int16 or int32 counts that give back these (channel, time) values bit for bit; None if there are none."""
    if values.dtype != np.float64 or len(values) != len(scales):
        return None
    counts = np.empty(values.shape, np.int32)
    for row, scale in enumerate(scales):
        with np.errstate(all="ignore"):
            nearest = np.rint((values[row] - scale.shift) * scale.divisor / scale.gain - scale.offset)
            counts[row] = np.nan_to_num(nearest, copy=False, nan=scale.missing or 0)
        if not same_bits(to_values(counts[row : row + 1], [scale])[0], values[row]):
            return None
    narrow = counts.astype(np.int16)
    return narrow if np.array_equal(narrow, counts) else counts


def same_bits(first: np.ndarray, second: np.ndarray) -> bool:
    """Unlike `==`, it tells 0.0 from -0.0, and takes a NaN for itself."""
    as_integers = f"u{first.itemsize}"
    return np.array_equal(first.view(as_integers), second.view(as_integers))
