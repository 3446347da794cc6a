"""myodb's features against LibEMG 2.0.3: equal values on real signals, and speed on simulated noise.

    python benchmarks/features_libemg.py parity $CORPORA
    python benchmarks/features_libemg.py speed

LibEMG needs NumPy 1, so the first run installs it in an environment of its own. Both sides use one thread.
Exits 1 if a value differs or a speed target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
from libemg_environment import DEFAULT_FOLDER, libemg_python

from myodb.schemas.settings import CorpusSettings
from myodb.tasks.signal.features import extract_features
from myodb.tasks.signal.features.spec import GROUPS

SETS = [*GROUPS, "MNF MDF", "SKEW KURT"]
SHARED = list(dict.fromkeys(name for names in SETS for part in names.split() for name in GROUPS.get(part, [part])))
WINDOWS = [(200, 50), (200, 10), (16, 6)]
REAL_SIGNALS = ["uka-sample", "lower-limb", "subvocal-words"]
# Short calls, as in a live loop: samples, window, step and target.
SHORT_CALLS = [(4000, 200, 50, 5), (200, 200, 50, 2)]
TOLERANCE = 1e-7
# Timings this short are noisy, so both sides repeat them and keep the best.
REPEATS, REPEAT_WITHIN_S = 7, 3.0
# A short call is timed as the mean of many in a row, on both sides.
SAMPLES_IN_A_ROW = 100_000

Times = tuple[float, float]
Outcome = tuple[np.ndarray, Times]
Extract = Callable[..., Outcome]


@contextmanager
def running_libemg(folder: Path) -> Iterator[Extract]:
    command = [libemg_python(folder), Path(__file__).with_name("libemg_worker.py")]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "agg"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment) as worker,
    ):
        files = {"samples": f"{scratch}/samples.npy", "values": f"{scratch}/values.npy"}

        def extract(
            samples: np.ndarray, rate: float, names: list[str], size: int, step: int, calls: int = 1
        ) -> Outcome:
            assert worker.stdin and worker.stdout
            np.save(files["samples"], samples.astype(np.float64))  # LibEMG overflows on integers.
            request = files | {"features": names, "rate_hz": float(rate), "size": size, "step": step}
            print(json.dumps(request | {"calls": calls}), file=worker.stdin, flush=True)
            wall, cpu = json.loads(worker.stdout.readline() or sys.exit("LibEMG failed."))
            return np.load(files["values"]), (wall, cpu)

        yield extract


def myodb(samples: np.ndarray, rate: float, names: list[str], size: int, step: int, calls: int = 1) -> Outcome:
    wall, cpu = time.perf_counter(), time.process_time()
    for _ in range(calls):
        values = extract_features(samples, rate, names, size=size, step=step)
    return values, ((time.perf_counter() - wall) / calls, (time.process_time() - cpu) / calls)


def best_times(extract: Extract, samples: np.ndarray, names: list[str], size: int, step: int) -> Times:
    extract(samples[:1000], 1000, names, size, step)  # Both sides compile or load kernels on first use.
    runs: list[Times] = []
    calls = max(SAMPLES_IN_A_ROW // len(samples), 1)
    while len(runs) < REPEATS and calls * sum(cpu for _, cpu in runs) < REPEAT_WITHIN_S:
        runs.append(extract(samples, 1000, names, size, step, calls)[1])
    return min(wall for wall, _ in runs), min(cpu for _, cpu in runs)


def speed(libemg: Extract, n_samples: int, sets: list[str]) -> bool:
    print("Simulated noise of 6 channels, windowing included. Milliseconds a call: CPU (wall).")
    print(f"{'features':<10} {'samples':>9} {'window':>7} {'LibEMG':>21} {'myodb':>19} {'ratio':>15} target")
    cases = [(names, n_samples, *window, 25 if names == "HTD" else 3) for names in sets for window in WINDOWS]
    cases += [("HTD", *call) for call in SHORT_CALLS if "HTD" in sets]
    all_met = True
    for names, length, size, step, target in cases:
        samples = np.random.default_rng(0).normal(size=(length, 6))
        their_wall, their_cpu = best_times(libemg, samples, names.split(), size, step)
        wall, cpu = best_times(myodb, samples, names.split(), size, step)
        met = their_cpu / cpu >= target
        all_met &= met
        print(
            f"{names:<10} {length:9,} {f'{size}/{step}':>7} {their_cpu * 1e3:10.3f} ({their_wall * 1e3:8.2f}) "
            f"{cpu * 1e3:9.3f} ({wall * 1e3:7.2f}) {their_cpu / cpu:7.1f} ({their_wall / wall:5.1f}) {target:6} "
            f"{'' if met else 'MISSED'}",
            flush=True,
        )
    return all_met


def real_signals(corpora: Path) -> Iterator[tuple[np.ndarray, float]]:
    from myodb.tasks.reading import read_path

    for corpus in REAL_SIGNALS:
        recordings = (r for reading in read_path(corpora / corpus, CorpusSettings()) for r in reading.recordings)
        for recording in islice(recordings, 2):
            stream = recording.main
            yield stream.samples[:3000, [channel.kind == "emg" for channel in stream.channels]], stream.sample_rate_hz


def difference(libemg: Extract, name: str, samples: np.ndarray, rate: float, size: int, step: int) -> np.ndarray:
    """Each value's distance from LibEMG's, relative to that value or, if larger, to the typical one."""
    if name == "COMP":  # LibEMG sums over all the windows and channels it is given: give it one at a time.
        windows = [samples[:size, [channel]] for channel in range(samples.shape[1])]
        theirs = np.hstack([libemg(window, rate, [name], size, step)[0] for window in windows])
        samples = samples[:size]
    else:
        theirs = libemg(samples, rate, [name], size, step)[0]
    ours = myodb(samples, rate, [name], size, step)[0]
    assert ours.shape == theirs.shape
    defined = np.isfinite(theirs)
    typical = np.abs(theirs[defined]).mean() if defined.any() else 0
    return np.abs(ours - theirs)[defined] / np.maximum(np.abs(theirs[defined]), typical or 1)


def parity(libemg: Extract, corpora: Path) -> bool:
    signals = list(real_signals(corpora))
    print(f"{'feature':<8} {'values':>8} {'over ' + str(TOLERANCE):>11} {'largest relative difference':>28}")
    all_equal = True
    for name in SHARED:
        cases = [(*signal, *window) for signal in signals for window in (WINDOWS[0], WINDOWS[2])]
        errors = np.concatenate([difference(libemg, name, *case) for case in cases])
        all_equal &= bool(errors.max() <= TOLERANCE)
        print(f"{name:<8} {len(errors):8,} {(errors > TOLERANCE).sum():11} {errors.max():28.1e}", flush=True)
    return all_equal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--environment", type=Path, default=DEFAULT_FOLDER, help="where LibEMG is installed")
    modes = parser.add_subparsers(dest="mode", required=True)
    modes.add_parser("parity").add_argument("corpora", type=Path)
    timing = modes.add_parser("speed")
    timing.add_argument("--samples", type=int, default=1_000_000)
    timing.add_argument("--features", nargs="+", choices=SETS, default=SETS)
    options = parser.parse_args()
    with running_libemg(options.environment) as libemg:
        if options.mode == "parity":
            sys.exit(not parity(libemg, options.corpora))
        sys.exit(not speed(libemg, options.samples, options.features))


if __name__ == "__main__":
    main()
