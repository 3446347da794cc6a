"""Dense layers on any features."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from pydantic import Field

from .base import Dropout
from .network import NetworkSettings, Tensor, penalised


class DenseLayers(NetworkSettings):
    depth: int = Field(2, ge=0, le=20)
    width: int = Field(64, ge=1, le=4096)
    dropout: Dropout = 0.0

    def body(self, x: Tensor, is_emg: Sequence[bool]) -> Tensor:
        from keras import layers

        x = layers.Flatten()(x)
        for _ in range(self.depth):
            x = layers.Dense(self.width, "relu", **penalised())(x)
            x = layers.Dropout(self.dropout)(x)
        return x


class Mlp(DenseLayers):
    takes: ClassVar[str] = "any"
    name: Literal["mlp"] = "mlp"


MODEL = Mlp
