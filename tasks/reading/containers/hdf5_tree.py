"""The variables of an HDF5 file, which may be MATLAB's or hold pandas tables.

Only what lies in the file itself is read: no link, external storage or virtual dataset is followed.
"""

import math
import pickletools
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..source_file import SourceFile
from .hdf5_blocks import is_long, spilled
from .variables import Collector, Steps, decoded

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MATLAB_OBJECT = "is a MATLAB object, such as a table, which cannot be read. Save it as arrays (table2array)"
_ELSEWHERE = "is stored in another file, which is not opened"
_BYTES_A_REFERENCE = 100  # What a string or a reference takes once it is a Python object.


def has_signature(content: bytes) -> bool:
    """It may follow a block of the user's own, of 512 bytes or a multiple."""
    return any(content.startswith(SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096))


def collect_hdf5(file: SourceFile, is_matlab: bool = False) -> Collector:
    import h5py

    collector = Collector(file)
    with ExitStack() as opened:
        try:
            root = opened.enter_context(h5py.File(opened.enter_context(file.open()), "r"))
        except OSError as error:
            if "truncated file" not in str(error):
                raise
            cause = "is cut short: it is smaller than its header says. Copy it again."
            raise file.refusal("truncated", cause) from None
        if is_matlab:
            _add_matlab(collector, root)
        else:
            _add(collector, (), root)
    return collector


def _members(collector: Collector, steps: Steps, group: Any) -> Iterator[tuple[str, Any]]:
    import h5py

    for name in group:
        text = name if isinstance(name, str) else decoded(name)
        collector.visit((*steps, text))
        link = group.id.links.get_info(name.encode() if isinstance(name, str) else name).type
        if link == h5py.h5l.TYPE_SOFT:  # A second name for what is visited anyway.
            continue
        member = group[name] if link == h5py.h5l.TYPE_HARD else None
        if member is None or _is_stored_elsewhere(member):
            collector.skip((*steps, text), _ELSEWHERE)
        elif not isinstance(member, h5py.Datatype):
            yield text, member


def _is_group(node: Any) -> bool:
    return hasattr(node, "keys")


def _is_stored_elsewhere(node: Any) -> bool:
    return hasattr(node, "external") and bool(node.is_virtual or node.external)


def _values(collector: Collector, steps: Steps, dataset: Any) -> np.ndarray:
    if dataset.shape is None:
        return np.empty(0)
    item_bytes = _BYTES_A_REFERENCE if dataset.dtype == object else dataset.dtype.itemsize
    collector.visit(steps, math.prod(dataset.shape) * item_bytes)
    return np.asarray(dataset[()])


def _add(collector: Collector, steps: Steps, node: Any) -> None:
    if _is_group(node) and _text(node.attrs.get("pandas_type")) in ("frame", "frame_table"):
        for name, column in _pandas_columns(collector, steps, node):
            collector.add((*steps, name), column)
        return
    for name in node.attrs:
        try:
            value = node.attrs[name]
        except (OSError, TypeError):  # Of a type that NumPy lacks.
            continue
        if isinstance(value, np.ndarray | np.generic | str | bytes):
            collector.add((*steps, name if isinstance(name, str) else decoded(name)), value)
    if not _is_group(node):
        scratch = collector.file.scratch
        if scratch is not None and is_long(node):
            collector.visit(steps, math.prod(node.shape) * node.dtype.itemsize)
            collector.add(steps, spilled(node, scratch))
        else:
            collector.add(steps, _values(collector, steps, node))
        return
    for name, member in _members(collector, steps, node):
        _add(collector, (*steps, name), member)


def _text(value: Any) -> str:
    return decoded(value) if isinstance(value, bytes) else str(value)


def _pandas_columns(collector: Collector, steps: Steps, group: Any) -> Iterator[tuple[str, np.ndarray]]:
    """pandas stores the columns of one type together as a block. An index of fractions is taken for the time."""
    members = {name: member for name, member in _members(collector, steps, group) if not _is_group(member)}
    if "table" in members:
        rows, attributes = _values(collector, steps, members["table"]), members["table"].attrs
        index = rows["index"]
        fields = [field for field in rows.dtype.names or () if field != "index"]
        blocks = [(_pickled_names(attributes[f"{field}_kind"]), rows[field]) for field in fields]
    else:
        arrays = {name: _values(collector, steps, member) for name, member in members.items()}
        index = arrays.get("axis1", np.empty(0, int))
        names = [name.removesuffix("_items") for name in arrays if name.endswith("_items")]
        blocks = [(list(map(_text, arrays[f"{name}_items"])), arrays[f"{name}_values"]) for name in names]
    if index.dtype.kind == "f":
        yield "time", index
    for headings, block in blocks:
        if block.dtype == object or block.size != len(index) * len(headings):
            collector.skip((*steps, ", ".join(headings)), "is pickled, and is never loaded")
            continue
        for heading, column in zip(headings, block.reshape(len(index), -1).T, strict=True):
            yield f"ch{heading}" if heading.isdecimal() else heading, column


def _pickled_names(pickled: bytes) -> list[str]:
    """The strings and numbers of a pickled list, by reading its opcodes. Nothing is run."""
    literals = ("UNICODE", "STRING", "INT")
    return [str(value) for opcode, value, _ in pickletools.genops(bytes(pickled)) if opcode.name in literals]


def _add_matlab(collector: Collector, root: Any) -> None:
    for name, member in _members(collector, (), root):
        if not name.startswith("#"):  # MATLAB's own stores, which are reached through references.
            collector.add((name,), _matlab_value(collector, (name,), member))


def _matlab_value(collector: Collector, steps: Steps, node: Any) -> Any:
    """As SciPy gives the same variable of an older file: MATLAB writes its axes in reverse, and text as numbers."""
    collector.visit(steps)
    if _is_stored_elsewhere(node) or "MATLAB_object_decode" in node.attrs:
        collector.skip(steps, _ELSEWHERE if _is_stored_elsewhere(node) else MATLAB_OBJECT)
        return {}
    if "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
        return np.empty(0)
    if _is_group(node):
        return _matlab_struct(collector, steps, node)
    values = _values(collector, steps, node).T
    if values.dtype == object:
        cells = np.empty(values.shape, object)
        for index, reference in np.ndenumerate(values):
            cells[index] = _matlab_value(collector, (*steps, str(index[0] + 1)), node.file[reference])
        return cells
    if _text(node.attrs.get("MATLAB_class")) == "char":
        rows = np.atleast_2d(values).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    return {} if values.dtype.names else values  # Complex numbers are pairs.


def _matlab_struct(collector: Collector, steps: Steps, group: Any) -> Any:
    """An array of structs is written as one struct, whose fields are references with no class."""
    members = dict(_members(collector, steps, group))
    fields = {name: _matlab_value(collector, (*steps, name), member) for name, member in members.items()}
    if not members or any(_is_group(member) or "MATLAB_class" in member.attrs for member in members.values()):
        return fields
    structs = np.empty(np.shape(next(iter(fields.values()))), object)
    for index in np.ndindex(structs.shape):
        structs[index] = {name: cells[index] for name, cells in fields.items()}
    return structs
