"""From a recipe and training windows to a fitted classifier, by grid search if the recipe has one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import keras
import numpy as np

from ....schemas.errors import UsageError
from ..classify.recipe import Training
from .filterbank import BandCovariances, BandEnvelopes
from .layers import Shape
from .lda import lda_weights
from .networks import build_network
from .preprocessing import chain, fit_preprocessing
from .settings import EnvelopeCnn, FilterbankLda, Lda, ModelSpec, PreprocessStep
from .trainer import Curve, Examples, Trainer, apply, assess

Candidate = tuple[dict[str, Any], ModelSpec, Training]


@dataclass
class Fit:
    """`front` takes a window's features to the input of `network`, which gives logits.

    trials: each grid point with its validation loss. chosen: the point that this fit is.
    """

    front: keras.Model
    network: keras.Model
    curve: Curve = field(default_factory=list)
    trials: list[tuple[dict[str, Any], float]] = field(default_factory=list)
    chosen: dict[str, Any] = field(default_factory=dict)

    def whole(self) -> keras.Model:
        """Features to class probabilities: the model that is tested and stored."""
        return chain(self.front.input_shape[1:], [self.front, self.network, keras.layers.Softmax()])


@dataclass
class Learner:
    """Keeps the compiled graphs of one run. `is_emg` describes the channels of raw windows."""

    seed: int
    rate_hz: float
    is_emg: Sequence[bool]
    _trainers: dict[tuple[Any, ...], Trainer] = field(default_factory=dict)

    def fit(
        self,
        candidates: Sequence[Candidate],
        steps: Sequence[PreprocessStep],
        train: Examples,
        validation: Examples | None,
        n_classes: int,
    ) -> Fit:
        """The candidate with the lowest validation loss."""
        best, trials = None, []
        for point, spec, training in candidates:
            fit = self._fit_one(spec, training, steps, train, validation, n_classes)
            if validation is None or len(candidates) == 1:
                return fit
            loss = assess(fit.network, Examples(apply(fit.front, validation.x), validation.y))[0]
            if best is None or loss < min(earlier for _, earlier in trials):
                best, fit.chosen = fit, point
            trials.append((point, loss))
        assert best is not None
        best.trials = trials
        return best

    def _fit_one(
        self,
        spec: ModelSpec,
        training: Training,
        steps: Sequence[PreprocessStep],
        train: Examples,
        validation: Examples | None,
        n_classes: int,
    ) -> Fit:
        shape = train.x.shape[1:]
        if isinstance(spec, FilterbankLda):
            train = _with_shifted_copies(train, spec.shift)
        front = chain(shape, [*fit_preprocessing(steps, train.x), *self._fixed_layers(spec, shape)])
        train = Examples(apply(front, train.x), train.y)
        build = partial(build_network, spec, train.x.shape[1:], n_classes, self.is_emg)
        if isinstance(spec, Lda | FilterbankLda):
            network = build()
            network.set_weights(lda_weights(*train, n_classes, spec.shrinkage))
            return Fit(front, network)
        key = (spec.model_dump_json(), train.x.shape[1:], n_classes, training.optimizer)
        if key not in self._trainers:
            self._trainers[key] = Trainer(build, training.optimizer, self.seed)
        if validation is not None:
            validation = Examples(apply(front, validation.x), validation.y)
        return Fit(front, *self._trainers[key].fit(train, validation, training))

    def _fixed_layers(self, spec: ModelSpec, shape: Shape) -> list[keras.Layer]:
        if isinstance(spec, FilterbankLda):
            _require_length(shape, 2 * max(spec.parts, spec.waveform_points), "model.parts and model.waveform_points")
            return [BandCovariances(self.rate_hz, spec.bands_hz, spec.parts, spec.waveform_points)]
        if isinstance(spec, EnvelopeCnn):
            _require_length(shape, 2 * spec.frames, "model.frames")
            return [BandEnvelopes(self.rate_hz, spec.bands_hz, spec.frames, list(self.is_emg))]
        return []


def _require_length(shape: Shape, needed: int, settings: str) -> None:
    if shape[0] < needed:
        raise UsageError(
            f"This model needs windows of {needed} samples, not {shape[0]}. Lengthen them, or lower {settings}."
        )


def _with_shifted_copies(examples: Examples, share: float) -> Examples:
    """Words start a little earlier or later than their cue. The edges are mirrored."""
    length = examples.x.shape[1]
    if not (most := round(share * length)):
        return examples
    padded = np.pad(examples.x, ((0, 0), (most, most), (0, 0)), "symmetric")
    starts = np.linspace(0, 2 * most, 5).round().astype(int)
    return Examples(np.concatenate([padded[:, at : at + length] for at in starts]), np.tile(examples.y, len(starts)))
