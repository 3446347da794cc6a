"""The task `align`: each transcript's words and phones placed in time, and written back as two tiers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ....schemas.errors import UsageError
from ....schemas.outcome import Outcome
from ....schemas.recording import Segment
from ...phonetics.articulation import SILENCE
from ...phonetics.lexicon import pronunciations
from ..scores import Answers, Role
from . import report
from .dataset import Dataset, Progress, Utterance, words_in
from .error_rates import SHUFFLED, Row
from .forced_alignment import Alignment, force_align
from .frontend import FRAMES_PER_S, segments_of, spans_of
from .phone_states import Lexicon
from .recipe import SpeechRecipe
from .state_model import USUAL_CONTEXT_WEIGHT, StateModel, Teacher, stored_lexicon
from .stored import Stored

PHONE_TIER, WORD_TIER, ORIGIN = "phone_aligned", "word_aligned", "forced_alignment"
DECOYS = 9


def train(data: Dataset, recipe: SpeechRecipe, source: Stored | None, folder: Path, progress: Progress) -> Outcome:
    """`source` is the model of `recipe.from_run`."""
    curves: list[Row] = []
    if source is None:
        teacher = Teacher(data, words_in(data.test), progress)
        teacher.teach_rounds()
        model, curves = teacher.model, teacher.curves
    else:
        model = StateModel.load(source)
    lexicon = model.sayable(data.pronounce(words_in(data.utterances)))
    trained = set(source.facts["trained_on"]) if source else {u.recording.recording_id for u in data.train}
    facts, arrays = model.contents(lexicon, trained)
    Stored(data.listener, facts | {"task": recipe.task}, arrays).save(folder)

    alignments = {}
    for done, utterance in enumerate(everything := data.utterances):
        progress("Aligning", done, len(everything))
        if alignment := model.align(utterance, lexicon):
            alignments[utterance] = alignment
    tested = {utterance: alignments[utterance] for utterance in data.test if utterance in alignments}
    if not tested:
        raise UsageError("No test utterance could be aligned: each has an unknown word, or under 30 ms a phone.")
    progress("Checking the alignments", 0, 1)
    metrics, groups = _recognition(model, lexicon, list(tested), recipe.seed)
    findings = list(_findings(data, metrics, alignments, tested))
    if source is not None and (seen := sum(u.recording.recording_id in trained for u in tested)):
        findings.append(
            ("bad", f"Run {recipe.from_run} was trained on {seen:,} of the test utterances. Use its split.")
        )
    tables = {"metrics": metrics, "group_metrics": groups, "curves": curves}
    segments = {u.recording.recording_id: _segments(u, alignment) for u, alignment in alignments.items()}
    tiers = {tier: {name: own[tier] for name, own in segments.items()} for tier in (WORD_TIER, PHONE_TIER)}
    return replace(report.outcome(recipe, data, "accuracy", tables, findings), tiers=tiers)


def _segments(utterance: Utterance, alignment: Alignment) -> dict[str, list[Segment]]:
    spans = {WORD_TIER: alignment.words, PHONE_TIER: alignment.phones}
    return {tier: segments_of(utterance.recording.main, own, tier, ORIGIN) for tier, own in spans.items()}


def _recognition(
    model: StateModel, lexicon: Lexicon, utterances: Sequence[Utterance], seed: int
) -> tuple[list[Row], list[Row]]:
    """Any transcript aligns to any signal. The proof that it listened: the right one fits better than decoys do."""
    random = np.random.default_rng(seed)
    sentences = sorted({tuple(utterance.words) for utterance in utterances})
    truth = np.array([sentences.index(tuple(utterance.words)) for utterance in utterances])
    n_phones = np.array([sum(len(lexicon[word][0]) for word in sentence) for sentence in sentences])
    roles: dict[str, Role] = {"main": "main", SHUFFLED: "control"}
    answers = {name: Answers(role, [" ".join(words) for words in sentences], truth) for name, role in roles.items()}
    for row, utterance in enumerate(utterances):
        distance = np.abs(n_phones - n_phones[truth[row]]) + random.random(len(sentences))
        distance[truth[row]] = -1
        choices = random.permutation(distance.argsort()[: DECOYS + 1])
        for name, heard in (("main", utterance), (SHUFFLED, utterance.time_shuffled(random))):
            scores = model.weighted(model.scores(heard), USUAL_CONTEXT_WEIGHT)
            fits = [force_align(scores, sentences[choice], lexicon, model.phone_set) for choice in choices]
            answers[name].predicted[row] = choices[np.argmax([fit.score if fit else -np.inf for fit in fits])]
    return report.classification_rows(answers, report.utterance_index(utterances), seed)


def _findings(
    data: Dataset, metrics: list[Row], aligned: Mapping[Utterance, Alignment], tested: Mapping[Utterance, Alignment]
) -> Iterator[report.Finding]:
    main, control = (report.overall(metrics, name, "accuracy") for name in ("main", SHUFFLED))
    choices = min(DECOYS + 1, len({tuple(utterance.words) for utterance in tested}))
    yield (
        "ok",
        f"Among {choices} transcripts of like length, the right one fits a test utterance best in {main}; "
        f"on time-shuffled signal, in {control.value:.1%}.",
    )
    if report.overall(metrics, SHUFFLED, "accuracy_gap").low <= 0:
        yield "bad", "The signal does not clearly tell transcripts apart, so these boundaries are guesses."
    yield "ok", f"{WORD_TIER} and {PHONE_TIER} were written for {len(aligned):,} utterances."
    if failed := len(data.utterances) - len(aligned):
        yield "ok", f"{failed:,} could not be aligned: they have an unknown word, or under 30 ms a phone."
    if shifts := [shift for utterance, own in tested.items() for shift in _word_shifts(utterance, own)]:
        median_ms = 1000 * np.median(shifts) / FRAMES_PER_S
        yield "ok", f"In the test part, word edges lie a median of {median_ms:.0f} ms from the `word` tier's."
    yield "ok", "A model that knew the labels placed these edges: a classifier scored on them looks better than it is."


def _word_shifts(utterance: Utterance, alignment: Alignment) -> list[int]:
    """In frames. Empty unless the corpus's word tier has as many words as the transcript."""
    given, found = (
        [edges for word, *edges in spans if word != SILENCE]
        for spans in (spans_of(utterance.recording, "word"), alignment.words)
    )
    return np.abs(np.subtract(given, found)).ravel().tolist() if len(given) == len(found) else []


def predict(stored: Stored, utterances: Sequence[Utterance]) -> pl.DataFrame:
    """One row for each word, phone and silence."""
    model, known = StateModel.load(stored), stored_lexicon(stored)
    lexicon = model.sayable({word: known.get(word) or pronunciations(word) for word in words_in(utterances)})
    rows = []
    for utterance in utterances:
        name = utterance.recording.recording_id
        if not utterance.words:
            raise UsageError(f"Recording '{name}' has no transcript to align. Transcribe it with a `hybrid` run.")
        if (alignment := model.align(utterance, lexicon)) is None:
            unknown = [word for word in utterance.words if word not in lexicon]
            cause = f"no lexicon has the word {unknown[0]}" if unknown else "it has under 30 ms a phone"
            raise UsageError(f"Recording '{name}' cannot be aligned: {cause}. Check its transcript.")
        for segments in _segments(utterance, alignment).values():
            rows += [(name, s.tier, s.start_sample, s.stop_sample, s.label) for s in segments]
    return pl.DataFrame(rows, ["recording_id", "tier", "start_sample", "stop_sample", "predicted"], orient="row")
