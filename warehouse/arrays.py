"""Zarr arrays: written once, whole, and checked when opened."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from .engine import damaged
from .files import size_of
from .manifest import Folder

_CHUNK_BYTES = 512 << 10
_CHUNKS_PER_SHARD = 64


def write_array(path: Path, values: np.ndarray, axis: int) -> None:
    """Chunked along `axis`, the one that readers slice; sharded, so that an array is a handful of files."""
    length = max(1, values.shape[axis])
    chunk_length = min(length, max(1, _CHUNK_BYTES * length // max(1, values.nbytes)))
    shard_length = chunk_length * min(_CHUNKS_PER_SHARD, math.ceil(length / chunk_length))
    chunks, shards = list(values.shape), list(values.shape)
    chunks[axis], shards[axis] = chunk_length, shard_length
    array = zarr.create_array(
        path,
        shape=values.shape,
        dtype=values.dtype,
        chunks=tuple(chunks),
        shards=tuple(shards),
        compressors=[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()],
        config={"write_empty_chunks": True},
    )
    for start in range(0, length, shard_length):  # A shard at a time bounds the copies in memory.
        span = (slice(None),) * axis + (slice(start, start + shard_length),)
        array[span] = values[span]


def open_array(root: Path, folder: Folder) -> zarr.Array:
    path = root / folder.path
    try:
        if size_of(path) != folder.size:  # Zarr would read a missing file as zeros.
            raise damaged(root, f"{path} has lost or gained bytes")
        return zarr.open_array(path, mode="r")
    except (OSError, ValueError) as error:
        raise damaged(root, f"{path}: {error}") from None


def read_span(root: Path, array: zarr.Array, selection: Any) -> np.ndarray:
    try:
        return np.asarray(array[selection])
    except (OSError, ValueError, RuntimeError) as error:
        raise damaged(root, f"{array.store_path}: {error}") from None
