"""Peak memory, time and stored size of `myodb ingest` on large simulated files: `python benchmarks/memory.py [SHARE]`.

SHARE scales the files: 1 gives an EDF file of 614 MB and a CSV file of 1 GB, and needs 4 GB of disk. Memory is the
resident size of the command and all its children, summed every 20 ms.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np
import polars as pl
from support import children_cpu_s, peak_bytes

from myodb.warehouse.files import size_of

EDF_CHANNELS, EDF_RATE_HZ, EDF_SECONDS = 256, 2000, 600
CSV_CHANNELS, CSV_RATE_HZ, CSV_BYTES = 8, 2000, 1e9
MOST_BYTES = 1.5e9


class Cost(NamedTuple):
    file_bytes: int
    stored_bytes: int
    peak_bytes: int
    wall_s: float
    cpu_s: float


def write_edf(path: Path, seconds: int) -> None:
    """Noise that spans a quarter of the 16-bit range, so it hardly compresses."""
    blank = np.zeros(EDF_RATE_HZ)
    signals = [
        edfio.EdfSignal(blank, EDF_RATE_HZ, label=f"EMG {n}", physical_dimension="uV", physical_range=(-5000, 5000))
        for n in range(EDF_CHANNELS)
    ]
    edfio.Edf(signals).write(one_record := io.BytesIO())
    header, rng = one_record.getvalue()[: 256 * (EDF_CHANNELS + 1)], np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(header[:236] + b"%-8d" % seconds + header[244:])
        for _ in range(seconds):
            file.write((3000 * rng.standard_normal(EDF_CHANNELS * EDF_RATE_HZ, np.float32)).astype("<i2").tobytes())


def write_csv(path: Path, n_bytes: float) -> None:
    """A time column, the channels, and a label that changes every five seconds."""
    rng, rows = np.random.default_rng(0), np.arange(50_000)
    with path.open("wb") as file:
        while file.tell() < n_bytes:
            columns = {f"emg{n}": rng.normal(0, 50, len(rows)) for n in range(CSV_CHANNELS)}
            label = pl.Series(["rest", "fist"]).gather(rows // (5 * CSV_RATE_HZ) % 2)
            frame = pl.DataFrame({"time": rows / CSV_RATE_HZ, **columns, "label": label})
            file.write(frame.write_csv(include_header=not file.tell(), float_precision=4).encode())
            rows += len(rows)


def ingest(path: Path) -> Cost:
    """Into an empty warehouse, quality included. The file and the warehouse are then deleted."""
    warehouse = path.with_suffix(".warehouse")
    arguments = [sys.executable, "-m", "myodb", "ingest", str(path), "--corpus", "long", "--warehouse", str(warehouse)]
    began, cpu_before = time.perf_counter(), children_cpu_s()
    log = path.with_suffix(".log")
    with log.open("w") as output, subprocess.Popen(arguments, stdout=output, stderr=output, cwd=path.parent) as command:
        peak = peak_bytes(command)
    if command.returncode:
        sys.exit(f"The ingest of {path.name} failed:\n{log.read_text()}")
    wall_s, cpu_s = time.perf_counter() - began, children_cpu_s() - cpu_before
    cost = Cost(path.stat().st_size, size_of(warehouse), peak, wall_s, cpu_s)
    path.unlink()
    shutil.rmtree(warehouse)
    return cost


def report(name: str, short: Cost, long: Cost) -> None:
    for cost in (short, long):
        print(
            f"{name}, {cost.file_bytes / 1e6:,.0f} MB: peak {cost.peak_bytes / 1e6:,.0f} MB "
            f"({cost.peak_bytes / MOST_BYTES:.2f} of 1.5 GB), stored {cost.stored_bytes / 1e6:,.0f} MB "
            f"({cost.stored_bytes / cost.file_bytes:.2f} of the file), {cost.wall_s:.1f} s, {cost.cpu_s:.1f} s of CPU"
        )
    print(
        f"{name}, {long.file_bytes / short.file_bytes:.1f} times as long: {long.wall_s / short.wall_s:.1f} times the "
        f"time, {long.cpu_s / short.cpu_s:.1f} times the CPU, "
        f"{long.peak_bytes / short.peak_bytes:.2f} times the memory",
        flush=True,
    )


def main(share: float = 1.0) -> None:
    print(f"{os.cpu_count()} cores")
    formats = {"EDF": (write_edf, round(EDF_SECONDS * share / 10)), "CSV": (write_csv, round(CSV_BYTES * share / 10))}
    with tempfile.TemporaryDirectory(prefix="myodb-") as folder:
        for name, (write, tenth) in formats.items():
            path, costs = Path(folder, f"take.{name.lower()}"), []
            for length in (tenth, 10 * tenth):
                write(path, length)
                costs.append(ingest(path))
            report(name, *costs)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
