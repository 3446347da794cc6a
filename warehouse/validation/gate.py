"""No row that breaks its table's contract is committed."""

import polars as pl

from ...schemas.errors import MyodbError
from ...schemas.tables import contracts
from ..change import Change
from .suites import Result, check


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
                details.append(f"in {name}, {result.rule.text} ({observed(result, frame)})")
    if broken:
        raise InvalidRows(f"Nothing was stored, because rows break these rules: {'; '.join(details)}.", broken)
    change.validated |= staged


def observed(result: Result, frame: pl.DataFrame) -> str:
    count = f"{len(result.broken_rows):,} of {frame.height:,} rows break it"
    examples = frame[result.broken_rows[:3]].select(result.rule.columns).rows() if result.broken_rows else []
    return count + "".join(f"; {', '.join(map(str, row))}" for row in examples)
