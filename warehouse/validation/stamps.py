"""A part's name says which rules its rows have passed, so that no row is validated twice.

A part never changes, and neither does that fact. Rows that are copied from stamped parts keep the stamp; it says
nothing of keys, which may repeat between the parts of a merger.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from ...schemas.tables import contracts
from ..manifest import Part
from .suites import rules


@cache
def stamp_for(table: str) -> str:
    """A hash of the table's rules: a release that changes one checks the stored rows again."""
    return hashlib.sha256(repr(rules(contracts()[table])).encode()).hexdigest()[:8]


def stamped(part: Part) -> Part:
    return replace(part, name=part.name.removesuffix(".parquet") + _ending(part.table))


def are_stamped(parts: Iterable[Part]) -> bool:
    return all(part.table in contracts() and part.name.endswith(_ending(part.table)) for part in parts)


def _ending(table: str) -> str:
    return f".{stamp_for(table)}.parquet"
