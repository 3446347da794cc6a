"""What a column's samples look like, for the names that leave its kind open."""

from typing import NamedTuple

import numpy as np

_FEWEST_SAMPLES = 50
_MOST_SAMPLES = 200_000
# Roughness is the variance of the steps over that of the values: 2 for white noise, (2 pi f / rate)^2 for a tone.
# EMG, centred near 100 Hz, is above 0.02 up to 4 kHz. A movement of a few hertz is below 0.005 from 200 Hz on.
_ROUGH = 0.02
_SMOOTH = 0.005
_MOST_LEVELS = 4
_SHORTEST_MEAN_RUN = 20
_SPREAD_RATIO = 10  # Muscles of one recording differ by about this much.


class Shape(NamedTuple):
    """`is_switch`: constant, or a few levels that each last."""

    mean: float
    spread: float
    roughness: float
    is_switch: bool

    @property
    def is_rough(self) -> bool:
        return not self.is_switch and self.roughness > _ROUGH

    @property
    def is_smooth(self) -> bool:
        return not self.is_switch and self.roughness < _SMOOTH

    def resembles(self, other: "Shape") -> bool:
        """Whether both could come from one amplifier: fast, of a like size, around the same level."""
        narrow, wide = sorted((self.spread, other.spread))
        is_level = abs(self.mean - other.mean) < wide
        return self.is_rough and other.is_rough and wide < _SPREAD_RATIO * narrow and is_level


def shape_of(column: np.ndarray) -> Shape | None:
    """column: (time,). None if it has too few numbers to tell."""
    middle = max(len(column) - _MOST_SAMPLES, 0) // 2
    values = np.asarray(column[middle : middle + _MOST_SAMPLES], np.float64)
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_SAMPLES:
        return None
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        lasts = np.count_nonzero(steps) * _SHORTEST_MEAN_RUN <= len(values)
        is_switch = bool(lasts and len(np.unique(values)) <= _MOST_LEVELS)
        return Shape(float(values.mean()), float(values.std()), float(steps.var() / values.var()), is_switch)
