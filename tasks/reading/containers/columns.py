"""The signal's arrays as (time, channel), with a name and a unit for each column."""

from typing import NamedTuple

import numpy as np

from ....schemas.long_array import TurnedArray, as_long, blocks, hstack, side_by_side
from ..blockwise import are_class_numbers, differences, every, overlapping
from ..channel_names import split_unit
from ..segmentation.runs import runs
from ..source_file import SourceFile
from . import facts, roles
from .choice import SPARE_SAMPLES, Take, listed
from .variables import Container, Variable

_FEWEST_ROWS_TO_JUDGE = 50
_SHORTEST_MEAN_RUN = 20


class Columns(NamedTuple):
    """`split_off` holds the columns that are no channels, such as times and labels, as variables."""

    samples: np.ndarray
    names: list[str]
    units: list[str]
    split_off: list[Variable]


def channels_last(file: SourceFile, values: np.ndarray) -> np.ndarray:
    """The channel axis is the one as long as the `channels` setting, else the shorter of the last two."""
    first, second = values.shape[-2:]
    named = file.settings.channel_count
    if first == second > 1:
        if not named:
            raise file.refusal(
                "ambiguous_axes",
                f"has shape {values.shape}, so time and channels cannot be told apart. "
                "Save channels before time, and name them with --channels.",
            )
        return values.swapaxes(-1, -2)
    if named not in (first, second):
        named = min(first, second)
        file.note("axes_assumed", f"shape {values.shape} is read as {named} channel(s). --channels overrides it.")
    if first != named:
        return values
    return values.T if values.ndim == 2 else values.swapaxes(-1, -2)


def signal_columns(file: SourceFile, container: Container, take: Take) -> Columns:
    if len(take.members) == 1:
        return _of_one_array(file, container, take.members[0])
    lengths = [member.length for member in take.members]
    if max(lengths) - min(lengths) > SPARE_SAMPLES or any(member.values.ndim > 2 for member in take.members):
        raise file.refusal("bad_shape", f"{listed(take.members)} are not channels of one length. Name one of them.")
    if max(lengths) > min(lengths):
        file.warn(
            "lengths_differ", f"its channels have {min(lengths):,} to {max(lengths):,} samples; cut to the shortest."
        )
    arrays, names, units = [], [], []
    for member in take.members:
        arrays.append(along(member.values, member.length)[: min(lengths)])
        width = arrays[-1].shape[1]
        own = facts.channel_names(container, member, 1) if width == 1 else None
        names += own or ([""] if member.owner[-1].isdecimal() else column_names(member.title, width))
        units += facts.channel_units(container, member.steps, width)
    file.check_channel_count(len(names))
    if not any(names):
        file.note("axes_assumed", f"the {len(names)} cells of {take.members[0].title} are read as channels.")
        names = facts.channel_names(container, take.members[0], len(names)) or names
    return Columns(hstack(arrays), _or_numbered(names), units, [])


def along(values: np.ndarray, length: int) -> np.ndarray:
    """As (length, column). Further axes are flattened."""
    if isinstance(values, TurnedArray) and len(values) != length:
        return values.T
    if as_long(values) is not None and len(values) == length:
        return values if values.ndim == 2 else side_by_side([values])
    return np.moveaxis(values, values.shape.index(length), 0).reshape(length, -1)


def column_names(title: str, width: int) -> list[str]:
    return [title] if width == 1 else [f"{title}_{number}" for number in range(1, width + 1)]


def _or_numbered(names: list[str]) -> list[str]:
    return [name or f"ch{number}" for number, name in enumerate(names, 1)]


def _of_one_array(file: SourceFile, container: Container, array: Variable) -> Columns:
    samples = channels_last(file, array.values) if array.values.ndim == 2 else along(array.values, array.length)
    width = samples.shape[1]
    file.check_channel_count(width)
    headings = facts.channel_names(container, array, width)
    if headings is None and width == 1 and not roles.GENERIC.fullmatch(roles.plain(array.title)):
        headings = None if array.owner != array.steps or Take([array]).numbers else [array.title]
    names, units = [""] * width, facts.channel_units(container, array.steps, width)
    for position, heading in enumerate(headings or ()):
        names[position], unit = split_unit(heading)
        units[position] = unit or units[position]
    others = _other_columns(file, samples, names) if width > 1 else {}
    if not others:
        return Columns(samples, _or_numbered(names), units, [])
    kept = [position for position in range(width) if position not in others]
    if not kept:
        raise file.refusal("no_signals", f"{array} holds times or labels, and no samples. Name another with --signal.")
    split_off = [Variable((name,), samples[:, position]) for position, name in others.items()]
    return Columns(samples[:, kept], _or_numbered([names[i] for i in kept]), [units[i] for i in kept], split_off)


def _other_columns(file: SourceFile, samples: np.ndarray, names: list[str]) -> dict[int, str]:
    """The columns that hold times, labels or repetitions, each with a name that says so."""
    settings, width = file.settings, len(names)
    found = {}
    for position, name in enumerate(names):
        plain = roles.plain(name)
        is_clock = roles.TIME.fullmatch(plain) or roles.COUNTER.fullmatch(plain)
        is_asked_for = name and name in (settings.label_column, settings.time_column)
        if is_clock or is_asked_for or roles.rank(plain, (*roles.LABELS, *roles.REPETITIONS)) is not None:
            found[position] = name
    for number in (settings.time_column, settings.label_column):
        if number and number.isdecimal() and 1 <= int(number) <= width:
            found[int(number) - 1] = number
    if any(names) or settings.channel_count == width or len(samples) < _FEWEST_ROWS_TO_JUDGE:
        return found
    inner = samples[:, width // 2 if width > 2 else 1]
    if 0 not in found and settings.time_column is None and _only_rises(samples[:, 0]) and not _only_rises(inner):
        found[0] = "counter" if every(differences(samples[:, 0]), lambda step: step == 1) else "time"
        file.note("column_assumed", f"column 1 is read as the {found[0]}, by its values.")
    is_label = holds_classes(samples[:, -1]) and len(runs(samples[:, -1])) > 1 and not holds_classes(samples[:, -2])
    if width - 1 not in found and settings.label_column is None and is_label:
        found[width - 1] = "label"
        file.note("label_column_assumed", f"column {width} is read as labels. `--label-column none` undoes that.")
    return found


def _only_rises(column: np.ndarray) -> bool:
    return all((block[1:] > block[:-1]).all() for block in overlapping(blocks(column)))


def holds_classes(column: np.ndarray) -> bool:
    """Small whole numbers that each last."""
    changes = sum(np.count_nonzero(block[1:] != block[:-1]) for block in overlapping(blocks(column)))
    if changes * _SHORTEST_MEAN_RUN > len(column):
        return False
    return are_class_numbers(column)
