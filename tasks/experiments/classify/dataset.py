"""A recipe's labelled windows, from its feature table."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.errors import MyodbError
from ....schemas.recording import Kind
from ....warehouse.api import Warehouse
from ...signal.features import Features, load_features, resolve_spec
from ...signal.features.loading import require_memory
from ...signal.features.spec import FeatureSpec, Windows, in_samples
from ...signal.kind import corpus_signal_kind
from ..examples import Dataset, Examples
from ..holdout.index import TASK_COLUMNS
from .control_inputs import control_inputs
from .left_out import left_out
from .recipe import ClassifyRecipe

MAX_CLASSES = 5000
# The names of an example's main input and of its truth.
FEATURES, CLASS = "features", "class"

_LONGEST_SEGMENT = """
    SELECT max(stop_sample - start_sample), max(stop_s - start_s) FROM segments WHERE corpus = ? AND tier = ?
"""
# The table, its twin from the rests, a fold's rows, and those rows preprocessed.
_COPIES_IN_TRAINING = 4
_CHANNELS = """
    SELECT recording_id, channel, kind, unit, max(sample_rate_hz) FILTER (s.position = 0)
        OVER (PARTITION BY recording_id) AS rate_hz
    FROM channels JOIN streams s USING (corpus, recording_id, stream) WHERE corpus = ? ORDER BY recording_id
"""


@dataclass(frozen=True)
class WindowSetup:
    """spec: with its tier and channels named. kinds: each channel's. units: by channel, where the files agree."""

    spec: FeatureSpec
    kinds: dict[str, Kind]
    units: dict[str, str]

    @property
    def is_emg(self) -> list[bool]:
        return [kind == "emg" for kind in self.kinds.values()]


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
    require_memory(wh, corpus, recipe.name, _COPIES_IN_TRAINING)
    features = load_features(wh, corpus, recipe.name)
    examples = labelled_windows(features)
    reasons = left_out(wh, corpus, recipe, spec, features)
    _require_classes(corpus, features, examples, reasons)
    ids = examples.index["recording_id"].unique(maintain_order=True)
    names = spec.select.channels or []
    channels = wh.sql(_CHANNELS, [corpus]).filter(
        pl.col("channel").is_in(names), pl.col("recording_id").is_in(ids.implode())
    )
    setup = _setup(spec, channels)
    rates = channels.select("recording_id", "rate_hz").unique("recording_id")
    index = examples.index.join(rates, on="recording_id", maintain_order="left")
    # The mean of an envelope or a rectified signal is the muscle's activity, not an offset.
    has_offsets = corpus_signal_kind(wh, corpus) == "raw"
    recordings = wh.recordings(corpus, ids.to_list())
    inputs = examples.inputs | control_inputs(index, features.values.shape[1:], recordings, spec, has_offsets)
    notes = []
    if spec.windows != recipe.windows:
        notes.append(f"Every segment is shorter than windows.size ({recipe.windows.size}), so each was one window.")
    emg_channels = [name for name, kind in setup.kinds.items() if kind == "emg"]
    return Dataset(Examples(index, inputs, examples.truth), setup, emg_channels, reasons, notes)


def as_examples(features: Features) -> Examples:
    """A window without a label has the empty text as its truth."""
    index = features.index.with_columns(pl.col("label").alias(CLASS))
    index = index.select(*TASK_COLUMNS, "subject", "session", "mode", "is_rest")
    return Examples(index, {FEATURES: features.values}, {CLASS: index[CLASS].fill_null("").to_numpy().astype(str)})


def labelled_windows(features: Features) -> Examples:
    examples = as_examples(features)
    is_labelled = examples.index[CLASS].is_not_null()
    return examples if is_labelled.all() else examples.take(np.flatnonzero(is_labelled))


def _require_classes(corpus: str, features: Features, examples: Examples, reasons: list[str]) -> None:
    why = f" Left out: {'; '.join(reasons)}." if reasons else ""
    if features.index.is_empty():
        raise MyodbError(f"The recipe finds no window in '{corpus}'.{why} Check `windows` and `select`.")
    n_classes = examples.index[CLASS].n_unique()
    if not 2 <= n_classes <= MAX_CLASSES:
        raise MyodbError(
            f"A classifier needs 2 to {MAX_CLASSES} classes, and the windows of '{corpus}' have {n_classes}.{why} "
            "Choose labels with select.tier, or ingest them with --pattern or a label column."
        )


def _setup(spec: FeatureSpec, channels: pl.DataFrame) -> WindowSetup:
    kinds = dict(channels.select("channel", "kind").rows())
    units = channels.group_by("channel").agg(pl.col("unit").drop_nulls().unique()).sort("channel")
    return WindowSetup(
        spec,
        kinds={name: kinds[name] for name in spec.select.channels or ()},
        units={channel: found[0] for channel, found in units.rows() if len(found) == 1},
    )
