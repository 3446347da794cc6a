"""A container as a flat list of arrays. Structs, cells, groups and attributes are steps of a path: `trials/3/emg`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from ....schemas.long_array import OnDisk
from .. import limits
from ..source_file import SourceFile
from . import roles

Steps = tuple[str, ...]

_FEWEST_SAMPLES = 32  # Beside longer arrays, anything shorter is a setting.
_NUMBERED_TAKE = re.compile(rf"{roles.TAKE.pattern} (?P<number>\d+)")


@dataclass(eq=False)
class Variable:
    """`values` holds real numbers or text, and has no axis of length 1."""

    steps: Steps
    values: np.ndarray

    @property
    def path(self) -> str:
        return "/".join(self.steps)

    @cached_property
    def name(self) -> str:
        """The last step that is no index."""
        return next((step for step in reversed(self.steps) if not step.isdecimal()), "data")

    @cached_property
    def plain(self) -> str:
        return roles.plain(self.name)

    @cached_property
    def owner(self) -> Steps:
        """The path without a last step that says nothing: `biceps` for `biceps/values`."""
        is_generic = len(self.steps) > 1 and roles.GENERIC.fullmatch(roles.plain(self.steps[-1]))
        return self.steps[:-1] if is_generic else self.steps

    @cached_property
    def title(self) -> str:
        """What its channels are called after."""
        return next((step for step in reversed(self.owner) if not step.isdecimal()), self.name)

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def length(self) -> int:
        return max(self.values.shape, default=1)

    def __str__(self) -> str:
        return f"{self.path} ({' x '.join(map(str, self.values.shape or (1,)))})"


def take_numbers(steps: Steps) -> tuple[int, ...]:
    """The numbers in a path that count takes: (2, 5) for `subject2/emg/5`."""
    numbers: list[str] = []
    for step in steps:
        numbers += (
            [step] if step.isdecimal() else [found["number"] for found in _NUMBERED_TAKE.finditer(roles.plain(step))]
        )
    return tuple(int(number[:18]) for number in numbers)


class Collector:
    """Gathers a file's variables within the limits. `unread` has the paths of those that cannot be read, and why."""

    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.variables: list[Variable] = []
        self.unread: dict[str, str] = {}
        self._visits = 0
        self._bytes = 0

    def visit(self, steps: Steps, n_bytes: int = 0) -> None:
        """Call before reading an entry, with the size that it declares."""
        self._visits += 1
        self._bytes += n_bytes
        if self._visits > limits.MAX_VARIABLES or len(steps) > limits.MAX_NESTING:
            raise self.file.refusal(
                "too_large",
                f"has over {limits.MAX_VARIABLES:,} variables, or over {limits.MAX_NESTING} levels of them. "
                "Save the signal in a file of its own.",
            )
        self.file.check_unpacked_size(self._bytes)

    def add(self, steps: Steps, value: Any) -> None:
        """value: an array, a number or text; or mappings, records and arrays of objects that hold such."""
        self.visit(steps)
        if isinstance(value, Mapping):
            for name, member in value.items():
                self.add((*steps, str(name)), member)
            return
        if isinstance(value, OnDisk):
            self.variables.append(Variable(steps, cast(np.ndarray, value)))
            return
        values = np.squeeze(_as_array(value))
        if values.dtype.names:
            for name in values.dtype.names:
                self.add((*steps, name), values[name])
        elif values.dtype == object:
            self._add_cells(steps, values)
        elif values.size and values.dtype.kind in "biufSU":
            self.variables.append(Variable(steps, native(values)))

    def skip(self, steps: Steps, reason: str) -> None:
        self.unread["/".join(steps)] = reason

    def _add_cells(self, steps: Steps, cells: np.ndarray) -> None:
        if cells.ndim == 0:
            if isinstance(cells.item(), np.ndarray | Mapping | list | str | bytes | float):
                self.add(steps, cells.item())
            return
        gathered = _gathered(cells)
        if gathered is not None:
            self.add(steps, gathered)
            return
        for index, cell in np.ndenumerate(cells):
            self.add((*steps, *(str(position + 1) for position in index)), cell)


def _as_array(value: Any) -> np.ndarray:
    if not isinstance(value, list):
        return np.asarray(value)
    return np.fromiter(value, object, len(value))


