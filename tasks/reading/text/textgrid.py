"""Praat's TextGrid, in its long and short text forms.

Both are one sequence of numbers and quoted texts; the long form only adds words around them. praatio is not used to
read them: it drops the sign of a negative time and refuses an exponent.
"""

import re
from collections.abc import Iterator

from ..source_file import SourceFile

_TOKEN = re.compile(
    r'"(?P<text>(?:[^"]|"")*+)"|(?<![^\s=])(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?!\S)|![^\n]*|\[[^\n\]]*\]'
)


def read_textgrid(file: SourceFile) -> list[tuple[str, str, float, float]]:
    """Each entry's tier, text, start and stop in seconds. A point starts where it stops."""
    tokens = (token for token in _TOKEN.finditer(file.text.decode()) if token.lastgroup)
    try:
        if not _text(tokens).startswith("ooTextFile") or _text(tokens) != "TextGrid":
            raise ValueError
        n_tiers = _count_after_span(tokens)
        return [entry for _ in range(n_tiers) for entry in _tier(tokens)]
    except EOFError:
        raise file.refusal("truncated", "has fewer intervals than it announces. Save it again from Praat.") from None
    except (ValueError, OverflowError):
        raise file.refusal("bad_labels", "is not a readable TextGrid. Save it again from Praat as text.") from None


def _tier(tokens: Iterator[re.Match[str]]) -> Iterator[tuple[str, str, float, float]]:
    has_intervals, name = _text(tokens) == "IntervalTier", _text(tokens)
    for _ in range(_count_after_span(tokens)):
        start_s = _number(tokens)
        stop_s = _number(tokens) if has_intervals else start_s
        yield name, _text(tokens), start_s, stop_s


def _count_after_span(tokens: Iterator[re.Match[str]]) -> int:
    _start, _stop, count = (_number(tokens) for _ in range(3))
    return int(count)


def _next(tokens: Iterator[re.Match[str]], kind: str) -> str:
    token = next(tokens, None)
    if token is None:
        raise EOFError
    if token.lastgroup != kind:
        raise ValueError(token[0])
    return token[kind]


def _number(tokens: Iterator[re.Match[str]]) -> float:
    return float(_next(tokens, "number"))


def _text(tokens: Iterator[re.Match[str]]) -> str:
    return _next(tokens, "text").replace('""', '"')
