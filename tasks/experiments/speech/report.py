"""What the speech tasks' reports share."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from .. import scores
from ..holdout.index import codes
from ..holdout.protocols import TRAINING_DATA
from ..intervals import Jackknife
from ..scores import Graded
from ..task import Row, Trial
from ..verdict import Finding, fact
from .dataset import RECORDING, transcribed_words
from .model import SpeechModel

# The columns of a model's answers: the answer itself, and the model that gave it.
ANSWER, MODEL = "answer", "model"
SHUFFLED = "time-shuffled"
GROUPINGS = {
    "mode": ("mode",),
    "subject": ("subject",),
    "session": ("subject", "session"),
    "set": ("subject", "session", "mode"),
}


def group_name(columns: Sequence[str]) -> pl.Expr:
    """Such as `ann/day1/silent`, without a subject that starts its session's name. Null where that group is unknown."""
    parts = [pl.col(column) for column in columns]
    if "session" in columns:
        parts[0] = pl.when(~pl.col("session").str.starts_with(pl.col("subject") + "_").fill_null(False)).then("subject")
    joined = pl.concat_str(parts, separator="/", ignore_nulls=True)
    return joined if len(columns) == len(GROUPINGS["set"]) else pl.when(pl.col(columns[-1]).is_not_null()).then(joined)


def models_of(trial: Trial) -> list[SpeechModel]:
    return list(dict.fromkeys(trial.answers["main"].columns[MODEL]))


def accuracy_rows(trial: Trial, graded: Mapping[str, Graded], utterance: np.ndarray) -> tuple[list[Row], list[Row]]:
    """Rows of `metrics` and of `group_metrics`. `utterance` is the tested one that each answer due belongs to."""
    index = trial.tested.index[utterance]
    metrics = list(scores.metric_rows(graded, Jackknife(trial.units.group[utterance], codes(index, "set"))))
    groups: list[Row] = []
    for names in index.select(**{grouping: group_name(columns) for grouping, columns in GROUPINGS.items()}):
        for model, answers in graded.items():
            groups += scores.group_rows(model, answers, names.replace("", None))
    return metrics, groups


def beats_control(trial: Trial, graded: Mapping[str, Graded], control: str, utterance: np.ndarray) -> bool:
    jackknife = Jackknife(trial.units_for_tests.group[utterance], codes(trial.tested.index, "set")[utterance])
    return scores.accuracy_gap(graded["main"], graded[control], jackknife).low > 0


def split_findings(trial: Trial) -> Iterator[Finding]:
    if trial.protocol == TRAINING_DATA.name:
        return
    repeated = _repeated_sentences(trial)
    if repeated:
        yield Finding(
            "warn",
            "repeated_sentences",
            f"{repeated:,} test utterances repeat a training sentence.",
            "New sentences may do worse.",
            "Split by transcript to test those.",
        )
    pairs = zip(trial.answers["main"].columns[MODEL], trial.tested.inputs[RECORDING], strict=True)
    strangers = sum(not model.stored.pipeline.normaliser.knows(recording) for model, recording in pairs)
    if strangers:
        yield fact(
            f"{strangers:,} test utterances are of unseen sessions, and were each scaled by their own statistics."
        )


def _repeated_sentences(trial: Trial) -> int:
    sentences = list(map(tuple, transcribed_words(trial.dataset.examples.truth)))
    repeated = 0
    for fold in trial.plan.folds if trial.plan else ():
        trained = {sentences[row] for row in fold.sides.train}
        repeated += sum(sentences[row] in trained for row in fold.sides.test)
    return repeated
