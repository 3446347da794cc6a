"""The hybrid recogniser: a frame network scores phone states, and Viterbi search finds the words."""

from typing import NamedTuple

import numpy as np

from .grammar import Weights
from .language import Grammars, plan_grammars, tune, word_error_rate
from .model import Recogniser
from .phone_states import Lexicon
from .pronunciations import phones_of
from .state_model import StateModel, stored_lexicon
from .state_training import StateTrainer
from .stored import Stored
from .training_side import TrainingSpeech
from .utterances import Utterance, words_in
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


class HybridRecogniser(Recogniser):
    def __init__(self, stored: Stored, model: StateModel | None = None) -> None:
        super().__init__(stored)
        self._model, self._tuning = model or StateModel.load(stored), Tuning(*stored.facts["tuning"])
        self._decoder = Decoder(self.grammar, stored_lexicon(stored), self._model.phone_set)

    @classmethod
    def fit(cls, data: TrainingSpeech) -> "HybridRecogniser":
        data.progress("Compiling the language model", 0, 1)
        grammars = plan_grammars(data, data.pronunciations.of)
        lexicon = data.pronunciations.of({*words_in(data.seen), *grammars.test.words})
        trainer = StateTrainer(data, phones_of(lexicon))
        trainer.train_rounds()
        data.progress("Tuning the decoder on dev", 0, 1)
        tuning, dev_rate = _tune(trainer.model, lexicon, grammars)
        data.progress(f"Tuned to {dev_rate:.1%} word errors on dev", 1, 1)
        trainer.train_final()
        facts, arrays = trainer.model.contents(lexicon, {utterance.recording.recording_id for utterance in data.seen})
        recogniser = cls(Stored(data.pipeline, facts | {"tuning": tuning}, arrays, grammars.test), trainer.model)
        settings = ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in tuning._asdict().items())
        recogniser.curves = trainer.curves
        recogniser.notes = [f"The decoder was tuned on dev ({settings}), with {dev_rate:.1%} word errors there."]
        return recogniser

    def answer(self, utterance: Utterance) -> list[str]:
        return _decode(self._model, self._decoder, self._model.scores(utterance), self._tuning)


def _tune(model: StateModel, lexicon: Lexicon, grammars: Grammars) -> tuple[Tuning, float]:
    decoders = [(Decoder(grammar, lexicon, model.phone_set), utterances) for grammar, utterances in grammars.dev]
    cases = [(decoder, u.words, model.scores(u)) for decoder, utterances in decoders for u in utterances]

    def error_rate(*point: float) -> float:
        said = ((words, _decode(model, decoder, scores, Tuning(*point))) for decoder, words, scores in cases)
        return word_error_rate(said)

    best, rate = tune(error_rate, _GRID)
    return Tuning(*best), rate
