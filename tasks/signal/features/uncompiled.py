"""The Hudgins sums in NumPy, for a process with too little work to pay for loading numba and its kernels.

`kernels.hudgins` is the definition. It adds in an order that depends on the processor, so this cannot repeat its last
bits. It gives bounds instead: where both round to one float32, so does the kernel's value.
"""

import sys

import numpy as np

from .block import Block

# NumPy gets through about this many values in the time that numba takes to load.
MOST_VALUES = 20_000_000
_KERNELS = f"{__package__}.kernels"
_values_so_far = 0


def is_quicker(block: Block) -> bool:
    """Whether to put off loading the kernels for this block too. It decides only the time taken, never a value."""
    global _values_so_far
    if _KERNELS in sys.modules:
        return False
    _values_so_far += len(block.samples) * int(block.lengths.sum())
    return _values_so_far <= MOST_VALUES


@np.errstate(all="ignore")
def hudgins_bounds(block: Block, ssc_threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that `kernels.hudgins` can give, each shaped (quantity, channel, window)."""
    x, firsts, lasts = block.samples, block.starts, block.stops - 1
    slopes = np.diff(x)
    is_positive, is_negative = x > 0, x < 0
    terms = np.zeros((4, *x.shape))
    sizes, crossings, turns, steps = terms
    np.abs(x, out=sizes)
    crossings[:, :-1] = (is_positive[:, :-1] & is_negative[:, 1:]) | (is_negative[:, :-1] & is_positive[:, 1:])
    turns[:, 1:-1] = slopes[:, :-1] * slopes[:, 1:] <= -ssc_threshold
    np.abs(slopes, out=steps[:, :-1])

    # Each window without its last sample. Every second sum is of what lies between two windows.
    sums = np.add.reduceat(terms, np.column_stack([firsts, lasts]).ravel(), axis=2)[..., ::2]
    sums[2] -= turns[:, firsts]
    sums[..., firsts == lasts] = 0
    sums[0] += sizes[:, lasts]

    # n terms of one sign, added in any order, are within n * eps / 2 of their true sum (Higham, "Accuracy and
    # Stability of Numerical Algorithms", 4.2). Two orders are within twice that; twice again covers this line.
    doubt = sums * (2 * np.finfo(np.float64).eps * block.lengths)
    doubt[1:3] = 0
    for quantity in (0, 3):
        doubt[quantity, _add_exactly(terms[quantity], sums[quantity])] = 0
    return sums - doubt, sums + doubt


def _add_exactly(terms: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """The channels whose terms are so coarse that no partial sum is rounded, as with whole numbers."""
    ceiling = 2 * np.maximum(sums.max(axis=1), terms.max(axis=1))
    power_of_two = np.ldexp(1.0, np.frexp(ceiling)[1])[:, None]
    return ((terms + power_of_two) - power_of_two == terms).all(axis=1)
