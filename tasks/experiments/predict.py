"""A stored model's answers for recordings that need not be in the warehouse."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl

from ...schemas.cleaning import Resample
from ...schemas.errors import MyodbError, UsageError, suggest
from ...schemas.recording import Recording
from ...warehouse.api import Warehouse
from ..signal.features import Features, recording_features
from .classify.stored import Description, load_description, load_fold, load_held_out, window_keys
from .run import find_run, model_folder

_RATE_TOLERANCE = 0.01
# A rate that follows from uneven timestamps differs from file to file on one device.
_UNEVEN_RATE_TOLERANCE = 0.1
_NEW = -1


def predict(wh: Warehouse, run: str, recordings: Iterable[Recording], set_name: str | None = None) -> pl.DataFrame:
    """One row for each window; for a recogniser, for each recording.

    A window that the run tested goes to the model of the fold that held it out, so its answer is the stored one and
    `fold` says which. Any other gets the mean of the folds' models. `set_name` chooses among one model per group.
    """
    with wh.pinned() as seen:
        found = find_run(seen, run)
        folder = model_folder(seen, found["run_id"])
        if found["task"] != "classify":
            from .speech import predict as transcribe

            return transcribe(folder, list(recordings))
        tables = list(_classify(folder, recordings, set_name))
    if not tables:
        raise MyodbError("There is no recording to label. Check the path; `myodb inspect` shows how it is read.")
    return pl.concat(tables)


def _classify(folder: Path, recordings: Iterable[Recording], set_name: str | None) -> Iterator[pl.DataFrame]:
    description, held_out, model = load_description(folder), load_held_out(folder), cache(partial(load_fold, folder))
    if set_name is not None and set_name not in description.sets:
        raise UsageError(f"This run has no model '{set_name}'. {suggest(set_name, filter(None, description.sets))}")
    for recording in recordings:
        _require_fit(recording, description)
        windows = _windows(recording, description)
        fold = np.array([held_out.get(key, _NEW) for key in window_keys(windows.index, windows.values).tolist()])
        own_set = set_name or _set_of(recording, description, fold)
        models = [number for number, name in enumerate(description.sets) if name == own_set]
        fold[~np.isin(fold, models)] = _NEW
        probabilities = np.zeros((len(fold), len(description.classes)))
        for number in models:
            from .models.trainer import apply  # Only now: a refusal should not wait for TensorFlow.

            if len(rows := np.flatnonzero(np.isin(fold, (number, _NEW)))):
                weights = np.where(fold[rows] == _NEW, 1 / len(models), 1)[:, None]
                probabilities[rows] += weights * apply(model(number), windows.values[rows])
        yield windows.index.select(
            "recording_id",
            "segment_id",
            "start_sample",
            "stop_sample",
            truth="label",
            predicted=pl.Series(description.classes).gather(probabilities.argmax(1)),
            confidence=probabilities.max(1).clip(0, 1),
            fold=pl.Series(fold).replace(_NEW, None),
        )


def _require_fit(recording: Recording, description: Description) -> None:
    """Refuse a recording that the model would misread."""
    name, wanted = recording.recording_id, description.spec.select.channels or []
    channels = {channel.name: channel for stream in recording.streams for channel in stream.channels}
    if missing := [channel for channel in wanted if channel not in channels]:
        raise MyodbError(
            f"'{name}' lacks the model's channel(s) {', '.join(missing)}: it has {', '.join(channels)}. "
            "If they are the same muscles under other names, use `rename` in the project file."
        )
    (low, high), rate = description.rates_hz, recording.main.sample_rate_hz
    tolerance = (
        _UNEVEN_RATE_TOLERANCE if recording.main.rate_origin == "timestamps" and low != high else _RATE_TOLERANCE
    )
    resamples = any(isinstance(step, Resample) for step in description.spec.clean)
    if not resamples and not low * (1 - tolerance) <= rate <= high * (1 + tolerance):
        trained = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        raise MyodbError(
            f"'{name}' has a sample rate of {rate:g} Hz, and the model was trained at {trained} Hz. "
            "Correct a wrong rate with --rate, or train with a `resample` step."
        )
    for channel, unit in description.units.items():
        if channels[channel].unit not in (None, unit):
            raise MyodbError(
                f"'{name}' has {channel} in {channels[channel].unit}, and the model was trained on {unit}. "
                f"Export the file in {unit}."
            )


def _windows(recording: Recording, description: Description) -> Features:
    """Labels choose nothing here: a new recording has none, or other ones. Without segments it is one span."""
    spec = description.spec
    select = spec.select.model_copy(update={"labels": None})
    if select.tier not in recording.tiers:
        select, recording = select.model_copy(update={"tier": None}), replace(recording, segments=[])
        if spec.windows.size and spec.windows.count == 1:  # One window from the middle would pass over the rest.
            spec = spec.model_copy(update={"windows": spec.windows.model_copy(update={"count": None})})
    windows = recording_features(recording, spec.model_copy(update={"select": select}))
    if windows.index.is_empty():
        raise MyodbError(f"'{recording.recording_id}' has no whole window: it is too short, or all rest. Leave it out.")
    return windows


def _set_of(recording: Recording, description: Description, fold: np.ndarray) -> str | None:
    if len(description.first_folds) == 1:
        return description.sets[0]
    if (fold != _NEW).any():
        return description.sets[fold.max()]
    name = "/".join(str(getattr(recording, column)) for column in description.per)
    if name not in description.sets:
        raise UsageError(
            f"This run has one model for each {' and '.join(description.per)}, and none is known to be that of "
            f"'{recording.recording_id}'. Choose one with --model: {', '.join(map(str, description.first_folds))}."
        )
    return name
