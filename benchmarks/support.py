"""What the benchmarks share."""

import hashlib
import os
import resource
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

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


def children_cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def peak_bytes(command: subprocess.Popen[bytes]) -> int:
    """Waits for a command, and sums the resident size of all its processes every 20 ms."""
    watched, peak = psutil.Process(command.pid), 0
    while command.poll() is None:
        total = 0
        with suppress(psutil.Error):  # One ended meanwhile.
            for process in (watched, *watched.children(recursive=True)):
                total += process.memory_info().rss
        peak = max(peak, total)
        time.sleep(0.02)
    return peak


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
