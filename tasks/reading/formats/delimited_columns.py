"""Which columns of a plain table are time, counter, label and signal: by setting, else by name, else by content."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np

from ....schemas.errors import suggest
from ..channel_names import split_unit, stated_kind, words
from ..segmentation.repetitions import holds_repetitions
from ..segmentation.runs import runs
from ..source_file import SourceFile
from ..text.cells import is_missing, is_number
from ..text.table import Table, is_empty, is_text
from .openbci import EPOCH_S

NONE = "none"
_TIME = re.compile(
    r"(.+ )?(time ?stamps?|time|millis|micros|seconds|elapsed|datetime|tiempo|tempo|temps|zeit)( .+)?"
    r"|(t|ts)( (s|sec|ms|us|μs|ns))?|secs?|ms|us|date"
)
_COUNTER = re.compile(
    r"((sample|packet|package|frame|row|seq(uence)?) ?)(index|idx|id|no|nr|num(ber)?|count(er)?)?"
    r"|samples|index|idx|id|i|n|no|nr|count(er)?|nseq|unnamed \d+"
)
_LABEL = re.compile(
    r"(labels?|class(es)?|word|phone(me)?|gesture|command|restimulus|stimulus|target|activity|movement|action)"
    r"( (id|name|label))?"
)
_REPETITION = re.compile(r"((re)?repetition|rep|trial)( (id|no|nr|num(ber)?|index))?")
_FIELDS = {"subject": "subject", "participant": "subject", "session": "session", "mode": "mode"}
_CLOCK = re.compile(r".*\d:\d\d.*|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_NEARLY_A_NUMBER = re.compile(r"[(\[]?[+-]?\d+([.,]\d+)?([)\]-]| ?[muµμ]?V)")
_MIN_ROWS_TO_JUDGE = 10
_MIN_LABEL_RUN = 20
_MAX_CLASSES = 256


@dataclass
class Roles:
    """Column positions. `fields` maps a recording's field, such as `subject`, to a column."""

    times: list[int] = field(default_factory=list)
    counter: int | None = None
    label: int | None = None
    repetition: int | None = None
    fields: dict[str, int] = field(default_factory=dict)
    signals: list[int] = field(default_factory=list)


def label_text(value: object) -> str | None:
    """A class as text: 3.0 and "3.0" both give `3`. None for a missing one."""
    text = "" if value is None else unicodedata.normalize("NFC", str(value)).strip(" \t\0")
    if text.lower() == "nan" or not text:
        return None
    return text.partition(".")[0] if re.fullmatch(r"-?\d+\.0*", text) else text


def is_text_column(file: SourceFile, position: int, name: str) -> bool:
    """Labels and ids keep their spelling, such as `007`."""
    if file.settings.label_column is not None:
        return words(file.settings.label_column) in (words(name), str(position + 1)) or _field(name) is not None
    return _LABEL.fullmatch(words(name)) is not None or _field(name) is not None


def assign_roles(file: SourceFile, table: Table) -> Roles:
    settings = file.settings
    wanted = {"time": settings.time_column, "counter": settings.counter_column, "label": settings.label_column}
    chosen = {role: _position(file, table, name) for role, name in wanted.items() if name not in (None, NONE)}
    found: dict[str, list[int]] = {role: [chosen[role]] if role in chosen else [] for role in wanted}
    roles = Roles()
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if position in chosen.values():
            continue
        if is_empty(column):
            if name:
                file.warn("empty_column", f"column {name} is empty and was left out.")
            continue
        if _REPETITION.fullmatch(words(name)) and holds_repetitions(column):
            roles.repetition = position if roles.repetition is None else roles.repetition
            continue
        role = _role_by_name(name, column)
        if role is None and is_text(column) and not _field(name):
            _refuse_if_numbers(file, name or str(position + 1), column)
        if role is None and (role := _role_by_content(table, position)) in ("time", "counter") and wanted[role] != NONE:
            if found[role] and not is_text(column) and np.nanmin(column) < EPOCH_S:
                role = None  # One is enough: a second ramp may be a signal.
            else:
                file.note("column_assumed", f"column {name or position + 1} is read as the {role}, by its values.")
        if role in found and wanted[role] != NONE:
            found[role].append(position)
        elif (key := _field(name)) and len(runs(column)) == 1:
            roles.fields[key] = position
        elif is_text(column):
            file.note("column_left_out", f"column {name or position + 1} holds text and was left out.")
        else:
            roles.signals.append(position)
    roles.times, roles.counter = found["time"], next(iter(found["counter"]), None)
    # A named label column goes before one that only looks like labels.
    labels = sorted(
        found["label"], key=lambda i: (i != chosen.get("label"), not _LABEL.fullmatch(words(table.names[i])))
    )
    roles.label = next(iter(labels), None)
    _report(file, table, roles, labels[1:], guessed_label="label" not in chosen)
    return roles


