"""Recordings as rows of `recordings`, `channels` and `segments`."""

import hashlib
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
import polars as pl

from ..schemas.long_array import blocks, columns_of
from ..schemas.recording import Recording, Segment, segment_id
from ..schemas.tables.core import CHANNELS, SEGMENTS

_TEXT_METADATA = ("subject", "session", "mode", "label", "transcript", "split", "gender")
METADATA = (*_TEXT_METADATA, "repetition")


def recording_row(recording: Recording) -> dict[str, object]:
    """The columns that the recording itself determines."""
    return {
        "recording_id": recording.recording_id,
        **{name: getattr(recording, name) for name in METADATA},
        "duration_s": recording.main.duration_s,
        "content_hash": content_hash(recording),
    }


def content_hash(recording: Recording) -> str:
    """A new hash replaces the recording and deletes its ratings and splits, so it must not change between releases.

    That is why repetitions count only where a file states them.
    """
    digest = hashlib.sha256(repr([getattr(recording, name) for name in _TEXT_METADATA]).encode())
    placed_labels = (segment[:-1] for segment in recording.segments)
    digest.update("\0".join(map(str, chain.from_iterable(placed_labels))).encode())
    repetitions = [recording.repetition, *(segment.repetition for segment in recording.segments)]
    if any(number is not None for number in repetitions):
        digest.update(repr(repetitions).encode())
    for stream in recording.streams:
        channels = [tuple(channel) for channel in stream.channels]
        rate = f"{stream.sample_rate_hz} {stream.rate_origin}"
        digest.update(f"{stream.name} {rate} {channels} {stream.samples.dtype.str}".encode())
        for values in (*columns_of(stream.samples), stream.timestamps, stream.counter):
            for block in () if values is None else blocks(values):
                digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()[:32]


def channel_rows(corpus: str, recordings: Iterable[Recording]) -> pl.DataFrame:
    rows = [
        (corpus, r.recording_id, s.name, c.name, i, c.kind, c.unit, float(s.sample_rate_hz), s.rate_origin, s.n_samples)
        for r in recordings
        for s in r.streams
        for i, c in enumerate(s.channels)
    ]
    return pl.DataFrame(rows, schema=CHANNELS.polars_schema, orient="row")


def segment_rows(corpus: str, tiers: Iterable[tuple[Recording, str, Sequence[Segment]]]) -> pl.DataFrame:
    ids: list[tuple[str, str, str]] = []
    segments: list[Segment] = []
    repetitions: list[int] = []
    seconds = [np.empty((0, 2))]
    for recording, tier, unordered in tiers:
        if ordered := sorted(unordered, key=lambda s: (s.start_sample, s.stop_sample)):
            ids += [(recording.recording_id, segment_id(tier, index), tier) for index in range(len(ordered))]
            segments += ordered
            repetitions += recording.repetitions(ordered)
            seconds.append(recording.main.seconds(np.array([(s.start_sample, s.stop_sample) for s in ordered])))
    if not segments:
        return SEGMENTS.frame()
    columns = dict(zip(Segment._fields, zip(*segments, strict=True), strict=True))
    columns |= dict(zip(("recording_id", "segment_id", "tier"), zip(*ids, strict=True), strict=True))
    columns["repetition"] = tuple(repetitions)
    arrays = {name: np.array(columns.pop(name)) for name in ("start_sample", "stop_sample", "is_rest")}
    start_s, stop_s = np.concatenate(seconds).T
    frame = pl.DataFrame({**columns, **arrays, "start_s": start_s, "stop_s": stop_s})
    return SEGMENTS.frame(frame.with_columns(corpus=pl.lit(corpus)))
