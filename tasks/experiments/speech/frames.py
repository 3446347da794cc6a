"""The task `frames`: each frame's phone and articulatory features, from one linear model a session.

Sessions share nothing, so a session's accuracy shows the worth of its own labels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ....schemas.errors import UsageError
from ....schemas.outcome import Outcome
from ...phonetics.articulation import ARTICULATORY_FEATURES, articulation_of
from ..scores import UNANSWERED, Answers, Role, class_rows
from . import report
from .dataset import Dataset, Progress, Utterance
from .discriminant import Discriminant, posteriors
from .error_rates import SHUFFLED, Row
from .frontend import samples_at, spans_of
from .labels import phones_in, tier_states
from .phone_states import PhoneSet
from .recipe import SpeechRecipe
from .stored import Stored

Session = tuple[str | None, str | None]


@dataclass(frozen=True)
class FrameClassifier:
    """weights: (session, column + 1, state). `phone_set` may hold any tier's labels, such as words."""

    phone_set: PhoneSet
    sessions: list[Session]
    weights: np.ndarray

    @classmethod
    def fit(cls, data: Dataset, tier: str, progress: Progress) -> "FrameClassifier":
        phone_set = PhoneSet.of(phones_in(data.utterances, tier))
        sessions = list(dict.fromkeys(map(_session, data.seen)))
        weights = []
        for done, session in enumerate(sessions):
            progress(f"Fitting {tier}", done, len(sessions))
            examples = ((u.frames, tier_states(u, tier, phone_set)) for u in data.seen if _session(u) == session)
            weights.append(Discriminant.fit(examples, phone_set.n_states).classifier())
        return cls(phone_set, sessions, np.array(weights))

    def __call__(self, utterance: Utterance) -> np.ndarray:
        """(frame, phone) probabilities."""
        if _session(utterance) not in self.sessions:
            subject, session = _session(utterance)
            raise UsageError(
                f"A `frames` model knows only its training sessions, and '{utterance.recording.recording_id}' is of "
                f"subject {subject}, session {session}. For other sessions use a `hybrid` run."
            )
        states = posteriors(self.weights[self.sessions.index(_session(utterance))], utterance.frames)
        return np.add.reduceat(states, [self.phone_set.states(phone).start for phone in self.phone_set.phones], axis=1)


def _session(utterance: Utterance) -> Session:
    return utterance.recording.subject, utterance.recording.session


def train(data: Dataset, recipe: SpeechRecipe, folder: Path, progress: Progress) -> Outcome:
    assert data.tier is not None
    model = FrameClassifier.fit(data, data.tier, progress)
    facts = {"phones": model.phone_set.phones, "sessions": model.sessions}
    Stored(data.listener, facts, {"classifiers": model.weights}).save(folder)

    index = _frame_index(data.test)
    phones, truth = model.phone_set.phones, _truth(data.test, data.tier, model.phone_set)
    probabilities = np.vstack([model(utterance) for utterance in data.test])
    random = np.random.default_rng(recipe.seed)
    shuffled = np.vstack([model(utterance.time_shuffled(random)) for utterance in data.test])
    commonest = np.bincount(_truth(data.seen, data.tier, model.phone_set).clip(0), minlength=2)[1:].argmax() + 1
    answers = {
        "main": _speech_answers("main", phones, truth, probabilities.argmax(1)),
        "majority": _speech_answers("control", phones, truth, np.full(len(truth), commonest)),
        SHUFFLED: _speech_answers("control", phones, truth, shuffled.argmax(1)),
        **dict(_articulatory_answers(phones, truth, probabilities)),
    }
    for tier in recipe.compare:
        other = FrameClassifier.fit(data, tier, progress)
        said = np.concatenate([other(utterance).argmax(1) for utterance in data.test])
        own_truth = _truth(data.test, tier, other.phone_set)
        answers[f"tier-{tier}"] = _speech_answers("part", other.phone_set.phones, own_truth, said)

    metrics, groups = report.classification_rows(answers, index, recipe.seed)
    groups += class_rows("main", answers["main"])
    labelled = index.with_columns(truth=pl.Series(phones).gather(truth.clip(0)), **_said(phones, probabilities))
    predictions = labelled.filter(truth > 0).select(_PREDICTION_COLUMNS, fold=0)
    tables: report.Tables = {"metrics": metrics, "group_metrics": groups, "predictions": predictions}
    return report.outcome(recipe, data, "accuracy", tables, _findings(recipe, data.tier, metrics, groups))


_PREDICTION_COLUMNS = ["recording_id", "start_sample", "stop_sample", "truth", "predicted", "confidence"]


