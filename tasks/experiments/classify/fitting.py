"""Fits a recipe's model on the training side of a fold. Nothing here is given a test window."""

from collections.abc import Sequence

import numpy as np

from ..holdout.protocols import inner_folds, validation_split
from ..models.learner import Candidate, Fit, Learner
from ..models.settings import ArticulatoryMlp, FilterbankLda, Lda
from ..models.stacking import fit_stack
from ..models.trainer import Examples
from .dataset import Dataset
from .recipe import ClassifyRecipe

_SHUFFLED_EPOCH_SHARE = 5


class Fitter:
    def __init__(self, data: Dataset, recipe: ClassifyRecipe) -> None:
        self._data, self._recipe = data, recipe
        self._candidates = recipe.candidates()
        self._learner = Learner(recipe.seed, data.rate_hz, data.is_emg)

    def main(self, protocol: str, rows: np.ndarray) -> dict[str, Fit]:
        """The model as `main`, and any companions that are fitted with it."""
        data, recipe = self._data, self._recipe
        if not isinstance(recipe.model, ArticulatoryMlp):
            return {"main": self._fit(self._candidates, protocol, rows, data.values, data.labels)}
        rows, train, validation = self._sides(protocol, rows, data.values, data.labels)
        inner = inner_folds(data.index[rows], protocol, recipe.model.inner_folds, recipe.seed)
        return fit_stack(self._learner, self._candidates, recipe.preprocess, train, validation, data.classes, inner)

    def on_other_windows(self, like: Fit, protocol: str, rows: np.ndarray, values: np.ndarray) -> Fit:
        """The same model and settings as `like`, on other features for the same labels."""
        return self._fit([self._settings_of(like)], protocol, rows, values, self._data.labels)

    def on_shuffled_labels(self, like: Fit, protocol: str, rows: np.ndarray) -> Fit:
        """The same model for a fifth of the epochs: there is nothing to learn, and a leak would show at once."""
        point, spec, training = self._settings_of(like)
        epochs = max(1, training.epochs // _SHUFFLED_EPOCH_SHARE)
        training = training.model_copy(update={"epochs": epochs, "ensemble": 1})
        labels = self._data.labels.copy()
        labels[rows] = np.random.default_rng([self._recipe.seed, int(rows.sum())]).permutation(labels[rows])
        return self._fit([(point, spec, training)], protocol, rows, self._data.values, labels)

    def _settings_of(self, fit: Fit) -> Candidate:
        return next((each for each in self._candidates if each[0] == fit.chosen), self._candidates[0])

    def _fit(
        self, candidates: Sequence[Candidate], protocol: str, rows: np.ndarray, values: np.ndarray, labels: np.ndarray
    ) -> Fit:
        _, train, validation = self._sides(protocol, rows, values, labels)
        return self._learner.fit(candidates, self._recipe.preprocess, train, validation, len(self._data.classes))

    def _sides(
        self, protocol: str, rows: np.ndarray, values: np.ndarray, labels: np.ndarray
    ) -> tuple[np.ndarray, Examples, Examples | None]:
        """The rows left for training, their examples, and validation examples if anything is to be chosen."""
        recipe = self._recipe
        stops_early = self._candidates[0][2].patience and not isinstance(recipe.model, Lda | FilterbankLda)
        if not stops_early and len(self._candidates) == 1:
            return rows, Examples(values[rows], labels[rows]), None
        split = validation_split(self._data.index[rows], protocol, recipe.evaluation.validation_share, recipe.seed)
        train, validation = split.within(rows)
        return train, Examples(values[train], labels[train]), Examples(values[validation], labels[validation])
