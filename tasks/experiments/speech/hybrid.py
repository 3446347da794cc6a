"""The task `hybrid`: a frame network scores phone states, and Viterbi search finds the words."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....schemas.outcome import Outcome
from ....warehouse.api import Warehouse
from . import report
from .dataset import Dataset, Progress, Utterance
from .error_rates import SHUFFLED
from .grammar import Weights
from .language import Grammars, plan_grammars, tune, word_error_rate
from .phone_states import Lexicon
from .recipe import SpeechRecipe
from .state_model import StateModel, Teacher, stored_lexicon
from .stored import Stored
from .viterbi import Decoder

BEAM, MOST_CONTEXTS = 150.0, 300
_GRID = (
    (2.0, 4.0, 6.0, 8.0, 10.0, 12.5, 16.0, 20.0, 25.0),
    (-44.0, -30.0, -20.0, -11.0, -3.0, 5.0, 14.0, 24.0, 38.0),
    (0.0, 0.2, 0.4, 0.6, 0.8, 1.0),
    (0.0, 0.25, 0.5, 0.75, 1.0),
)


class Tuning(NamedTuple):
    language_weight: float
    word_bonus: float
    flattening: float
    context_weight: float


def _decode(model: StateModel, decoder: Decoder, scores: np.ndarray, tuning: Tuning) -> list[str]:
    weights = Weights(tuning.language_weight, tuning.word_bonus, tuning.flattening)
    return decoder.decode(model.weighted(scores, tuning.context_weight), weights, BEAM, MOST_CONTEXTS).words


def train(wh: Warehouse, corpus: str, data: Dataset, recipe: SpeechRecipe, folder: Path, progress: Progress) -> Outcome:
    progress("Compiling the language model", 0, 1)
    grammars = plan_grammars(wh, corpus, recipe.language, data, data.pronounce)
    teacher = Teacher(data, set(grammars.test.words), progress)
    model, lexicon = teacher.model, teacher.lexicon
    teacher.teach_rounds()
    progress("Tuning the decoder on dev", 0, 1)
    tuning, dev_rate = _tune(model, lexicon, grammars)
    progress(f"Tuned to {dev_rate:.1%} word errors on dev", 1, 1)
    teacher.teach_final()
    facts, arrays = model.contents(lexicon, {utterance.recording.recording_id for utterance in data.seen})
    Stored(data.listener, facts | {"tuning": tuning}, arrays, grammars.test).save(folder)

    progress("Decoding the test part", 0, 1)
    decoder, random = Decoder(grammars.test, lexicon, model.phone_set), np.random.default_rng(recipe.seed)
    started = time.perf_counter()
    said = [_decode(model, decoder, model.scores(data.listener.hear(u.recording)), tuning) for u in data.test]
    speed = sum(u.recording.main.duration_s for u in data.test) / (time.perf_counter() - started)
    shuffled = [_decode(model, decoder, model.scores(u.time_shuffled(random)), tuning) for u in data.test]
    settings = ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in tuning._asdict().items())
    notes = [
        f"The decoder was tuned on dev ({settings}), with {dev_rate:.1%} word errors there.",
        f"From samples to words, it ran {speed:.0f} times faster than real time.",
    ]
    hypotheses = {"main": said, SHUFFLED: shuffled}
    return report.recogniser_outcome(recipe, data, grammars.test, hypotheses, teacher.curves, notes)


def _tune(model: StateModel, lexicon: Lexicon, grammars: Grammars) -> tuple[Tuning, float]:
    decoders = [(Decoder(grammar, lexicon, model.phone_set), utterances) for grammar, utterances in grammars.dev]
    cases = [(decoder, u.words, model.scores(u)) for decoder, utterances in decoders for u in utterances]

    def error_rate(*point: float) -> float:
        said = ((words, _decode(model, decoder, scores, Tuning(*point))) for decoder, words, scores in cases)
        return word_error_rate(said)

    best, rate = tune(error_rate, _GRID)
    return Tuning(*best), rate


def transcribe(stored: Stored, utterances: Sequence[Utterance]) -> list[list[str]]:
    assert stored.grammar is not None
    model, tuning = StateModel.load(stored), Tuning(*stored.facts["tuning"])
    decoder = Decoder(stored.grammar, stored_lexicon(stored), model.phone_set)
    return [_decode(model, decoder, model.scores(utterance), tuning) for utterance in utterances]