def _frame_index(utterances: Sequence[Utterance]) -> pl.DataFrame:
    """One row a frame: its recording, groups, sentence and samples."""
    edges = [samples_at(u.recording.main, np.arange(len(u.frames) + 1)) for u in utterances]
    owner = np.repeat(np.arange(len(utterances)), [len(u.frames) for u in utterances])
    starts, stops = np.concatenate([own[:-1] for own in edges]), np.concatenate([own[1:] for own in edges])
    return report.utterance_index(utterances)[owner].with_columns(start_sample=starts, stop_sample=stops)


def _truth(utterances: Sequence[Utterance], tier: str, phone_set: PhoneSet) -> np.ndarray:
    return phone_set.phone_of(np.concatenate([tier_states(utterance, tier, phone_set) for utterance in utterances]))


def _said(phones: Sequence[str], probabilities: np.ndarray) -> dict[str, pl.Series]:
    best = pl.Series(phones).gather(probabilities.argmax(1))
    return {"predicted": best, "confidence": pl.Series(probabilities.max(1).clip(0, 1), dtype=pl.Float64)}


def _speech_answers(role: Role, classes: Sequence[str], truth: np.ndarray, said: np.ndarray) -> Answers:
    """Class 0 is silence. Silent and unlabelled frames are not scored; calling speech silence is an error."""
    if not (truth > 0).any():
        raise UsageError("The test utterances have no labelled speech in the tier. Choose another tier or split.")
    answers = Answers(role, classes, truth)
    answers.predicted = np.where(truth > 0, said, UNANSWERED)
    return answers


def _articulatory_answers(
    phones: Sequence[str], truth: np.ndarray, probabilities: np.ndarray
) -> Iterator[tuple[str, Answers]]:
    """A feature value's probability is the sum of its phones'."""
    articulations = [articulation for phone in phones if (articulation := articulation_of(phone))]
    if len(articulations) < len(phones):
        return
    for feature, values in zip(ARTICULATORY_FEATURES, zip(*articulations, strict=True), strict=True):
        classes = list(dict.fromkeys(values))
        class_of = np.array([classes.index(value) for value in values])
        said = (probabilities @ np.eye(len(classes), dtype=np.float32)[class_of]).argmax(1)
        yield f"extractor-{feature}", _speech_answers("part", classes, class_of[truth.clip(0)], said)


def _findings(recipe: SpeechRecipe, tier: str, metrics: list[Row], groups: list[Row]) -> Iterator[report.Finding]:
    main, majority, shuffled = (report.overall(metrics, name, "accuracy") for name in ("main", "majority", SHUFFLED))
    controls = f"the commonest label gives {majority.value:.1%} and time-shuffled signal {shuffled.value:.1%}"
    yield "ok", f"Frame accuracy on {tier}, silence left out, is {main}; {controls}."
    if any(report.overall(metrics, name, "accuracy_gap").low <= 0 for name in ("majority", SHUFFLED)):
        yield "bad", "The model is not clearly better than its controls. Check the labels with `myodb check`."
    by_session = {(row["model"], row["group_name"]): row["value"] for row in groups if row["grouping"] == "session"}
    for other in recipe.compare:
        halved = [
            session
            for (model, session), value in by_session.items()
            if model == f"tier-{other}" and 2 * value < by_session.get(("main", session), 0)
        ]
        where = f", and under half of {tier}'s in sessions {', '.join(halved)}" if halved else ""
        yield "ok", f"On {other} it is {report.overall(metrics, f'tier-{other}', 'accuracy')}{where}."


def predict(stored: Stored, utterances: Sequence[Utterance]) -> pl.DataFrame:
    """One row a frame."""
    phones, sessions = tuple(stored.facts["phones"]), [tuple(session) for session in stored.facts["sessions"]]
    model = FrameClassifier(PhoneSet(phones), sessions, stored.arrays["classifiers"])
    probabilities = np.vstack([model(utterance) for utterance in utterances])
    truth = [label for u in utterances for label in _frame_labels(u, stored.recipe.tiers_read[0])]
    said = _frame_index(utterances).with_columns(
        truth=pl.Series(truth, dtype=pl.String), **_said(phones, probabilities)
    )
    return said.select(_PREDICTION_COLUMNS)


def _frame_labels(utterance: Utterance, tier: str) -> list[str | None]:
    labels = np.full(len(utterance.frames), None)
    for label, start, stop in spans_of(utterance.recording, tier):
        labels[start:stop] = label
    return labels.tolist()
