"""A Keras model as an estimator."""

from collections.abc import Sequence
from pathlib import Path

import keras
import numpy as np

from ..base import Estimator, Shape
from . import band_layers, envelope_layers, layers  # noqa: F401  (registers our layers, so that stored models load)
from .trainer import apply

NETWORK_FILE = "network.keras"


def chain(shape: Shape, steps: Sequence[keras.Layer]) -> keras.Model:
    x = inputs = keras.Input(shape)
    for step in steps or [keras.layers.Identity()]:
        x = step(x)
    return keras.Model(inputs, x)


class KerasEstimator(Estimator):
    """`network` gives probabilities, of what `front` makes of a window."""

    def __init__(self, network: keras.Model, front: keras.Model | None = None) -> None:
        self.network, self._front = network, front

    @classmethod
    def load(cls, path: Path) -> "KerasEstimator":
        return cls(keras.saving.load_model(path, compile=False, safe_mode=True))

    def features(self, x: np.ndarray) -> np.ndarray:
        return x if self._front is None else apply(self._front, x)

    def classify(self, features: np.ndarray) -> np.ndarray:
        return apply(self.network, features)

    def save(self, folder: Path) -> None:
        steps = self.keras_layers()
        chain(steps[0].input_shape[1:], steps).save(folder / NETWORK_FILE)

    def keras_layers(self) -> list[keras.Layer]:
        return [self.network] if self._front is None else [self._front, self.network]
