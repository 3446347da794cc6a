"""A frame classifier's accuracy, and its verdict. Silent and unlabelled frames are not scored."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ....schemas.errors import UsageError
from ....schemas.recording import Recording
from ...phonetics.articulation import ARTICULATORY_FEATURES, SILENCE, articulation_of
from ..examples import Columns, Examples
from ..holdout.plan import UNTESTED
from ..scores import Graded, class_rows, labelled_agreement, overall
from ..task import Report, Row, Tables, Trial
from ..verdict import Finding, fact
from .dataset import RAW_FRAMES, labelled_recordings
from .frame_times import samples_at, spans_of
from .frames import MAJORITY, OTHER_TIER, FrameAnswer
from .recipe import SpeechRecipe
from .report import ANSWER, MODEL, SHUFFLED, accuracy_rows, beats_control, split_findings

_UNLABELLED = ""


def report(trial: Trial, recipe: SpeechRecipe) -> Report:
    tier = recipe.tiers_read[0]
    lengths = [len(frames) for frames in trial.tested.inputs[RAW_FRAMES]]
    utterance = np.repeat(np.arange(len(lengths)), lengths)
    graded = dict(_graded(trial, tier))
    metrics, groups = accuracy_rows(trial, graded, utterance)
    groups += class_rows("main", graded["main"])
    fold = pl.Series(trial.fold[utterance]).replace(UNTESTED, None)
    predictions = answer_table(trial.tested, trial.answers["main"].columns).with_columns(fold=fold)
    tables: Tables = {"metrics": metrics, "group_metrics": groups, "predictions": predictions[graded["main"].rows]}
    controls = [name for name in (MAJORITY, SHUFFLED) if name in graded]
    is_better = all(beats_control(trial, graded, name, utterance) for name in controls)
    findings = [*split_findings(trial), *_findings(tier, controls, is_better, metrics)]
    compared = [name for name in graded if name.startswith(OTHER_TIER)]
    return Report(tables, [*findings, *(_comparison(tier, name, metrics, groups) for name in compared)])


def answer_table(examples: Examples, answers: Columns) -> pl.DataFrame:
    """One row for each frame."""
    tier = answers[MODEL][0].stored.recipe.tiers_read[0]
    tables = []
    for recording, said in zip(labelled_recordings(examples), answers[ANSWER], strict=True):
        edges = samples_at(recording.main, np.arange(len(said.label) + 1))
        columns = {
            "recording_id": recording.recording_id,
            "start_sample": edges[:-1],
            "stop_sample": edges[1:],
            "truth": pl.Series(_frame_labels(recording, tier, len(said.label))).replace(_UNLABELLED, None),
            "predicted": said.label,
            "confidence": said.confidence.astype(np.float64),
        }
        tables.append(pl.DataFrame(columns))
    return pl.concat(tables)


def agreement(table: pl.DataFrame) -> str | None:
    return labelled_agreement(table.filter(pl.col("truth") != SILENCE), "speech frame")


def _frame_labels(recording: Recording, tier: str, n_frames: int) -> np.ndarray:
    labels = np.full(n_frames, _UNLABELLED, object)
    for label, start, stop in spans_of(recording, tier):
        labels[start:stop] = label
    return labels.astype(str)


def _graded(trial: Trial, main_tier: str) -> Iterator[tuple[str, Graded]]:
    """Calling speech silence is an error."""
    recordings = labelled_recordings(trial.tested)
    for name, (role, _, columns) in trial.answers.items():
        said: Sequence[FrameAnswer] = columns[ANSWER].tolist()
        tier = name.removeprefix(OTHER_TIER) if name.startswith(OTHER_TIER) else main_tier
        pairs = zip(recordings, said, strict=True)
        truth = np.concatenate([_frame_labels(recording, tier, len(answer.label)) for recording, answer in pairs])
        rows = np.flatnonzero((truth != _UNLABELLED) & (truth != SILENCE))
        if not len(rows):
            raise UsageError(f"The test utterances have no labelled speech in {tier}. Choose another tier or split.")
        yield name, Graded(role, rows, truth[rows], np.concatenate([answer.label for answer in said])[rows])
        if name == "main" and all(answer.features for answer in said):
            yield from _articulatory_features(rows, truth[rows], said)


def _articulatory_features(
    rows: np.ndarray, truth: np.ndarray, said: Sequence[FrameAnswer]
) -> Iterator[tuple[str, Graded]]:
    phones, numbers = np.unique(truth, return_inverse=True)
    for feature in ARTICULATORY_FEATURES:
        true_values = np.array([getattr(articulation_of(phone), feature, phone) for phone in phones.tolist()])
        predicted = np.concatenate([answer.features[feature] for answer in said])
        yield f"extractor-{feature}", Graded("part", rows, true_values[numbers], predicted[rows])


def _findings(tier: str, controls: Sequence[str], is_better: bool, metrics: list[Row]) -> Iterator[Finding]:
    names = {MAJORITY: "the commonest label", SHUFFLED: "time-shuffled signal"}
    scores = " and ".join(f"{names[name]} gives {overall(metrics, name, 'accuracy').value:.1%}" for name in controls)
    yield fact(f"Frame accuracy on {tier}, silence left out, is {overall(metrics, 'main', 'accuracy')}; {scores}.")
    if not is_better:
        yield Finding(
            "bad",
            "no_signal",
            "The model is not clearly better than its controls.",
            "The score shows no recognition.",
            "Check the labels with `myodb check`.",
        )


def _comparison(tier: str, other: str, metrics: list[Row], groups: list[Row]) -> Finding:
    by_session = {(row["model"], row["group_name"]): row["value"] for row in groups if row["grouping"] == "session"}
    halved = [
        session
        for (model, session), value in by_session.items()
        if model == other and 2 * value < by_session.get(("main", session), 0)
    ]
    where = f", and under half of {tier}'s in sessions {', '.join(halved)}" if halved else ""
    return fact(f"On {other.removeprefix(OTHER_TIER)} it is {overall(metrics, other, 'accuracy')}{where}.")
