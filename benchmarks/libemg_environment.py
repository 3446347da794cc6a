"""LibEMG needs NumPy 1, so the benchmarks install it in an environment of its own."""

import os
import subprocess
import sys
import venv
from pathlib import Path

DEFAULT_FOLDER = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "myodb" / "libemg"


def libemg_python(folder: Path) -> Path:
    """The environment's interpreter. The first call for a folder installs it."""
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (folder / "ready").exists():
        print(f"Installing LibEMG in {folder}", file=sys.stderr)
        venv.create(folder)
        install = [sys.executable, "-m", "pip", "--python", str(python), "install", "--quiet"]
        subprocess.run([*install, "libemg==2.0.3"], check=True)
        (folder / "ready").touch()
    return python
