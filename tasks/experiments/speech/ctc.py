"""The task `ctc`: the EMG-UKA study's recogniser. It spells characters, and a language model makes words of them."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from ....schemas.errors import MyodbError, UsageError
from ....schemas.outcome import Outcome
from ....warehouse.api import Warehouse
from . import augmentation, report
from .ctc_decoding import Corrector, Labels, beam_search, greedy
from .ctc_network import CtcNetwork, Example, n_steps, steps_needed
from .ctc_words import WordSearch
from .dataset import Dataset, Progress, Utterance
from .discriminant import Discriminant, project
from .error_rates import SHUFFLED, Row
from .grammar import Grammar, Weights
from .labels import phones_in, spread_evenly, tier_states
from .language import plan_grammars, tune, word_error_rate
from .normalisation import SESSION
from .phone_states import PhoneSet
from .recipe import SpeechRecipe
from .stored import Stored, named_weights, weights_in

BEAM_WIDTH = 16
# Words need a wide beam. Tuning decodes the dev part many times, so it makes do with a narrower one.
WORD_BEAM_WIDTH, _TUNING_BEAM_WIDTH = 128, 32
_CORRECTION_WEIGHTS = (0.0, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0)
_SEARCH_GRID = (
    (0.0, 0.5, 1.0, 1.5, 2.0, 2.75, 3.5),
    (-4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 9.0),
    (0.0, 0.25, 0.5, 0.75, 1.0),
)
_USUAL_MAINS_HZ = 50.0

# Each dev grammar, with its utterances' words and log probabilities.
Dev = Sequence[tuple[Grammar, Sequence[tuple[list[str], np.ndarray]]]]


@dataclass(frozen=True)
class Speller:
    """Label i + 1 is `alphabet[i]`.

    projection: (session, column, component), the LDA of TD10; row 0 serves unseen sessions. Other features have none.
    """

    alphabet: str
    projection: np.ndarray | None
    network: CtcNetwork

    @classmethod
    def untrained(cls, recipe: SpeechRecipe, alphabet: str, projection: np.ndarray | None, columns: int) -> "Speller":
        n_inputs = columns if projection is None else projection.shape[-1]
        return cls(alphabet, projection, CtcNetwork(n_inputs, len(alphabet) + 1, recipe.network, recipe.seed))

    def inputs(self, utterance: Utterance) -> np.ndarray:
        if self.projection is None:
            return utterance.frames
        return project(self.projection[utterance.identity[SESSION]], utterance.frames)

    def labels(self, words: Sequence[str]) -> Labels:
        return tuple(self.alphabet.index(character) + 1 for character in " ".join(words))

    def words(self, labels: Labels) -> list[str]:
        return "".join(self.alphabet[label - 1] for label in labels).split()

    def log_probs(self, utterance: Utterance) -> np.ndarray:
        return self.network.log_probs(self.inputs(utterance))

    def spell(self, log_probs: np.ndarray) -> list[str]:
        return self.words(beam_search(log_probs, BEAM_WIDTH)[0])


def train(wh: Warehouse, corpus: str, data: Dataset, recipe: SpeechRecipe, folder: Path, progress: Progress) -> Outcome:
    grammars = plan_grammars(wh, corpus, recipe.language, data, sorted)
    alphabet = "".join(sorted({character for u in data.train for character in " ".join(u.words)}))
    projection = _fit_projection(data, recipe.components) if recipe.features == "td10" else None
    speller = Speller.untrained(recipe, alphabet, projection, data.train[0].frames.shape[1])
    random = np.random.default_rng(recipe.seed)
    cuttable = _well_aligned(wh, corpus, data) if "words" in recipe.augment else set()
    versions = list(_versions(data, recipe, _mains_hz(wh, corpus), random, progress))
    curves = list(_fit(speller, versions, cuttable, recipe, random, progress))

    progress("Tuning the decoders on dev", 0, 1)
    dev = [(grammar, [(u.words, speller.log_probs(u)) for u in utterances]) for grammar, utterances in grammars.dev]
    correction_weight = _tune_correction(speller, dev)
    weights, dev_rate = _tune_search(alphabet, dev)
    arrays = named_weights(speller.network.model.get_weights())
    arrays |= {} if projection is None else {"projection": projection}
    Stored(data.listener, {"alphabet": alphabet, "tuning": astuple(weights)}, arrays, grammars.test).save(folder)

    progress("Decoding the test part", 0, 1)
    search, corrector = WordSearch(grammars.test, alphabet, weights), Corrector(grammars.test)
    heard = [speller.log_probs(utterance) for utterance in data.test]
    spelled = [speller.spell(log_probs) for log_probs in heard]
    hypotheses = {
        "main": [search.decode(log_probs, WORD_BEAM_WIDTH) for log_probs in heard],
        "corrected": [corrector.correct(words, correction_weight) for words in spelled],
        "beam": spelled,
        "greedy": [speller.words(greedy(log_probs)) for log_probs in heard],
        SHUFFLED: [search.decode(speller.log_probs(u.time_shuffled(random)), WORD_BEAM_WIDTH) for u in data.test],
    }
    notes = [
        f"The word search was tuned on dev (language weight {weights.language:g}, word bonus {weights.word_bonus:g}, "
        f"flattening {weights.flattening:g}), with {dev_rate:.1%} word errors there."
    ]
    if hurried := sum(steps_needed(speller.labels(u.words)) > n_steps(u.frames) for u in data.train):
        notes.append(f"{hurried:,} training utterances have over 33 characters a second, and were left out.")
    if "words" in recipe.augment:
        notes.append(
            f"Runs of words were cut from the {len(cuttable):,} training utterances with a word tier rated ok."
        )
    return report.recogniser_outcome(recipe, data, grammars.test, hypotheses, curves, notes)


def _fit_projection(data: Dataset, components: int) -> np.ndarray:
    """LDA needs classes: the tier's phone states, or with only transcripts their evenly spread characters."""
    if data.tier is not None:
        classes = PhoneSet.of(phones_in(data.train, data.tier))
        states = [tier_states(utterance, data.tier, classes) for utterance in data.train]
    else:
        classes = PhoneSet.of({character for u in data.train for character in "".join(u.words)})
        spans = [spread_evenly(list("".join(u.words)), len(u.frames)) for u in data.train]
        states = [classes.even_states(own, len(u.frames)) for own, u in zip(spans, data.train, strict=True)]

    def fit(session: int | None) -> Discriminant:
        pairs = zip(data.train, states, strict=True)
        own = ((u.frames, labels) for u, labels in pairs if session in (None, u.identity[SESSION]))
        return Discriminant.fit(own, classes.n_states)

    pooled = fit(None)
    shared = pooled.projection(components)
    sessions = range(1, data.listener.normaliser.identity_sizes[SESSION])
    return np.array([shared, *(fit(session).projection_like(pooled, shared) for session in sessions)])


