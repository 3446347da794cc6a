"""Steps that are fitted on training windows alone, and stored with the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ....schemas.errors import UsageError
from ....schemas.yaml_file import Strict

_FILE = "preprocessing.npz"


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


@dataclass(frozen=True)
class FittedStep:
    """Acts along the last axis. `shift` is the mean, or for `log` the floor; `scale` is a matrix for `pca`."""

    step: str
    shift: np.ndarray
    scale: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self.step == "log":
            return np.log(np.abs(x) + self.shift)
        if self.step == "row-norm":
            return x / np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), np.float32(1e-12))
        return (x - self.shift) @ self.scale if self.step == "pca" else (x - self.shift) * self.scale

    def keras_layer(self) -> Any:
        from .neural.layers import Affine, LogMagnitude
        from .neural.setup import keras

        if self.step == "log":
            return LogMagnitude.of(self.shift)
        return keras.layers.UnitNormalization() if self.step == "row-norm" else Affine.of(self.shift, self.scale)


@dataclass(frozen=True)
class Preprocessing:
    steps: Sequence[FittedStep] = ()

    @classmethod
    def fit(cls, settings: Sequence[Pca | Scaling], x: np.ndarray) -> "Preprocessing":
        steps: list[FittedStep] = []
        for setting in settings:
            x = steps[-1](x) if steps else x
            shift, scale = _statistics(setting, x.reshape(-1, x.shape[-1]))
            steps.append(FittedStep(setting.step, shift.astype(np.float32), scale.astype(np.float32)))
        return cls(steps)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        for step in self.steps:
            x = step(x)
        return x

    def save(self, folder: Path) -> None:
        arrays: dict[str, Any] = {"steps": np.array([step.step for step in self.steps], str)}
        for number, step in enumerate(self.steps):
            arrays |= {f"shift_{number}": step.shift, f"scale_{number}": step.scale}
        np.savez(folder / _FILE, **arrays)

    @classmethod
    def load(cls, folder: Path) -> "Preprocessing":
        with np.load(folder / _FILE, allow_pickle=False) as arrays:
            names = arrays["steps"].tolist()
            return cls([FittedStep(name, arrays[f"shift_{n}"], arrays[f"scale_{n}"]) for n, name in enumerate(names)])


def _statistics(setting: Pca | Scaling, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step's shift and scale."""
    unused = np.empty(0)
    if isinstance(setting, Pca):
        return _principal_components(rows, setting.components)
    if setting.step == "row-norm":
        return unused, unused
    if setting.step == "log":
        # The floor keeps counts of zero near the other values.
        typical = np.median(np.abs(rows), axis=0)
        return np.where(typical > 0, typical / 100, 1), unused
    mean, deviation = rows.mean(0, dtype=np.float64), rows.std(0, dtype=np.float64)
    varies = deviation > 1e-7 * np.abs(mean)
    return mean, varies / np.where(varies, deviation, 1)


def _principal_components(rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.decomposition import PCA

    if count > min(rows.shape):
        raise UsageError(
            f"pca cannot find {count} components in {rows.shape[0]} windows of {rows.shape[1]} features. Ask for fewer."
        )
    pca = PCA(count, svd_solver="covariance_eigh").fit(rows.astype(np.float64))
    return pca.mean_, pca.components_.T
