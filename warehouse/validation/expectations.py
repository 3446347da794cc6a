"""Runs rules with Great Expectations. Nothing else of myodb is imported, so that a helper process starts quickly."""

import os
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Rule:
    """`expectation` is a class of `great_expectations.expectations`; `text` says the same in words."""

    text: str
    columns: tuple[str, ...]
    expectation: str
    arguments: dict[str, Any]


def broken_rows(rules: list[Rule], rows: Any) -> list[list[int]]:
    """For each rule, the positions in an Arrow table of the rows that break it. One call at a time."""
    batch = load().get_batch({"dataframe": rows.to_pandas()})
    passed = _validate(batch, rules, "BOOLEAN_ONLY")  # Half the cost of asking which rows.
    return [
        [] if result.success else _positions(batch, rule, len(rows)) for rule, result in zip(rules, passed, strict=True)
    ]


def _positions(batch: Any, rule: Rule, height: int) -> list[int]:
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
