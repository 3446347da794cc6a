"""The network of the command study (Casian): four convolutions on the channels' stacked spectrograms."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from .base import Dropout, Scale
from .network import NetworkSettings, Tensor, penalised, scaled

# Between poolings: each convolution's filters and kernel.
_STAGES = ([(128, (5, 3))], [(256, (5, 3))], [(384, (3, 3)), (384, (3, 3))])


class Cnn(NetworkSettings):
    takes: ClassVar[str] = "STFT"
    name: Literal["cnn"] = "cnn"
    scale: Scale = 1.0
    dropout: Dropout = 0.25

    def body(self, x: Tensor, is_emg: Sequence[bool]) -> Tensor:
        from keras import layers

        for stage in _STAGES:
            for filters, kernel in stage:
                width = scaled(filters, self.scale)
                x = layers.Conv2D(width, kernel, padding="same", activation="relu", **penalised())(x)
            x = layers.Dropout(self.dropout)(layers.MaxPooling2D(padding="same")(x))
        x = layers.Flatten()(x)
        for width in (1024, 128):
            x = layers.Dense(scaled(width, self.scale), "relu", **penalised())(x)
        return x


MODEL = Cnn
