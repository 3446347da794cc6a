"""A table's contract as a Great Expectations suite, and running it."""

import os
import threading
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import polars as pl

from ...schemas.contract import Table

_ONE_AT_A_TIME = threading.Lock()  # Great Expectations keeps its context and active batch in globals.


@dataclass(frozen=True)
class Rule:
    """`expectation` is a class of `great_expectations.expectations`; `text` says the same in words."""

    text: str
    columns: tuple[str, ...]
    expectation: str
    arguments: dict[str, Any]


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
    rows = frame.select(list(dict.fromkeys(name for rule in wanted for name in rule.columns))).to_pandas()
    with _ONE_AT_A_TIME:
        batch = load().get_batch({"dataframe": rows})
        passed = _validate(batch, wanted, "BOOLEAN_ONLY")  # Half the cost of asking which rows.
        return [
            Result(rule, [] if result.success else _broken_rows(batch, rule, frame.height))
            for rule, result in zip(wanted, passed, strict=True)
        ]


def _broken_rows(batch: Any, rule: Rule, height: int) -> list[int]:
    details = _validate(batch, [rule], "COMPLETE")[0].result
    return [int(row) for row in details.get("unexpected_index_list") or range(height)]


def _validate(batch: Any, wanted: list[Rule], result_format: str) -> list[Any]:
    import great_expectations as gx

    expectations = [getattr(gx.expectations, r.expectation)(**r.arguments, meta={"rule": r.text}) for r in wanted]
    results = batch.validate(gx.ExpectationSuite("contract", expectations=expectations), result_format=result_format)
    by_rule = {result.expectation_config.meta["rule"]: result for result in results.results}
    return [by_rule[rule.text] for rule in wanted]


@cache
def load() -> Any:
    """Import Great Expectations, which takes seconds, and give the definition of a batch of rows."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as gx
        from great_expectations.data_context.types.base import ProgressBarsConfig

        context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return (
        context.data_sources.add_pandas("myodb").add_dataframe_asset("rows").add_batch_definition_whole_dataframe("all")
    )
