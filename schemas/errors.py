"""Errors meant for users: each message names what failed, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class MyodbError(Exception):
    """A failure that the user can act on. The command line prints it without a traceback and exits 1."""


class UsageError(MyodbError):
    """A wrong call: a bad flag, setting or name. The command line exits 2."""


class RefusedFile(MyodbError):
    """A file that cannot be read. `code` is a short snake_case cause for `ingest_issues`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def suggest(word: str, known: Iterable[str], most: int = 12) -> str:
    """The sentence to follow "unknown X": the nearest known name, else the choices."""
    names = sorted(known)
    if close := get_close_matches(word, names, n=1):
        return f"Did you mean '{close[0]}'?"
    if not names:
        return "There are none yet."
    return f"Choose from: {', '.join(names[:most])}{', ...' if len(names) > most else '.'}"