def _report(file: SourceFile, table: Table, roles: Roles, unused: list[int], guessed_label: bool) -> None:
    for position in unused:
        name = table.names[position] or position + 1
        file.note("column_left_out", f"column {name} was left out. To take the labels from it, set --label-column.")
    if roles.label is not None and guessed_label and not _LABEL.fullmatch(words(table.names[roles.label])):
        name = table.names[roles.label] or roles.label + 1
        file.note("label_column_assumed", f"column {name} is read as labels. `--label-column none` undoes that.")
    last = len(table.columns) - 1
    if roles.label is None and roles.signals[1:] and roles.signals[-1] == last and not table.names[last]:
        column = table.columns[last]
        if guessed_label and len(column) > _MIN_ROWS_TO_JUDGE and _holds_classes(column) and np.ptp(column) == 0:
            file.warn("constant_column", f"the last column never changes. If it is a label: --label-column {last + 1}")


def _refuse_if_numbers(file: SourceFile, name: str, column: np.ndarray) -> None:
    """A channel written as `(0.5)` or `0.5 mV` must not be left out as if it were a remark."""
    cells = [cell for cell in column[:50] if cell]
    odd = [cell for cell in cells if _NEARLY_A_NUMBER.fullmatch(cell) and not is_number(cell)]
    if 2 * len(odd) >= len(cells) > 0 and words(name) not in map(words, file.settings.drop):
        raise file.refusal(
            "bad_columns", f"column {name} holds '{odd[0]}' and the like. Write plain numbers, or leave it out: --drop."
        )


def _position(file: SourceFile, table: Table, wanted: str) -> int:
    """A column by its name, or by its number from 1."""
    for position, name in enumerate(table.names):
        if name and words(wanted) in (words(name), words(split_unit(name)[0])):
            return position
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    choices = [name or str(position + 1) for position, name in enumerate(table.names)]
    raise file.refusal("unknown_column", f"has no column '{wanted}'. {suggest(wanted, choices)}")


def _field(name: str) -> str | None:
    return _FIELDS.get(words(name).removesuffix(" id"))


def _role_by_name(name: str, column: np.ndarray) -> str | None:
    """`MS` may be a masseter and `sample` a signal: unlike a clock or a counter, they fall as often as they rise."""
    plain = words(name)
    if _LABEL.fullmatch(plain):
        return "label"
    role = "time" if _TIME.fullmatch(plain) else "counter" if _COUNTER.fullmatch(plain) else None
    if role is None or is_text(column) or plain.startswith("time"):
        return role if role == "time" else None
    return role if len(column) < 2 or (column[1:] < column[:-1]).mean() < 0.2 else None


def _role_by_content(table: Table, position: int) -> str | None:
    name, column = table.names[position], table.columns[position]
    if is_text(column):
        first = next(cell for cell in column if cell)
        if _CLOCK.fullmatch(first[:80]):
            return "time"
        return "label" if words(first) and not _field(name) and not is_missing(first) else None
    if len(table.columns) == 1 or stated_kind(name) or re.fullmatch(r"ch(an(nel)?)? \d+", words(name)):
        return None
    steps = np.diff(column[np.isfinite(column)])
    at_edge = position == 0 or (not name and position in (1, len(table.columns) - 1))
    if len(steps) < _MIN_ROWS_TO_JUDGE:
        return "counter" if position == 0 and not name and len(steps) > 1 and (steps == 1).all() else None
    if (steps == 1).mean() > 0.85 and np.nanmax(column) < EPOCH_S and (at_edge or not name or (steps < 0).any()):
        return "counter"
    if (steps >= 0).all() and (np.nanmin(column) > EPOCH_S or (at_edge and (steps > 0).mean() > 0.5)):
        return "time"
    if at_edge and _wraps_evenly(column, steps):
        return "counter"
    changes = np.count_nonzero(steps)
    if not name and position in (0, len(table.columns) - 1) and 0 < changes * _MIN_LABEL_RUN <= len(column):
        return "label" if _holds_classes(column) else None
    return None


def _wraps_evenly(column: np.ndarray, steps: np.ndarray) -> bool:
    """A counter that goes up in twos, or repeats each value."""
    small = np.isin(steps, (0, 1)) if (steps == 1).any() else steps == 2
    return bool(small.mean() > 0.98 and (steps > 0).mean() > 0.4 and np.nanmin(column) >= 0)


def _holds_classes(column: np.ndarray) -> bool:
    return bool(((column == column.round()) & (np.abs(column) < _MAX_CLASSES)).all())
