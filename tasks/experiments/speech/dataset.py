"""A corpus's utterances as normalised frames, divided into train, dev and test."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.errors import UsageError, suggest
from ....schemas.recording import Recording
from ....warehouse.api import Warehouse
from ...phonetics.articulation import SILENCE
from ...phonetics.lexicon import pronunciations
from ...phonetics.words import REPAIRED_TIER, Lexicon, words_of
from ...quality.split_audit import split_names
from ..holdout import assign_parts
from ..holdout.corpus_job import DEV_SHARE
from ..holdout.store import CORPUS_DEV_SPLIT
from .frontend import LONGEST_S, SHORTEST_S, Frontend
from .normalisation import Normaliser
from .phone_states import Pronunciation
from .recipe import NO_SPLIT, SpeechRecipe

Progress = Callable[[str, int, int], None]
PARTS = ("train", "dev", "test")
MEMORISED = "training-data"
_SHUFFLED_FRAMES = 5


@dataclass(eq=False)
class Utterance:
    """frames: (frame, column), normalised. identity: see `Normaliser.identity`."""

    recording: Recording
    words: list[str]
    frames: np.ndarray
    identity: list[int]

    def time_shuffled(self, random: np.random.Generator) -> "Utterance":
        """The same length, speaker and frames, in 50 ms pieces in a random order."""
        pieces = np.split(self.frames, range(_SHUFFLED_FRAMES, len(self.frames), _SHUFFLED_FRAMES))
        frames = np.vstack([pieces[number] for number in random.permutation(len(pieces))])
        return Utterance(self.recording, self.words, frames, self.identity)


@dataclass(frozen=True)
class Listener:
    """Everything between a recording and a model's input."""

    frontend: Frontend
    normaliser: Normaliser

    def hear(self, recording: Recording, raw_frames: np.ndarray | None = None) -> Utterance:
        if raw_frames is None:
            raw_frames = self.frontend.frames(self.frontend.signal(recording))
        frames = self.normaliser(recording, raw_frames)
        return Utterance(recording, spoken_words(recording), frames, self.normaliser.identity(recording))


@dataclass(frozen=True)
class Dataset:
    """Under the protocol MEMORISED the three parts are the same. `tier` is None where there are only transcripts."""

    protocol: str
    train: list[Utterance]
    dev: list[Utterance]
    test: list[Utterance]
    listener: Listener
    lexicon: Lexicon
    tier: str | None
    skipped: Counter[str]

    @property
    def seen(self) -> list[Utterance]:
        """The training side: train and dev."""
        return list(dict.fromkeys([*self.train, *self.dev]))

    @property
    def utterances(self) -> list[Utterance]:
        return list(dict.fromkeys([*self.seen, *self.test]))

    def pronounce(self, words: Iterable[str]) -> dict[str, Sequence[Pronunciation]]:
        """Those of the words that the corpus's lexicon or else CMUdict has, in alphabetical order."""
        found = {word: self.lexicon.pronunciations(word) or pronunciations(word) for word in sorted(set(words))}
        return {word: variants for word, variants in found.items() if variants and (SILENCE,) not in variants}


def spoken_words(recording: Recording) -> list[str]:
    return words_of(recording.transcript or "")


def words_in(utterances: Iterable[Utterance]) -> set[str]:
    return {word for utterance in utterances for word in utterance.words}


def load_dataset(
    wh: Warehouse, corpus: str, recipe: SpeechRecipe, progress: Progress, listener: Listener | None = None
) -> Dataset:
    """`listener` is a stored model's; by default one is fitted on the training part."""
    rows, skipped = _select(wh, corpus, recipe)
    protocol, parts = _divide(wh, corpus, recipe, rows)
    ids = sorted({name for part in parts for name in part})
    skipped += Counter({"outside the split": rows.height - len(ids)})
    recordings = {r.recording_id: r for r in wh.recordings(corpus, ids, main_only=True)}
    tier = _choose_tier(recipe, [recordings[name] for name in parts[0]])
    frontend = listener.frontend if listener else Frontend.fitting(recipe, list(recordings.values()))
    raw = {}
    for done, (name, recording) in enumerate(recordings.items()):
        progress("Computing frames", done, len(ids))
        raw[name] = frontend.frames(frontend.signal(recording))
    if listener is None:
        n_signed = frontend.layout(raw[ids[0]].shape[1]).n_signed
        listener = Listener(frontend, Normaliser.fit(n_signed, ((recordings[name], raw[name]) for name in parts[0])))
    utterances = {name: listener.hear(recordings[name], raw.pop(name)) for name in ids}
    train, dev, test = ([utterances[name] for name in part] for part in parts)
    entries = wh.sql("SELECT word, phones FROM lexicon WHERE corpus = ? ORDER BY lexicon, word, variant", [corpus])
    return Dataset(protocol, train, dev, test, listener, Lexicon(entries.iter_rows()), tier, skipped)


