"""A corpus's utterances as examples. The input is a recording without its labels, and its frames."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ....schemas.cleaning import steps_for_kind
from ....schemas.errors import UsageError, suggest
from ....schemas.recording import Recording
from ....schemas.wording import counted
from ....warehouse.api import Warehouse
from ...phonetics.words import words_of
from ...signal.kind import corpus_signal_kind
from ..examples import Columns, Dataset, Examples, Progress, objects
from .front_end import LONGEST_S, SHORTEST_S, FrontEnd
from .pronunciations import Pronunciations
from .recipe import SpeechRecipe
from .stored import Stored

RECORDING, RAW_FRAMES = "recording", "raw_frames"
TRANSCRIPT, SEGMENTS = "transcript", "segments"
# Columns of the index, for augmentation.
WELL_ALIGNED, MAINS_HZ = "well_aligned", "mains_hz"

_QUALITY = f"""
    SELECT recording_id, {MAINS_HZ}, coalesce({WELL_ALIGNED}, false) AS {WELL_ALIGNED}
    FROM (SELECT recording_id FROM recordings WHERE corpus = $1)
    LEFT JOIN (
        SELECT recording_id, min(mains_hz) AS {MAINS_HZ} FROM signal_quality WHERE corpus = $1 GROUP BY ALL
    ) USING (recording_id)
    LEFT JOIN (
        SELECT recording_id, verdict = 'ok' AS {WELL_ALIGNED} FROM alignment_quality WHERE corpus = $1 AND tier = 'word'
    ) USING (recording_id)
"""


@dataclass(frozen=True)
class SpeechSetup:
    """`borrowed` is the model of the recipe's `from_run`."""

    pronunciations: Pronunciations
    front_end: FrontEnd
    borrowed: Stored | None = None


def load_dataset(
    wh: Warehouse, corpus: str, recipe: SpeechRecipe, progress: Progress, borrowed: Stored | None
) -> Dataset:
    ids, left_out = _select(wh, corpus, recipe)
    recordings = list(wh.recordings(corpus, ids, main_only=True))
    if borrowed:
        front_end = borrowed.pipeline.front_end
    else:
        clean = steps_for_kind(recipe.clean, lambda: corpus_signal_kind(wh, corpus))
        front_end = FrontEnd.for_recordings(recipe.model_copy(update={"clean": clean}), recordings)
    frames = []
    for done, recording in enumerate(recordings):
        progress("Computing frames", done, len(recordings))
        frames.append(front_end.frames(front_end.signal(recording)))
    examples = as_examples(recordings, frames)
    index = examples.index.join(wh.sql(_QUALITY, [corpus]), on="recording_id", how="left", maintain_order="left")
    setup = SpeechSetup(Pronunciations(wh, corpus), front_end, borrowed)
    return Dataset(replace(examples, index=index), setup, front_end.channels, left_out)


def as_examples(recordings: Sequence[Recording], raw_frames: Sequence[np.ndarray]) -> Examples:
    texts = ("recording_id", "subject", "session", "mode", "label")
    index = pl.DataFrame(
        {name: [getattr(recording, name) for recording in recordings] for name in texts},
        dict.fromkeys(texts, pl.String),
    )
    index = index.with_columns(
        pl.lit(None, pl.String).alias("class"),
        segment_id=pl.lit(None, pl.String),
        start_sample=pl.lit(0, pl.Int64),
        stop_sample=pl.Series([recording.main.n_samples for recording in recordings], dtype=pl.Int64),
    )
    bare = [replace(recording, label=None, transcript=None, segments=[]) for recording in recordings]
    truth = {name: objects([getattr(recording, name) for recording in recordings]) for name in (TRANSCRIPT, SEGMENTS)}
    return Examples(index, {RECORDING: objects(bare), RAW_FRAMES: objects(raw_frames)}, truth)


def labelled_recordings(examples: Examples) -> list[Recording]:
    parts = zip(examples.inputs[RECORDING], examples.truth[TRANSCRIPT], examples.truth[SEGMENTS], strict=True)
    return [replace(bare, transcript=transcript, segments=segments) for bare, transcript, segments in parts]


def transcribed_words(truth: Columns) -> list[list[str]]:
    return [words_of(transcript or "") for transcript in truth[TRANSCRIPT]]


def utterance_keys(examples: Examples) -> np.ndarray:
    """A hash of each recording's samples."""
    samples = (np.ascontiguousarray(recording.main.samples) for recording in examples.inputs[RECORDING])
    return np.frombuffer(b"".join(hashlib.blake2b(own.data, digest_size=8).digest() for own in samples), "<i8")


def _select(wh: Warehouse, corpus: str, recipe: SpeechRecipe) -> tuple[list[str], list[str]]:
    """The usable recordings in order, and what was left out."""
    everything = rows = wh.table("recordings", corpus)
    for column in ("subject", "session", "mode"):
        wanted = getattr(recipe.select, f"{column}s")
        if wanted:
            known = set(rows[column].drop_nulls())
            for name in (name for name in wanted if name not in known):
                raise UsageError(f"Corpus '{corpus}' has no {column} '{name}'. {suggest(name, known)}")
            rows = rows.filter(pl.col(column).is_in(wanted))
    spoken = rows.filter(pl.Series([bool(words_of(text or "")) for text in rows["transcript"]], dtype=pl.Boolean))
    usable = spoken.filter(pl.col("duration_s").is_between(SHORTEST_S, LONGEST_S))
    if usable.is_empty():
        raise UsageError(
            f"A speech recipe needs utterances of {SHORTEST_S:g} to {LONGEST_S:g} s with transcripts, and corpus "
            f"'{corpus}' has none. For labelled windows, try the recipe `lda`."
        )
    causes = {
        "outside `select`": everything.height - rows.height,
        "without a transcript": rows.height - spoken.height,
        f"under {SHORTEST_S:g} or over {LONGEST_S:g} s long": spoken.height - usable.height,
    }
    left_out = [f"{counted(count, 'recording')} {cause}" for cause, count in causes.items() if count]
    return sorted(usable["recording_id"]), left_out
