"""Fills `signal_quality`, and the tables by which recordings and subjects are compared, in one pass."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ...schemas.recording import Recording, Segment, Stream
from ...schemas.thresholds import SignalThresholds
from ...warehouse.api import Warehouse
from ...warehouse.change import Change
from ..jobs import Job, in_batches, inputs, not_done
from ..phonetics.words import WORD_TIER, is_phone_tier
from ..signal.kind import sampled_signal_kind, stated_signal_kind
from .activity import frame_size, labelled_and_rest
from .fingerprints import fingerprint_channels
from .profiles import LabelProfiles
from .signal_measures import CorpusFacts, StreamMeter, emg_values
from .signal_reasons import signal_reasons
from .takes import BATCH_VALUES, Take, count_frames, read_takes
from .verdicts import verdict_columns

Row = dict[str, Any]

STEP = "signal_quality"
TABLES = ("signal_quality", "fingerprints", "profiles", "sketches")
VERSION = 3  # Raise it when a measure changes, and stored rows are measured again.
MIN_PEERS = 5
LENGTH_MADS = 5

_HAS_OTHER_EMG = """
    SELECT count(*) > 0 FROM channels c JOIN streams s USING (corpus, recording_id, stream)
    WHERE corpus = ? AND kind = 'emg' AND s.position > 0
"""


def signal_job(wh: Warehouse, corpus: str, limits: SignalThresholds) -> Job:
    mains_hz = wh.sql("SELECT max(mains_hz) FROM corpora WHERE corpus = ?", [corpus]).item()
    kind = stated_signal_kind(wh, corpus)
    durations = wh.sql("SELECT recording_id, duration_s FROM recordings WHERE corpus = ?", [corpus])
    ratios = durations.select("recording_id", length_ratio=length_outliers(durations["duration_s"], limits))
    # Peers are an input too, but only to the few recordings that are far from them.
    wanted = inputs(wh, corpus, (VERSION, limits, mains_hz, kind)).join(
        ratios, on="recording_id", maintain_order="left"
    )
    wanted = wanted.with_columns(input_hash=pl.concat_str("input_hash", "length_ratio", ignore_nulls=True))
    batches = in_batches(not_done(wh, corpus, STEP, wanted), BATCH_VALUES)
    if not batches:
        return Job("Signal quality", [])
    facts = CorpusFacts(mains_hz, kind or sampled_signal_kind(wh, corpus), kind_is_stated=kind is not None)
    return Job("Signal quality", [partial(_measure_batch, corpus, rows, limits, facts) for rows in batches])


def length_outliers(durations: pl.Series, limits: SignalThresholds) -> pl.Series:
    """Duration over the median, to two digits, where it is past the limit and the others' spread; else null."""
    ratios = np.full(len(durations), np.nan)
    if len(durations) >= MIN_PEERS:
        logs = np.log(np.maximum(durations.to_numpy(), 1e-9))
        away = logs - np.median(logs)
        far = np.abs(away) > max(np.log(limits.length_ratio), LENGTH_MADS * np.median(np.abs(away)))
        ratios[far] = np.exp(away[far])
    return pl.Series(ratios, nan_to_null=True).round_sig_figs(2)


def _measure_batch(
    corpus: str, pending: pl.DataFrame, limits: SignalThresholds, facts: CorpusFacts, wh: Warehouse, change: Change
) -> None:
    ratios = dict(pending.select("recording_id", "length_ratio").iter_rows())
    tables: dict[str, list[Row]] = defaultdict(list)
    for take in read_takes(wh, corpus, pending, main_only=not wh.sql(_HAS_OTHER_EMG, [corpus]).item()):
        recording_id = take.recording.recording_id
        for table, rows in measure_take(take, limits, facts, ratios[recording_id]).items():
            tables[table] += [row | {"recording_id": recording_id} for row in rows]
    for table in TABLES:
        change.replace(table, corpus, tables[table], recording_id=list(ratios))
    change.mark_done(corpus, STEP, pending)


def measure_take(
    take: Take, limits: SignalThresholds, facts: CorpusFacts, length_ratio: float | None = None
) -> dict[str, list[Row]]:
    """A recording's rows for each of `TABLES`, without its id."""
    recording, labels = take.recording, _labels(take.recording)
    tables: dict[str, list[Row]] = {table: [] for table in TABLES}
    for stream in recording.streams:
        names = [channel.name for channel in stream.channels if channel.kind == "emg"]
        if not names:
            continue
        n_frames = count_frames(stream)
        frame_samples = frame_size(stream.sample_rate_hz) * recording.main.sample_rate_hz / stream.sample_rate_hz
        classes = [] if recording.transcript else labels  # Words are too many and too brief to profile one by one.
        profiles = LabelProfiles(classes, n_frames, frame_samples) if stream is recording.main else None
        sides = labelled_and_rest(labels, n_frames, frame_samples)
        meter = StreamMeter(stream.sample_rate_hz, limits.spike_ratio, facts, sides, profiles)
        keys: dict[str, Row] = {}
        for first_sample, piece in take.pieces(stream):
            meter.add(piece)
            keys |= _fingerprints(piece, first_sample, names, skip=keys)
        tables["fingerprints"] += [{"stream": stream.name, "channel": name} | row for name, row in keys.items()]
        for name, measures in zip(names, meter.measures(), strict=True):
            row = measures | {"channel": name, "length_ratio": length_ratio}
            tables["signal_quality"].append(row | verdict_columns(signal_reasons(row, stream, limits)))
        if profiles:
            tables["profiles"] += profiles.rows(names)
            tables["sketches"] += [{"sketch": meter.sketch}] if meter.sketch else []
    return tables


@np.errstate(all="ignore")
def _fingerprints(piece: Stream, first_sample: int, names: Sequence[str], skip: dict[str, Row]) -> dict[str, Row]:
    """A channel is known by its first live piece."""
    if len(skip) == len(names):
        return {}
    found = fingerprint_channels(emg_values(piece), first_sample)
    return {names[channel]: row for channel, row in found.items() if names[channel] not in skip}


def _labels(recording: Recording) -> list[Segment]:
    """The tier that tells activity from rest. Never phones: they may be derived, and come later."""
    tiers = sorted(tier for tier in recording.tiers if not is_phone_tier(tier) and tier != "annotation")
    return recording.tier(WORD_TIER if WORD_TIER in tiers else tiers[0]) if tiers else []
