"""Counts and lists, as messages give them."""

from collections.abc import Sequence

MOST_NAMED = 8


def counted(number: float, noun: str) -> str:
    ending = "" if number == 1 else "es" if noun.endswith("ss") else "s"
    return f"{number:,.0f} {noun}{ending}"


def named(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
