"""The layers that Keras lacks. Each is registered, so that a stored model loads without running stored code."""

from typing import Any

import keras
import numpy as np
from keras import ops

from ..base import Shape

register = keras.saving.register_keras_serializable("myodb")
Tensor = Any


@register
class Affine(keras.layers.Layer):
    """(x - shift) * scale along the last axis, or (x - shift) @ scale with `outputs`. Fitted, never trained."""

    def __init__(self, outputs: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.outputs = outputs

    def build(self, shape: Shape) -> None:
        scale_shape = (shape[-1], self.outputs) if self.outputs else shape[-1:]
        self.shift = self.add_weight(shape=shape[-1:], initializer="zeros", trainable=False)
        self.scale = self.add_weight(shape=scale_shape, initializer="ones", trainable=False)

    def call(self, x: Tensor) -> Tensor:
        return (x - self.shift) @ self.scale if self.outputs else (x - self.shift) * self.scale

    @classmethod
    def of(cls, shift: np.ndarray, scale: np.ndarray) -> "Affine":
        layer = cls(scale.shape[1] if scale.ndim == 2 else None)
        layer.build(shift.shape)
        layer.set_weights([shift, scale])
        return layer


@register
class LogMagnitude(keras.layers.Layer):
    """log(|x| + a fitted floor for each feature), which keeps counts of zero near the other values."""

    def build(self, shape: Shape) -> None:
        self.floor = self.add_weight(shape=shape[-1:], initializer="ones", trainable=False)

    def call(self, x: Tensor) -> Tensor:
        return ops.log(ops.abs(x) + self.floor)

    @classmethod
    def of(cls, floor: np.ndarray) -> "LogMagnitude":
        layer = cls()
        layer.build(floor.shape)
        layer.set_weights([floor])
        return layer


@register
class Capsules(keras.layers.Layer):
    """(batch, inputs, size) to (batch, capsules, dimensions) by routing by agreement, with one shared transform."""

    def __init__(self, capsules: int, dimensions: int, routings: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.capsules, self.dimensions, self.routings = capsules, dimensions, routings

    def build(self, shape: Shape) -> None:
        self.kernel = self.add_weight(shape=(shape[-1], self.capsules * self.dimensions), initializer="glorot_uniform")

    def call(self, x: Tensor) -> Tensor:
        votes = ops.reshape(x @ self.kernel, (-1, x.shape[1], self.capsules, self.dimensions))
        agreement = ops.zeros_like(votes[..., 0])
        for _ in range(self.routings):
            outputs = squash(ops.sum(ops.softmax(agreement)[..., None] * votes, axis=1))
            agreement = agreement + ops.sum(votes * outputs[:, None], axis=-1)
        return outputs


def squash(vectors: Tensor) -> Tensor:
    """Keep each vector's direction, and map its length n to n² / (1 + n²)."""
    squared = ops.sum(ops.square(vectors), axis=-1, keepdims=True)
    return vectors * ops.sqrt(squared + 1e-9) / (1 + squared)
