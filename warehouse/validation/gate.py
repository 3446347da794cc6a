"""No row that breaks its table's contract is committed."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from ...schemas.errors import MyodbError
from ...schemas.tables import contracts
from ..change import Change
from .suites import Result, check

_EXAMPLES = 3


class InvalidRows(MyodbError):
    """`broken` holds each broken rule in words, with the rows that break it."""

    def __init__(self, message: str, broken: list[tuple[str, pl.DataFrame]]) -> None:
        super().__init__(message, broken)
        self.broken = broken

    def __str__(self) -> str:
        return str(self.args[0])


def require_valid(change: Change) -> None:
    broken, details = [], []
    staged = {part.table for part in change.parts} | ({"segments"} if change.tier_updates else set())
    for name in sorted((staged & contracts().keys()) - change.validated):
        frame = change.staged(name)
        for result in check(contracts()[name], frame):
            if result.broken_rows:
                broken.append((f"in {name}, {result.rule.text}", frame[result.broken_rows]))
                details.append(f"in {name}, {result.rule.text} ({Breach.of(result, frame).among(frame.height)})")
    if broken:
        raise InvalidRows(f"Nothing was stored, because rows break these rules: {'; '.join(details)}.", broken)
    change.validated |= staged & contracts().keys()


@dataclass(frozen=True)
class Breach:
    """How many rows break a rule, and the first few rows' values."""

    count: int = 0
    examples: tuple[tuple[Any, ...], ...] = ()

    @classmethod
    def of(cls, result: Result, frame: pl.DataFrame) -> "Breach":
        examples = frame[result.broken_rows[:_EXAMPLES]].select(result.rule.columns)
        return cls(len(result.broken_rows), tuple(examples.rows()))

    def __add__(self, other: "Breach") -> "Breach":
        return Breach(self.count + other.count, (self.examples + other.examples)[:_EXAMPLES])

    def among(self, n_rows: int) -> str:
        examples = "".join(f"; {', '.join(map(str, row))}" for row in self.examples)
        return f"{self.count:,} of {n_rows:,} rows break it{examples}"
