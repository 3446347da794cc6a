"""A frame network as a scorer of phone states, and its training by rounds of learning and realigning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....schemas.errors import MyodbError, UsageError
from .crops import CROP_FRAMES, Crops
from .dataset import Dataset, Listener, Progress, Utterance, words_in
from .error_rates import Row
from .forced_alignment import Alignment, force_align
from .frame_network import FrameNetwork
from .labels import first_states
from .phone_states import Lexicon, PhoneSet
from .stored import Stored, named_weights, weights_in

USUAL_CONTEXT_WEIGHT = 0.5
# Dividing by a smaller prior would turn a state that training hardly saw into a likely one.
_LEAST_PRIOR = 1e-4


@dataclass
class StateModel:
    """log_prior: (column,), of the training targets."""

    phone_set: PhoneSet
    network: FrameNetwork
    log_prior: np.ndarray

    @classmethod
    def untrained(cls, listener: Listener, phone_set: PhoneSet) -> "StateModel":
        recipe, normaliser = listener.frontend.recipe, listener.normaliser
        shape = normaliser.statistics.shape[-1], normaliser.identity_sizes, phone_set.head_sizes
        return cls(phone_set, FrameNetwork(*shape, recipe.network, recipe.seed), np.zeros(sum(phone_set.head_sizes)))

    @classmethod
    def load(cls, stored: Stored) -> "StateModel":
        model = cls.untrained(stored.listener, PhoneSet(tuple(stored.facts["phones"])))
        model.network.set_weights(weights_in(stored.arrays))
        model.log_prior = stored.arrays["log_prior"]
        return model

    def contents(self, lexicon: Lexicon, trained_on: set[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The facts and arrays to store."""
        arrays = named_weights(self.network.get_weights()) | {"log_prior": self.log_prior}
        return {"phones": self.phone_set.phones, "lexicon": lexicon, "trained_on": sorted(trained_on)}, arrays

    def scores(self, utterance: Utterance) -> np.ndarray:
        """(frame, column) log-likelihoods, up to a constant a frame: posteriors over priors."""
        return self.network.log_posteriors(utterance.frames, utterance.identity) - self.log_prior

    def weighted(self, scores: np.ndarray, context_weight: float) -> np.ndarray:
        """The neighbours' scores repeat some of the state's evidence, so they count for less."""
        return scores * np.where(np.arange(scores.shape[1]) < self.phone_set.n_states, 1, context_weight).astype("f4")

    def sayable(self, lexicon: Lexicon) -> Lexicon:
        """The pronunciations that are made of this model's phones."""
        kept = {w: [p for p in variants if set(p) <= set(self.phone_set.phones)] for w, variants in lexicon.items()}
        return {word: variants for word, variants in kept.items() if variants}

    def align(self, utterance: Utterance, lexicon: Lexicon) -> Alignment | None:
        """None if the lexicon lacks a word, or the transcript needs more frames than there are."""
        if not all(word in lexicon for word in utterance.words):
            return None
        scores = self.weighted(self.scores(utterance), USUAL_CONTEXT_WEIGHT)
        return force_align(scores, utterance.words, lexicon, self.phone_set)


def stored_lexicon(stored: Stored) -> Lexicon:
    return {word: [tuple(phones) for phones in variants] for word, variants in stored.facts["lexicon"].items()}


class Teacher:
    """Holds the frame labels of the training side, which realigning replaces."""

    def __init__(self, data: Dataset, other_words: set[str], progress: Progress) -> None:
        self._data, self._progress, self._training = data, progress, data.listener.frontend.recipe.training
        self.lexicon = data.pronounce(words_in(data.seen) | other_words)
        phone_set = PhoneSet.of({phone for variants in self.lexicon.values() for p in variants for phone in p})
        self._states = {u: first_states(u, data.tier, self.lexicon, phone_set) for u in data.seen}
        if not any((self._states[utterance] > 0).any() for utterance in data.train):
            source = f"The tier '{data.tier}' has no phone" if data.tier else "No transcript is made only of words"
            raise UsageError(f"{source} of the corpus's lexicon or CMUdict. Give a tier of phones, or use `uka-ctc`.")
        self.model = StateModel.untrained(data.listener, phone_set)
        self.curves: list[Row] = []
        self._random = np.random.default_rng(data.listener.frontend.recipe.seed)
        stages = [self._training.epochs * self._steps(data.train)] * self._training.rounds
        stages += [self._training.final_epochs * self._steps(data.seen)] if self._training.final_epochs else []
        self._learners = self.model.network.learners(self._training.learning_rate, stages)

    def _steps(self, utterances: Sequence[Utterance]) -> int:
        return math.ceil(sum(len(u.frames) for u in utterances) / CROP_FRAMES / self._training.batch_size)

    def teach_rounds(self) -> None:
        """On the training part alone, so that the dev part can judge the result."""
        for number in range(self._training.rounds):
            if number:
                self._realign(self._data.train)
            self._teach(self._data.train, self._training.epochs, self._data.dev)

    def teach_final(self) -> None:
        if self._training.final_epochs:
            self._realign(self._data.seen)
            self._teach(self._data.seen, self._training.final_epochs, [])

    def _teach(self, utterances: Sequence[Utterance], epochs: int, held_out: Sequence[Utterance]) -> None:
        phone_set, training = self.model.phone_set, self._training
        targets = [phone_set.targets(self._states[utterance]) for utterance in utterances]
        self.model.log_prior = _log_prior(np.vstack(targets), phone_set.head_sizes)
        layout = self._data.listener.frontend.layout(utterances[0].frames.shape[1])
        crops, done = Crops(utterances, targets, layout, self._random), self.curves[-1]["epoch"] if self.curves else 0
        for epoch in range(done + 1, done + epochs + 1):
            self._progress("Training", epoch - 1, training.epochs * training.rounds + training.final_epochs)
            steps = range(self._steps(utterances))
            loss = np.mean([learn(crops.draw(training.batch_size)) for learn in self._learners for _ in steps])
            if not np.isfinite(loss):
                raise MyodbError("Training diverged. Lower training.learning_rate.")
            self._record(epoch, "loss", loss)
            if held_out and (done + epochs - epoch) % math.ceil(epochs / 3) == 0:
                self._record(epoch, "val_loss", self._loss(held_out))

    def _record(self, epoch: int, metric: str, value: Any) -> None:
        self.curves.append({"model": "main", "fold": 0, "epoch": epoch, "metric": metric, "value": float(value)})

    def _loss(self, utterances: Sequence[Utterance]) -> float:
        total = 0.0
        for utterance in utterances:
            states, network = self._states[utterance], self.model.network
            total -= network.log_posteriors(utterance.frames, utterance.identity)[
                states >= 0, states[states >= 0]
            ].sum()
        return total / sum(len(utterance.frames) for utterance in utterances)

    def _realign(self, utterances: Sequence[Utterance]) -> None:
        for done, utterance in enumerate(utterances):
            self._progress("Realigning", done, len(utterances))
            if alignment := self.model.align(utterance, self.lexicon):
                self._states[utterance] = alignment.states


def _log_prior(targets: np.ndarray, head_sizes: Sequence[int]) -> np.ndarray:
    counts = [np.bincount(own[own >= 0], minlength=size) for own, size in zip(targets.T, head_sizes, strict=True)]
    shares = np.concatenate([own / max(own.sum(), 1) for own in counts])
    return np.log(np.maximum(shares, _LEAST_PRIOR)).astype(np.float32)
