"""A 1-D CNN on each EMG channel's band power, beside the course of any other channel."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from pydantic import Field

from .base import Band, Dropout, TrainingData
from .network import MOMENTUM, NetworkSettings, Tensor, penalised


class EnvelopeCnn(NetworkSettings):
    """frames: how many stretches of a window each get their band powers.

    In training, `gain` is the deviation of each channel's random log gain, and `swap` the chance that an EMG channel
    is taken from another window, so that no single electrode decides.
    """

    takes: ClassVar[str] = "RAW"
    removes_offsets: ClassVar[bool] = True
    name: Literal["envelope-cnn"] = "envelope-cnn"
    bands_hz: list[Band] = Field([(0, 20), (20, 60), (60, 150), (150, 500)], min_length=1)
    frames: int = Field(15, ge=5, le=1000)
    width: int = Field(64, ge=1, le=1024)
    dropout: Dropout = 0.3
    gain: float = Field(0.3, ge=0, le=5)
    swap: float = Field(0.2, ge=0, lt=1)

    def fixed_layers(self, data: TrainingData) -> list[Any]:
        from .neural.band_layers import BandEnvelopes

        data.require_samples(2 * self.frames, "model.frames")
        return [BandEnvelopes(data.rate_hz, self.bands_hz, self.frames, list(data.is_emg))]

    def body(self, x: Tensor, is_emg: Sequence[bool]) -> Tensor:
        from keras import layers

        from .neural.envelope_layers import Dynamics, NewElectrodes

        levels, changes = Dynamics(is_emg)(NewElectrodes(is_emg, self.gain, self.swap)(x))
        x = layers.Concatenate()([layers.BatchNormalization(momentum=MOMENTUM)(levels), changes])
        for stride in (1, 2):
            x = layers.Conv1D(self.width, 3, stride, activation="relu", **penalised())(x)
        x = layers.Concatenate()([layers.GlobalAveragePooling1D()(x), layers.GlobalMaxPooling1D()(x)])
        return layers.Dense(2 * self.width, "relu")(layers.Dropout(self.dropout)(x))


MODEL = EnvelopeCnn
