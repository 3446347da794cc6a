"""A Prefect server on loopback that stops when its standard input closes, so it cannot outlive its parent.

Arguments: the port, then `full` (with the scheduler and the UI) or `brief` (just enough to record one command).
"""

import asyncio
import gc
import os
import shutil
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

import uvicorn
from filelock import FileLock

from ..warehouse.location import cache_folder

_DRAIN_S = 0.3  # Task runs pass through a queue on their way to the database, which an orderly stop flushes.
_STOP_S = 5.0


def _prepare_database(home: Path) -> None:
    """Migrating takes seconds, so it happens once for each version of Prefect, and new databases are copies."""
    database, current = home / "prefect.db", home / f"migrated-to-{version('prefect')}"
    blank = cache_folder() / f"prefect-{version('prefect')}.db"
    with FileLock(home / "start.lock"):  # Two commands may start servers on one database at once.
        if database.exists() and current.exists():
            return
        if is_new := not database.exists():
            current.unlink(missing_ok=True)
        if not (is_new and _copy(blank, database)):
            _migrate(database)
            if is_new:
                _copy(database, blank)
        current.touch()


def _migrate(database: Path) -> None:
    from prefect.server.database import provide_database_interface

    asyncio.run(provide_database_interface().create_db())
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # Leaves it all in one file, fit to copy.


def _copy(source: Path, target: Path) -> bool:
    with suppress(OSError):
        target.parent.mkdir(parents=True, exist_ok=True)
        Path(shutil.copyfile(source, target.with_suffix(f".{os.getpid()}.tmp"))).replace(target)
        return True
    return False


def _stop_with_parent(server: uvicorn.Server) -> None:
    sys.stdin.read()
    time.sleep(_DRAIN_S)
    server.should_exit = True
    time.sleep(_STOP_S)
    os._exit(0)


def serve(port: int, full: bool) -> None:
    gc.disable()  # Importing makes a million objects and no garbage.
    from prefect.server.api.server import create_app

    _prepare_database(Path(os.environ["PREFECT_HOME"]))
    app = create_app(ephemeral=not full)
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, log_level="warning", timeout_graceful_shutdown=1))
    threading.Thread(target=_stop_with_parent, args=(server,), daemon=True).start()
    server.run()


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2] == "full")
    os._exit(0)
