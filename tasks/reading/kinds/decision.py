"""Weighs a column's type field, name, unit and samples, in that order, and gives the reason with the kind."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....schemas.recording import Kind
from .shapes import Shape, shape_of
from .units import kind_of_unit
from .vocabulary import Name, Said, read_name, read_type, scalp_places, words


class Verdict(NamedTuple):
    kind: Kind
    reason: str


class Column:
    """The evidence on one column. Its samples are looked at only if the rest leaves a doubt."""

    def __init__(self, heading: str, unit: str | None, type_field: str | None, values: np.ndarray | None) -> None:
        self.heading = heading
        self.name: Name = read_name(heading)
        self.unit = unit or None
        self.type_field = (type_field or "").strip()
        self.typed: Said | None = read_type(self.type_field)
        self._values = values

    @cached_property
    def shape(self) -> Shape | None:
        return None if self._values is None else shape_of(self._values)

    @property
    def says_emg(self) -> bool:
        return any(said is not None and said.kind == "emg" for said in (self.name.said, self.typed))


def decide(columns: Sequence[Column]) -> list[Verdict]:
    """First what each column says of itself; then the others, by comparison with those."""
    on_scalp = scalp_places([column.heading for column in columns])
    types_differ = len({column.type_field for column in columns}) > 1
    verdicts = [
        _by_type(column, types_differ) or _by_name_and_unit(column, position in on_scalp)
        for position, column in enumerate(columns)
    ]
    if all(verdicts):
        return [verdict for verdict in verdicts if verdict]
    emg = [column for column, verdict in zip(columns, verdicts, strict=True) if verdict and verdict.kind == "emg"]
    has_other_potentials = bool(on_scalp) or any(column.name.is_biopotential for column in columns)
    company = _Company(columns, emg, has_other_potentials)
    return [verdict or _by_comparison(column, company) for column, verdict in zip(columns, verdicts, strict=True)]


def _by_type(column: Column, types_differ: bool) -> Verdict | None:
    """A type that every column shares describes the device, so there a column's own name or unit may know better."""
    if column.typed is None:
        return None
    own = _by_name_and_unit(column, on_scalp=False)
    by_type = Verdict(column.typed.kind, f"the file gives its type as '{column.type_field[:40]}'")
    if own is None or own.kind == by_type.kind:
        return by_type
    if "emg" not in (own.kind, by_type.kind):
        return own
    if by_type.kind == "emg":
        is_exact = types_differ and words(column.type_field) == "emg"
        return by_type if is_exact else own
    is_default = column.typed.word == "eeg"  # Amplifiers made for EEG call every input that.
    is_code = types_differ and " " not in column.type_field and not is_default
    return own if column.says_emg and not is_code else by_type


def _by_name_and_unit(column: Column, on_scalp: bool) -> Verdict | None:
    name = column.name
    if name.said and name.said.kind == "emg" and name.marker_word and _is_status(column):
        return Verdict("marker", f"its name says '{name.marker_word}'")
    if not name.said and name.marker_word and column.shape and column.shape.is_switch:
        return Verdict("other", f"its name says '{name.marker_word}', and it rarely changes")
    if name.said:
        return Verdict(name.said.kind, f"its name says '{name.said.word}'")
    unit = column.unit or name.bracketed
    by_unit = kind_of_unit(unit)
    # In brackets, `L` and `MG` are a side and a muscle. A muscle's `%` is of its maximal contraction.
    is_initials = not column.unit and (len(unit or "") < 2 or (unit or "").isupper())
    if by_unit and not (name.is_muscle and unit == "%") and not is_initials:
        return Verdict(by_unit, f"its unit is {unit}")
    if on_scalp:
        return Verdict("other", "its name is an EEG electrode's")
    if name.is_plate_axis:
        return Verdict("other", "its name is an axis of a force plate")
    return Verdict("emg", "its name is a muscle's") if name.is_muscle else None


def _is_status(column: Column) -> bool:
    """`EMG status` is a marker and `trigger finger EMG` is not."""
    if column.shape is not None and column.shape.is_switch:
        return True
    last_word = words(column.heading).rstrip(" 0123456789").rpartition(" ")[2]
    return last_word == column.name.marker_word and not (column.shape and column.shape.is_rough)


class _Company:
    """The rest of the file. `emg` holds the columns that are EMG on their own evidence."""

    def __init__(self, columns: Sequence[Column], emg: Sequence[Column], has_other_potentials: bool) -> None:
        self.columns = columns
        self.emg = emg
        self.has_other_potentials = has_other_potentials
        self.names_its_emg = any(column.says_emg for column in emg)
        self.headings = {words(column.heading) for column in columns}

    @cached_property
    def has_rough_column(self) -> bool:
        return any(column.shape and column.shape.is_rough for column in self.columns)

    @cached_property
    def emg_is_rough(self) -> bool:
        return bool(self.emg) and all(column.shape and column.shape.is_rough for column in self.emg)


def _by_comparison(column: Column, company: _Company) -> Verdict:
    name = column.name
    if name.is_numbered:
        return Verdict("emg", "a numbered channel")
    shape = column.shape
    # Electrodes too are named `wrist flexion`, and an envelope is as slow as an angle.
    if name.is_joint and shape and shape.is_smooth and company.has_rough_column and not name.is_derived:
        return Verdict("angle", "its name is a joint's or a movement's, and it changes slowly")
    stem, _, last_word = words(column.heading).rpartition(" ")
    if last_word.startswith("activat") and f"{stem} raw" in company.headings:
        return Verdict("other", "it is derived from the raw channel of the same name")
    if company.names_its_emg:
        return _beside_named_emg(column, company)
    if shape and shape.is_switch and shape.spread > 0 and company.has_rough_column:
        return Verdict("other", "it steps between a few levels")
    if shape and shape.is_smooth and company.emg_is_rough and not name.is_derived:
        return Verdict("other", "it changes slowly, unlike the muscles beside it")
    return Verdict("emg", "nothing says otherwise")


def _beside_named_emg(column: Column, company: _Company) -> Verdict:
    """EEG and ECG share EMG's unit and size, so where a file has those, likeness shows nothing."""
    if column.shape and not column.name.is_derived and not company.has_other_potentials:
        for peer in company.emg:
            if peer.unit == column.unit and peer.shape and column.shape.resembles(peer.shape):
                return Verdict("emg", f"its samples are like those of {peer.heading}")
    return Verdict("other", "the file calls other columns EMG, and not this one")
