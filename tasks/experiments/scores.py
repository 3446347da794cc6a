"""Scores of predicted classes: of windows, of frames, or of whole utterances."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ...schemas.wording import counted
from .intervals import Jackknife, Score, difference_interval, mean_of_ratios, share_interval
from .task import Role, Row


@dataclass(frozen=True)
class Graded:
    """One model's answers beside the truth, both as text. `rows` says which of all the answers due it gave."""

    role: Role
    rows: np.ndarray
    truth: np.ndarray
    predicted: np.ndarray

    @cached_property
    def is_right(self) -> np.ndarray:
        return self.truth == self.predicted

    @cached_property
    def numbered(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The classes in order, and the true and the predicted class numbers."""
        classes, numbers = np.unique(np.concatenate([self.truth, self.predicted]), return_inverse=True)
        return classes, numbers[: len(self.rows)], numbers[len(self.rows) :]


def class_scores(graded: Graded, jackknife: Jackknife) -> dict[str, Score]:
    classes, truth, predicted = graded.numbered
    once = np.ones(len(truth))
    totals = jackknife.totals(graded.rows, [(truth, once), (predicted, once), (truth, graded.is_right)], len(classes))
    true, said, right = np.moveaxis(totals, 2, 0)
    has_answers = true.sum(-1) > 0
    replicates = {
        "accuracy": mean_of_ratios(right.sum(-1), true.sum(-1)),
        "balanced_accuracy": mean_of_ratios(mean_of_ratios(right, true), has_answers),
        "macro_f1": mean_of_ratios(mean_of_ratios(2 * right, true + said), has_answers),
    }
    return {metric: share_interval(values, len(truth)) for metric, values in replicates.items()}


def accuracy(graded: Graded, jackknife: Jackknife) -> float:
    return float(jackknife.ratio(graded.rows, graded.is_right, np.ones(len(graded.rows)))[0])


def accuracy_gap(one: Graded, other: Graded, jackknife: Jackknife) -> Score:
    """The first's accuracy minus the other's, on the answers that both gave."""
    rows, in_one, in_other = np.intersect1d(one.rows, other.rows, assume_unique=True, return_indices=True)
    lead = one.is_right[in_one].astype(float) - other.is_right[in_other]
    return difference_interval(jackknife.ratio(rows, lead, np.ones(len(rows))))


def lead_over(graded: Graded, level: float, jackknife: Jackknife) -> Score:
    """The accuracy minus a fixed level, such as chance."""
    return difference_interval(jackknife.ratio(graded.rows, graded.is_right, np.ones(len(graded.rows))) - level)


def by_chance(graded: Graded, sets: np.ndarray) -> Graded:
    """The best that one constant answer in each set could do on the same examples: its commonest true class."""
    classes, truth, _ = graded.numbered
    predicted = np.empty(len(truth), classes.dtype)
    own_sets = sets[graded.rows]
    for one_set in np.unique(own_sets):
        is_member = own_sets == one_set
        predicted[is_member] = classes[np.bincount(truth[is_member]).argmax()]
    return Graded("null", graded.rows, graded.truth, predicted)


def metric_rows(graded: Mapping[str, Graded], jackknife: Jackknife) -> Iterator[Row]:
    """Overall rows of `metrics`. `graded` has the model `main`."""
    for model, answers in graded.items():
        scores = class_scores(answers, jackknife)
        if answers.role in ("control", "variant"):
            scores["accuracy_gap"] = accuracy_gap(graded["main"], answers, jackknife)
        for metric, score in scores.items():
            yield {"model": model, "role": answers.role, "metric": metric, **score.columns()}


def fold_rows(graded: Mapping[str, Graded], fold: np.ndarray) -> Iterator[Row]:
    """Rows of `metrics`: each fold's accuracy. A negative number is no fold."""
    for model, answers in graded.items():
        folds = fold[answers.rows]
        for number in np.unique(folds[folds >= 0]).tolist():
            value = answers.is_right[folds == number].mean()
            yield {"model": model, "role": answers.role, "fold": number, "metric": "accuracy", "value": value}


def class_rows(model: str, graded: Graded) -> Iterator[Row]:
    """Rows of `group_metrics`: each class's precision, recall and F1."""
    classes, truth, predicted = graded.numbered
    true, said, right = (
        np.bincount(numbers, minlength=len(classes)) for numbers in (truth, predicted, truth[graded.is_right])
    )
    scores = {
        "precision": right / np.maximum(said, 1),
        "recall": right / np.maximum(true, 1),
        "f1": 2 * right / (true + said),
    }
    for number, name in enumerate(classes.tolist()):
        about = {"model": model, "grouping": "class", "group_name": name, "support": int(true[number])}
        for metric, values in scores.items():
            yield about | {"metric": metric, "value": values[number]}


def group_rows(model: str, graded: Graded, names: pl.Series) -> Iterator[Row]:
    """Rows of `group_metrics`: accuracy for each value of `names`, which has one for each answer due."""
    frame = pl.DataFrame({"group_name": names.gather(graded.rows), "right": graded.is_right}).drop_nulls()
    scores = frame.group_by("group_name").agg(value=pl.col("right").mean(), support=pl.len()).sort("group_name")
    for row in scores.iter_rows(named=True):
        yield {"model": model, "grouping": names.name, "metric": "accuracy", **row}


def overall(metrics: list[Row], model: str, metric: str) -> Score:
    """One score among rows of `metrics`."""
    [row] = [row for row in metrics if (row["model"], row["metric"], row.get("fold")) == (model, metric, None)]
    return Score(row["value"], row["ci_low"], row["ci_high"])


def labelled_agreement(table: pl.DataFrame, noun: str) -> str | None:
    """For `Task.agreement`, from the columns `truth` and `predicted`."""
    labelled = table.drop_nulls("truth")
    if labelled.is_empty():
        return None
    right = labelled.filter(pl.col("truth") == pl.col("predicted")).height
    share = right / labelled.height
    return f"Accuracy against the files' own labels: {share:.1%} ({right:,} of {counted(labelled.height, noun)})."