def _well_aligned(wh: Warehouse, corpus: str, data: Dataset) -> set[str]:
    query = "SELECT recording_id FROM alignment_quality WHERE corpus = ? AND tier = 'word' AND verdict = 'ok'"
    return set(wh.sql(query, [corpus])["recording_id"]) & {u.recording.recording_id for u in data.train}


def _mains_hz(wh: Warehouse, corpus: str) -> float:
    return wh.sql("SELECT mode(mains_hz) FROM signal_quality WHERE corpus = ?", [corpus]).item() or _USUAL_MAINS_HZ


def _versions(
    data: Dataset, recipe: SpeechRecipe, mains_hz: float, random: np.random.Generator, progress: Progress
) -> Iterator[list[Utterance]]:
    for done, utterance in enumerate(data.train):
        if recipe.augment:
            progress("Augmenting", done, len(data.train))
        yield [utterance, *augmentation.filtered_copies(utterance, recipe.augment, data.listener, mains_hz, random)]


def _fit(
    speller: Speller,
    versions: Sequence[Sequence[Utterance]],
    cuttable: Collection[str],
    recipe: SpeechRecipe,
    random: np.random.Generator,
    progress: Progress,
) -> Iterator[Row]:
    """Trains as its curve is read. An epoch has as many steps with augmentation as without."""
    training = recipe.training
    speller.network.prepare(training.learning_rate, training.epochs * math.ceil(len(versions) / training.batch_size))
    for epoch in range(1, training.epochs + 1):
        progress("Training", epoch - 1, training.epochs)
        examples = [(speller.inputs(u), speller.labels(u.words)) for u in augmentation.draw(versions, cuttable, random)]
        loss = float(np.mean([speller.network.learn(b) for b in _batches(examples, training.batch_size, random)]))
        if not math.isfinite(loss):
            raise MyodbError("Training diverged. Lower training.learning_rate.")
        yield {"model": "main", "fold": 0, "epoch": epoch, "metric": "loss", "value": loss}


def _batches(examples: Sequence[Example], size: int, random: np.random.Generator) -> list[list[Example]]:
    """Batches of about one length, so that little is padding."""
    fitting = [(frames, labels) for frames, labels in examples if steps_needed(labels) <= n_steps(frames)]
    if not fitting:
        raise UsageError("Every transcript has over 33 characters a second. Check the transcripts and the sample rate.")
    fitting.sort(key=lambda example: len(example[0]) * random.uniform(0.9, 1.1))
    return [fitting[start : start + size] for start in random.permutation(range(0, len(fitting), size))]


def _tune_correction(speller: Speller, dev: Dev) -> float:
    correctors = [(Corrector(grammar), cases) for grammar, cases in dev]
    spelled = [(corrector, words, speller.spell(heard)) for corrector, cases in correctors for words, heard in cases]

    def error_rate(weight: float) -> float:
        return word_error_rate((words, corrector.correct(letters, weight)) for corrector, words, letters in spelled)

    (weight,), _ = tune(error_rate, [_CORRECTION_WEIGHTS])
    return weight


def _tune_search(alphabet: str, dev: Dev) -> tuple[Weights, float]:
    def error_rate(*point: float) -> float:
        searches = ((WordSearch(grammar, alphabet, Weights(*point)), cases) for grammar, cases in dev)
        return word_error_rate(
            (words, search.decode(heard, _TUNING_BEAM_WIDTH)) for search, cases in searches for words, heard in cases
        )

    best, rate = tune(error_rate, _SEARCH_GRID)
    return Weights(*best), rate


def transcribe(stored: Stored, utterances: Sequence[Utterance]) -> list[list[str]]:
    assert stored.grammar is not None
    columns = utterances[0].frames.shape[1]
    speller = Speller.untrained(stored.recipe, stored.facts["alphabet"], stored.arrays.get("projection"), columns)
    speller.network.model.set_weights(weights_in(stored.arrays))
    search = WordSearch(stored.grammar, speller.alphabet, Weights(*stored.facts["tuning"]))
    return [search.decode(speller.log_probs(utterance), WORD_BEAM_WIDTH) for utterance in utterances]
