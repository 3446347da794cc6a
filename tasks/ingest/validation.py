"""The `validations` table: each contract checked over all of a corpus's stored rows.

The gate sees one batch at a time; only this sees a key repeated across batches.
"""

from functools import partial

import polars as pl

from ...schemas.tables import contracts
from ...warehouse.api import Warehouse
from ...warehouse.change import Change
from ...warehouse.validation.gate import observed
from ...warehouse.validation.suites import check
from ..jobs import Job, pending_corpus

_STEP = "validations"


def audit_job(wh: Warehouse, corpus: str) -> Job:
    derived = wh.sql(
        "SELECT bit_xor(md5_number(input_hash || step))::VARCHAR FROM derivations "
        "WHERE corpus = ? AND step != ? AND NOT starts_with(step, 'features_')",
        [corpus, _STEP],
    )
    todo = pending_corpus(wh, corpus, _STEP, derived.item())
    return Job("Validating tables", [partial(_audit, corpus, todo)] if todo.height else [])


def _audit(corpus: str, todo: pl.DataFrame, wh: Warehouse, change: Change) -> None:
    rows = []
    for table in contracts().values():
        if table.derived_from and not table.internal and (frame := wh.table(table.name, corpus)).height:
            rows += [
                {
                    "table_name": table.name,
                    "expectation": result.rule.text,
                    "success": not result.broken_rows,
                    "observed": observed(result, frame),
                }
                for result in check(table, frame)
            ]
    change.replace("validations", corpus, rows)
    change.mark_done(corpus, _STEP, todo)
