"""MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import io
import struct
import zlib
from typing import Any

import numpy as np

from ....schemas.recording import Recording
from ..containers.hdf5_tree import MATLAB_OBJECT, collect_hdf5, has_signature
from ..containers.layouts import read_container
from ..containers.variables import Collector, Steps, decoded
from ..format import Format, Order
from ..source_file import SourceFile

_HEADER_BYTES, _TAG_BYTES = 128, 8
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_COMPRESSED = 15


def detect(file: SourceFile) -> bool:
    """Version 4 has no signature. It starts with a small number, unlike the text that `save -ascii` writes."""
    start = file.content[:_HEADER_BYTES]
    is_version_4 = file.name.lower().endswith((".mat", ".mat.gz")) and b"\0\0" in start[:4]
    return start[-4:] in _BYTE_ORDERS or start.startswith((b"MATLAB 5", b"MATLAB 7")) or is_version_4


def read(file: SourceFile) -> list[Recording]:
    is_hdf5 = has_signature(file.content)
    return read_container(file, collect_hdf5(file, is_matlab=True) if is_hdf5 else _collect(file))


def _collect(file: SourceFile) -> Collector:
    from scipy.io import loadmat

    _check_sizes(file)
    collector = Collector(file)
    # MATLAB stores whole numbers in the smallest type that holds them; `mat_dtype` gives back their own.
    for name, value in loadmat(io.BytesIO(file.content), mat_dtype=True).items():
        if not name.startswith("__"):
            collector.add((name,), _plain(collector, (name,), value))
    return collector


def _plain(collector: Collector, steps: Steps, value: Any) -> Any:
    """Structs as mappings, and objects left out."""
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        name = decoded(value["s0"][0]) if "s0" in (value.dtype.names or ()) else ""
        collector.skip((name,) if name else steps, MATLAB_OBJECT)
    if isinstance(value, MatlabOpaque | MatlabFunction) or not isinstance(value, np.ndarray):
        return {}
    if not value.dtype.hasobject:
        return value
    collector.visit(steps)
    cells = np.empty(value.shape, object)
    for index, cell in np.ndenumerate(value):
        if value.dtype.names:
            cells[index] = {name: _plain(collector, (*steps, name), cell[name]) for name in value.dtype.names}
        else:
            cells[index] = _plain(collector, (*steps, str(index[-1] + 1)), cell)
    return cells


def _check_sizes(file: SourceFile) -> None:
    """Each variable's tag gives its size, and a compressed one starts with the tag of what it unpacks to."""
    content, at, unpacked = file.content, _HEADER_BYTES, 0
    byte_order = _BYTE_ORDERS.get(content[_HEADER_BYTES - 4 : _HEADER_BYTES])
    while byte_order and at + _TAG_BYTES <= len(content):
        kind, size = struct.unpack_from(f"{byte_order}II", content, at)
        at += _TAG_BYTES
        if at + size > len(content):
            raise file.refusal("truncated", "is cut short in the middle of a variable. Copy it again.")
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(content[at : at + min(size, 4096)], _TAG_BYTES)
            unpacked += struct.unpack(f"{byte_order}II", tag)[1]
            file.check_unpacked_size(unpacked)
        at += size


FORMAT = Format("mat", read, detect, order=Order.SIGNATURE, isolated=True, libraries=("scipy.io", "h5py"))
