"""Fixed layers that turn raw windows (batch, time, channel) into band powers.

They are part of the model, not of the feature table, so that an exported model takes plain windows. They use only
matrix products, which TensorFlow Lite has.
"""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from keras import ops

from .layers import Tensor, register

Bands = Sequence[Sequence[float]]

_WAVEFORM_HZ = (0.1, 12.0)
_MUSCLE_HZ = (20.0, 450.0)
_TINY = 1e-20
_ROOT_ITERATIONS = 16


def cosine_basis(length: int, rate_hz: float, band: Sequence[float]) -> np.ndarray:
    """(cosines, length): the orthonormal DCT's rows in [low, high) Hz; the nearest one if the band holds none."""
    from scipy.fft import dct

    hertz = np.arange(length) * rate_hz / (2 * length)
    inside = (hertz >= band[0]) & (hertz < band[1])
    inside[np.abs(hertz - np.mean(band)).argmin()] = True
    return dct(np.eye(length, dtype=np.float32), axis=0, norm="ortho")[inside]


@register
class BandCovariances(keras.layers.Layer):
    """To flat features: the slow waveform, and the channels' covariance in each band and each part of the window."""

    def __init__(self, rate_hz: float, bands_hz: Bands, parts: int, points: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.rate_hz, self.bands_hz, self.parts, self.points = rate_hz, bands_hz, parts, points

    def call(self, x: Tensor) -> Tensor:
        length, channels = x.shape[1:]
        x = ops.transpose(x - ops.mean(x, axis=1, keepdims=True), (0, 2, 1))
        muscle = cosine_basis(length, self.rate_hz, _MUSCLE_HZ)
        activity = x @ muscle.T @ muscle
        pieces = [activity[..., part[0] : part[-1] + 1] for part in np.array_split(np.arange(length), self.parts)]
        pieces += [x @ cosine_basis(length, self.rate_hz, band).T for band in self.bands_hz]
        covariances = ops.stack([piece @ ops.transpose(piece, (0, 2, 1)) for piece in pieces], axis=1)
        features = [self._waveform(x), *_tangent(covariances, channels)]
        return ops.concatenate([ops.reshape(f, (-1, int(np.prod(f.shape[1:])))) for f in features], axis=1)

    def _waveform(self, x: Tensor) -> Tensor:
        slow = cosine_basis(x.shape[2], self.rate_hz, _WAVEFORM_HZ)
        means = np.column_stack([part.mean(1) for part in np.array_split(slow, self.points, axis=1)])
        waveform = x @ (slow.T @ means)
        # A signed root tames swallows and jolts without assuming a unit.
        return waveform * ops.rsqrt(ops.abs(waveform) + _TINY)


def _tangent(covariances: Tensor, channels: int) -> tuple[Tensor, Tensor]:
    """Log total power, and the upper triangle of the fourth root: close to the matrix logarithm, and as linear."""
    identity = np.eye(channels, dtype=np.float32)
    power = ops.sum(covariances * identity, axis=(2, 3), keepdims=True) + _TINY
    root = _matrix_root(_matrix_root(covariances / power + 1e-4 * identity, identity), identity)
    upper = np.flatnonzero(np.triu(np.ones_like(identity))).astype(np.int32)
    return ops.log(power), ops.take(ops.reshape(root, (-1, root.shape[1], channels**2)), upper, axis=2)


def _matrix_root(matrices: Tensor, identity: np.ndarray) -> Tensor:
    """Square roots of symmetric matrices with eigenvalues in [1e-4, 1], by the Newton-Schulz iteration."""
    root, inverse = matrices, ops.zeros_like(matrices) + identity
    for _ in range(_ROOT_ITERATIONS):
        step = 1.5 * identity - 0.5 * (inverse @ root)
        root, inverse = root @ step, step @ inverse
    return root


@register
class BandEnvelopes(keras.layers.Layer):
    """To (batch, frames, channel, band): log RMS of each EMG band; any other channel has its mean in every band."""

    def __init__(self, rate_hz: float, bands_hz: Bands, frames: int, is_emg: Sequence[bool], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.rate_hz, self.bands_hz, self.frames, self.is_emg = rate_hz, bands_hz, frames, is_emg

    def call(self, x: Tensor) -> Tensor:
        size, is_emg = x.shape[1] // self.frames, np.array(self.is_emg, np.float32)
        x = x[:, : size * self.frames] - ops.mean(x, axis=1, keepdims=True) * is_emg
        frames = ops.transpose(ops.reshape(x, (-1, self.frames, size, x.shape[2])), (0, 1, 3, 2))
        bases = [cosine_basis(size, self.rate_hz, band).T for band in self.bands_hz]
        power = ops.stack([ops.sum(ops.square(frames @ basis), axis=-1) for basis in bases], axis=-1) / size
        floor = 1e-4 * ops.mean(power, axis=(1, 3), keepdims=True) + _TINY
        course = ops.mean(frames, axis=-1, keepdims=True)
        return 0.5 * ops.log(power + floor) * is_emg[:, None] + course * (1 - is_emg[:, None])
