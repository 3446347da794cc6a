"""The time-domain features of the EMG-UKA corpus (Wand, Janke and Schultz), and context stacking."""

import numpy as np

from .block import Block

# The corpus's w-bar, Pw, Pr, zp and r-bar.
NAMES = ("wmean", "wpower", "rpower", "pzcr", "rmean")
REACH = 8
_DOUBLE_AVERAGE = np.convolve(np.ones(9), np.ones(9))


def td0(block: Block) -> np.ndarray:
    """(window, 5 * channel), feature by feature."""
    from scipy.ndimage import correlate1d

    # Whole weights keep integer samples exact, so that rounding invents no zero crossing.
    low = correlate1d(block.samples, _DOUBLE_AVERAGE, axis=1, mode="reflect") / _DOUBLE_AVERAGE.sum()
    high = block.samples - low
    crossings = block.sums(high[:, 1:] * high[:, :-1] < 0, shorter_by=1)
    totals = [block.sums(low), block.sums(low**2), block.sums(high**2), crossings, block.sums(np.abs(high))]
    return (np.concatenate(totals) / block.lengths).T


def td0_in_context(block: Block, context: int, step: float) -> np.ndarray:
    """TD0 of the frames from `context` steps before each window to as many after, repeating the block's outermost."""
    if not context:
        return td0(block)
    earliest, latest = -(block.starts // step), (block.samples.shape[1] - block.stops) // step
    steps = np.clip(np.arange(-context, context + 1), earliest[:, None], latest[:, None])
    starts, which = np.unique(block.starts[:, None] + np.rint(steps * step).astype(np.int64), return_inverse=True)
    frames = td0(Block(block.samples, starts, starts + block.lengths[0], block.rate_hz))
    return frames[which].reshape(len(block.starts), -1)


def stack_context(frames: np.ndarray, context: int) -> np.ndarray:
    """(n, F) to (n, (2 * context + 1) * F): each frame between its neighbours, the first and last repeated."""
    rows = np.clip(np.arange(len(frames))[:, None] + np.arange(-context, context + 1), 0, len(frames) - 1)
    return frames[rows].reshape(len(frames), (2 * context + 1) * frames.shape[1])
