"""Scores of held-out answers, with intervals that resample groups of windows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import polars as pl

RESAMPLES = 1000
UNANSWERED = -1
_MAX_WEIGHTS_AT_ONCE = 4_000_000

Row = dict[str, Any]
Role = Literal["main", "control", "variant", "part"]


@dataclass
class Answers:
    """One model's class number for every window, UNANSWERED until a fold has held that window out."""

    role: Role
    classes: Sequence[str]
    truth: np.ndarray
    predicted: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.predicted = np.full(len(self.truth), UNANSWERED)

    @property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.predicted != UNANSWERED)

    @property
    def is_right(self) -> np.ndarray:
        return self.predicted == self.truth


@dataclass(frozen=True)
class Resampler:
    """Bootstraps over `group`, within each of `sets`. An overall score is the plain mean of the sets' scores."""

    group: np.ndarray
    sets: np.ndarray
    seed: int

    def rates(self, answers: Answers) -> dict[str, np.ndarray]:
        """Each metric as (1 + RESAMPLES,): the score itself, then its resamples."""
        n_classes = len(answers.classes)
        columns = [answers.truth, answers.predicted + n_classes, answers.truth + 2 * n_classes]
        values = [np.ones(len(answers.truth)), np.ones(len(answers.truth)), answers.is_right]
        by_set = [_rates(*np.split(t, 3, axis=1)) for t in self.totals(answers.rows, columns, values, 3 * n_classes)]
        return {metric: np.mean([rates[metric] for rates in by_set], axis=0) for metric in by_set[0]}

    def gap(self, main: Answers, other: Answers) -> np.ndarray:
        """The main model's accuracy minus the other's, on the same windows and the same resamples."""
        zero = np.zeros(len(main.truth), int)
        values = [main.is_right.astype(int) - other.is_right, zero + 1]
        return np.mean([t[:, 0] / t[:, 1] for t in self.totals(other.rows, [zero, zero + 1], values, 2)], axis=0)

    def totals(
        self, rows: np.ndarray, columns: list[np.ndarray], values: list[np.ndarray], width: int
    ) -> Iterator[np.ndarray]:
        """For each set, (1 + RESAMPLES, width) sums of each window's values, placed in its columns."""
        from scipy.sparse import coo_array

        random = np.random.default_rng(self.seed)
        for one_set in np.unique(self.sets[rows]):
            own = rows[self.sets[rows] == one_set]
            group = np.unique(self.group[own], return_inverse=True)[1]
            n_groups = group.max() + 1
            at = np.tile(group, len(columns)), np.concatenate([column[own] for column in columns])
            sums = coo_array((np.concatenate([v[own] for v in values]).astype(float), at), (n_groups, width)).tocsr()
            step = max(1, _MAX_WEIGHTS_AT_ONCE // n_groups)
            totals = [np.ones((1, n_groups)) @ sums]
            for done in range(0, RESAMPLES, step):
                draws = random.integers(n_groups, size=(min(step, RESAMPLES - done), n_groups))
                totals.append(np.array([np.bincount(draw, minlength=n_groups) for draw in draws]) @ sums)
            yield np.vstack(totals)


def _rates(true: np.ndarray, said: np.ndarray, right: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "accuracy": right.sum(1) / true.sum(1),
        "balanced_accuracy": _ratio(right, true).sum(1) / (true > 0).sum(1),
        "macro_f1": _ratio(2 * right, true + said).sum(1) / (true + said > 0).sum(1),
    }


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.maximum(whole, 1)


def metric_rows(answers: Mapping[str, Answers], fold: np.ndarray, resampler: Resampler) -> Iterator[Row]:
    """Rows of `metrics`, without the protocol's columns."""
    for model, own in answers.items():
        scores = resampler.rates(own)
        if own.role in ("control", "variant"):
            scores["accuracy_gap"] = resampler.gap(answers["main"], own)
        about = {"model": model, "role": own.role}
        for metric, values in scores.items():
            low, high = np.quantile(values[1:], [0.025, 0.975])
            yield about | {"metric": metric, "value": values[0], "ci_low": low, "ci_high": high}
        tested, is_right = fold[own.rows], own.is_right[own.rows]
        for number in np.unique(tested):
            yield about | {"fold": int(number), "metric": "accuracy", "value": is_right[tested == number].mean()}


def class_rows(model: str, answers: Answers) -> Iterator[Row]:
    """Rows of `group_metrics`: each class's precision, recall and F1."""
    truth, predicted = answers.truth[answers.rows], answers.predicted[answers.rows]
    true, said, right = (
        np.bincount(numbers, minlength=len(answers.classes))
        for numbers in (truth, predicted, truth[truth == predicted])
    )
    scores = {"precision": _ratio(right, said), "recall": _ratio(right, true), "f1": _ratio(2 * right, true + said)}
    for number in np.flatnonzero(true + said).tolist():
        about = {"model": model, "grouping": "class", "group_name": answers.classes[number]}
        for metric, values in scores.items():
            yield about | {"metric": metric, "value": values[number], "support": int(true[number])}


def group_rows(model: str, answers: Answers, names: pl.Series) -> Iterator[Row]:
    """Rows of `group_metrics`: accuracy for each value of a column of the index."""
    frame = pl.DataFrame({"group_name": names, "right": answers.is_right})[answers.rows].drop_nulls()
    scores = frame.group_by("group_name").agg(value=pl.col("right").mean(), support=pl.len()).sort("group_name")
    for row in scores.iter_rows(named=True):
        yield {"model": model, "grouping": names.name, "metric": "accuracy", **row}
