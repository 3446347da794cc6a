"""Many recordings' samples laid end to end in a few (channel, time) Zarr arrays."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..schemas.recording import Recording
from .change import Change

ROLES = ("samples", "timestamps", "counter")


def stage_signals(change: Change, corpus: str, recordings: Sequence[Recording]) -> None:
    """Stage the arrays, and the rows of `streams` that locate each stream in them."""
    rows = []
    blocks: dict[tuple[str, str, str, int], list[tuple[dict[str, Any], np.ndarray]]] = defaultdict(list)
    for recording in recordings:
        for position, stream in enumerate(recording.streams):
            row = {
                "recording_id": recording.recording_id,
                "stream": stream.name,
                "position": position,
                "n_samples": stream.n_samples,
            }
            rows.append(row)
            for role in ROLES:
                if (values := getattr(stream, role)) is not None:
                    block = values.reshape(stream.n_samples, -1).T
                    blocks[role, stream.name, block.dtype.str, len(block)].append((row, block))
    for (role, *_), members in blocks.items():
        pack(change, corpus, role, members)
    change.insert("streams", corpus, rows)


def pack(change: Change, corpus: str, role: str, members: Sequence[tuple[dict[str, Any], np.ndarray]]) -> None:
    """Stage (channel, time) blocks as one array, and note each one's place in its row."""
    joined = members[0][1] if len(members) == 1 else np.concatenate([block for _, block in members], axis=1)
    name, offset = change.add_array("streams", corpus, joined, axis=1), 0
    for row, block in members:
        row[f"{role}_array"], row[f"{role}_offset"] = name, offset
        offset += block.shape[1]
