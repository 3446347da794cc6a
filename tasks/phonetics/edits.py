"""Levenshtein edits between two sequences of words, characters or phones."""

from collections.abc import Hashable, Sequence
from typing import Generic, Literal, NamedTuple, TypeVar

Token = TypeVar("Token", bound=Hashable)


class Step(NamedTuple, Generic[Token]):
    """One column of an alignment. A deletion has no `found`, an insertion no `expected`."""

    kind: Literal["match", "substitute", "delete", "insert"]
    expected: Token | None
    found: Token | None


def edit_distance(expected: Sequence[Token], found: Sequence[Token]) -> int:
    """The fewest substitutions, deletions and insertions that turn `expected` into `found`.

    Myers' bit-parallel method: a column of the table is two integers, so long transcripts stay cheap.
    """
    if not expected or not found:
        return len(expected) + len(found)
    places: dict[Token, int] = {}
    for index, token in enumerate(expected):
        places[token] = places.get(token, 0) | 1 << index
    everything, last = (1 << len(expected)) - 1, 1 << (len(expected) - 1)
    rises, falls, distance = everything, 0, len(expected)
    for token in found:
        same = places.get(token, 0) | falls
        diagonal = (((same & rises) + rises) ^ rises) | same
        grew, shrank = falls | ~(diagonal | rises), rises & diagonal
        distance += bool(grew & last) - bool(shrank & last)
        grew = grew << 1 | 1
        rises, falls = (shrank << 1 | ~(diagonal | grew)) & everything, grew & diagonal & everything
    return distance


def align(expected: Sequence[Token], found: Sequence[Token]) -> list[Step[Token]]:
    """One cheapest alignment, in order; it has `edit_distance` steps that are not matches."""
    cost = [list(range(len(found) + 1))]
    for i, wanted in enumerate(expected, 1):
        above, row = cost[-1], [i]
        for j, token in enumerate(found):
            row.append(min(above[j] + (wanted != token), above[j + 1] + 1, row[j] + 1))
        cost.append(row)
    steps: list[Step[Token]] = []
    i, j = len(expected), len(found)
    while i or j:
        if i and j and cost[i][j] == cost[i - 1][j - 1] + (expected[i - 1] != found[j - 1]):
            i, j = i - 1, j - 1
            steps.append(Step("match" if expected[i] == found[j] else "substitute", expected[i], found[j]))
        elif i and cost[i][j] == cost[i - 1][j] + 1:
            i -= 1
            steps.append(Step("delete", expected[i], None))
        else:
            j -= 1
            steps.append(Step("insert", None, found[j]))
    return steps[::-1]
