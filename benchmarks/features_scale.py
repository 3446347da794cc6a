"""Peak memory and growth in time of `myodb features` on one very long recording and on many short ones.

    python benchmarks/features_scale.py $CORPORA

The long recording is simulated: float64 noise, eight channels at 2 kHz. The short ones are copies of uka-trial.
Exits 1 if a build takes 1.5 GB, or if the cost of a sample grows by more than half with the size.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

MEMORY_LIMIT_MB = 1500
MOST_GROWTH = 1.5
CLEAN = "[offset, {step: bandpass, low_hz: 20, high_hz: 280}, {step: notch, hz: 50, harmonics: 3}]"
SETTINGS = ["--set", f"clean={CLEAN}", "--set", "windows.over=recordings", "--set", "select.rest=keep"]
SIZES = {"minutes": (30, 120), "copies": (2, 10)}


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def fill(root: Path, corpora: Path, unit: str, size: float) -> None:
    import numpy as np

    from myodb.schemas.recording import Channel, Recording, Stream
    from myodb.schemas.settings import CorpusSettings
    from myodb.tasks.ingest import store_recordings
    from myodb.tasks.readers import read_path
    from myodb.warehouse.api import Warehouse

    wh = Warehouse(root)
    if unit == "minutes":
        samples = np.random.default_rng(0).normal(size=(8, int(size * 60 * 2000))).T
        stream = Stream("emg", samples, 2000, [Channel(f"emg{number}") for number in range(8)])
        store_recordings(wh, "corpus", [Recording("simulated", [stream], label="noise")])
        return
    originals = [r for reading in read_path(corpora / "uka-trial", CorpusSettings()) for r in reading.recordings]
    for copy in range(int(size)):
        store_recordings(wh, "corpus", [replace(r, recording_id=f"{copy}/{r.recording_id}") for r in originals])


def build(corpora: Path, unit: str, size: float) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder) / "myodb-data"
        # In a process of its own: a child starts with its parent's peak memory.
        filler = multiprocessing.get_context("spawn").Process(target=fill, args=(root, corpora, unit, size))
        filler.start()
        filler.join()
        command = [str(Path(sys.executable).with_name("myodb")), "features", "HTD", "--corpus", "corpus", *SETTINGS]
        started = time.perf_counter()
        process = subprocess.Popen([*command, "--warehouse", str(root)], cwd=folder, stdout=sys.stderr)
        _, status, usage = os.wait4(process.pid, 0)
        if status or filler.exitcode:
            sys.exit("The build failed.")
        peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        cost = Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - started, peak_mb)
    print(f"{size:5g} {unit:<8} CPU {cost.cpu_s:6.1f} s, wall {cost.wall_s:6.1f} s, peak {peak_mb:5.0f} MB", flush=True)
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--only", choices=SIZES)
    options = parser.parse_args()
    start_up = build(options.corpora, "minutes", 0.1).cpu_s
    all_met = True
    for unit in [options.only] if options.only else SIZES:
        few, many = SIZES[unit]
        small, large = build(options.corpora, unit, few), build(options.corpora, unit, many)
        growth = ((large.cpu_s - start_up) / many) / ((small.cpu_s - start_up) / few)
        print(f"CPU time per sample at {many} {unit}, start-up aside, is {growth:.2f} times that at {few}.", flush=True)
        all_met &= large.peak_mb < MEMORY_LIMIT_MB and 0 < growth <= MOST_GROWTH
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
