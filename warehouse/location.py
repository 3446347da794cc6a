"""Which warehouse a call means when it names none."""

import os
from pathlib import Path

DEFAULT_FOLDER = "myodb-data"


def default_root() -> Path:
    return Path(os.environ.get("MYODB_WAREHOUSE") or DEFAULT_FOLDER).expanduser()


def prefect_home(root: Path) -> Path:
    """Where a server that myodb starts keeps its history of runs. Deleting it loses nothing else."""
    return root / "prefect"
