"""Which Prefect server a flow uses: the configured one, that of `myodb up`, or one of its own.

Prefect's temporary server is slower to start, loses task history and prints tracebacks at exit.
"""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from ..schemas.errors import MyodbError
from ..warehouse.location import cache_folder, prefect_home
from ..warehouse.writer import create

START_TIMEOUT_S = 180
_ADDRESS_FILE = "up.url"


@contextmanager
def prefect_api(root: Path, meanwhile: Callable[[], object] = lambda: None) -> Iterator[str]:
    """Point Prefect at a server for the block. `meanwhile` does slow imports while a new server boots."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    create(root)
    with ExitStack() as stack:
        url = known_url(root)
        if url is None:
            url = stack.enter_context(own_server(root, free_port(), full=False, meanwhile=meanwhile))
        from prefect.settings import temporary_settings

        stack.enter_context(temporary_settings({"api.url": url}))
        _require_reachable(url)
        stack.callback(_send_queued_history)
        yield url


def known_url(root: Path) -> str | None:
    """The configured server, else that of `myodb up`; None if there is neither."""
    return _configured_url() or running_url(root)


def _configured_url() -> str | None:
    if url := os.environ.get("PREFECT_API_URL"):
        return url
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    places = (os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"), "prefect.toml", "pyproject.toml", ".env")
    texts = (Path(place).read_bytes().lower() for place in places if Path(place).is_file())
    if not any(b"api" in text and b"url" in text for text in texts):  # Importing Prefect takes over a second.
        return None
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def _require_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    client = get_client(sync_client=True)
    if error := client.api_healthcheck():
        raise MyodbError(
            f"The Prefect server at {url} does not answer ({error}). "
            "Start it, or unset PREFECT_API_URL to work without it."
        )


def _send_queued_history() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=10)
    APILogWorker.drain_all(timeout=10)


def running_url(root: Path) -> str | None:
    """The server that `myodb up` runs for this warehouse, if it does."""
    with suppress(OSError, ValueError):
        url = api_url(int((prefect_home(root) / _ADDRESS_FILE).read_text()))
        if answers(f"{url}/health"):
            return url
    return None


def api_url(port: int) -> str:
    return f"http://127.0.0.1:{port}/api"


def answers(url: str) -> bool:
    """For our own servers on loopback. urllib would load the system's certificates at every call."""
    address = urlsplit(url)
    with suppress(OSError, HTTPException), closing(HTTPConnection(address.netloc, timeout=5)) as connection:
        connection.request("GET", address.path)
        return connection.getresponse().status == 200
    return False


def free_port(wanted: int = 0) -> int:
    """Raises OSError if the wanted port is taken."""
    with socket.create_server(("127.0.0.1", wanted)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def own_server(root: Path, port: int, full: bool, meanwhile: Callable[[], object] = lambda: None) -> Iterator[str]:
    """Run a server whose history lies in the warehouse. A `full` one also schedules, and other commands find it."""
    home, url = prefect_home(root), api_url(port)
    home.mkdir(exist_ok=True)
    proxied = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    os.environ["no_proxy"] = f"{proxied},127.0.0.1".lstrip(",")
    command = [sys.executable, "-P", "-m", f"{__package__}.server_process", str(port), "full" if full else "brief"]
    with (home / ("up.log" if full else "server.log")).open("wb") as log:
        # Its own session keeps Ctrl-C from it: it must stay to record the cancelled run.
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | _server_settings(home, port, full),
            start_new_session=True,
        )
    try:
        meanwhile()
        _wait_for(url, process, Path(log.name))
        if full:
            (home / _ADDRESS_FILE).write_text(str(port))
        yield url
    except BaseException:
        if not answers(f"{url}/health"):
            process.kill()
        raise
    finally:
        if full:
            (home / _ADDRESS_FILE).unlink(missing_ok=True)
        process.communicate()


def _wait_for(url: str, process: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    while not answers(f"{url}/health"):
        if process.poll() is not None or time.monotonic() > deadline:
            raise MyodbError(
                f"The local Prefect server did not start: see {log}. "
                f"If its database is damaged, delete {log.parent}, which holds only the history of flow runs."
            )
        time.sleep(0.05)


def _server_settings(home: Path, port: int, full: bool) -> dict[str, str]:
    settings = {
        "HOME": str(home),
        "API_URL": api_url(port),
        "LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        # The default lets any web page that the user opens create and run deployments.
        "SERVER_API_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port},http://localhost:{port}",
        "SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        "SERVER_DATABASE_MIGRATE_ON_START": "false",
        "SERVER_SERVICES_TRIGGERS_ENABLED": str(full),
        "SERVER_UI_ENABLED": str(full),
        "SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "SERVER_UI_STATIC_DIRECTORY": str(cache_folder() / f"prefect-ui-{port}"),
        "SERVER_REGISTER_BLOCKS_ON_START": "false",
    }
    if full:
        settings["SERVER_SERVICES_SCHEDULER_LOOP_SECONDS"] = "10"
    return {f"PREFECT_{name}": value for name, value in settings.items()}
