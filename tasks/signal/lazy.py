"""A signal that is computed where it is read, so that a recording of any length needs the memory of one block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...schemas.errors import UsageError

BLOCK_VALUES = 1 << 20

Transform = Callable[[np.ndarray], np.ndarray]


class Warp(NamedTuple):
    """Maps sample positions across a step that changes the number of samples."""

    forward: Transform
    backward: Transform


@dataclass(frozen=True)
class Signal:
    """`read(start, stop)` gives float64 (channel, time), which the caller must not modify."""

    read: Callable[[int, int], np.ndarray]
    n_channels: int
    n_samples: int
    rate_hz: float
    timestamps: np.ndarray | None = None
    warps: tuple[Warp, ...] = ()

    @classmethod
    def of(
        cls, samples: Any, rate_hz: float, timestamps: np.ndarray | None = None, columns: list[int] | None = None
    ) -> "Signal":
        """Wrap the given columns of anything (time, channel) that can be sliced by time."""

        def read(start: int, stop: int) -> np.ndarray:
            block = samples[start:stop].T
            return np.ascontiguousarray(block if columns is None else block[columns], dtype=np.float64)

        return cls(read, len(columns) if columns else samples.shape[1], samples.shape[0], rate_hz, timestamps)

    @property
    def block_samples(self) -> int:
        return max(BLOCK_VALUES // self.n_channels, 1)

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        for start in range(0, self.n_samples, self.block_samples):
            yield start, self.read(start, min(start + self.block_samples, self.n_samples))

    def mapped(self, transform: Transform, reach: int = 0, align: int = 1) -> "Signal":
        """Apply a transform whose output depends on no sample more than `reach` away.

        The stretches it is given start at multiples of `align`.
        """

        def read(start: int, stop: int) -> np.ndarray:
            first = max(start - reach, 0) // align * align
            block = transform(self.read(first, min(stop + reach, self.n_samples)))
            return block[:, start - first : stop - first]

        return replace(self, read=read)

    def settled(self) -> "Signal":
        """Computed once and kept, if it fits in a block."""
        if not 0 < self.n_samples <= self.block_samples:
            return self
        whole = self.read(0, self.n_samples)
        return replace(self, read=lambda start, stop: whole[:, start:stop])

    def from_source(self, positions: np.ndarray) -> np.ndarray:
        for warp in self.warps:
            positions = warp.forward(positions)
        return positions

    def to_source(self, positions: np.ndarray) -> np.ndarray:
        for warp in reversed(self.warps):
            positions = warp.backward(positions)
        return positions


def as_signal(samples: Any, rate_hz: float, timestamps: np.ndarray | None = None) -> Signal:
    """Check and wrap a user's array: (time, channel), or (time,) for one channel."""
    array = np.asarray(samples)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or array.dtype.kind not in "iufb" or not array.shape[1]:
        raise UsageError(f"Expected real numbers shaped (time, channel), not {array.dtype} shaped {array.shape}.")
    if isinstance(rate_hz, str) or not 0 < rate_hz < np.inf:
        raise UsageError(f"The sample rate must be a positive number of hertz, not {rate_hz!r}.")
    if timestamps is not None:
        timestamps = np.asarray(timestamps, dtype=np.float64)
        if timestamps.shape != array.shape[:1] or not (np.diff(timestamps) >= 0).all():
            raise UsageError("Give one timestamp for each sample, in seconds and in order.")
    return Signal.of(array, float(rate_hz), timestamps)
