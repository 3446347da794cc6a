"""What the ingest and fault benchmarks share."""

import hashlib
import os
import shutil
import sys
from pathlib import Path

from myodb.warehouse.api import Warehouse

# Columns that tell when or where, not what.
_INCIDENTAL = {"corpora": "ingested_at"}


def corpora_folder() -> Path:
    folder = Path(os.environ.get("MYODB_CORPORA", Path(__file__).resolve().parents[2] / "shared" / "corpora"))
    if not folder.is_dir():
        sys.exit(f"No real corpora at {folder}. Set MYODB_CORPORA to their folder.")
    return folder


def copies(source: Path, target: Path, count: int) -> Path:
    for number in range(count):
        shutil.copytree(source, target / f"copy{number}")
    for path in target.rglob("*"):
        if path.is_dir():
            path.chmod(0o755)
    return target


def digest(wh: Warehouse) -> dict[str, str]:
    """A hash of each table's rows and of each recording's samples, whatever files they lie in."""
    wh = wh.pinned()
    found = {}
    for name in wh.table_names():
        skipped = f"EXCLUDE ({_INCIDENTAL[name]})" if name in _INCIDENTAL else ""
        rows = sorted(map(repr, wh.sql(f"SELECT * {skipped} FROM {name}").rows()))
        found[name] = hashlib.sha256("\n".join(rows).encode()).hexdigest()
    for corpus in wh.corpora():
        for recording in wh.recordings(corpus):
            content = b"".join(stream.samples.tobytes() for stream in recording.streams)
            found[f"signal {corpus}/{recording.recording_id}"] = hashlib.sha256(content).hexdigest()
    return found
