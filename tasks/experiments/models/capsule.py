"""The network of the lower-limb study (Pamu and Bollineni 2024): residual blocks, attention and capsules."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from pydantic import Field

from .base import Scale
from .network import MOMENTUM, NetworkSettings, Tensor, penalised, scaled


class CapsuleNet(NetworkSettings):
    """`dropout` is that of the convolutions; the dense layer has twice as much."""

    takes: ClassVar[str] = "STFT"
    name: Literal["capsule"] = "capsule"
    scale: Scale = 1.0
    blocks: int = Field(2, ge=1, le=8)
    dropout: float = Field(0.25, ge=0, lt=0.5)

    def body(self, x: Tensor, is_emg: Sequence[bool]) -> Tensor:
        from keras import layers

        from .neural.layers import Capsules

        for width in (32, 64, 128, 256):
            filters = scaled(width, self.scale)
            x = layers.Conv2D(filters, 3, padding="same", activation="relu", **penalised())(x)
            x = layers.BatchNormalization(momentum=MOMENTUM)(x)
            x = layers.Dropout(self.dropout)(layers.MaxPooling2D(padding="same")(x))
            for _ in range(self.blocks):
                x = _attend(_residual(x, filters), filters)
        x = layers.Reshape((-1, 8 if filters % 8 == 0 else 1))(layers.GlobalAveragePooling2D()(x))
        x = layers.Flatten()(Capsules(capsules=10, dimensions=16, routings=3)(x))
        return layers.Dropout(2 * self.dropout)(layers.Dense(128, "relu")(x))


def _residual(x: Tensor, filters: int) -> Tensor:
    from keras import layers

    change = layers.Conv2D(filters, 3, padding="same", use_bias=False, **penalised())(x)
    change = layers.ReLU()(layers.BatchNormalization(momentum=MOMENTUM)(change))
    change = layers.Conv2D(filters, 3, padding="same", use_bias=False, **penalised())(change)
    # Starting as the identity lets the deep stack learn from the first epoch.
    change = layers.BatchNormalization(momentum=MOMENTUM, gamma_initializer="zeros")(change)
    return layers.ReLU()(layers.Add()([x, change]))


def _attend(x: Tensor, filters: int) -> Tensor:
    from keras import initializers, layers

    hidden = layers.Conv2D(filters, 1, activation="relu")(x)
    gate = layers.Conv2D(filters, 1, activation="sigmoid", bias_initializer=initializers.Constant(2.0))(hidden)
    return layers.Multiply()([x, gate])


MODEL = CapsuleNet
