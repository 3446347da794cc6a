"""A training side as utterances, and the little that a recogniser may know of its test side."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

import polars as pl

from ....schemas.errors import UsageError, suggest
from ....schemas.recording import Recording
from ...phonetics.words import REPAIRED_TIER
from ..examples import Dataset, Progress, TrainingSide, take
from ..holdout.sides import Sides
from ..holdout.stored_splits import KEPT_BY_INGEST
from .dataset import RAW_FRAMES, labelled_recordings, transcribed_words
from .normalisation import Normaliser
from .pronunciations import Pronunciations
from .recipe import SpeechRecipe
from .stored import Stored
from .utterances import InputPipeline, Sentence, Utterance


@dataclass(frozen=True)
class Disclosed:
    """vocabulary: the words of a closed vocabulary, in no order; empty unless the recipe asks for one.

    tested_sentences: the training side's own sentences that are tested too. The language model must not count them.
    """

    vocabulary: Set[str] = frozenset()
    tested_sentences: Set[Sentence] = frozenset()


@dataclass(frozen=True)
class TrainingSpeech:
    """`tier` is None where there are only transcripts. `index` describes train and dev together."""

    recipe: SpeechRecipe
    train: list[Utterance]
    dev: list[Utterance]
    index: pl.DataFrame
    pipeline: InputPipeline
    pronunciations: Pronunciations
    tier: str | None
    disclosed: Disclosed
    borrowed: Stored | None
    progress: Progress

    @property
    def seen(self) -> list[Utterance]:
        """Train and dev. They are the same utterances where a model is scored on its training data."""
        return list(dict.fromkeys([*self.train, *self.dev]))


def disclose(dataset: Dataset, sides: Sides, recipe: SpeechRecipe) -> Disclosed:
    examples = dataset.examples
    trained, tested = (set(map(tuple, transcribed_words(take(examples.truth, rows)))) for rows in sides[:2])
    vocabulary: set[str] = set()
    if recipe.language.vocabulary == "corpus":
        vocabulary = vocabulary.union(*transcribed_words(examples.truth))
    elif recipe.language.vocabulary == "test":
        is_own_split = recipe.evaluation.split in (None, *KEPT_BY_INGEST)
        is_own_test = is_own_split and examples.index["split"].gather(sides.test).eq_missing("test").all()
        listed = dataset.setup.pronunciations.test_words if is_own_test else None
        vocabulary = listed or vocabulary.union(*tested)
    return Disclosed(vocabulary, trained & tested)


def training_speech(side: TrainingSide, recipe: SpeechRecipe) -> TrainingSpeech:
    """Cuts the dev part, and fits the normaliser on the rest."""
    setup, index = side.setup, side.examples.index
    recordings, raw_frames = labelled_recordings(side.examples), side.examples.inputs[RAW_FRAMES]
    train_rows, dev_rows = side.validation.cut(index)[:2]
    if setup.borrowed:
        pipeline = setup.borrowed.pipeline
    else:
        rates = [recording.main.sample_rate_hz for recording in recordings]
        front_end = replace(setup.front_end, rates_hz=(min(rates), max(rates)))
        n_signed = front_end.layout(raw_frames[0].shape[1]).n_signed
        normaliser = Normaliser.fit(n_signed, ((recordings[row], raw_frames[row]) for row in train_rows))
        pipeline = InputPipeline(front_end, normaliser)
    utterances = list(map(pipeline.utterance, recordings, raw_frames))
    return TrainingSpeech(
        recipe=recipe,
        train=[utterances[row] for row in train_rows],
        dev=[utterances[row] for row in dev_rows],
        index=index,
        pipeline=pipeline,
        pronunciations=setup.pronunciations,
        tier=_choose_tier(recipe, [recordings[row] for row in train_rows]),
        disclosed=side.disclosed or Disclosed(),
        borrowed=setup.borrowed,
        progress=side.progress,
    )


def _choose_tier(recipe: SpeechRecipe, training: Sequence[Recording]) -> str | None:
    tiers = {tier for recording in training for tier in recording.tiers}
    for tier in (recipe.tier or (REPAIRED_TIER if recipe.task == "frames" else None), *recipe.compare):
        if tier is not None and tier not in tiers:
            raise UsageError(f"No training utterance has the tier '{tier}'. {suggest(tier, tiers)}")
    return recipe.tier or (REPAIRED_TIER if REPAIRED_TIER in tiers else None)
