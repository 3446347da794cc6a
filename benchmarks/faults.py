"""Kills a writer at random moments, and fills its disk: `python benchmarks/faults.py [--kills 100] [--seed 0]`.

The writer ingests simulated files in small batches over older versions of some, then measures their quality. After each
fault the warehouse must open at a whole commit, and a rerun must give the tables and signals of an undisturbed run.
Writers are forked from this process, so that kills fall on the work and not on imports.
"""

import argparse
import errno
import gc
import multiprocessing
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from support import digest

from myodb.schemas.recording import Recording
from myodb.schemas.thresholds import QualityThresholds
from myodb.tasks.ingest import ingest_path, plan
from myodb.tasks.jobs import run_jobs
from myodb.tasks.upkeep import checking_jobs
from myodb.warehouse.api import Warehouse
from myodb.warehouse.integrity import verify
from myodb.warehouse.mirror import refresh_mirror
from myodb.warehouse.rows import content_hash

FILES, FILES_PER_BATCH = 9, 3
DISK_FULL = 3


def write_files(folder: Path, count: int, seed: int) -> None:
    folder.mkdir(exist_ok=True)
    for number in range(count):
        noise = np.random.default_rng([seed, number]).normal(size=(4000, 2))
        table = np.column_stack([np.arange(4000) / 1000, noise, np.arange(4000) // 1000])
        np.savetxt(folder / f"take{number}.csv", table, "%.4g", ",", header="time,emg1,emg2,label", comments="")


def write(root: Path, raw: Path) -> None:
    plan.BATCH_FILES = FILES_PER_BATCH
    with Warehouse(root) as wh:
        ingest_path(wh, raw)
        run_jobs(wh, checking_jobs(wh, raw.name, QualityThresholds()))
    refresh_mirror(root)


def _write_in_child(root: Path, raw: Path, started) -> None:
    from myodb.warehouse.validation.expectations import load

    load()
    started.send(True)
    try:
        write(root, raw)
    except OSError as error:
        sys.exit(DISK_FULL if error.errno == errno.ENOSPC else 1)


def start_writer(root: Path, raw: Path):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["__main__", "great_expectations", "zarr", "scipy.signal", "pandas"])
    has_started, started = context.Pipe(duplex=False)
    writer = context.Process(target=_write_in_child, args=(root, raw, started))
    writer.start()
    assert has_started.poll(300), "the writer did not start"
    return writer


def as_read(stored: Recording) -> Recording:
    """These files state no repetitions: the stored ones were counted, and are no part of the hash."""
    return replace(stored, segments=[segment._replace(repetition=None) for segment in stored.segments])


def require_whole(root: Path) -> int:
    """Every file is sound, and every recording's rows and samples are those it was committed with."""
    with Warehouse(root) as wh:
        assert not verify(root), verify(root)
        hashes = dict(wh.sql("SELECT recording_id, content_hash FROM recordings").rows())
        assert {r.recording_id: content_hash(as_read(r)) for r in wh.recordings("raw")} == hashes
        assert wh.sql("SELECT count(*) FROM sources").item() == len(hashes) == wh.sql("FROM recordings").height
        return wh.version


def require_recovers(root: Path, raw: Path, expected: dict[str, str]) -> None:
    write(root, raw)
    with Warehouse(root) as wh:
        assert digest(wh) == expected


def kill_at_random(before: Path, raw: Path, expected: dict[str, str], kills: int, seed: int) -> Counter:
    """Counts the kills by the commit that the warehouse was left at."""
    rng, commits, work, span = random.Random(seed), Counter(), before.with_name("work"), None
    while commits.total() < kills:
        shutil.rmtree(work, ignore_errors=True)
        writer, began = start_writer(shutil.copytree(before, work), raw), time.monotonic()
        writer.join(span and rng.uniform(0, span))
        if writer.exitcode == 0:  # It finished first, which is no kill but tells how long a run takes now.
            span = time.monotonic() - began
            continue
        assert writer.exitcode is None, "the writer failed by itself"
        writer.kill()
        writer.join()
        commits[require_whole(work)] += 1
        require_recovers(work, raw, expected)
    return commits


def fill_the_disk(before: Path, raw: Path, expected: dict[str, str], fills: int, seed: int) -> Counter | None:
    """On a small file system of its own, which takes root to mount; None without."""
    disk = before.with_name("disk")
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk], capture_output=True).returncode:
        return None
    rng, commits, work = random.Random(seed), Counter(), disk / "work"
    try:
        while commits.total() < fills:
            shutil.rmtree(work, ignore_errors=True)
            shutil.copytree(before, work)
            (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - rng.randrange(500_000)))
            writer = start_writer(work, raw)
            writer.join()
            assert writer.exitcode in (0, DISK_FULL), "a full disk must be reported as one"
            if writer.exitcode:
                commits[require_whole(work)] += 1
            (disk / "ballast").unlink()
            require_recovers(work, raw, expected)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
    return commits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--fills", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    os.environ["GX_ANALYTICS_ENABLED"] = "false"  # The fork server imports it before myodb can say so.
    gc.set_threshold(100_000)
    with tempfile.TemporaryDirectory() as scratch:
        raw, before, clean = (Path(scratch) / name for name in ("raw", "before", "clean"))
        write_files(raw, 4, seed=1)
        write(before, raw)
        write_files(raw, FILES, seed=2)
        write(shutil.copytree(before, clean), raw)
        expected = digest(Warehouse(clean))
        print(f"An undisturbed run goes from commit {Warehouse(before).version} to {Warehouse(clean).version}.")
        for fault, run, count in (
            ("kills", kill_at_random, options.kills),
            ("full disks", fill_the_disk, options.fills),
        ):
            commits = run(before, raw, expected, count, options.seed)
            if commits is None:
                print(f"No {fault}: mounting a small file system needs root.")
            else:
                by_commit = dict(sorted(commits.items()))
                print(f"{commits.total()} {fault}: all whole, all reruns equal. Left at commit: {by_commit}")


if __name__ == "__main__":
    main()
