"""Two sequences of words or phones, one over the other, with their differences marked."""

from collections.abc import Sequence

from ...tasks.phonetics.edits import align
from .markup import Html, tag

_ABSENT = "–"


def marked_edits(expected: Sequence[str], found: Sequence[str]) -> Html:
    columns = [
        tag("span", tag("span", step.expected or _ABSENT), tag("span", step.found or _ABSENT), css=step.kind)
        for step in align(expected, found)
    ]
    return tag("span", columns, css="edits")
