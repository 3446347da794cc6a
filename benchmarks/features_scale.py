"""Peak memory and growth in time of the feature flow, on one very long recording and on many short ones.

    python benchmarks/features_scale.py $CORPORA

The long recording is simulated: float64 noise, eight channels at 2 kHz. The short ones are copies of uka-trial.
One process runs every build as `myodb features` does, so each peak covers the builds before it too.
Exits 1 if the peak reaches 1.5 GB, or if the cost of a sample grows by more than half with the size.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from myodb.apps.cli.performing import running_flows
from myodb.schemas.recording import Channel, Recording, Stream
from myodb.schemas.settings import CorpusSettings
from myodb.warehouse.api import Warehouse

MEMORY_LIMIT_MB = 1500
MOST_GROWTH = 1.5
SIZES = {"minutes": (30, 120), "copies": (2, 10)}
WARM_UP = ("minutes", 1)
SETTINGS = [
    "clean=[offset, {step: bandpass, low_hz: 20, high_hz: 280}, {step: notch, hz: 50, harmonics: 3}]",
    "windows.over=recordings",
    "select.rest=keep",
]


def fill(root: Path, corpora: Path, cases: list[tuple[str, int]]) -> None:
    from myodb.tasks.ingest import store_recordings
    from myodb.tasks.reading import read_path

    wh = Warehouse(root)
    uka: list[Recording] = []
    for unit, size in cases:
        if unit == "minutes":
            samples = np.random.default_rng(0).normal(size=(8, size * 60 * 2000)).T
            stream = Stream("emg", samples, 2000, [Channel(f"emg{number}") for number in range(8)])
            store_recordings(wh, f"{size}-{unit}", [Recording("simulated", [stream], label="noise")])
            continue
        uka = uka or [r for reading in read_path(corpora / "uka-trial", CorpusSettings()) for r in reading.recordings]
        for copy in range(size):
            store_recordings(wh, f"{size}-{unit}", [replace(r, recording_id=f"{copy}/{r.recording_id}") for r in uka])


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def build(root: Path, unit: str, size: int) -> float:
    """Gives the CPU seconds for each unit of size."""
    from myodb.flows.operations import features_flow

    wall, cpu = time.perf_counter(), time.process_time()
    features_flow(root, f"{size}-{unit}", "HTD", SETTINGS)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    windows = Warehouse(root).sql("SELECT count(*) FROM features_htd WHERE corpus = ?", [f"{size}-{unit}"]).item()
    print(f"{size:4} {unit:<8}{windows:10,} windows, CPU {cpu:5.1f} s, wall {wall:5.1f} s, peak {peak_mb():5.0f} MB")
    return cpu / size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpora", type=Path)
    corpora = parser.parse_args().corpora
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder).resolve() / "myodb-data"
        cases = [WARM_UP, *((unit, size) for unit, sizes in SIZES.items() for size in sizes)]
        # In a process of its own, so that making the data does not count towards the peak.
        filler = multiprocessing.get_context("spawn").Process(target=fill, args=(root, corpora, cases))
        filler.start()
        filler.join()
        if filler.exitcode:
            sys.exit("Could not make the data.")
        growths = []
        with running_flows(root):
            build(root, *WARM_UP)
            for unit, (few, many) in SIZES.items():
                small, large = build(root, unit, few), build(root, unit, many)
                growths.append(large / small)
                print(f"CPU time per sample at {many} {unit} is {growths[-1]:.2f} times that at {few}.")
    sys.exit(peak_mb() >= MEMORY_LIMIT_MB or max(growths) > MOST_GROWTH)


if __name__ == "__main__":
    main()
