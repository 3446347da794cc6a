"""What the quality steps cost beside an ingest, how that grows, and their memory on a long recording.

    python benchmarks/quality.py

Times are CPU seconds, with validation, after one small warm-up. The growth and memory cases are simulated noise.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from support import corpora_folder

from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.tasks.ingest import ingest_path, store_recordings
from myodb.tasks.jobs import run_jobs
from myodb.tasks.quality import quality_jobs
from myodb.warehouse.api import Warehouse

FEW, MANY = 500, 4000
MOST_GROWTH = 1.1
MOST_MEMORY = 0.5


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def quality_seconds(wh: Warehouse, corpus: str) -> float:
    return cpu_seconds(lambda: run_jobs(wh, quality_jobs(wh, corpus)))


def noise(name: str, seed: int, n_samples: int, n_channels: int) -> Recording:
    samples = np.random.default_rng(seed).standard_normal((n_samples, n_channels), np.float32)
    labels = [Segment("label", "x", at, at + 500, at % 1000 == 0) for at in range(0, n_samples, 500)]
    return Recording(name, [Stream("emg", samples, 2000, [Channel(str(i)) for i in range(n_channels)])], labels)


def with_copies(root: Path, count: int) -> float:
    """Every tenth recording is a rescaled copy, which has to be proved by reading both."""
    recordings = [noise(f"r{i}", i - (i % 10 == 1), 1000, 2) for i in range(count)]
    for recording in recordings[1::10]:
        recording.main.samples *= 1000
    store_recordings(wh := Warehouse(root), "noise", recordings)
    seconds = quality_seconds(wh, "noise")
    if (found := wh.sql("FROM duplicates").height // 2) != count // 10:
        raise SystemExit(f"Found {found} pairs of copies among {count} recordings, not {count // 10}.")
    return seconds


def long_recording(root: Path) -> tuple[float, float]:
    """The most memory allocated at once, and the size of the samples, in MB."""
    recording = noise("long", 0, 2 * 3600 * 2000, 8)
    size = recording.main.samples.nbytes
    store_recordings(wh := Warehouse(root), "long", [recording])
    tracemalloc.start()
    quality_seconds(wh, "long")
    return tracemalloc.get_traced_memory()[1] / 1e6, size / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with_copies(folder / "warm-up", 10)
        wh = Warehouse(folder / "uka")
        ingest = cpu_seconds(lambda: ingest_path(wh, corpora_folder() / "uka-trial"))
        first, again = quality_seconds(wh, "uka-trial"), quality_seconds(wh, "uka-trial")
        print(f"uka-trial: quality {first:.1f} s, {first / ingest:.1f} times its ingest; unchanged {again:.2f} s")
        few, many = with_copies(folder / "few", FEW), with_copies(folder / "many", MANY)
        print(f"{MANY // FEW} times the recordings: {many / few:.1f} times the time ({few:.1f} s, {many:.1f} s)")
        peak, size = long_recording(folder / "long")
        print(f"two hours, 8 channels, 2 kHz: {peak:.0f} MB allocated at most, for {size:.0f} MB of samples")
    if many / few > MOST_GROWTH * MANY / FEW or peak > MOST_MEMORY * size:
        raise SystemExit("Missed: time must grow linearly, and memory stay under half of the samples' size.")


if __name__ == "__main__":
    main()
