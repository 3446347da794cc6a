"""Which of a container's arrays are the signal, and whether several of them are channels or takes."""

import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from ....schemas.errors import RefusedFile
from ..channel_names import describe_channels, stated_kind
from ..kinds.vocabulary import read_name
from ..source_file import SourceFile
from . import roles
from .variables import Container, Steps, Variable, take_numbers

SPARE_SAMPLES = 2  # Channels that are saved one by one may end a sample or two apart.
_MOST_LISTED = 12
_FAR_SHORTER = 20
_CHANNEL = re.compile(r"\b(ch|chan|channel|electrode|sensor) \d+$")


class Take(NamedTuple):
    """The arrays whose columns are one recording's channels."""

    members: list[Variable]

    @property
    def steps(self) -> Steps:
        """The array's path, or that of the group that holds them all."""
        return self.members[0].steps if len(self.members) == 1 else self.members[0].owner[:-1]

    @property
    def numbers(self) -> tuple[int, ...]:
        return take_numbers(self.steps)


def choose_takes(file: SourceFile, container: Container) -> list[Take]:
    wanted = file.settings.signal
    if wanted is None:
        chosen = _evident(container)
    else:
        parts = [_named(file, container, name) for name in _listed_names(container, wanted)]
        chosen = list(dict.fromkeys(variable for part in parts for variable in part))
        if len(parts) > 1:
            return _joined_by_take(chosen)
    takes = _as_takes(container, chosen, is_asked_for=wanted is not None)
    if not takes and wanted is None:
        takes = _as_takes(container, _plainly_named(chosen), is_asked_for=False)
    if not takes:
        raise _question(file, container, chosen)
    return takes if wanted else [_with_other_muscles(container, take) for take in takes]


def _listed_names(container: Container, wanted: str) -> list[str]:
    is_one_name = any(variable.path.endswith(wanted) for variable in container.variables)
    return [wanted] if is_one_name else [name.strip() for name in wanted.split(",")]


def _named(file: SourceFile, container: Container, name: str) -> list[Variable]:
    """By the whole path, else by its end, else as the group that holds them. `.` may stand for `/`."""
    arrays = [variable for variable in container.variables if not variable.is_text and variable.values.ndim]
    if exact := [variable for variable in arrays if variable.path == name.strip("/")]:
        return exact
    glob = _comparable(name).replace("[", "[[]")
    pool = container.candidates if "*" in glob else arrays
    if found := _matching(pool, glob):
        return found
    if members := _matching(container.candidates, f"{glob}/*"):
        return _best_named(members)
    if reason := container.unread.get(name):
        raise file.refusal("unknown_signal", f"its variable {name} {reason}.")
    raise file.refusal("unknown_signal", f"has no array '{name}'. {_contents(container)}")


def _matching(pool: list[Variable], glob: str) -> list[Variable]:
    whole = [variable for variable in pool if fnmatchcase(_comparable(variable.path), glob)]
    return whole or [variable for variable in pool if fnmatchcase(_comparable(variable.path), f"*/{glob}")]


def _comparable(path: str) -> str:
    return re.sub(r"[./{}()]+", "/", path.casefold()).strip("/")


def _evident(container: Container) -> list[Variable]:
    return _best_named([variable for variable in container.candidates if _kind(variable) in ("emg", None)])


