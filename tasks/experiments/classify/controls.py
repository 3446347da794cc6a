"""Controls: what can be guessed from things that should not tell the class."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ....schemas.cleaning import Bandpass, Level
from ....schemas.recording import Recording, segment_id
from ...signal.features import recording_features
from ...signal.features.spec import FeatureSpec
from ..holdout.protocols import Split

_COURSE_PARTS = 6
_MAX_PROBE_ROWS = 20_000
_MIN_COVERAGE = 0.5
_HUM_PERIOD_S = 0.1  # Whole cycles of both 50 and 60 Hz.
_MAX_RUNS_PER_CLASS = 2


@dataclass(frozen=True)
class ControlInputs:
    """probes: a few numbers for each window, by control.
    rest: the features of the rest before each window's segment, for the windows where `has_rest`.
    """

    probes: dict[str, np.ndarray]
    rest: np.ndarray | None
    has_rest: np.ndarray


def control_inputs(
    index: pl.DataFrame, shape: tuple[int, ...], recordings: Iterable[Recording], spec: FeatureSpec
) -> ControlInputs:
    """One pass over the stored samples. A control that does not apply to every recording is left out."""
    by_recording = index.with_row_index("row").partition_by("recording_id", as_dict=True)
    columns: dict[tuple[str, str], list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
    rest, has_rest = np.zeros((index.height, *shape), np.float32), np.zeros(index.height, bool)
    for recording in recordings:
        windows = by_recording[recording.recording_id,]
        rows = windows["row"].to_numpy()
        for key, values in _probe_inputs(recording, windows, spec):
            columns[key].append((rows, values))
        if found := _rest_before(recording, windows, spec):
            rest[found[0]], has_rest[found[0]] = found[1], True
    probes = defaultdict(list)
    for (control, _), pieces in columns.items():
        if len(pieces) == len(by_recording):
            all_rows, all_values = map(np.concatenate, zip(*pieces, strict=True))
            probes[control].append(all_values[np.argsort(all_rows)])
    inputs = {control: np.column_stack(parts) for control, parts in probes.items()}
    return ControlInputs(inputs, rest if has_rest.mean() >= _MIN_COVERAGE else None, has_rest)


def probe(inputs: np.ndarray, labels: np.ndarray, split: Split, seed: int) -> np.ndarray:
    """Extra trees' answers for the test side: quick, and hard to beat on a few numbers."""
    from sklearn.ensemble import ExtraTreesClassifier

    train = np.random.default_rng(seed).permutation(split.train)[:_MAX_PROBE_ROWS]
    trees = ExtraTreesClassifier(50, max_features=None, min_samples_leaf=3, random_state=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The number of unique classes")  # Once for each tree, on a small corpus.
        return trees.fit(inputs[train], labels[train]).predict(inputs[split.test])


def classes_in_blocks(index: pl.DataFrame) -> bool:
    """Whether a session typically holds each class in one stretch, with its recordings in name order."""
    session = ("subject", "session", "mode")
    runs = index.with_columns(run=pl.col("label").rle_id().over(session)).group_by(*session, "label")
    return bool(np.median(runs.agg(pl.col("run").n_unique())["run"].to_numpy()) <= _MAX_RUNS_PER_CLASS)


def keeps_offsets(spec: FeatureSpec) -> bool:
    """Whether the EMG's baseline survives cleaning."""
    on_emg = [step for step in spec.clean if "emg" in (getattr(step, "kinds", None) or ["emg"])]
    return not any(isinstance(step, Level) or (isinstance(step, Bandpass) and step.low_hz) for step in on_emg)


def _probe_inputs(
    recording: Recording, windows: pl.DataFrame, spec: FeatureSpec
) -> Iterable[tuple[tuple[str, str], np.ndarray]]:
    """((control, channel), values for each window)."""
    starts, stops = windows["start_sample"].to_numpy(), windows["stop_sample"].to_numpy()
    for column, channel in enumerate(recording.main.channels):
        samples = recording.main.samples[:, column]
        is_selected = channel.name in (spec.select.channels or ())
        if channel.kind == "emg" and is_selected:
            yield ("offsets-only", channel.name), _means(samples, starts, stops)
        elif channel.kind == "angle" or is_selected:
            yield ("non-emg-only", channel.name), _course(samples, starts, stops)
    yield ("timing-only", ""), _timing(recording, starts, stops, spec.select.tier)


def _means(samples: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Means over [starts, stops), which may have any one shape, passing over missing samples."""
    is_known = np.isfinite(samples)
    sums = np.r_[0, np.cumsum(np.where(is_known, samples, 0), dtype=np.float64)]
    counts = np.r_[0, np.cumsum(is_known)]
    return (sums[stops] - sums[starts]) / np.maximum(counts[stops] - counts[starts], 1)


def _course(samples: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    edges = np.linspace(starts, stops, _COURSE_PARTS + 1, axis=1).astype(int)
    levels = _means(samples, edges[:, :-1], edges[:, 1:])
    speeds = np.diff(levels)
    return np.column_stack([levels, speeds, np.abs(levels).mean(1), np.ptp(levels, axis=1), speeds.std(1)])


def _timing(recording: Recording, starts: np.ndarray, stops: np.ndarray, tier: str | None) -> np.ndarray:
    """Seconds long, and the position: as shares of the enclosing word for parts of words, else in seconds."""
    began, ended = recording.main.seconds(starts), recording.main.seconds(stops)
    words = recording.tier("word") if tier != "word" else []
    if not words:
        return np.column_stack([ended - began, began, ended])
    firsts, lasts = np.array([(word.start_sample, word.stop_sample) for word in words]).T
    word = np.maximum(np.searchsorted(firsts, (starts + stops) // 2, "right") - 1, 0)
    shares = (np.array([starts, stops]) - firsts[word]) / (lasts - firsts)[word]
    return np.column_stack([ended - began, *shares.round(2)])


def _rest_before(
    recording: Recording, windows: pl.DataFrame, spec: FeatureSpec
) -> tuple[np.ndarray, np.ndarray] | None:
    """The rows of the windows that follow a rest, with the features of the window as far into that rest."""
    tier = spec.select.tier
    if tier is None or not (rests := [n for n, segment in enumerate(recording.tier(tier)) if segment.is_rest]):
        return None
    following = {segment_id(tier, number): segment_id(tier, number + 1) for number in rests}
    if not windows["segment_id"].is_in(list(following.values())).any():
        return None
    only_rest = spec.select.model_copy(update={"rest": "only", "labels": None})
    rest = recording_features(_only_rest(recording, tier), spec.model_copy(update={"select": only_rest}))
    place = pl.int_range(pl.len()).over("segment_id").alias("place")
    offered = rest.index.select(pl.col("segment_id").replace(following), place).with_row_index("source")
    pairs = windows.filter(~pl.col("is_rest")).with_columns(place).join(offered, on=["segment_id", "place"])
    return pairs["row"].to_numpy(), rest.values[pairs["source"].to_numpy()]


def _only_rest(recording: Recording, tier: str) -> Recording:
    """Each rest repeated over what follows it, or a zero-phase filter would ring a word back into its rest.

    Repeating whole cycles of the mains keeps the hum steady, so a notch still removes it.
    """
    main, rests = recording.main, [segment for segment in recording.tier(tier) if segment.is_rest]
    samples, period = main.samples.copy(), _HUM_PERIOD_S * main.sample_rate_hz
    for rest, until in zip(rests, [*(later.start_sample for later in rests[1:]), main.n_samples], strict=True):
        stop = min(rest.stop_sample, main.n_samples)
        length = stop - rest.start_sample
        if length > 0:
            lag = round(length // period * period) or length
            samples[stop:until] = samples[stop - lag + np.arange(until - stop) % lag]
    return replace(recording, streams=[replace(main, samples=samples), *recording.streams[1:]])
