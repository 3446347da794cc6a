"""The network of the phoneme study (NeuroTechSC 2023): two convolutions and two LSTMs."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from .base import Dropout, Scale
from .network import MOMENTUM, NetworkSettings, Tensor, penalised, scaled


class ConvLstm(NetworkSettings):
    """`scale` multiplies every layer's width; 1 is the study's."""

    takes: ClassVar[str] = "RAW"
    name: Literal["conv-lstm"] = "conv-lstm"
    scale: Scale = 1.0
    dropout: Dropout = 0.5

    def body(self, x: Tensor, is_emg: Sequence[bool]) -> Tensor:
        """As in the study, the sequence runs over channels, and a channel's samples are its features."""
        from keras import layers

        narrow, wide = scaled(128, self.scale), scaled(256, self.scale)
        x = layers.Permute((2, 1))(x)
        for layer in (
            layers.Conv1D(narrow, 3, padding="same", activation="relu"),
            layers.Conv1D(wide, 3, strides=2, padding="same", activation="relu"),
            # Unrolled: the sequence is short, and TensorFlow Lite cannot quantise a loop.
            layers.LSTM(wide, return_sequences=True, unroll=True, **penalised()),
            layers.LSTM(narrow, unroll=True, **penalised()),
        ):
            x = layers.Dropout(self.dropout)(layers.BatchNormalization(momentum=MOMENTUM)(layer(x)))
        return layers.Dense(scaled(64, self.scale), "relu")(x)


MODEL = ConvLstm
