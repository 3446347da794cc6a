"""Which columns of a plain table are time, counter, label and signal: by setting, else by name, else by content."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....schemas.errors import suggest
from ....schemas.long_array import blocks
from ....schemas.recording import LEFT_OUT, OtherColumn
from ..blockwise import are_class_numbers, extremes, overlapping
from ..channel_names import split_unit, stated_kind, words
from ..segmentation.repetitions import holds_repetitions
from ..source_file import SourceFile
from ..text.cells import is_missing, is_number
from ..text.table import CLOCK_UNIT, Table, is_empty, is_text
from .openbci import EPOCH_S

NONE = "none"
_TIME = re.compile(
    r"(.+ )?(time ?stamps?(sync)?|time|millis|micros|seconds|elapsed|datetime|tiempo|tempo|temps|zeit)( .+)?"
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


@dataclass
class Roles:
    """Column positions. `fields` maps a recording's field, such as `subject`, to a column.

    reasons: the role, and the reason for it, of each column that is no signal.
    """

    times: list[int] = field(default_factory=list)
    counter: int | None = None
    label: int | None = None
    repetition: int | None = None
    fields: dict[str, int] = field(default_factory=dict)
    signals: list[int] = field(default_factory=list)
    reasons: dict[int, tuple[str, str]] = field(default_factory=dict)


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
    declined = {role for role, name in wanted.items() if name == NONE}
    found: dict[str, list[int]] = {role: [] for role in (*wanted, "repetition")}
    roles = Roles()
    for role, position in chosen.items():
        found[role].append(position)
        roles.reasons[position] = role, f"the setting `{role}_column`"
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if position in roles.reasons:
            continue
        if is_empty(column):
            report = file.warn if name else file.note
            report("empty_column", f"column {_title(table, position)} is empty and was left out.")
            roles.reasons[position] = LEFT_OUT, "empty"
            continue
        candidate, reason = _role_of(file, table, position, found, declined)
        field_name = _field(name)
        if candidate and candidate not in declined:
            found[candidate].append(position)
            roles.reasons[position] = candidate, reason
        elif field_name and _never_changes(column):
            roles.fields[field_name] = position
            roles.reasons[position] = field_name, "its name, and it never changes"
        elif is_text(column):
            _leave_out(file, table, roles, position, "it holds text")
        else:
            roles.signals.append(position)
    roles.times = found["time"]
    _choose_among_rivals(file, table, roles, found, chosen.get("label"))
    if "label" not in chosen:
        _report_guessed_label(file, table, roles)
    return roles


def other_columns(table: Table, roles: Roles) -> list[OtherColumn]:
    return [OtherColumn(_title(table, position), *why) for position, why in sorted(roles.reasons.items())]


def _title(table: Table, position: int) -> str:
    return table.names[position] or str(position + 1)


def _role_of(
    file: SourceFile, table: Table, position: int, found: dict[str, list[int]], declined: set[str]
) -> tuple[str | None, str]:
    """A column's role, if it has one, and the reason. `found` holds the roles of the columns before it."""
    name, column = table.names[position], table.columns[position]
    if named := _role_by_name(name, column):
        return named, "its name"
    if is_text(column) and not _field(name):
        _refuse_if_numbers(file, _title(table, position), column)
    role = _role_by_content(table, position)
    if role in ("time", "counter") and role not in declined:
        if found[role] and not is_text(column) and extremes(column)[0] < EPOCH_S:
            return None, ""  # One is enough: a second ramp may be a signal.
        file.note("column_assumed", f"column {_title(table, position)} is read as the {role}, by its values.")
    return role, "its values"


def _choose_among_rivals(
    file: SourceFile, table: Table, roles: Roles, found: dict[str, list[int]], chosen_label: int | None
) -> None:
    """NinaPro has each movement as it was cued, and again as it was made: `restimulus` with `rerepetition`."""
    names = [words(name) for name in table.names]
    has_realigned = any(names[position] == "rerepetition" for position in found["repetition"])

    def label_rank(position: int) -> tuple[bool, ...]:
        is_realigned = has_realigned and names[position] == "restimulus"
        return position != chosen_label, not is_realigned, not _LABEL.fullmatch(names[position])

    roles.label = min(found["label"], key=label_rank, default=None)
    partner = "rerepetition" if roles.label is not None and names[roles.label] == "restimulus" else "repetition"
    roles.repetition = min(found["repetition"], key=lambda position: names[position] != partner, default=None)
    roles.counter = next(iter(found["counter"]), None)
    for role, winner in (("label", roles.label), ("repetition", roles.repetition), ("counter", roles.counter)):
        for position in found[role]:
            if winner is not None and position != winner:
                remedy = "; --label-column chooses" if role == "label" else ""
                _leave_out(file, table, roles, position, f"{_title(table, winner)} gives the {role}s{remedy}")


