"""What the small variables around a signal state: its rate, its channels' names and units, its subject."""

import re
from collections.abc import Iterator

import numpy as np

from ....schemas.recording import Recording
from ..channel_names import stated_kind
from ..formats.delimited_columns import label_text
from ..source_file import SourceFile
from . import roles
from .variables import Container, Steps, Variable

_RATE = re.compile(
    r"\b(f ?s|f ?samp(le|ling)?|s ?rate|s ?freq|sr|sps|samples per second"
    r"|(samp(le|ling)?|acq(uisition)?) ?(rates?|freq(uency)?))\b"
)
_PERIOD = re.compile(r"\b(ts|dt|isi|interval|sampl(e|ing) ?(period|interval|time))\b")
# These may as well be the mains', a filter's or a stimulus's.
_PERHAPS_RATE = re.compile(r"\b(rate|freq(uency)?|hz)\b")
_NEUTRAL = {"hz", "emg", "semg", "analog", "data", "signal", "nominal", "s", "in"}
_OTHER_CLOCKS = re.compile(r"\b(filt(er)?s?|notch|stim\w*|video|cameras?|frames?|points?|markers?|mains|line)\b")
_NUMBER_IN_TEXT = re.compile(r"\s*(\d{1,9}(?:\.\d+)?)\s*(k?hz)?\s*", re.IGNORECASE)
_PERIODS_S = (2e-5, 0.04)  # 25 Hz to 50 kHz. A period outside these is in another unit, or is no sampling period.
_SUBJECT_STEP = re.compile(r"(subject|subj|sub|participant) \d+")
_SESSION_STEP = re.compile(r"(session|ses) \d+")
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}


def stated_rates(file: SourceFile, container: Container, signal: Variable, n_channels: int) -> np.ndarray | None:
    """The signal's rate in Hz, or one for each channel, from the nearest variable that is plainly named so."""
    return _nearest_rates(file, container, signal, n_channels, (_RATE, _PERIOD))


def likely_rate(file: SourceFile, container: Container, signal: Variable) -> float | None:
    """From a variable called just `rate` or `frequency`."""
    rates = _nearest_rates(file, container, signal, 1, (_PERHAPS_RATE,))
    return None if rates is None else float(rates[0])


def own_rate(container: Container, array: Variable) -> float | None:
    """The rate of an array beside the signal, if it is stated for that array alone: `force/fs` or `fs_force`."""
    name = set(roles.plain(array.title).split())
    for scope in container.scopes(array.steps):
        for variable in scope:
            found = _RATE.search(variable.plain) or _PERHAPS_RATE.search(variable.plain)
            qualifier = _qualifier(variable, found) - {"hz"} if found else None
            is_inside = variable.steps[: len(array.owner)] == array.owner
            if qualifier == name or (is_inside and qualifier is not None):
                rates = _numbers(variable)
                return float(rates[0]) if rates is not None and len(rates) == 1 else None
    return None


def _nearest_rates(
    file: SourceFile, container: Container, signal: Variable, n_channels: int, patterns: tuple[re.Pattern[str], ...]
) -> np.ndarray | None:
    for scope in container.scopes(signal.steps):
        for pattern in patterns:
            found = dict(_rates_among(container, scope, signal, pattern))
            found = {v: rates for v, rates in found.items() if len(rates) == n_channels or np.ptp(rates) == 0}
            found = {v: rates for v, rates in found.items() if "emg" in roles.plain(v.path)} or found
            if len({tuple(np.unique(rates)) for rates in found.values()}) > 1:
                rivals = ", ".join(f"{variable.path} = {rates[0]:g}" for variable, rates in list(found.items())[:4])
                if not file.settings.rate:
                    raise file.refusal("rate_needed", f"states several rates: {rivals}. Give the EMG's with --rate HZ.")
                return None
            if found:
                return next(iter(found.values()))
    return None


def _rates_among(
    container: Container, scope: list[Variable], signal: Variable, pattern: re.Pattern[str]
) -> Iterator[tuple[Variable, np.ndarray]]:
    allowed = _NEUTRAL | set(roles.plain(signal.title).split())
    for variable in scope:
        found = pattern.search(variable.plain)
        if not found or not _qualifier(variable, found) <= allowed or _is_about_something_else(variable, signal):
            continue
        rates = _numbers(variable)
        if rates is not None and pattern is _PERIOD:
            rates = _from_period(container, variable, rates)
        if rates is not None:
            yield variable, rates


def _qualifier(variable: Variable, found: re.Match[str]) -> set[str]:
    return set(f"{variable.plain[: found.start()]} {variable.plain[found.end() :]}".split())


