"""The commonest call of `extract_features`, HTD with no cleaning, in one pass over the caller's own array."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..lazy import BLOCK_VALUES, Signal
from .catalogue.statistics import Statistics
from .spec import FeatureSpec
from .windows import size_samples, sliding_starts, step_samples

# A tile of this many samples x channels fits in the processor's second cache, with its features.
_TILE_VALUES = 12_000
# Neighbouring tiles overlap by a window, so each spans at least this many window lengths.
_LEAST_TILE_WINDOWS = 4


@dataclass(frozen=True)
class PlainHudgins:
    """A plan for arrays of one shape. `kernel` is `kernels.hudgins_table`."""

    kernel: Callable[..., bool]
    starts: np.ndarray
    size: int
    per_tile: int
    ssc_threshold: float

    @classmethod
    def planned(cls, spec: FeatureSpec, outline: Signal) -> "PlainHudgins | None":
        """None for any other spec, and where there is no window or a tile would outgrow a block."""
        feature, *others = spec.features
        if others or spec.clean or not isinstance(feature, Statistics) or feature.name != "HTD" or feature.kinds:
            return None
        size = size_samples(spec.windows, outline.rate_hz) or outline.n_samples
        if not 0 < size <= min(outline.n_samples, outline.block_samples // _LEAST_TILE_WINDOWS):
            return None
        from .kernels import hudgins_table

        step = step_samples(spec.windows, outline.rate_hz) or size
        tile_samples = max(_TILE_VALUES // outline.n_channels, _LEAST_TILE_WINDOWS * size)
        starts = sliding_starts(outline.n_samples, size, step)
        return cls(hudgins_table, starts, size, max(int(tile_samples / step), 1), feature.ssc_threshold)

    def features(self, samples: np.ndarray) -> np.ndarray | None:
        """(window, column), or None if a window holds a missing sample."""
        rows = samples.reshape(len(samples), -1)
        out = np.empty((4 * rows.shape[1], len(self.starts)))
        if rows.size <= BLOCK_VALUES or (rows.dtype == np.float64 and rows.flags.c_contiguous):
            return out.T if self._fill(rows, self.starts, out) else None
        # Any other array is converted a block at a time, since a whole copy could be four times its size.
        per_block = self.per_tile * max(BLOCK_VALUES // (rows.shape[1] * self._tile_samples()), 1)
        for first in range(0, len(self.starts), per_block):
            starts = self.starts[first : first + per_block]
            piece = np.empty((len(out), len(starts)))
            if not self._fill(rows[starts[0] : starts[-1] + self.size], starts - starts[0], piece):
                return None
            out[:, first : first + per_block] = piece
        return out.T

    def _tile_samples(self) -> int:
        return int(self.starts[: self.per_tile + 1][-1]) + self.size

    def _fill(self, rows: np.ndarray, starts: np.ndarray, out: np.ndarray) -> bool:
        rows = np.ascontiguousarray(rows, dtype=np.float64)
        return self.kernel(rows, starts, self.size, self.per_tile, self.ssc_threshold, out)
