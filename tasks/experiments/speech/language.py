"""The grammars of a run, for its dev and test parts, and the search for decoder settings on the dev part."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

from ....schemas.errors import UsageError
from ...phonetics.edits import edit_distance
from ...phonetics.words import plain_word
from .grammar import Grammar, LanguageModel, check_vocabulary_size, compile_grammar
from .language_model import count_model, load_language_model
from .training_side import TrainingSpeech
from .utterances import Sentence, Utterance, sentences_in, words_in

_MOST_DEV_UTTERANCES = 300
_MOST_DEV_GRAMMARS = 8


@dataclass(frozen=True)
class Grammars:
    """Each dev grammar comes with the utterances that it decodes."""

    test: Grammar
    dev: list[tuple[Grammar, list[Utterance]]]


def plan_grammars(data: TrainingSpeech, usable: Callable[[set[str]], Iterable[str]]) -> Grammars:
    """`usable` picks out, in order, the words that the recogniser is able to say."""
    settings = data.recipe.language
    vocabulary = list(usable(_vocabulary(data)))
    if not vocabulary:
        raise UsageError("No word of the vocabulary is in the corpus's lexicon or CMUdict. Check the transcripts.")
    check_vocabulary_size(len(vocabulary))
    dev = data.dev[:: -(-len(data.dev) // _MOST_DEV_UTTERANCES)]
    if settings.vocabulary in ("training", "corpus"):
        groups = [(words_in(data.train) if settings.vocabulary == "training" else set(vocabulary), dev)]
    else:
        groups = list(_closed_groups(dev, len(vocabulary)))[:_MOST_DEV_GRAMMARS]

    if settings.model == "transcripts":
        test_model: LanguageModel = _counted(data.seen, without=data.disclosed.tested_sentences)
        dev_model: LanguageModel = _counted(
            data.train, without=sentences_in(data.dev) | data.disclosed.tested_sentences
        )
    else:
        test_model = dev_model = load_language_model(settings.model, {*vocabulary, *words_in(data.seen)})
    sayable = [(list(usable(words)), utterances) for words, utterances in groups]
    if not any(words for words, _ in sayable):
        raise UsageError("No word of the dev part is in the corpus's lexicon or CMUdict. Check the transcripts.")
    return Grammars(
        compile_grammar(test_model, vocabulary),
        [(compile_grammar(dev_model, words), utterances) for words, utterances in sayable if words],
    )


def _vocabulary(data: TrainingSpeech) -> set[str]:
    listed = data.recipe.language.vocabulary
    if isinstance(listed, list):
        return {plain_word(word) for word in listed} - {""}
    return words_in(data.seen) if listed == "training" else set(data.disclosed.vocabulary)


def _counted(utterances: Sequence[Utterance], without: Iterable[Sentence]) -> LanguageModel:
    """A sentence that is also held out is not counted, even where another session read it in training."""
    return count_model(sentences_in(utterances).difference(without))


def _closed_groups(dev: Sequence[Utterance], size: int) -> Iterator[tuple[set[str], list[Utterance]]]:
    """Dev utterances in groups, each with a closed vocabulary as large as the test's, the most-read sentences first."""
    readings: dict[tuple[str, ...], list[Utterance]] = {}
    for utterance in dev:
        readings.setdefault(tuple(utterance.words), []).append(utterance)
    group: list[Utterance] = []
    is_first = True
    for sentence in sorted(readings, key=lambda words: -len(readings[words])):
        group += readings[sentence]
        if len(words_in(group)) >= size:
            yield words_in(group), group
            group, is_first = [], False
    if is_first:  # Otherwise the remainder is left out: so few words would be too easy.
        yield words_in(group), group


def word_error_rate(pairs: Iterable[tuple[list[str], list[str]]]) -> float:
    """Of (reference, hypothesis) pairs, pooled."""
    counts = [(edit_distance(reference, hypothesis), len(reference)) for reference, hypothesis in pairs]
    return sum(errors for errors, _ in counts) / sum(words for _, words in counts)


def tune(errors: Callable[..., float], axes: Sequence[Sequence[float]]) -> tuple[tuple[float, ...], float]:
    """A local minimum of `errors` on a grid, and its value: from the middle, step along an axis while that helps."""

    def values(point: tuple[int, ...]) -> tuple[float, ...]:
        return tuple(axis[index] for axis, index in zip(axes, point, strict=True))

    measure = cache(lambda point: errors(*values(point)))
    best, before = tuple(len(axis) // 2 for axis in axes), None
    while best != before:
        before = best
        for axis, step in product(range(len(axes)), (1, -1)):
            while 0 <= best[axis] + step < len(axes[axis]):
                near = (*best[:axis], best[axis] + step, *best[axis + 1 :])
                if measure(near) >= measure(best):
                    break
                best = near
    return values(best), measure(best)
