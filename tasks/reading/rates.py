"""Where a sample rate comes from. It is never guessed."""

import math
from typing import NamedTuple

import numpy as np

from ...schemas.recording import RateOrigin
from .source_file import SourceFile

_DISAGREEMENT = 0.05


class Rate(NamedTuple):
    hz: float
    origin: RateOrigin


def choose_rate(
    file: SourceFile, *, stated: float | None = None, implied: float | None = None, assumed: float | None = None
) -> Rate:
    """The first of: what the file states, the `rate` setting, what its times imply, its device's documented rate."""
    given = file.settings.rate
    if stated is not None:
        checked_rate(file, stated)
        if given and not math.isclose(given, stated, rel_tol=1e-3):
            file.warn("rate_conflict", f"states {stated:g} Hz, which was kept in place of the {given:g} Hz given.")
        return Rate(stated, "stated")
    if given:
        if implied and not math.isclose(given, implied, rel_tol=_DISAGREEMENT):
            file.warn("rate_conflict", f"read at the {given:g} Hz given, but its timestamps imply {implied:.4g} Hz.")
        return Rate(given, "given")
    if implied is not None:
        return Rate(checked_rate(file, implied), "timestamps")
    if assumed is not None:
        file.note("rate_assumed", f"states no rate; the documented {assumed:g} Hz is assumed. --rate overrides it.")
        return Rate(assumed, "assumed")
    raise file.refusal("rate_needed", "neither states nor implies its sample rate. Give it with --rate HZ.")


def overall_rate(seconds: np.ndarray) -> float | None:
    """Samples per second from the first known time to the last, or None if no time passes."""
    span = float(seconds[-1]) - float(seconds[0])
    if not math.isfinite(span):
        known = np.flatnonzero(np.isfinite(seconds))
        if len(known) > 1 and known[-1] - known[0] < len(seconds) - 1:
            return overall_rate(seconds[known[0] : known[-1] + 1])
    return (len(seconds) - 1) / span if 0 < span < math.inf else None


def checked_rate(file: SourceFile, hz: float) -> float:
    if not 1e-6 <= hz <= 1e7:
        raise file.refusal("bad_rate", f"gives an impossible sample rate of {hz:g} Hz. Correct the file.")
    return hz