def _is_about_something_else(variable: Variable, signal: Variable) -> bool:
    """`imu/fs`, `filter/rate`."""
    folders = [roles.TAKE.sub("", roles.plain(step)) for step in variable.steps[:-1] if step not in signal.steps]
    return any(stated_kind(folder) not in (None, "emg") or _OTHER_CLOCKS.search(folder) for folder in folders)


def _numbers(variable: Variable) -> np.ndarray | None:
    """As a list of positive numbers."""
    if variable.is_text:
        found = _NUMBER_IN_TEXT.fullmatch(str(variable.values)) if variable.values.ndim == 0 else None
        values = np.array([float(found[1]) * (1000 if (found[2] or "").lower() == "khz" else 1) if found else 0.0])
    else:
        values = np.atleast_1d(variable.values).astype(np.float64)
    return values if values.ndim == 1 and (np.isfinite(values) & (values > 0)).all() else None


def _from_period(container: Container, variable: Variable, periods: np.ndarray) -> np.ndarray | None:
    unit = container.get(*variable.steps[:-1], f"{variable.name}_units")
    seconds = float(periods[0]) * _SECONDS.get(str(unit.values).strip() if unit else "s", np.nan)
    is_plausible = _PERIODS_S[0] <= seconds <= _PERIODS_S[1] or (unit is not None and seconds > 0)
    return np.array([float(f"{1 / seconds:.7g}")]) if is_plausible and len(periods) == 1 else None


def texts_for_channels(container: Container, steps: Steps, pattern: re.Pattern[str], count: int) -> list[str] | None:
    """The nearest list of `count` texts whose name fits."""
    for scope in container.scopes(steps):
        for variable in scope:
            if variable.is_text and variable.values.size == count and pattern.fullmatch(variable.plain):
                return [text.strip(" \0") for text in variable.values.ravel().tolist()]
    return None


def channel_names(container: Container, array: Variable, count: int) -> list[str] | None:
    if count > 1:
        own_list = re.compile(rf"{re.escape(array.plain)} (names|labels|columns)|{roles.CHANNEL_NAMES.pattern}")
        names = texts_for_channels(container, array.steps, own_list, count)
        return names if names and len(set(names)) > count / 2 else None
    inside = [v for scope in container.scopes(array.steps) for v in scope if v.steps[:-1] in (array.steps, array.owner)]
    titles = [v for v in inside if v.is_text and v.values.ndim == 0 and roles.CHANNEL_NAME.fullmatch(v.plain)]
    return [str(titles[0].values).strip()] if titles else None


def channel_units(container: Container, steps: Steps, count: int) -> list[str]:
    conversion = container.get(*steps, "conversion")  # As in NWB: the unit is that of the samples times this.
    if conversion and not np.array_equal(conversion.values, 1):
        return [""] * count
    each = texts_for_channels(container, steps, roles.UNITS, count)
    return each or (texts_for_channels(container, steps, roles.UNITS, 1) or [""]) * count


def own_unit(container: Container, array: Variable) -> str | None:
    """Of an array beside the signal: only what is stated inside it."""
    return container.text(*array.owner, "units") or container.text(*array.owner, "unit")


def describe(container: Container, steps: Steps, recording: Recording, place: int, n_takes: int) -> None:
    """Fills in the fields that are still open, from single values, lists with an entry a take, or the path."""
    channels = {channel.name for stream in recording.streams for channel in stream.channels}
    for scope in container.scopes(steps):
        for variable in scope:
            field = next((name for name, known in roles.FIELDS.items() if known.fullmatch(variable.plain)), None)
            is_per_take = n_takes > 1 and variable.values.shape == (n_takes,)
            if field is None or getattr(recording, field) is not None:
                continue
            if not (is_per_take or (variable.values.ndim == 0 and _is_a_value(variable))):
                continue
            text = label_text(variable.values[place] if is_per_take else variable.values[()])
            if field == "repetition":
                recording.repetition = int(text) if text and text.isdecimal() and len(text) < 10 else None
            elif text not in channels and not (field == "label" and recording.segments):
                setattr(recording, field, text)
    for step in steps:
        if _SUBJECT_STEP.fullmatch(roles.plain(step)):
            recording.subject = recording.subject or step
        elif _SESSION_STEP.fullmatch(roles.plain(step)):
            recording.session = recording.session or step


def _is_a_value(variable: Variable) -> bool:
    """A single `y`, or a number of `classes`, is no label."""
    return variable.plain != "y" and not (variable.plain.endswith("s") and not variable.is_text)