def _select(wh: Warehouse, corpus: str, recipe: SpeechRecipe) -> tuple[pl.DataFrame, Counter[str]]:
    wh.require_corpus(corpus)
    rows = wh.table("recordings", corpus)
    for column in ("subject", "session", "mode"):
        if wanted := getattr(recipe.select, f"{column}s"):
            known = set(rows[column].drop_nulls())
            if absent := [name for name in wanted if name not in known]:
                raise UsageError(f"Corpus '{corpus}' has no {column} '{absent[0]}'. {suggest(absent[0], known)}")
            rows = rows.filter(pl.col(column).is_in(wanted))
    spoken = rows.filter(pl.Series([bool(words_of(text or "")) for text in rows["transcript"]], dtype=pl.Boolean))
    usable = spoken.filter(pl.col("duration_s").is_between(SHORTEST_S, LONGEST_S))
    if usable.is_empty():
        raise UsageError(
            f"A speech recipe needs utterances of {SHORTEST_S:g} to {LONGEST_S:g} s with transcripts, and corpus "
            f"'{corpus}' has none. For labelled windows, try the recipe `lda`."
        )
    causes = {"without a transcript": rows.height - spoken.height, "too short or long": spoken.height - usable.height}
    return usable, +Counter(causes)


def _divide(wh: Warehouse, corpus: str, recipe: SpeechRecipe, rows: pl.DataFrame) -> tuple[str, list[list[str]]]:
    """The protocol's name, and the recordings of each of PARTS."""
    if recipe.split == NO_SPLIT:
        return MEMORISED, [sorted(rows["recording_id"])] * len(PARTS)
    names = split_names(wh, corpus)
    if recipe.split is not None and recipe.split not in names:
        raise UsageError(
            f"Corpus '{corpus}' has no split '{recipe.split}'. {suggest(recipe.split, [*names, NO_SPLIT])}"
        )
    copies = wh.sql(
        "SELECT recording_id, other_recording_id FROM duplicates WHERE corpus = ? AND other_corpus = corpus", [corpus]
    ).rows()
    if recipe.split is None and not {"train", "test"} <= set(rows["split"]):
        protocol = "by-label-group"
        parts = assign_parts(rows, "transcript", dev=DEV_SHARE, seed=recipe.seed, copies=copies)
    else:
        name = recipe.split or CORPUS_DEV_SPLIT
        protocol = "corpus-split" if name in ("corpus", CORPUS_DEV_SPLIT) else f"split-{name}"
        stored = wh.sql("SELECT recording_id, part FROM splits WHERE corpus = ? AND name = ?", [corpus, name])
        if stored["recording_id"].is_duplicated().any():
            raise UsageError(f"Split '{name}' puts a recording in two parts. Audit it with `myodb split`.")
        if stored.height:
            rows = rows.drop("split").join(stored.rename({"part": "split"}), on="recording_id")
        needs_dev = "train" in rows["split"] and "dev" not in rows["split"]
        parts = assign_parts(rows, "corpus", dev=DEV_SHARE if needs_dev else 0, seed=recipe.seed, copies=copies)
    members = [sorted(name for name, own in parts.items() if own == part) for part in PARTS]
    if empty := [part for part, own in zip(PARTS, members, strict=True) if not own]:
        raise UsageError(f"The split leaves no {empty[0]} utterance. Select more, or make a split with `myodb split`.")
    return protocol, members


def _choose_tier(recipe: SpeechRecipe, training: Sequence[Recording]) -> str | None:
    tiers = {tier for recording in training for tier in recording.tiers}
    needed = [recipe.tier or (REPAIRED_TIER if recipe.task == "frames" else None), *recipe.compare]
    if absent := [tier for tier in needed if tier is not None and tier not in tiers]:
        raise UsageError(f"No training utterance has the tier '{absent[0]}'. {suggest(absent[0], tiers)}")
    return recipe.tier or (REPAIRED_TIER if REPAIRED_TIER in tiers else None)
