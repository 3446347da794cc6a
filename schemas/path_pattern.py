"""Patterns such as `{subject}/{mode}/{label}.csv`, which take a recording's metadata from its path."""

import re
import unicodedata
from functools import lru_cache

from .errors import suggest

FIELDS = ("subject", "session", "mode", "label", "transcript", "split", "gender", "repetition")
MAX_PLACEHOLDERS = 12  # Each is a point where matching may backtrack.


@lru_cache(maxsize=64)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A field or `*` stands for part of one name, and `repetition` for a number.

    The pattern is matched against the end of the path.
    """
    pieces = re.split(r"(\{[^{}]*\}|\*+)", unicodedata.normalize("NFC", pattern).replace("\\", "/").removeprefix("./"))
    if len(pieces) // 2 > MAX_PLACEHOLDERS:
        raise ValueError(f"has more than {MAX_PLACEHOLDERS} fields and stars")
    expression = ""
    for piece in pieces:
        if piece.startswith("*"):
            expression += "[^/]*"
        elif piece.startswith("{") and piece.endswith("}"):
            name = piece[1:-1]
            if name not in FIELDS:
                raise ValueError(f"unknown field {piece}. {suggest(name, FIELDS)}")
            matches = "(?<![0-9])[0-9]{1,9}(?![0-9])" if name == "repetition" else "[^/]+?"
            expression += f"(?P={name})" if f"<{name}>" in expression else f"(?P<{name}>{matches})"
        elif "{" in piece or "}" in piece:
            raise ValueError("has a brace without its partner")
        else:
            expression += re.escape(piece)
    if "(?P<" not in expression:
        raise ValueError("names no field. Write it like {subject}/{mode}/{label}.csv")
    # The extension may be left out of the pattern, and a gzipped file matches like the plain one.
    return re.compile(rf"(?:^|/){expression}(?:\.[a-z][a-z0-9]{{0,3}}|\.parquet)?(?:\.gz)?$", re.IGNORECASE)


def match_pattern(pattern: str, path: str) -> dict[str, str] | None:
    """The fields of a path written with `/`, or None if it does not fit."""
    found = compile_pattern(pattern).search(unicodedata.normalize("NFC", path))
    return found.groupdict() if found else None
