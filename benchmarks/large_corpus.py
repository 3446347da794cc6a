"""Adding ten recordings to a large corpus: `python benchmarks/large_corpus.py [--recordings N] [--keep FOLDER]`.

The corpus is simulated noise in tiny CSV files, so that the time is that of the bookkeeping and not of the samples.
Each ingest is a whole `myodb ingest`, with every quality job and `warehouse.duckdb`.
Storing the corpus takes minutes; `--keep` leaves it in a folder for the next run.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support import children_cpu_s, peak_bytes

import myodb

ADDED = 10
SUBJECTS, LABELS, CHANNELS, SAMPLES = 50, 10, 2, 300
PATTERN = "{subject}/{session}/R_{repetition}_C_{label}.csv"
TARGET_RATIO, TARGET_GB = 2, 1.5


def write_recordings(folder: Path, numbers: range, session: str) -> None:
    for number in numbers:
        take, subject = divmod(number, SUBJECTS)
        repetition, label = divmod(take, LABELS)
        path = folder / f"s{subject}" / session / f"R_{repetition}_C_{label}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = np.random.default_rng(number).normal(0, 30, (SAMPLES, CHANNELS)).astype(int).tolist()
        path.write_text("".join(f"{first},{second}\n" for first, second in rows))


def timed_ingest(raw: Path, root: Path) -> dict[str, float]:
    """`cpu_s`, `wall_s` and `peak_gb` of the command, with the process that it starts to validate."""
    options = ["--corpus", "large", "--rate", "200", "--pattern", PATTERN, "--warehouse", str(root)]
    began, began_cpu = time.perf_counter(), children_cpu_s()
    words = [sys.executable, "-m", "myodb", "ingest", str(raw), *options]
    command = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = peak_bytes(command)
    assert command.returncode == 0, f"Failed: {words}"
    return {"cpu_s": children_cpu_s() - began_cpu, "wall_s": time.perf_counter() - began, "peak_gb": peak / 1e9}


def timed_listing(raw: Path) -> dict[str, float]:
    began, began_cpu = time.perf_counter(), time.process_time()
    for folder, _, names in os.walk(raw):
        for name in names:
            os.stat(f"{folder}/{name}")  # noqa: PTH116  (the least that any program must do)
    return {"cpu_s": time.process_time() - began_cpu, "wall_s": time.perf_counter() - began}


def stored_corpus(folder: Path, count: int) -> tuple[Path, Path]:
    raw, root = folder / f"raw-{count}", folder / f"warehouse-{count}"
    if not (root / "warehouse.duckdb").exists():
        write_recordings(raw, range(count), "day1")
        built = timed_ingest(raw, root)
        print(f"Storing {count:,} recordings: {built['cpu_s']:.0f} s of CPU, {built['peak_gb']:.2f} GB")
    return raw, root


def measure(folder: Path, count: int, repeats: int) -> None:
    raw, root = stored_corpus(folder, count)
    new = range(count, count + ADDED)
    listings, empties, additions = [], [], []
    try:
        write_recordings(raw, new, "day2")
        for _ in range(repeats):
            with tempfile.TemporaryDirectory(dir=folder) as name:
                scratch = Path(name)
                write_recordings(scratch / "ten", new, "day2")
                shutil.copytree(root, scratch / "large")
                listings.append(timed_listing(raw))
                empties.append(timed_ingest(scratch / "ten", scratch / "empty"))
                additions.append(timed_ingest(raw, scratch / "large"))
                with myodb.connect(scratch / "large") as wh:
                    assert wh.sql("SELECT count(DISTINCT recording_id) FROM signal_quality").item() == count + ADDED
    finally:
        for session in raw.glob("*/day2"):
            shutil.rmtree(session)
    for key, clock in (("cpu_s", "CPU"), ("wall_s", "Wall")):
        listing, empty, added = (statistics.median(run[key] for run in runs) for runs in (listings, empties, additions))
        print(
            f"{clock} time: adding {ADDED} to {count:,} takes {added:.2f} s; listing the folder {listing:.2f} s, "
            f"{ADDED} into an empty warehouse {empty:.2f} s: {added / (listing + empty):.2f}x "
            f"(target at most {TARGET_RATIO}x)"
        )
    print(f"Peak memory: {max(run['peak_gb'] for run in additions):.2f} GB (target under {TARGET_GB})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure((options.keep or Path(scratch)).resolve(), options.recordings, options.repeats)


if __name__ == "__main__":
    main()
