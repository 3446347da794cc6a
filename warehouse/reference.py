"""The tables' reference page. To renew it: `python -m myodb.warehouse.reference > docs/tables.md`."""

import sys
import tempfile

from ..schemas.contract import Column, Table
from ..schemas.tables import contracts
from .api import Warehouse
from .catalog import views

_OPENING = """# Tables

<!-- Written from the contracts by `python -m myodb.warehouse.reference`: edit those, not this page. -->

Positions are integer samples of the main stream, half-open. Rows that break a rule on this page are never committed.
Later releases may add columns. The `features_<name>` tables are described in [features.md](features.md).
"""


def reference_page() -> str:
    tables = [table for table in contracts().values() if not table.internal]
    contents = ", ".join(f"[`{table.name}`](#{table.name})" for table in tables)
    return "\n".join([_OPENING, f"{contents}, and the [views](#views).\n", *map(_section, tables), _views()])


def _section(table: Table) -> str:
    rules = [f"Key: {', '.join(f'`{name}`' for name in table.key)}."] if table.key else []
    rules += [f"`{low}` is below `{high}`." for low, high in table.ordered]
    rows = "".join(f"| `{c.name}` | {c.type} | {_rules(c)} | {c.doc} |\n" for c in table.columns)
    heading = "| Column | Type | Rules | Meaning |\n|---|---|---|---|\n"
    return f"## {table.name}\n\n{' '.join([table.doc, *rules])}\n\n{heading}{rows}"


def _rules(column: Column) -> str:
    rules = ["not null"] if column.required else []
    rules += [", ".join(f"`{value}`" for value in column.values)] if column.values else []
    rules += [f"{sign} {limit:g}" for sign, limit in (("≥", column.low), ("≤", column.high)) if limit is not None]
    return "; ".join(rules)


def _views() -> str:
    with tempfile.TemporaryDirectory() as folder:
        empty = Warehouse(folder)
        columns = {name: ", ".join(empty.sql(f"FROM {name} LIMIT 0").columns) for name in views()}
    rows = "".join(f"| `{view.name}` | {view.doc} | {columns[view.name]} |\n" for view in views().values())
    return f"## Views\n\n| View | Meaning | Columns |\n|---|---|---|\n{rows}"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
