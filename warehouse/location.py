"""Finding warehouses, and the places in one that are not data."""

import os
from pathlib import Path

from .manifest import MANIFEST, SNAPSHOTS

DEFAULT_FOLDER = "myodb-data"


def default_root() -> Path:
    return Path(os.environ.get("MYODB_WAREHOUSE") or DEFAULT_FOLDER).expanduser()


def prefect_home(root: Path) -> Path:
    """Where a server that myodb starts keeps its history of runs. Deleting it loses nothing else."""
    return root / "prefect"


def is_warehouse(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and (folder / SNAPSHOTS).is_dir()


def cache_folder() -> Path:
    """For what any warehouse can reuse and myodb can make again, such as downloads."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("MYODB_CACHE") or user_cache_path("myodb")).expanduser()
