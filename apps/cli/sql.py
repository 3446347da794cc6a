"""`myodb sql`."""

import sys
from typing import Annotated

import typer

from .common import FormatOption, OutputFormat, WarehouseOption, open_warehouse, print_frame, say
from .progress_bars import waiting

_MOST_TABLE_ROWS = 2000


def command(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One SELECT in DuckDB's SQL; - reads standard input.")],
    output: FormatOption = OutputFormat.table,
    warehouse: WarehouseOption = None,
) -> None:
    """Query the tables.

    Examples:

        myodb sql "show tables"
        myodb sql "describe segments"
        myodb sql "select label, count(*) from segments group by all" --format csv
    """
    query = sys.stdin.read() if query == "-" else query
    with waiting("Querying"):
        frame = open_warehouse(warehouse).sql(query)
    cut = output is OutputFormat.table and frame.height > _MOST_TABLE_ROWS
    print_frame(frame.head(_MOST_TABLE_ROWS) if cut else frame, output)
    if cut:
        say(f"The first {_MOST_TABLE_ROWS:,} of {frame.height:,} rows. For all of them, add --format csv.")