def _best_named(pool: list[Variable]) -> list[Variable]:
    """Each test narrows the choice, unless it would leave nothing."""

    def narrowed(test: Callable[[Variable], object]) -> list[Variable]:
        return list(filter(test, pool)) or pool

    pool = narrowed(lambda variable: _kind(variable) == "emg")
    longest: dict[str, int] = {}
    for variable in pool:
        shape = _template(variable.path)
        longest[shape] = max(longest.get(shape, 0), variable.length)
    shortest_allowed = max(longest.values(), default=0) / _FAR_SHORTER
    pool = narrowed(lambda variable: longest[_template(variable.path)] >= shortest_allowed)
    pool = narrowed(lambda variable: not any(read_name(step).is_derived for step in variable.steps))
    if not any(_kind(variable) == "emg" for variable in pool):
        pool = narrowed(lambda variable: not roles.OUTCOME.fullmatch(variable.plain))
        pool = narrowed(lambda variable: roles.GENERIC.fullmatch(_unnumbered(variable.name)) or _is_channel(variable))
        if len({variable.length for variable in pool}) == 1:  # A matrix, beside vectors that go with it.
            pool = narrowed(lambda variable: variable.values.ndim > 1)
    return pool


def _plainly_named(chosen: list[Variable]) -> list[Variable]:
    """`emg` beside `emg_mvc`, but not beside `emg2`, which may be more channels or another take."""
    alike = [variable for variable in chosen if _unnumbered(variable.title) in ("emg", "semg", "s emg")]
    return alike if len({variable.title for variable in alike}) == 1 else []


def _kind(variable: Variable) -> str | None:
    """What the nearest step of its path says that it is. Names of takes, such as `trial1`, say nothing."""
    for step in reversed(variable.steps):
        name = roles.plain(step)
        if roles.GENERIC.fullmatch(name):
            continue
        kind = stated_kind(roles.TAKE.sub("", name))
        if kind or roles.TARGET.search(name):
            return kind or "other"
    return None


def _is_channel(variable: Variable) -> bool:
    name = read_name(variable.title)
    return name.is_muscle or bool(_CHANNEL.search(roles.plain(variable.title))) or stated_kind(variable.title) == "emg"


