"""The process behind `sandbox`: a JSON request on standard input, an Arrow stream on standard output."""

import json
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from ..schemas.errors import MyodbError
from .engine import explain, open_engine, require_select

REFUSED = 3
OUT_OF_MEMORY = 4


def _answer(request: dict[str, Any]) -> pa.Table:
    import pyarrow.dataset as ds

    connection = open_engine(memory_limit=f"{request['memory_mb']}MB", temp_directory="", threads=2)
    for relation in request["relations"]:
        if files := relation["files"]:
            schema = pa.unify_schemas([ds.dataset(file).schema for file in files], promote_options="permissive")
            connection.register(f"_{relation['name']}", ds.dataset(files, schema=schema))
        connection.execute(f'CREATE TEMP VIEW "{relation["name"]}" AS {relation["select"]}')
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    require_select(connection, request["query"])
    return connection.sql(request["query"]).limit(request["max_rows"]).to_arrow_table()


def _watch_memory(allowance_mb: int) -> None:
    import psutil

    process = psutil.Process()
    ceiling = process.memory_info().rss + (allowance_mb + 128) * 2**20  # The margin covers late imports.
    while process.memory_info().rss < ceiling:
        time.sleep(0.02)
    os._exit(OUT_OF_MEMORY)


def _serve(request: dict[str, Any]) -> int:
    try:
        table = _answer(request)
    except duckdb.OutOfMemoryException:
        return OUT_OF_MEMORY
    except duckdb.PermissionException:
        message = "SQL here can only read the warehouse's tables: no other file, and no writing."
    except duckdb.Error as error:
        message = str(explain(error, Path(request["root"]), request["tables"]))
    except MyodbError as error:
        message = str(error)
    else:
        with pa.ipc.new_stream(sys.stdout.buffer, table.schema) as stream:
            stream.write_table(table)
        return 0
    sys.stdout.buffer.write(message.encode())
    return REFUSED


if __name__ == "__main__":
    asked = json.load(sys.stdin)
    threading.Thread(target=_watch_memory, args=(asked["memory_mb"],), daemon=True).start()
    status = _serve(asked)
    sys.stdout.buffer.flush()
    os._exit(status)  # Arrow's scanner threads can hang an orderly exit after a cut-off scan.
