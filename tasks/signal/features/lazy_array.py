"""A feature table behind xarray's lazy indexing."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ....warehouse.features import FeatureReader

_DIMENSIONS = {1: ("feature",), 2: ("time", "channel"), 3: ("frequency", "time", "channel")}


class _StoredValues(BackendArray):
    def __init__(self, reader: FeatureReader) -> None:
        self.reader = reader
        self.shape = (reader.index.height, *reader.shape)
        self.dtype = np.dtype(np.float32)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        rows = np.arange(self.shape[0])[key[0]]
        values = self.reader.read(np.atleast_1d(rows))
        for axis in range(len(key) - 1, 0, -1):  # From the last, since a single number removes its axis.
            values = values[(slice(None),) * axis + (key[axis],)]
        return values if np.ndim(rows) else values[0]


def as_xarray(reader: FeatureReader, name: str) -> xr.DataArray:
    dimensions = ("window", *_DIMENSIONS[len(reader.shape)])
    values = xr.Variable(dimensions, indexing.LazilyIndexedArray(_StoredValues(reader)))
    coordinates = {column.name: xr.Variable("window", column.to_numpy(), fastpath=True) for column in reader.index}
    return xr.DataArray(values, coords={**coordinates, dimensions[-1]: reader.columns}, name=name)
