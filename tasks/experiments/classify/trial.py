"""One protocol of a run: every model's held-out answers, fold by fold, and the rows they give."""

import json
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import polars as pl

from ....schemas.tables import results
from .. import scores
from ..holdout import protocols
from ..models.learner import Fit
from ..models.settings import ArticulatoryMlp
from ..models.stacking import articulatory_targets
from ..models.trainer import apply
from ..scores import UNANSWERED, Answers, Role
from .controls import ControlInputs, probe
from .dataset import Dataset
from .fitting import Fitter
from .plan import Fold
from .recipe import ClassifyRecipe
from .sensitivity import disturbed

_BREAKDOWNS = ("subject", "session", "mode", "set")


class Trial:
    def __init__(self, protocol: str, data: Dataset, recipe: ClassifyRecipe, fitter: Fitter, controls: ControlInputs):
        self._protocol, self._data, self._recipe = protocol, data, recipe
        self._fitter, self._controls = fitter, controls
        self._targets = articulatory_targets(data.classes) if isinstance(recipe.model, ArticulatoryMlp) else {}
        self._answers: dict[str, Answers] = {}
        self._confidence = np.zeros(data.index.height)
        self._curves: list[dict[str, Any]] = []
        self._searches: list[dict[str, Any]] = []
        self.group = protocols.groups(data.index, protocol)
        self.fold = np.full(data.index.height, UNANSWERED)

    def run(self, fold: Fold) -> keras.Model:
        """Fit and test the model and its controls on one fold, and give the model."""
        train, test = fold.rows
        self.fold[test] = fold.number
        fits = self._fitter.main(self._protocol, train)
        for name, fit in fits.items():
            self._log(name, fold, fit)
            role: Role = "main" if name == "main" else "part" if name in self._targets else "variant"
            self._test(name, role, fit, test, self._data.values)
        if self._recipe.evaluation.sensitivity:
            self._disturb(fits["main"], fold)
        self._run_controls(fits["main"], fold)
        return fits["main"].whole()

    def tables(self) -> dict[str, pl.DataFrame]:
        resampler = scores.Resampler(self.group, self._data.sets, self._recipe.seed)
        metrics = results.METRICS.frame(scores.metric_rows(self._answers, self.fold, resampler))
        tables = {
            "metrics": metrics.with_columns(leaky=self._protocol == protocols.LEAKY),
            "group_metrics": results.GROUP_METRICS.frame(self._breakdowns()),
            "predictions": results.PREDICTIONS.frame(self._predictions()),
            "curves": results.CURVES.frame(self._curves),
            "searches": results.SEARCHES.frame(self._searches),
        }
        return {name: rows.with_columns(protocol=pl.lit(self._protocol)) for name, rows in tables.items()}

    def _run_controls(self, main: Fit, fold: Fold) -> None:
        (train, test), labels, controls = fold.rows, self._data.labels, self._controls
        self._answer("majority", "control", test, np.bincount(labels[train]).argmax())
        shuffled = self._fitter.on_shuffled_labels(main, self._protocol, train)
        self._test("shuffled-labels", "control", shuffled, test, self._data.values)
        for name, inputs in controls.probes.items():
            self._answer(name, "control", test, probe(inputs, labels, fold.rows, self._recipe.seed))
        train, test = train[controls.has_rest[train]], test[controls.has_rest[test]]
        if controls.rest is not None and len(test) and len(train) > len(fold.rows.train) / 4:
            at_rest = self._fitter.on_other_windows(main, self._protocol, train, controls.rest)
            self._test("rest-only", "control", at_rest, test, controls.rest)

    def _disturb(self, main: Fit, fold: Fold) -> None:
        train, test = (apply(main.front, self._data.values[rows]) for rows in fold.rows)
        for name, inputs in disturbed(test, train.std(0), self._recipe.seed).items():
            self._answer(name, "variant", fold.rows.test, apply(main.network, inputs).argmax(1))

    def _test(self, name: str, role: Role, fit: Fit, rows: np.ndarray, values: np.ndarray) -> None:
        probabilities = apply(fit.whole(), values[rows])[:, : len(self._target(name)[0])]
        self._answer(name, role, rows, probabilities.argmax(1))
        if role == "main":
            self._confidence[rows] = probabilities.max(1).clip(0, 1)

    def _answer(self, name: str, role: Role, rows: np.ndarray, predicted: Any) -> None:
        if name not in self._answers:
            self._answers[name] = Answers(role, *self._target(name))
        self._answers[name].predicted[rows] = predicted

    def _target(self, name: str) -> tuple[Sequence[str], np.ndarray]:
        if target := self._targets.get(name):
            return target.values, target.of_phone[self._data.labels]
        return self._data.classes, self._data.labels

    def _log(self, name: str, fold: Fold, fit: Fit) -> None:
        about = {"model": name, "fold": fold.number}
        for epoch, values in enumerate(fit.curve, 1):
            self._curves += [about | {"epoch": epoch, "metric": key, "value": value} for key, value in values.items()]
        for point, loss in fit.trials:
            self._searches.append(
                about | {"settings": json.dumps(point), "val_loss": loss, "chosen": point == fit.chosen}
            )

    def _breakdowns(self) -> list[dict[str, Any]]:
        index, rows = self._data.index, list[dict[str, Any]]()
        columns = [index[name] for name in _BREAKDOWNS if index[name].n_unique() > 1]
        for name, answers in self._answers.items():
            if answers.role != "control":
                rows += scores.class_rows(name, answers)
            rows += [row for column in columns for row in scores.group_rows(name, answers, column)]
        return rows

    def _predictions(self) -> pl.DataFrame:
        main = self._answers["main"]
        windows = self._data.index.select("recording_id", "segment_id", "start_sample", "stop_sample", truth="label")
        return windows[main.rows].with_columns(
            fold=self.fold[main.rows],
            predicted=pl.Series(self._data.classes).gather(main.predicted[main.rows]),
            confidence=self._confidence[main.rows],
        )
