"""Band covariances of raw windows (batch, time, channel), written once for NumPy and for Keras.

They are part of the model, not of the feature table, so that an exported model takes plain windows. They use only
matrix products, which TensorFlow Lite has. `ops` is `numpy` or `keras.ops`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Bands = Sequence[Sequence[float]]
Array = Any

TINY = 1e-20
_WAVEFORM_HZ = (0.1, 12.0)
_MUSCLE_HZ = (20.0, 450.0)
_ROOT_ITERATIONS = 16


def cosine_basis(length: int, rate_hz: float, band: Sequence[float]) -> np.ndarray:
    """(cosines, length): the orthonormal DCT's rows in [low, high) Hz; the nearest one if the band holds none."""
    from scipy.fft import dct

    hertz = np.arange(length) * rate_hz / (2 * length)
    inside = (hertz >= band[0]) & (hertz < band[1])
    inside[np.abs(hertz - np.mean(band)).argmin()] = True
    return dct(np.eye(length, dtype=np.float32), axis=0, norm="ortho")[inside]


@dataclass(frozen=True)
class Filterbank:
    """parts: the stretches of a window that each get a covariance. points: the slow waveform's samples."""

    rate_hz: float
    bands_hz: Bands
    parts: int
    points: int

    def features(self, x: Array, ops: Any) -> Array:
        """(batch, feature): the slow waveform, and the channels' covariance in each stretch and each band."""
        length, channels = x.shape[1:]
        x = ops.transpose(x - ops.mean(x, axis=1, keepdims=True), (0, 2, 1))
        muscle = cosine_basis(length, self.rate_hz, _MUSCLE_HZ)
        activity = x @ muscle.T @ muscle
        pieces = [activity[..., part[0] : part[-1] + 1] for part in np.array_split(np.arange(length), self.parts)]
        pieces += [x @ cosine_basis(length, self.rate_hz, band).T for band in self.bands_hz]
        covariances = ops.stack([piece @ ops.transpose(piece, (0, 2, 1)) for piece in pieces], axis=1)
        features = [self._waveform(x, ops), *_tangent(covariances, channels, ops)]
        flat = [ops.reshape(feature, (-1, int(np.prod(feature.shape[1:])))) for feature in features]
        return ops.concatenate(flat, axis=1)

    def _waveform(self, x: Array, ops: Any) -> Array:
        slow = cosine_basis(x.shape[2], self.rate_hz, _WAVEFORM_HZ)
        means = np.column_stack([part.mean(1) for part in np.array_split(slow, self.points, axis=1)])
        waveform = x @ (slow.T @ means)
        # A signed root tames swallows and jolts without assuming a unit.
        return waveform / ops.sqrt(ops.abs(waveform) + TINY)


def _tangent(covariances: Array, channels: int, ops: Any) -> tuple[Array, Array]:
    """Log total power, and the upper triangle of the fourth root: close to the matrix logarithm, and as linear."""
    identity = np.eye(channels, dtype=np.float32)
    power = ops.sum(covariances * identity, axis=(2, 3), keepdims=True) + TINY
    root = _matrix_root(_matrix_root(covariances / power + 1e-4 * identity, identity, ops), identity, ops)
    upper = np.flatnonzero(np.triu(np.ones_like(identity))).astype(np.int32)
    return ops.log(power), ops.take(ops.reshape(root, (-1, root.shape[1], channels**2)), upper, axis=2)


def _matrix_root(matrices: Array, identity: np.ndarray, ops: Any) -> Array:
    """Square roots of symmetric matrices with eigenvalues in [1e-4, 1], by the Newton-Schulz iteration."""
    root, inverse = matrices, ops.zeros_like(matrices) + identity
    for _ in range(_ROOT_ITERATIONS):
        step = 1.5 * identity - 0.5 * (inverse @ root)
        root, inverse = root @ step, step @ inverse
    return root
