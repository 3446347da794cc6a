"""A user's SQL condition, applied to the rows of a frame. It can read those rows and nothing else."""

import json
import re

import duckdb
import numpy as np
import polars as pl

from .engine import open_engine

_EXAMPLE = "Write it like a WHERE clause: session = 'day2' and repetition in (2, 5)"


class BadCondition(Exception):
    """`cause` completes a sentence that starts with the condition."""

    def __init__(self, cause: str, unknown_column: str | None = None) -> None:
        super().__init__(cause, unknown_column)
        self.cause, self.unknown_column = cause, unknown_column


def rows_where(frame: pl.DataFrame, condition: str) -> np.ndarray:
    """(row,) whether the condition is true. Window functions are allowed; subqueries are not.

    Labels and subjects are stored as text even where they are numbers, so `label < 3` is tried on numbers as well.
    """
    with open_engine(enable_external_access=False) as connection:
        _require_one_expression(connection, condition)
        try:
            return _evaluate(connection, frame, condition)
        except duckdb.Error as error:
            refusal = _explain(error)
        try:
            return _evaluate(connection, _with_numbers(frame), condition)
        except duckdb.Error:
            raise refusal from None


def _require_one_expression(connection: duckdb.DuckDBPyConnection, condition: str) -> None:
    """Both forms parse only if the text cannot close our bracket and go on as another clause."""
    for query in (f"SELECT ({condition}\n)", f"SELECT CASE WHEN {condition}\nTHEN 1 END"):
        [(tree,)] = connection.execute("SELECT json_serialize_sql(?)", [query]).fetchall()
        parsed = json.loads(tree)
        if parsed["error"]:
            raise BadCondition(f"is not a SQL condition: {parsed['error_message'].splitlines()[0]}. {_EXAMPLE}")
        if len(parsed["statements"]) > 1 or '"class":"SUBQUERY"' in tree:
            raise BadCondition(f"holds a query, and may only test the example's own columns. {_EXAMPLE}")


def _evaluate(connection: duckdb.DuckDBPyConnection, frame: pl.DataFrame, condition: str) -> np.ndarray:
    connection.register("examples", frame.with_row_index("$row").to_arrow())
    query = f'SELECT ({condition}\n) FROM examples ORDER BY "$row"'
    first, second = (pl.DataFrame(connection.sql(query).to_arrow_table()) for _ in range(2))
    if first.shape != (frame.height, 1) or first.dtypes != [pl.Boolean]:
        raise BadCondition(f"is neither true nor false for an example. {_EXAMPLE}")
    if not first.equals(second):
        raise BadCondition("gives another answer each time, so the run could not be repeated. Leave out random().")
    return first.to_series().fill_null(False).to_numpy()


def _with_numbers(frame: pl.DataFrame) -> pl.DataFrame:
    """Each text column that holds nothing but whole numbers, as numbers."""
    for column in frame.select(pl.col(pl.String)):
        numbers = column.cast(pl.Int64, strict=False)
        if numbers.null_count() == column.null_count() < len(column):
            frame = frame.with_columns(numbers)
    return frame


def _explain(error: duckdb.Error) -> BadCondition:
    first_line = str(error).splitlines()[0]
    unknown = re.search(r'Referenced column "(.*)" not found', first_line)
    if unknown:
        return BadCondition("names an unknown column.", unknown[1])
    if "GROUP BY" in first_line:
        return BadCondition("sums up all examples. Say over which: max(start_s) over (partition by recording_id)")
    cause = first_line.partition(" Error: ")[2] or first_line
    return BadCondition(f"cannot be applied: {cause.rstrip('.')}. Put text in single quotes, and numbers in none.")
