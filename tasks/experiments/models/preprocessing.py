"""Preprocessing as Keras layers, fitted on training windows alone and stored inside the model."""

from collections.abc import Sequence

import keras
import numpy as np

from ....schemas.errors import UsageError
from .layers import Affine, LogMagnitude, Shape
from .settings import Pca, PreprocessStep
from .trainer import apply


def chain(shape: Shape, layers: Sequence[keras.Layer]) -> keras.Model:
    x = inputs = keras.Input(shape)
    for layer in layers or [keras.layers.Identity()]:
        x = layer(x)
    return keras.Model(inputs, x)


def fit_preprocessing(steps: Sequence[PreprocessStep], x: np.ndarray) -> list[keras.Layer]:
    layers = []
    for step in steps:
        layers.append(_fit_step(step, x.reshape(-1, x.shape[-1])))
        if len(layers) < len(steps):
            x = apply(layers[-1], x)
    return layers


def _fit_step(step: PreprocessStep, rows: np.ndarray) -> keras.Layer:
    if isinstance(step, Pca):
        return _principal_components(rows, step.components)
    if step.step == "row-norm":
        return keras.layers.UnitNormalization()
    if step.step == "log":
        layer, typical = LogMagnitude(), np.median(np.abs(rows), axis=0)
        layer.build(rows.shape)
        layer.set_weights([np.where(typical > 0, typical / 100, 1)])
        return layer
    mean, deviation = rows.mean(0, dtype=np.float64), rows.std(0, dtype=np.float64)
    varies = deviation > 1e-7 * np.abs(mean)
    return Affine.of(mean, varies / np.where(varies, deviation, 1))


def _principal_components(rows: np.ndarray, count: int) -> Affine:
    from sklearn.decomposition import PCA

    if count > min(rows.shape):
        raise UsageError(
            f"pca cannot find {count} components in {rows.shape[0]} windows of {rows.shape[1]} features. Ask for fewer."
        )
    pca = PCA(count, svd_solver="covariance_eigh").fit(rows.astype(np.float64))
    return Affine.of(pca.mean_, pca.components_.T)
