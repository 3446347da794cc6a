"""A Prefect server on loopback that stops when its standard input closes, so it cannot outlive its parent.

Arguments: the port, then `full` (with the scheduler and the UI) or `brief` (just enough to record one command).
"""

import os
import sys
import threading
import time
from pathlib import Path

import uvicorn
from filelock import FileLock

_DRAIN_S = 0.5  # Task runs reach the database through a queue that is flushed every 0.1 s.
_STOP_S = 5.0


def _stop_with_parent(server: uvicorn.Server) -> None:
    sys.stdin.read()
    time.sleep(_DRAIN_S)
    server.should_exit = True
    time.sleep(_STOP_S)
    os._exit(0)


def _unlock_once_started(server: uvicorn.Server, lock: FileLock) -> None:
    while not server.started:
        time.sleep(0.05)
    lock.release()


def serve(port: int, full: bool) -> None:
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not full, final=True)
    server = uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, log_level="warning", timeout_graceful_shutdown=1))
    threading.Thread(target=_stop_with_parent, args=(server,), daemon=True).start()
    # Two commands may start servers on one database at once; only one may migrate it.
    lock = FileLock(Path(os.environ["PREFECT_HOME"]) / "start.lock", thread_local=False)
    lock.acquire()
    threading.Thread(target=_unlock_once_started, args=(server, lock), daemon=True).start()
    server.run()


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2] == "full")
    os._exit(0)
