"""Finds a table's columns among the stand-ins, as pandas 0.14 to 3 laid them out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from .unpickler import BadPickle, Call


class Frame:
    """A pickled DataFrame. Columns are decoded when they are asked for."""

    def __init__(self, pickled: Any) -> None:
        if _name(pickled) != "DataFrame":
            raise BadPickle("unknown_format", "is a pickle, but not of pandas tables. Export it as CSV.")
        with _expecting_a_table():
            state = pickled.state
            axes, blocks = _axes_and_blocks(state.get("_mgr", state.get("_data")) if isinstance(state, dict) else state)
            self.names = [name if isinstance(name, str) else "" for name in _values(axes[0])]
            self._places = {
                self.names[position]: (values, row)
                for values, placement in blocks
                for row, position in enumerate(self._positions(placement))
            }
        self._length: int | None = None

    def numbers(self, name: str) -> np.ndarray:
        column = self._column(name)
        if column.dtype.kind not in "iuf":
            raise BadPickle("bad_columns", f"column {name} does not hold numbers. Correct it.")
        return column

    def text(self, name: str) -> np.ndarray:
        """Strings, and None for anything else."""
        return _objects([value if isinstance(value, str) else None for value in self._column(name).tolist()])

    def _column(self, name: str) -> np.ndarray:
        with _expecting_a_table():
            values, row = self._places[name]
            block = _values(values)
            column = block[row] if block.ndim == 2 else block
            if column.ndim != 1 or self._length not in (None, len(column)):
                raise ValueError("the columns differ in length")
            self._length = len(column)
            return column

    def _positions(self, placement: Any) -> list[int]:
        if _name(placement) == "slice":
            return list(range(len(self.names))[slice(*placement.args)])
        return _values(placement).tolist()


@contextmanager
def _expecting_a_table() -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise BadPickle("damaged", "its tables are damaged or of an unknown kind. Export them as CSV.") from error


def _name(value: Any) -> str | None:
    """The class that a stand-in stands for, also where a helper function would have made the object."""
    if not isinstance(value, Call):
        return None
    if value.name in ("_reconstructor", "__pyx_unpickle_NDArrayBacked") and value.args:
        return getattr(value.args[0], "name", None)
    return value.name


def _axes_and_blocks(manager: Any) -> tuple[list[Any], list[tuple[Any, Any]]]:
    if manager.state is None:  # From pandas 1.3 on, the manager is built from its blocks.
        blocks, axes = manager.args[:2]
        return axes, [block.args[:2] for block in blocks]
    layout = manager.state[3]["0.14.1"]
    return layout["axes"], [(block["values"], block["mgr_locs"]) for block in layout["blocks"]]


def _values(node: Any) -> np.ndarray:
    name = _name(node) or ""
    if name == "_reconstruct":
        _, shape, dtype, is_fortran, data = node.state
        return _array(data, dtype, shape, "F" if is_fortran else "C")
    if name == "_frombuffer":
        return _array(*node.args[:4])
    if name == "_new_Index":
        return _values(node.args[1]["data"]) if "data" in node.args[1] else np.empty(0, object)
    if name.startswith("ArrowStringArray"):
        return _arrow_strings(node.state.get("_pa_array", node.state.get("_data")))
    if name.startswith("StringArray"):
        return _values(_backing(node)[1])
    if name == "Categorical":
        dtype, codes = _backing(node)
        return np.append(_values(dtype.state["categories"]).astype(object), [None])[_values(codes)]
    raise ValueError(f"not an array: {name}")


def _backing(node: Call) -> tuple[Any, Any]:
    """The dtype and the plain array inside an extension array."""
    state = node.state
    if isinstance(state, dict):
        return state["_dtype"], state.get("_ndarray", state.get("_codes"))
    return (state[1], state[0]) if _name(state[0]) in ("_reconstruct", "_frombuffer") else (state[0], state[1])


def _array(data: Any, dtype: Call, shape: tuple[int, ...], order: Any) -> np.ndarray:
    code, byte_order = dtype.args[0], dtype.state[1]
    if isinstance(data, list):
        return _objects(data).reshape(shape)
    if not re.fullmatch("[<>|=][iufb][1248]", byte_order + code):
        raise ValueError(f"not a plain number type: {code}")
    flat = np.frombuffer(_bytes(data), byte_order + code)
    return flat.astype(code, copy=False).reshape(shape, order=order)


def _objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items))


def _bytes(data: Any) -> bytes:
    """Older protocols wrap bytes in a call, or write them as Latin-1 text."""
    if isinstance(data, Call):
        return _bytes(data.args[0]) if data.args else b""
    return data.encode("latin-1") if isinstance(data, str) else bytes(memoryview(data))


def _arrow_strings(node: Call) -> np.ndarray:
    if node.name == "chunked_array":
        return np.concatenate([_arrow_strings(chunk) for chunk in node.args[0]])
    kind, length, _, first, (validity, offsets, data), *_ = node.args[0]
    edges = np.frombuffer(_bytes(offsets), "<i8" if "large" in kind.args[0] else "<i4")[first : first + length + 1]
    if len(edges) != length + 1 or (np.diff(edges) < 0).any():
        raise ValueError("bad string offsets")
    text = b"" if data is None else _bytes(data)
    strings = _objects([text[start:stop].decode() for start, stop in pairwise(edges.tolist())])
    if validity is not None:
        present = np.unpackbits(np.frombuffer(_bytes(validity), np.uint8), bitorder="little")[first : first + length]
        strings[present == 0] = None
    return strings
