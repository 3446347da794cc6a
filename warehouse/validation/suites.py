"""A table's contract as a Great Expectations suite, and running it."""

from dataclasses import dataclass

import polars as pl

from ...schemas.contract import Table
from . import helper
from .expectations import Rule


@dataclass(frozen=True)
class Result:
    rule: Rule
    broken_rows: list[int]


def rules(table: Table) -> list[Rule]:
    found = []
    for column in table.columns:
        name, on = column.name, {"column": column.name}
        if column.required:
            found.append(Rule(f"{name} is not null", (name,), "ExpectColumnValuesToNotBeNull", on))
        if column.values:
            text = f"{name} is one of {', '.join(column.values)}"
            found.append(Rule(text, (name,), "ExpectColumnValuesToBeInSet", on | {"value_set": list(column.values)}))
        if bounds := [f"{w} {v:g}" for w, v in (("at least", column.low), ("at most", column.high)) if v is not None]:
            limits = {**on, "min_value": column.low, "max_value": column.high}
            found.append(Rule(f"{name} is {' and '.join(bounds)}", (name,), "ExpectColumnValuesToBeBetween", limits))
    for low, high in table.ordered:
        pair = {"column_A": high, "column_B": low}
        found.append(Rule(f"{low} is below {high}", (low, high), "ExpectColumnPairValuesAToBeGreaterThanB", pair))
    if len(key := table.key) == 1:
        found.append(Rule(f"{key[0]} is unique", key, "ExpectColumnValuesToBeUnique", {"column": key[0]}))
    elif key:
        text = f"({', '.join(key)}) is unique"
        found.append(Rule(text, key, "ExpectCompoundColumnsToBeUnique", {"column_list": list(key)}))
    return found


def check(table: Table, frame: pl.DataFrame) -> list[Result]:
    """Every rule of the table, with the positions of the rows that break it."""
    wanted = rules(table)
    if not wanted or frame.is_empty():
        return [Result(rule, []) for rule in wanted]
    columns = dict.fromkeys(name for rule in wanted for name in rule.columns)
    found = helper.broken_rows(wanted, frame.select(*columns).to_arrow())
    return [Result(rule, rows) for rule, rows in zip(wanted, found, strict=True)]
