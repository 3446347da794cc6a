"""Which warehouse a call means when it names none."""

import os
from pathlib import Path

DEFAULT_FOLDER = "myodb-data"


def default_root() -> Path:
    return Path(os.environ.get("MYODB_WAREHOUSE") or DEFAULT_FOLDER).expanduser()
