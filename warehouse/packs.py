"""Many recordings' samples laid end to end in a few (channel, time) Zarr arrays."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..schemas.long_array import as_long, stored_counts
from ..schemas.recording import Recording, Stream
from ..schemas.scale import Scale, to_counts
from .change import Change

ROLES = ("samples", "timestamps", "counter")
Member = tuple[dict[str, Any], np.ndarray]


class _ChannelsFirst:
    """A LongArray as (channel, time), for `write_array`, which takes one stretch at a time."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        self.shape = (values.size // len(values), len(values))
        self.dtype, self.nbytes = values.dtype, values.nbytes

    def __getitem__(self, span: tuple[slice, slice]) -> np.ndarray:
        return np.atleast_2d(np.asarray(self._values[span[1]]).T)


def stage_signals(change: Change, corpus: str, recordings: Sequence[Recording]) -> None:
    """Stage the arrays, and the rows of `streams` that locate each stream in them."""
    rows = []
    packs: dict[tuple[str, bool, str, str, int], list[Member]] = defaultdict(list)
    for recording in recordings:
        for position, stream in enumerate(recording.streams):
            samples, scales = _as_stored(stream)
            row = {
                "recording_id": recording.recording_id,
                "stream": stream.name,
                "position": position,
                "n_samples": stream.n_samples,
                "scales": json.dumps(scales) if scales else None,
            }
            rows.append(row)
            for role, values in zip(ROLES, (samples, stream.timestamps, stream.counter), strict=True):
                holds_counts = role == "samples" and bool(scales)
                if as_long(values) is not None:
                    long = _ChannelsFirst(cast(np.ndarray, values))
                    pack(change, corpus, role, [(row, cast(np.ndarray, long))], holds_counts)
                elif values is not None:
                    block = values.reshape(stream.n_samples, -1).T
                    packs[role, holds_counts, stream.name, block.dtype.str, len(block)].append((row, block))
    for (role, holds_counts, *_), members in packs.items():
        pack(change, corpus, role, members, holds_counts)
    change.insert("streams", corpus, rows)


def _as_stored(stream: Stream) -> tuple[np.ndarray, list[Scale]]:
    """(time, channel) counts with their scales, where those give the samples exactly; else the samples."""
    long = as_long(stream.samples)
    if long is not None:
        return stored_counts(long) or (stream.samples, [])
    scales = stream.scales or []
    counts = to_counts(stream.samples.T, scales) if scales else None
    return (stream.samples, []) if counts is None else (counts.T, scales)


def scales_in(row: dict[str, Any]) -> list[Scale]:
    """Of a row of `streams`; none if its array holds the samples themselves."""
    return [Scale(*numbers) for numbers in json.loads(row["scales"] or "[]")]


def pack(change: Change, corpus: str, role: str, members: Sequence[Member], holds_counts: bool) -> None:
    """Stage (channel, time) blocks as one array, and note each one's place in its row."""
    joined = members[0][1] if len(members) == 1 else np.concatenate([block for _, block in members], axis=1)
    name, offset = change.add_array("streams", corpus, joined, axis=1, holds_counts=holds_counts), 0
    for row, block in members:
        row[f"{role}_array"], row[f"{role}_offset"] = name, offset
        offset += block.shape[1]
