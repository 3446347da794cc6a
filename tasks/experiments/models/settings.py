"""The settings of each classifier, and of the preprocessing that is fitted with it."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from ....schemas.yaml_file import Strict

Dropout = Annotated[float, Field(ge=0, lt=1)]
Scale = Annotated[float, Field(gt=0, le=4)]
Band = tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(gt=0)]]


class Pca(Strict):
    step: Literal["pca"] = "pca"
    components: int = Field(10, ge=1)


class Scaling(Strict):
    """`standardize` each feature (of a tensor, each channel), scale each row to length 1, or take `log(|x|)`."""

    step: Literal["standardize", "row-norm", "log"]


PreprocessStep = Annotated[
    Pca | Scaling,
    Field(discriminator="step"),
    BeforeValidator(lambda value: {"step": value} if isinstance(value, str) else value),
]


class Lda(Strict):
    """Linear discriminant analysis. `shrinkage` pulls the covariance towards its diagonal."""

    takes: ClassVar[str] = "flat"
    name: Literal["lda"] = "lda"
    shrinkage: float = Field(0.01, gt=0, le=1)


class FilterbankLda(Strict):
    """LDA on a window's slow waveform and on its channels' covariance in each band and in each of `parts` stretches.

    `shift`: also train on copies moved in time by up to this share of the window.
    """

    takes: ClassVar[str] = "RAW"
    name: Literal["filterbank-lda"] = "filterbank-lda"
    shrinkage: float = Field(0.5, gt=0, le=1)
    bands_hz: list[Band] = Field([(1, 8), (8, 20), (20, 50), (70, 110)], min_length=1)
    parts: int = Field(6, ge=1, le=100)
    waveform_points: int = Field(12, ge=2, le=200)
    shift: float = Field(0.067, ge=0, le=0.5)


class Mlp(Strict):
    takes: ClassVar[str] = "any"
    name: Literal["mlp"] = "mlp"
    depth: int = Field(2, ge=0, le=20)
    width: int = Field(64, ge=1, le=4096)
    dropout: Dropout = 0.0


class ArticulatoryMlp(Strict):
    """An MLP that also sees four other MLPs' guesses at the phone's manner, place, height and vowel."""

    takes: ClassVar[str] = "flat"
    name: Literal["articulatory-mlp"] = "articulatory-mlp"
    depth: int = Field(2, ge=0, le=20)
    width: int = Field(60, ge=1, le=4096)
    dropout: Dropout = 0.0
    inner_folds: int = Field(3, ge=2, le=20)


class ConvLstm(Strict):
    """`scale` multiplies every layer's width; 1 is the study's."""

    takes: ClassVar[str] = "RAW"
    name: Literal["conv-lstm"] = "conv-lstm"
    scale: Scale = 1.0
    dropout: Dropout = 0.5


class CapsuleNet(Strict):
    """`dropout` is that of the convolutions; the dense layer has twice as much."""

    takes: ClassVar[str] = "STFT"
    name: Literal["capsule"] = "capsule"
    scale: Scale = 1.0
    blocks: int = Field(2, ge=1, le=8)
    dropout: float = Field(0.25, ge=0, lt=0.5)


class Cnn(Strict):
    takes: ClassVar[str] = "STFT"
    name: Literal["cnn"] = "cnn"
    scale: Scale = 1.0
    dropout: Dropout = 0.25


class EnvelopeCnn(Strict):
    """A 1-D CNN on each EMG channel's band power over `frames`, beside the course of any other channel.

    In training, `gain` is the deviation of each channel's random log gain, and `swap` the chance that an EMG channel
    is taken from another window, so that no single electrode decides.
    """

    takes: ClassVar[str] = "RAW"
    name: Literal["envelope-cnn"] = "envelope-cnn"
    bands_hz: list[Band] = Field([(0, 20), (20, 60), (60, 150), (150, 500)], min_length=1)
    frames: int = Field(15, ge=5, le=1000)
    width: int = Field(64, ge=1, le=1024)
    dropout: Dropout = 0.3
    gain: float = Field(0.3, ge=0, le=5)
    swap: float = Field(0.2, ge=0, lt=1)


ModelSpec = Annotated[
    Lda | FilterbankLda | Mlp | ArticulatoryMlp | ConvLstm | CapsuleNet | Cnn | EnvelopeCnn, Field(discriminator="name")
]
