"""Fixed layers that turn raw windows (batch, time, channel) into band powers. See `band_powers.py`."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from keras import ops

from ..band_powers import TINY, Bands, Filterbank, cosine_basis
from .layers import Tensor, register


@register
class BandCovariances(keras.layers.Layer):
    def __init__(self, rate_hz: float, bands_hz: Bands, parts: int, points: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.filterbank = Filterbank(rate_hz, bands_hz, parts, points)

    def call(self, x: Tensor) -> Tensor:
        return self.filterbank.features(x, ops)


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
        floor = 1e-4 * ops.mean(power, axis=(1, 3), keepdims=True) + TINY
        course = ops.mean(frames, axis=-1, keepdims=True)
        return 0.5 * ops.log(power + floor) * is_emg[:, None] + course * (1 - is_emg[:, None])
