"""A recipe's labelled windows, with all that the protocols need to know about each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.cleaning import Resample
from ....schemas.errors import MyodbError, UsageError
from ....warehouse.api import Warehouse
from ...signal.features import load_features, resolve_spec
from ...signal.features.spec import FeatureSpec, Raw, Windows, in_samples
from ..holdout.protocols import codes, connected
from .recipe import ClassifyRecipe

MAX_CLASSES = 5000

_RECORDINGS = """
    SELECT recording_id, coalesce(transcript, label) AS label_group FROM recordings WHERE corpus = ?
"""
_COPIES = "SELECT recording_id, other_recording_id FROM duplicates WHERE corpus = $1 AND other_corpus = $1"
_WORDS = """
    SELECT recording_id, start_sample AS word_start, label AS word FROM segments WHERE corpus = ? AND tier = 'word'
    ORDER BY start_sample
"""
_LONGEST_SEGMENT = """
    SELECT max(stop_sample - start_sample), max(stop_s - start_s) FROM segments WHERE corpus = ? AND tier = ?
"""
_CHANNELS = """
    SELECT recording_id, channel, kind, unit, sample_rate_hz, rate_origin, max(sample_rate_hz) FILTER (s.position = 0)
        OVER (PARTITION BY recording_id) AS main_rate_hz
    FROM channels JOIN streams s USING (corpus, recording_id, stream) WHERE corpus = ? ORDER BY recording_id
"""


@dataclass(frozen=True)
class Dataset:
    """Row i of `index` describes `values[i]`, whose class is `classes[labels[i]]`.

    index: a protocols' index, with `set` naming the group that gets a model of its own (null: one model for all).
    spec: with its tier and channels pinned. channels: their rows for each recording used.
    """

    index: pl.DataFrame
    values: np.ndarray
    labels: np.ndarray
    classes: list[str]
    spec: FeatureSpec
    channels: pl.DataFrame
    skipped: Counter[str]

    @property
    def sets(self) -> np.ndarray:
        return codes(self.index, "set")

    @property
    def is_emg(self) -> list[bool]:
        kinds = dict(self.channels.select("channel", "kind").rows())
        return [kinds[name] == "emg" for name in self.spec.select.channels or ()]

    @property
    def rate_hz(self) -> float:
        """The typical rate of the samples in a window, after any resampling or stretching."""
        stored = float(np.median(self.channels["main_rate_hz"].to_numpy()))
        feature = self.spec.features[0]
        if isinstance(feature, Raw) and feature.resize:
            lengths = self.index["stop_sample"] - self.index["start_sample"]
            return stored * feature.resize / float(np.median(lengths.to_numpy()))
        return next((step.rate_hz for step in reversed(self.spec.clean) if isinstance(step, Resample)), stored)


def feature_spec(wh: Warehouse, corpus: str, recipe: ClassifyRecipe) -> FeatureSpec:
    """The recipe's, except that flat features take whole segments where every one is shorter than the window."""
    spec = recipe.feature_spec
    size = spec.windows.size
    if size is None or spec.is_tensor or spec.windows.over != "segments":
        return spec
    samples, seconds = wh.sql(_LONGEST_SEGMENT, [corpus, resolve_spec(wh, corpus, spec).select.tier]).row(0)
    if samples is None or in_samples(size, samples / seconds) <= samples:
        return spec
    return spec.model_copy(update={"windows": Windows()})


def load_dataset(wh: Warehouse, corpus: str, recipe: ClassifyRecipe) -> Dataset:
    spec = resolve_spec(wh, corpus, feature_spec(wh, corpus, recipe))
    features = load_features(wh, corpus, recipe.name)
    if features.index.is_empty():
        causes = ", ".join(f"{count} {cause.replace('_', ' ')}" for cause, count in features.skipped.items())
        raise MyodbError(
            f"The recipe finds no window in '{corpus}' ({causes or 'no segments'}). Check `windows` and `select`."
        )
    is_labelled = features.index["label"].is_not_null().to_numpy()
    index = features.index.filter(is_labelled)
    classes = index["label"].unique().sort().to_list()
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise MyodbError(
            f"A classifier needs 2 to {MAX_CLASSES} classes, and the windows of '{corpus}' have {len(classes)}. "
            "Choose labels with select.tier, or ingest them with --pattern or a label column."
        )
    index = _with_sets(_with_families(wh, corpus, _with_label_groups(wh, corpus, index)), recipe.evaluation.per, corpus)
    channels = wh.sql(_CHANNELS, [corpus]).filter(
        pl.col("channel").is_in(spec.select.channels or []),
        pl.col("recording_id").is_in(index["recording_id"].implode()),
    )
    values = features.values if is_labelled.all() else features.values[is_labelled]
    return Dataset(index, values, codes(index, "label"), classes, spec, channels, features.skipped)


def _with_label_groups(wh: Warehouse, corpus: str, index: pl.DataFrame) -> pl.DataFrame:
    """A window's transcript, else its recording's label, else the word it lies in."""
    index = index.join(wh.sql(_RECORDINGS, [corpus]), on="recording_id", how="left", maintain_order="left")
    if not index["label_group"].has_nulls():
        return index
    middles = index.select("recording_id", at=(pl.col("start_sample") + pl.col("stop_sample")) // 2)
    words = (
        middles.with_row_index()
        .sort("at")
        .join_asof(
            wh.sql(_WORDS, [corpus]), left_on="at", right_on="word_start", by="recording_id", check_sortedness=False
        )
    )
    return index.with_columns(pl.col("label_group").fill_null(words.sort("index")["word"]))


def _with_families(wh: Warehouse, corpus: str, index: pl.DataFrame) -> pl.DataFrame:
    ids = index["recording_id"].unique()
    own = pl.DataFrame({"recording_id": ids, "other_recording_id": ids})
    pairs = pl.concat([own, wh.sql(_COPIES, [corpus])])
    family = connected(codes(pairs, "recording_id"), codes(pairs, "other_recording_id"))
    return index.join(own.select("recording_id", family=family[: own.height]), on="recording_id", maintain_order="left")


def _with_sets(index: pl.DataFrame, per: Sequence[str], corpus: str) -> pl.DataFrame:
    """A column that the corpus does not have at all divides nothing."""
    known = [column for column in per if index[column].is_not_null().any()]
    if partial := [column for column in known if index[column].has_nulls()]:
        raise UsageError(f"evaluation.per names {partial[0]}, which only some recordings of '{corpus}' have. Drop it.")
    return index.with_columns(set=pl.concat_str(known, separator="/") if known else pl.lit(None, pl.String))
