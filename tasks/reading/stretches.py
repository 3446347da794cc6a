"""Recordings that were paused: each stretch keeps its own time."""

from collections.abc import Sequence

import numpy as np

from .source_file import SourceFile


def stretch_times(starts_s: Sequence[float] | np.ndarray, lengths: Sequence[int], rate_hz: float) -> np.ndarray:
    """(time,) seconds from the first sample, for stretches of `lengths` samples that begin at `starts_s`."""
    firsts = np.cumsum([0, *lengths[:-1]])
    within = np.arange(sum(lengths)) - np.repeat(firsts, lengths)
    return np.repeat(np.asarray(starts_s) - starts_s[0], lengths) + within / rate_hz


def pauses(starts_s: Sequence[float] | np.ndarray, lengths: Sequence[int], rate_hz: float) -> np.ndarray:
    """The seconds between each stretch and the next: negative if they overlap, and 0 if under half a sample."""
    between = np.diff(starts_s) - np.asarray(lengths[:-1]) / rate_hz
    return np.where(np.abs(between) < 0.5 / rate_hz, 0, between)


def report_pauses(file: SourceFile, pauses_s: np.ndarray) -> None:
    file.warn(
        "time_gaps",
        f"was paused {np.count_nonzero(pauses_s):,} time(s), {pauses_s.sum():.4g} s in all. "
        "Each stretch keeps its own time; nothing was filled in.",
    )