def _leave_out(file: SourceFile, table: Table, roles: Roles, position: int, cause: str) -> None:
    file.note("column_left_out", f"column {_title(table, position)} was left out: {cause}.")
    roles.reasons[position] = LEFT_OUT, cause


def _report_guessed_label(file: SourceFile, table: Table, roles: Roles) -> None:
    if roles.label is not None and not _LABEL.fullmatch(words(table.names[roles.label])):
        name = _title(table, roles.label)
        file.note("label_column_assumed", f"column {name} is read as labels. `--label-column none` undoes that.")
    last = len(table.columns) - 1
    if roles.label is None and roles.signals[1:] and roles.signals[-1] == last and not table.names[last]:
        column = table.columns[last]
        if len(column) > _MIN_ROWS_TO_JUDGE and _never_changes(column) and are_class_numbers(column):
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
    if plain in ("sub frame", "subframe"):  # It wraps too often to be known by its values.
        return "counter"
    if _REPETITION.fullmatch(plain) and holds_repetitions(column):
        return "repetition"
    role = "time" if _TIME.fullmatch(plain) else "counter" if _COUNTER.fullmatch(plain) else None
    if role is None or is_text(column) or plain.startswith("time"):
        return role if role == "time" else None
    falls = sum(np.count_nonzero(block[1:] < block[:-1]) for block in overlapping(blocks(column)))
    return role if len(column) < 2 or falls / (len(column) - 1) < 0.2 else None


def _never_changes(column: np.ndarray) -> bool:
    return len(column) > 0 and not any((block[1:] != block[:-1]).any() for block in overlapping(blocks(column)))


class _Steps(NamedTuple):
    """How many of the steps from one finite value to the next there are in all, and of each sort."""

    total: int
    rises: int
    falls: int
    ones: int
    twos: int


def _count_steps(column: np.ndarray) -> _Steps:
    counts = [0] * len(_Steps._fields)
    for values in overlapping(block[np.isfinite(block)] for block in blocks(column)):
        steps = values[1:] - values[:-1]
        sorts = steps > 0, steps < 0, steps == 1, steps == 2
        found = [len(steps), *(int(np.count_nonzero(is_so)) for is_so in sorts)]
        counts = [before + more for before, more in zip(counts, found, strict=True)]
    return _Steps(*counts)


def _role_by_content(table: Table, position: int) -> str | None:
    name, column = table.names[position], table.columns[position]
    if is_text(column):
        first = next(cell for cell in column if cell)
        if _CLOCK.fullmatch(first[:80]):
            return "time"
        return "label" if words(first) and not _field(name) and not is_missing(first) else None
    if table.units[position] == CLOCK_UNIT:
        return "time"
    if len(table.columns) == 1 or stated_kind(name) or re.fullmatch(r"ch(an(nel)?)? \d+", words(name)):
        return None
    steps = _count_steps(column)
    at_edge = position == 0 or (not name and position in (1, len(table.columns) - 1))
    if steps.total < _MIN_ROWS_TO_JUDGE:
        return "counter" if position == 0 and not name and steps.ones == steps.total > 1 else None
    if steps.ones / steps.total > 0.85 and extremes(column)[1] < EPOCH_S and (at_edge or not name or steps.falls):
        return "counter"
    if not steps.falls and (extremes(column)[0] > EPOCH_S or (at_edge and steps.rises / steps.total > 0.5)):
        return "time"
    if at_edge and _wraps_evenly(column, steps):
        return "counter"
    changes = steps.rises + steps.falls
    if not name and position in (0, len(table.columns) - 1) and 0 < changes * _MIN_LABEL_RUN <= len(column):
        return "label" if are_class_numbers(column) else None
    return None


def _wraps_evenly(column: np.ndarray, steps: _Steps) -> bool:
    """A counter that goes up in twos, or repeats each value."""
    repeats = steps.total - steps.rises - steps.falls
    small = repeats + steps.ones if steps.ones else steps.twos
    return bool(small / steps.total > 0.98 and steps.rises / steps.total > 0.4 and extremes(column)[0] >= 0)
