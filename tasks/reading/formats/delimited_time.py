"""A table's time column as seconds, and the rate that it implies."""

import re
from typing import NamedTuple

import numpy as np

from ..channel_names import words
from ..rates import overall_rate
from ..source_file import SourceFile
from ..text.table import is_text

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT_WORDS = {
    "ms": re.compile(r"\b(ms|msec|millis(econds?)?)\b"),
    "us": re.compile(r"\b([uμ]s|usec|micros(econds?)?)\b"),
    "ns": re.compile(r"\b(ns|nanos(econds?)?)\b"),
    "s": re.compile(r"\b(s|secs?|seconds?)\b"),
}
# Steps that give an EMG rate in one unit only. Those between, such as 100 (10 Hz or 10 kHz?), are asked about.
_PLAUSIBLE_STEPS = {"s": (2e-5, 0.04), "ms": (0.24, 22.0), "us": (1900.0, 22_000.0)}
_UNIX_SECONDS = (1e9, 2.5e9)
_CLOCK = r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)"
_DAY_S = 86400.0
_GAP_STEPS = 1.75
_PAUSE_STEPS = 10  # On an uneven clock, only a step this long is a gap.
_RATE_TOLERANCE = 0.005  # Less than this would not show in a spectrum or a duration.


class Timing(NamedTuple):
    """`timestamps` (seconds from the first sample) is None where the rate says it all, or the times are not true."""

    rate_hz: float | None = None
    timestamps: np.ndarray | None = None


def read_timing(file: SourceFile, heading: str, column: np.ndarray, needed: bool) -> Timing:
    """`needed`: there is no other source for the rate, so times in an unknown unit are refused."""
    seconds = _clock_seconds(column) if is_text(column) else _scaled(file, heading, column, needed)
    if seconds is None or np.isfinite(seconds).sum() < 2:
        return Timing()
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known]) / np.diff(known)
    usual = float(np.median(steps))
    regular = steps[np.abs(steps - usual) <= usual / 2] if usual > 0 else steps[:0]
    if len(regular) < 0.9 * len(steps):  # Uneven sampling, a coarse clock, or samples that arrive in bursts.
        if (steps < 0).any():
            file.warn("bad_timestamps", "its times run backwards in places, so they give no rate.")
            return Timing()
        is_true = len(known) == len(seconds) and bool((steps > 0).all())
        overall = overall_rate(seconds)
        return Timing(overall and _tidy(overall, 1 / len(steps)), seconds - seconds[0] if is_true else None)
    rate_hz, longest = _tidy(1 / regular.mean(), np.ptp(regular) / regular.sum()), _GAP_STEPS * usual
    if mean_rate_hz := _rate_of_uneven_clock(steps, regular, usual):
        rate_hz, longest = mean_rate_hz, _PAUSE_STEPS * usual
    if (steps < 0).any():
        file.warn("bad_timestamps", f"its times run backwards {(steps < 0).sum():,} time(s), so they are not stored.")
    elif len(gaps := steps[steps > longest]):
        lost = (gaps - usual).sum()
        file.warn("time_gaps", f"has {len(gaps):,} gap(s) in time, {lost:.3g} s in all. Nothing was filled in.")
    elapsed = seconds - seconds[0]
    is_even = bool((np.abs(elapsed * rate_hz - np.arange(len(seconds))) < 0.01).all())
    return Timing(rate_hz, elapsed if len(known) == len(seconds) and (steps > 0).all() and not is_even else None)


def _rate_of_uneven_clock(steps: np.ndarray, regular: np.ndarray, usual: float) -> float | None:
    """The mean rate, where the usual step would misstate it: odd steps that are no gaps show an uneven clock."""
    without_gaps = steps[(steps >= 0) & (steps <= _GAP_STEPS * usual)]
    if abs(without_gaps.mean() / regular.mean() - 1) < _RATE_TOLERANCE:
        return None
    sampled = steps[(steps >= 0) & (steps <= _PAUSE_STEPS * usual)]
    return _tidy(1 / sampled.mean(), 1 / len(sampled))


def _tidy(rate_hz: float, uncertainty: float) -> float:
    """A whole number of hertz where the times cannot tell the difference."""
    if not 1 <= rate_hz < 1e9:
        return float(rate_hz)
    is_whole = abs(round(rate_hz) - rate_hz) <= rate_hz * max(uncertainty, 1e-7)
    return float(round(rate_hz)) if is_whole else float(f"{rate_hz:.7g}")


def _scaled(file: SourceFile, heading: str, values: np.ndarray, needed: bool) -> np.ndarray | None:
    values = _without_unset_times(file, values)
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return None
    unit: str | None = file.settings.time_unit
    unit = unit or next((u for u, name in _UNIT_WORDS.items() if name.search(words(heading))), None)
    unit = unit or next((u for u, s in _SECONDS.items() if _UNIX_SECONDS[0] < known[0] * s < _UNIX_SECONDS[1]), None)
    unit = unit or _only_plausible_unit(file, known, needed)
    return None if unit is None else (values - known[0]) * _SECONDS[unit]


def _without_unset_times(file: SourceFile, values: np.ndarray) -> np.ndarray:
    """Among Unix times, a time near zero was written before the device's clock was set."""
    is_unix, is_unset = values > _UNIX_SECONDS[0], values < _UNIX_SECONDS[0] / 1000
    if not is_unset.any() or 2 * is_unix.sum() <= len(values):
        return values
    if np.ptp(values[is_unix]) > values[is_unix].min() / 100:  # A fine clock that counts from zero gets this far too.
        return values
    file.warn(
        "bad_timestamps",
        f"{is_unset.sum():,} of its times, first in row {is_unset.argmax() + 1}, are near zero among Unix times. "
        "Their samples are kept, and the rate comes from the other times.",
    )
    return np.where(is_unset, np.nan, values)


def _only_plausible_unit(file: SourceFile, known: np.ndarray, needed: bool) -> str | None:
    steps = np.diff(known)
    step = float(np.median(steps)) or float(steps.mean())
    counts_rows = known[0] in (0, 1) and (steps == 1).all()
    for unit, (shortest, longest) in _PLAUSIBLE_STEPS.items():
        if shortest <= step <= longest and not counts_rows:
            if unit != "s":
                file.note("time_unit_assumed", f"its times are read as {unit}, the only unit that gives an EMG rate.")
            return unit
    if needed and step > 0:
        raise file.refusal(
            "rate_needed",
            f"its time column goes up by {step:g} in an unknown unit. Give --rate HZ, or set `time_unit`.",
        )
    return None


def _clock_seconds(column: np.ndarray) -> np.ndarray | None:
    """Times of day, with or without a date. Only the clock is read, so the order of day and month cannot mislead."""
    import polars as pl

    parts = pl.Series(column.tolist(), dtype=pl.String).str.extract_groups(_CLOCK).struct.unnest()
    hours, minutes, seconds = (part.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy() for part in parts)
    clock = hours * 3600 + minutes * 60 + seconds
    if np.isnan(clock).mean() > 0.5:
        return None
    return clock + _DAY_S * np.cumsum(np.diff(clock, prepend=clock[0]) < -_DAY_S * 0.9)
