"""The SQL conditions by which a user states the sides."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from ....schemas.errors import UsageError, suggest
from ....schemas.wording import named, natural_order
from ....warehouse.conditions import BadCondition, rows_where

COLUMNS = ("corpus", "subject", "session", "mode", "split", "repetition", "recording_id", "label", "start_s")
_TEXT_LITERAL = re.compile(r"'((?:[^']|'')*)'")
_EQUAL_TO_LITERALS = re.compile(r"\b(\w+)\s*(?:=|==|<>|!=|(?:not\s+)?in)\s*[(\[]?((?:\s*'(?:[^']|'')*'\s*,?)+)", re.I)


def matching(index: pl.DataFrame, condition: str, flag: str) -> np.ndarray:
    """(example,) whether each meets the condition, which was given after `flag`. An unknown value meets none."""
    try:
        return rows_where(index.select(COLUMNS), condition)
    except BadCondition as bad:
        if bad.unknown_column is None:
            raise UsageError(f'{flag} "{condition}" {bad.cause}\n{_columns_with_values(index)}') from None
        hint = _hint_for_column(index, bad.unknown_column)
        raise UsageError(
            f"{flag} \"{condition}\" names the unknown column '{bad.unknown_column}'.{hint}\n"
            f"{_columns_with_values(index)}"
        ) from None


def require_some(index: pl.DataFrame, is_chosen: np.ndarray, condition: str, flag: str) -> None:
    if not is_chosen.any():
        hints = "".join(f" {hint}" for hint in unknown_values(index, condition))
        mentioned = [name for name in COLUMNS if re.search(rf"\b{name}\b", condition, re.I)]
        raise UsageError(
            f'{flag} "{condition}" matches nothing, so that side is empty.{hints}\n'
            f"{_columns_with_values(index, mentioned)}"
        )


def unknown_values(index: pl.DataFrame, condition: str) -> Iterator[str]:
    """A sentence for each text that a column is compared with and never holds: likely a typing mistake."""
    for name, literals in _EQUAL_TO_LITERALS.findall(condition):
        column = name.lower()
        if column in COLUMNS and index[column].dtype == pl.String:
            known = set(index[column].drop_nulls().unique())
            for literal in _TEXT_LITERAL.findall(literals):
                value = literal.replace("''", "'")
                if value not in known:
                    yield f"No example has the {column} '{value}'. {suggest(value, known)}"


def values_of(column: pl.Series) -> str:
    """The first few values in their natural order, or the range of a continuous column."""
    values = column.drop_nulls().unique().sort()
    if values.is_empty():
        return "(not known for this corpus)"
    if column.dtype.is_float():
        return f"{values[0]:g} to {values[-1]:g}"
    return named(sorted(values.cast(pl.String), key=natural_order))


def _hint_for_column(index: pl.DataFrame, name: str) -> str:
    texts = (index[column] for column in COLUMNS if index[column].dtype == pl.String)
    if any(name in column for column in texts):
        return f" If it is a value, put it in single quotes: '{name}'."
    nearest = suggest(name, COLUMNS)
    return f" {nearest}" if nearest.endswith("?") else ""


def _columns_with_values(index: pl.DataFrame, columns: list[str] | None = None) -> str:
    lines = [f"  {name:<12}  {values_of(index[name])}" for name in columns or COLUMNS]
    return "\n".join(["The columns and their values:", *lines])
