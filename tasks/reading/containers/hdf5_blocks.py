"""A long HDF5 dataset, read in blocks along its longest axis."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....schemas import long_array
from ....schemas.long_array import TurnedArray, side_by_side, spill
from .. import limits
from .variables import native


def is_long(dataset: Any) -> bool:
    """A vector or a matrix of numbers, or a vector of records of such, that is larger than a block."""
    shape, dtype = dataset.shape or (), dataset.dtype
    if math.prod(shape) * dtype.itemsize <= 8 * long_array.BLOCK_VALUES or len(shape) > (1 if dtype.names else 2):
        return False
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    widths = [math.prod(field.shape) * math.prod(shape) // max(shape, default=1) for field in fields]
    are_numbers = all(field.base.kind in "biuf" and field.ndim <= bool(dtype.names) for field in fields)
    return are_numbers and 0 < min(widths) <= max(widths) <= limits.MAX_CHANNELS and max(widths) < max(shape, default=1)


def spilled(dataset: Any, scratch: Path) -> Any:
    """The dataset on disk, without axes of length 1. Records give a mapping with an array for each field."""
    names = dataset.dtype.names
    columns = spill(scratch, _column_blocks(dataset))
    if not names:
        values = _as_one(columns)
        return TurnedArray(values) if values.ndim == 2 and values.shape != dataset.shape else values
    remaining = iter(columns)
    return {name: _as_one([next(remaining) for _ in range(math.prod(dataset.dtype[name].shape))]) for name in names}


def _as_one(columns: list[np.ndarray]) -> np.ndarray:
    return columns[0] if len(columns) == 1 else side_by_side(columns)


def _column_blocks(dataset: Any) -> Iterator[list[np.ndarray]]:
    length = max(dataset.shape)
    axis = dataset.shape.index(length)
    row_bytes = math.prod(dataset.shape) // length * dataset.dtype.itemsize
    chunk = dataset.chunks[axis] if dataset.compression else 1  # A compressed chunk is unpacked whole, so only once.
    step = chunk * max(1, limits.BLOCK_BYTES // (chunk * row_bytes))
    for first in range(0, length, step):
        block = dataset[:, first : first + step].T if axis else dataset[first : first + step]
        fields = [block[name] for name in block.dtype.names] if block.dtype.names else [block]
        yield [column for field in fields for column in native(field).reshape(len(block), -1).T]
