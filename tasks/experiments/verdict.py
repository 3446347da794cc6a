"""Findings about a score, and the verdict that they add up to."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Trust = Literal["ok", "warn", "bad"]
_WORST_FIRST: tuple[Trust, ...] = ("bad", "warn", "ok")


class Finding(NamedTuple):
    """Three sentences: what was measured, what it means for this score, and what to do.

    `cause` is a short name for SQL. A finding that is `ok` is a fact or a note, and no mark against the score.
    """

    trust: Trust
    cause: str | None
    measured: str
    meaning: str = ""
    remedy: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.measured, self.meaning, self.remedy)))


class Verdict(NamedTuple):
    """text: one finding a line, the worst first. causes: those of the findings that count against the score."""

    trust: Trust
    text: str
    causes: list[str]


def fact(text: str) -> Finding:
    return Finding("ok", None, text)


def summarise(findings: Sequence[Finding]) -> Verdict:
    worst_first = sorted(findings, key=lambda finding: _WORST_FIRST.index(finding.trust))
    causes = [finding.cause for finding in worst_first if finding.cause and finding.trust != "ok"]
    # A label or a condition may hold a line break.
    lines = [" ".join(str(finding).split()) for finding in worst_first]
    return Verdict(worst_first[0].trust, "\n".join(lines), list(dict.fromkeys(causes)))
