"""From findings to the three columns that every quality table shares."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Severity = Literal["warn", "bad"]
REASON_SEPARATOR = "; "


class Reason(NamedTuple):
    severity: Severity
    code: str
    text: str


def verdict_columns(reasons: Iterable[Reason]) -> dict[str, str]:
    ordered = sorted(reasons, key=lambda reason: reason.severity != "bad")
    return {
        "verdict": ordered[0].severity if ordered else "ok",
        # A quoted label may hold the separator, and the two lists must stay in step.
        "reasons": REASON_SEPARATOR.join(reason.text.replace(REASON_SEPARATOR, ", ") for reason in ordered),
        "codes": " ".join(reason.code for reason in ordered),
    }


def percent(share: float) -> str:
    """Never rounds something to nothing."""
    return f"{share:.0%}" if share >= 0.1 or share == 0 else f"{share:.1%}" if share >= 0.001 else "under 0.1%"