def _gathered(cells: np.ndarray) -> np.ndarray | None:
    """Cells that each hold one word, or each one number, as a plain array."""
    items = []
    for cell in cells.flat:
        if isinstance(cell, np.ndarray) and cell.size <= 1 and cell.dtype.kind in "biufU":
            cell = cell.item() if cell.size else ""
        if not isinstance(cell, str | bytes | int | float):
            return None
        items.append(decoded(cell) if isinstance(cell, bytes) else cell)
    return np.array(items).reshape(cells.shape)


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def native(values: np.ndarray) -> np.ndarray:
    """In a type that the warehouse stores."""
    if values.dtype.kind == "S":
        return np.array([decoded(text) for text in values.flat]).reshape(values.shape)
    widened = {"?": "u1", "e": "f4", "g": "f8"}.get(values.dtype.char)
    return values.astype(widened or values.dtype.newbyteorder("="), copy=False)


class Container:
    """A file's variables, with what lies near each."""

    def __init__(self, collected: Collector) -> None:
        self.variables = collected.variables
        self.unread = collected.unread
        self._by_path = {variable.steps: variable for variable in self.variables}
        self.candidates = _candidates(self.variables)
        self._by_take: dict[tuple[int, ...], list[Variable]] = {}
        self._by_home: dict[Steps, list[Variable]] = {}
        homes = {variable.steps[:end] for variable in self.candidates for end in range(len(variable.steps) + 1)}
        for variable in self.variables:
            home = next((folder for folder in _upwards(variable.steps[:-1]) if folder in homes), ())
            self._by_home.setdefault(home, []).append(variable)
            if variable.values.ndim:
                self._by_take.setdefault(take_numbers(variable.steps), []).append(variable)

    def get(self, *steps: str) -> Variable | None:
        return self._by_path.get(steps)

    def __getitem__(self, steps: str | Steps) -> np.ndarray:
        return self._by_path[(steps,) if isinstance(steps, str) else steps].values

    def text(self, *steps: str) -> str | None:
        variable = self.get(*steps)
        return str(variable.values).strip() if variable and variable.is_text and variable.values.ndim == 0 else None

    def scopes(self, steps: Steps) -> Iterator[list[Variable]]:
        """The variables that may describe an array, nearest first: its attributes, its group's, and so on up.

        A group with no signal in it, such as `info`, counts as part of the group around it.
        """
        return (self._by_home.get(folder, []) for folder in _upwards(steps))

    def neighbours(self, steps: Steps, numbers: tuple[int, ...]) -> list[Variable]:
        """The arrays that belong to the same take as the one at `steps`, whose `take_numbers` are given."""
        same_take = (
            variable for end in range(len(numbers), -1, -1) for variable in self._by_take.get(numbers[:end], ())
        )
        return [variable for variable in same_take if not self._is_of_another_take(variable, steps)]

    def _is_of_another_take(self, variable: Variable, signal: Steps) -> bool:
        """`open/force` is not for `fist/emg` if there is an `open/emg`."""
        shared = 0
        while variable.steps[: shared + 1] == signal[: shared + 1] and shared < len(signal):
            shared += 1
        branch, rest = variable.steps[: shared + 1], signal[shared + 1 :]
        twin = self._by_path.get((*branch, *rest)) if rest else None
        return twin is not None and twin is not variable


def _upwards(steps: Steps) -> Iterator[Steps]:
    return (steps[:end] for end in range(len(steps), -1, -1))


def _candidates(variables: list[Variable]) -> list[Variable]:
    """The arrays that could be sampled signals."""
    arrays = [v for v in variables if not v.is_text and 1 <= v.values.ndim <= 3 and not is_bookkeeping(v)]
    return [variable for variable in arrays if variable.length >= _FEWEST_SAMPLES] or arrays


def is_bookkeeping(variable: Variable) -> bool:
    name = variable.plain
    if roles.rank(name, roles.REPETITIONS) is not None:  # FieldTrip's signals are the cells of `trial`.
        return variable.values.ndim == 1 and not (name == "trial" and variable.steps[-1].isdecimal())
    is_named_so = roles.TIME.fullmatch(name) or roles.COUNTER.fullmatch(name) or roles.ABOUT_THE_SIGNAL.search(name)
    return bool(is_named_so) or roles.rank(name, roles.LABELS) is not None
