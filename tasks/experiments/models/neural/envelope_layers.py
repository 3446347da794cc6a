"""Layers on band envelopes, and the disturbances that make a network carry over to new subjects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from keras import layers, ops, random

from .layers import Tensor, register

_ANGLE_SCALE = 0.1
_ANGLE_OFFSET_DEGREES = 4.0


@register
class NewElectrodes(layers.Layer):
    """In training, mimic another placement of the sensors on (batch, frames, channel, band) envelopes."""

    def __init__(self, is_emg: Sequence[bool], gain: float, swap: float, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.is_emg, self.gain, self.swap = is_emg, gain, swap
        self.seeds = random.SeedGenerator()

    def call(self, x: Tensor, training: bool = False) -> Tensor:
        if not training:
            return x
        batch, (channels, bands), is_emg = ops.shape(x)[0], x.shape[2:], np.array(self.is_emg)[:, None]

        def noise(*shape: int) -> Tensor:
            return random.normal((batch, 1, *shape), seed=self.seeds)

        swapped = random.uniform((batch, 1, channels, 1), seed=self.seeds) < self.swap
        emg = ops.where(swapped, ops.roll(x, 1, axis=0), x)
        emg += self.gain * (noise(1, 1) + noise(channels, 1) + noise(channels, bands) / 2)
        other = x * ops.exp(_ANGLE_SCALE * noise(channels, 1)) + _ANGLE_OFFSET_DEGREES * noise(channels, 1)
        return ops.where(is_emg, emg, other)


@register
class Dynamics(layers.Layer):
    """To levels and changes, each (batch, frames, features): the EMG's swing about its mean, an angle's speed."""

    def __init__(self, is_emg: Sequence[bool], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.is_emg = is_emg

    def call(self, x: Tensor) -> tuple[Tensor, Tensor]:
        levels, changes = [], []
        for channel, is_emg in enumerate(self.is_emg):
            if is_emg:
                levels.append(x[:, :, channel])
                changes.append(_swing(x[:, :, channel]))
            else:
                course = x[:, :, channel, :1]
                speed = course[:, 1:] - course[:, :-1]
                speed = ops.concatenate([speed[:, :1], speed], axis=1)
                levels += [course] * x.shape[3]  # As much weight as an EMG channel's bands.
                changes += [_compress(2 * speed), _compress(3 * _swing(speed))]
        return ops.concatenate(levels, axis=-1), ops.concatenate(changes, axis=-1)


def _swing(x: Tensor) -> Tensor:
    return x - ops.mean(x, axis=1, keepdims=True)


def _compress(x: Tensor) -> Tensor:
    """asinh, from operations that TensorFlow Lite has."""
    return ops.log(x + ops.sqrt(ops.square(x) + 1) + 1e-6)