def _template(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _unnumbered(name: str) -> str:
    plain = roles.plain(name)
    return plain if roles.GENERIC.fullmatch(plain) else plain.rstrip(" 0123456789")


def _in_order(variables: Sequence[Variable]) -> list[Variable]:
    """`emg2` before `emg10`; names that differ otherwise keep the file's order."""
    if len({_template(variable.path) for variable in variables}) > 1:
        return list(variables)
    return sorted(variables, key=lambda variable: [int(n) for n in re.findall(r"\d{1,18}", variable.path)])


def _joined_by_take(chosen: list[Variable]) -> list[Take]:
    """Arrays that were named one by one are channels."""
    groups: dict[Steps, list[Variable]] = {}
    for variable in chosen:
        groups.setdefault(variable.owner[:-1], []).append(variable)
    is_one_take = all(len(members) == 1 for members in groups.values())
    return [Take(chosen)] if is_one_take else [Take(members) for members in groups.values()]


def _as_takes(container: Container, chosen: list[Variable], is_asked_for: bool) -> list[Take]:
    """Nothing if the arrays are neither plainly channels nor plainly takes."""
    groups: dict[Steps, list[Variable]] = {}
    for variable in _in_order(chosen):
        groups.setdefault(variable.owner[:-1], []).append(variable)
    are_alike = len({(len(folder), _template(members[0].owner[-1])) for folder, members in groups.items()}) == 1
    if not (are_alike or is_asked_for):
        return []
    takes = []
    for members in map(_in_order, groups.values()):
        if len(members) == 1 or _are_channels(container, members, is_asked_for):
            takes.append(Take(members))
        elif is_asked_for or _are_takes(members):
            takes += [Take([member]) for member in members]
        else:
            return []
    return takes


def _are_channels(container: Container, members: list[Variable], is_asked_for: bool) -> bool:
    lengths = [member.length for member in members]
    first = members[0]
    if max(lengths) - min(lengths) > SPARE_SAMPLES or any(roles.TAKE.search(roles.plain(m.title)) for m in members):
        return False
    if any(member.values.ndim > 1 for member in members):
        sideless = {roles.SIDE.sub("", roles.plain(member.title)) for member in members}
        return len(sideless) == 1 and len({member.title for member in members}) == len(members)
    if first.owner != first.steps:  # A struct each.
        about = [variable for scope in list(container.scopes(first.steps))[:2] for variable in scope]
        is_named = any(roles.CHANNEL_NAME.fullmatch(variable.plain) for variable in about)
        return is_named or (not first.owner[-1].isdecimal() and all(map(_is_channel, members)))
    if first.steps[-1].isdecimal():  # A cell each: takes if there is a class for each.
        about = [variable for scope in container.scopes(first.steps) for variable in scope]
        return not any(holds_a_class_each(variable, len(members)) for variable in about)
    return is_asked_for or all(_kind(member) == "emg" or _is_channel(member) for member in members)


def holds_a_class_each(variable: Variable, count: int) -> bool:
    """As opposed to a name for each channel: those are text, and all differ."""
    is_named_so = roles.rank(variable.plain, roles.LABELS) is not None or roles.OUTCOME.fullmatch(variable.plain)
    if not is_named_so or variable.values.shape != (count,):
        return False
    could_name_channels = variable.is_text and roles.CHANNEL_NAMES.fullmatch(variable.plain)
    return not could_name_channels or len(set(variable.values.tolist())) < count


def _are_takes(members: list[Variable]) -> bool:
    first = members[0]
    if first.owner != first.steps and len({member.steps[-1] for member in members}) == 1:
        return True
    is_series = len({_template(member.path) for member in members}) == 1
    return is_series and bool(take_numbers(first.steps[-1:]))


def _with_other_muscles(container: Container, take: Take) -> Take:
    """Vectors side by side are a table's columns, and are judged as such: `PL` beside `TA` and `SOL` is a muscle."""
    first = take.members[0]
    if first.values.ndim > 1 or first.steps[-1].isdecimal() or not _is_channel(first):
        return take
    columns = [
        variable
        for variable in container.neighbours(first.steps, take.numbers)
        if variable in take.members or _is_another_column(container, variable, first)
    ]
    names, samples = [variable.title for variable in columns], [variable.values for variable in columns]
    channels = describe_channels(names, [None] * len(names), samples=samples)
    judged = [variable for variable, channel in zip(columns, channels, strict=True) if channel.kind == "emg"]
    members = {*take.members, *judged}
    if len(members) == len(take.members):
        return take
    return Take(_in_order([variable for variable in container.variables if variable in members]))


def _is_another_column(container: Container, variable: Variable, first: Variable) -> bool:
    is_beside = variable.owner[:-1] == first.owner[:-1] and variable.values.shape == first.values.shape
    is_open = _kind(variable) is None and not read_name(variable.title).is_derived
    is_outcome = roles.OUTCOME.fullmatch(variable.plain)
    return is_beside and is_open and not is_outcome and variable in container.candidates


def listed(variables: Sequence[Variable]) -> str:
    more = f" and {len(variables) - _MOST_LISTED:,} more" if len(variables) > _MOST_LISTED else ""
    return ", ".join(map(str, variables[:_MOST_LISTED])) + more


def _contents(container: Container) -> str:
    arrays = sorted(container.candidates, key=lambda variable: -variable.values.size)
    return f"It holds {listed(arrays)}." if arrays else "It holds no array of samples."


def _question(file: SourceFile, container: Container, chosen: list[Variable]) -> RefusedFile:
    unread = "".join(f" {path} {reason}." for path, reason in list(container.unread.items())[:3])
    if not container.candidates:
        remedy = unread or " Remove it, or list it under `exclude`."
        return file.refusal("no_signals", f"holds no array of samples that can be read.{remedy}")
    others = [variable for variable in container.candidates if variable not in chosen]
    cause = "several arrays could be the EMG" if chosen else "none of its arrays is evidently EMG"
    return file.refusal(
        "signal_needed",
        f"{cause}: {listed(chosen + others)}. Name one with --signal NAME, or several as A,B or with a *.{unread}",
    )
