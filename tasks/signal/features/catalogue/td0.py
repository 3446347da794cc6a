"""The time-domain features of the EMG-UKA corpus (Wand, Janke and Schultz), and context stacking."""

import math
from itertools import product
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ..block import Block
from ..feature import Extractor, Feature, Inputs
from ..windows import Windows, step_samples

# The corpus's w-bar, Pw, Pr, zp and r-bar.
NAMES = ("wmean", "wpower", "rpower", "pzcr", "rmean")
REACH = 8
_DOUBLE_AVERAGE = np.convolve(np.ones(9), np.ones(9))


class Td0(Feature):
    """EMG-UKA's five time-domain features, with `context` frames either side (10 gives TD10)."""

    looks_beyond_window: ClassVar[bool] = True

    name: Literal["TD0"] = "TD0"
    context: int = Field(default=0, ge=0, le=50)

    def check(self, windows: Windows) -> None:
        slides = windows.size and not windows.count
        if self.context and not slides:
            raise ValueError("TD0 context needs sliding windows: give windows.size and step")

    def extractor(self, inputs: Inputs) -> Extractor:
        step = step_samples(inputs.windows, inputs.rate_hz)
        shifts = map(_shift_name, range(-self.context, self.context + 1))
        return Extractor(
            [f"{part}{shift}_{suffix}" for shift, part, suffix in product(shifts, NAMES, inputs.suffixes)],
            lambda block: [td0_in_context(block, self.context, step)],
            reach=REACH + math.ceil(self.context * step),
        )


def _shift_name(frames: int) -> str:
    """`_m3` for three frames earlier, `_p3` for three later."""
    if not frames:
        return ""
    return f"_p{frames}" if frames > 0 else f"_m{-frames}"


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


FEATURE = Td0
