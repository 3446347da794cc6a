"""Measures of a (time,) column that take one block at a time, and equal NumPy's on the whole column to the last bit."""

from collections.abc import Callable, Iterator

import numpy as np

from ...schemas import long_array
from ...schemas.long_array import as_long, blocks, joined

Step = Callable[[np.ndarray], np.ndarray]

_UNSPLIT_SUM = 128  # NumPy adds up to this many numbers in one loop, and more in two halves.
_MOST_CLASSES = 256
_DIGIT_BITS = 16
_SIGN = np.uint64(1 << 63)


def mapped(values: np.ndarray, step: Step) -> np.ndarray:
    return joined(values, map(step, blocks(values)))


def where(values: np.ndarray, test: Step) -> np.ndarray:
    return mapped(values, lambda block: block[test(block)])


def count(values: np.ndarray, test: Step) -> int:
    return sum(int(np.count_nonzero(test(block))) for block in blocks(values))


def every(values: np.ndarray, test: Step) -> bool:
    return all(test(block).all() for block in blocks(values))


def are_class_numbers(values: np.ndarray) -> bool:
    """Whether all are small whole numbers."""
    return every(values, lambda block: (block == block.round()) & (np.abs(block.astype(np.float64)) < _MOST_CLASSES))


def placed_blocks(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each block with its first row."""
    first = 0
    for block in blocks(values):
        yield first, block
        first += len(block)


def overlapping(pieces: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Each piece behind the last value of those before, so that every two neighbours meet in just one piece."""
    piece = next(pieces)
    yield piece
    for following in pieces:
        piece = np.concatenate([piece[-1:], following])
        yield piece


def differences(values: np.ndarray) -> np.ndarray:
    return joined(values, map(np.diff, overlapping(blocks(values))))


def extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value that is not NaN."""
    found = [(np.fmin.reduce(block), np.fmax.reduce(block)) for block in blocks(values)]
    lows, highs = np.array(found).T
    return np.fmin.reduce(lows), np.fmax.reduce(highs)


def total(values: np.ndarray) -> float:
    """Halved where NumPy halves its pairwise sum, since another order would round otherwise."""
    if as_long(values) is None or len(values) <= max(long_array.BLOCK_VALUES, _UNSPLIT_SUM):
        return np.asarray(values).sum()
    half = len(values) // 2 // 8 * 8
    return total(values[:half]) + total(values[half:])


def mean(values: np.ndarray) -> float:
    return total(values) / len(values)


def median(values: np.ndarray) -> float:
    """Of float64 values without NaN."""
    if as_long(values) is None:
        return float(np.median(values))
    middle = {(len(values) - 1) // 2, len(values) // 2}
    return float(np.mean([_ranked(values, rank) for rank in middle]))


def _ranked(values: np.ndarray, rank: int) -> float:
    """The value at this place in sorted order. Each pass counts the next 16 bits of those that fit so far."""
    prefix = 0
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = np.zeros(1 << _DIGIT_BITS, np.int64)
        for block in blocks(values):
            bits = block.view(np.uint64)
            keys = np.where(bits & _SIGN, ~bits, bits | _SIGN) >> shift  # These sort as the numbers do.
            digits = keys[keys >> _DIGIT_BITS == prefix] - (prefix << _DIGIT_BITS)
            counts += np.bincount(digits.astype(np.intp), minlength=len(counts))
        digit = int(np.searchsorted(counts.cumsum(), rank, side="right"))
        rank -= int(counts[:digit].sum())
        prefix = prefix << _DIGIT_BITS | digit
    key = np.uint64(prefix)
    return float((key ^ _SIGN if key & _SIGN else ~key).view(np.float64))
