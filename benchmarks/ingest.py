"""Ingest speed, scaling, size and compaction: `python benchmarks/ingest.py [speed] [scaling] [commits] [commands]`."""

import gc
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from support import copies, corpora_folder

import myodb
from myodb.schemas.settings import CorpusSettings
from myodb.schemas.thresholds import QualityThresholds
from myodb.tasks.ingest import IngestRequest, finish_ingest, ingest_path, plan_ingest
from myodb.tasks.jobs import run_job
from myodb.tasks.operations import ingest
from myodb.tasks.runner import Runner
from myodb.warehouse.api import Warehouse
from myodb.warehouse.files import size_of
from myodb.warehouse.validation.expectations import load

REPEATS = 3
QUERY = "SELECT r.mode, s.label, count(*) FROM segments s JOIN recordings r USING (corpus, recording_id) GROUP BY ALL"


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def read_validate_commit(root: Path, request: IngestRequest) -> None:
    wh = Warehouse(root)
    plan = plan_ingest(wh, request)
    Runner().execute(wh, [plan.job])
    assert finish_ingest(wh, plan).errors.is_empty()


def pandas_loop(raw: Path, output: Path) -> None:
    import pandas as pd

    output.mkdir()
    for number, path in enumerate(path for path in sorted(raw.rglob("*")) if path.is_file()):
        pd.read_csv(path).to_parquet(output / f"{number}.parquet")


def speed(scratch: Path) -> None:
    """Reading, validating and committing, against pandas. Quality is left out on both sides."""
    load()
    for name, settings, target in (("subvocal-words", {}, 2), ("commands", {"rate": 250}, 1)):
        raw = copies(corpora_folder() / name, scratch / name, 10)
        request = IngestRequest(corpus=name, root=raw, settings=CorpusSettings(**settings))
        pairs = [
            (
                seconds(partial(pandas_loop, raw, scratch / f"pandas-{name}-{turn}")),
                seconds(partial(read_validate_commit, scratch / f"myodb-{name}-{turn}", request)),
            )
            for turn in range(REPEATS)
        ]
        theirs, ours = map(statistics.median, zip(*pairs, strict=True))
        print(
            f"Ten copies of {name}: pandas {theirs:.2f} s, myodb {ours:.2f} s: "
            f"{theirs / ours:.2f}x as fast (target {target}x)"
        )


def ingest_uka(count: int, root: Path) -> None:
    """Runs in a process of its own, for a true peak of memory. Each copy is a corpus, as its ids are its own."""
    load()
    requests = [IngestRequest(corpus=f"uka-{n}", root=corpora_folder() / "uka-trial") for n in range(count)]
    elapsed = seconds(lambda: [ingest(Runner(), root, request, QualityThresholds()) for request in requests])
    print(json.dumps([elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9]))


def scaling(scratch: Path) -> None:
    results = {}
    for count in (1, 10):
        command = [sys.executable, __file__, "--uka", str(count), scratch / f"uka{count}"]
        results[count] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    (one, _), (ten, peak) = results.values()
    print(f"uka-trial with quality: one copy {one:.1f} s, ten {ten:.1f} s: {ten / one:.1f}x (target at most 11x)")
    print(f"Peak memory for ten: {peak:.2f} GB (target under 1.5)")
    wh = myodb.connect(scratch / "uka1")
    arrays = set(wh.sql("SELECT samples_array FROM streams WHERE stream = 'emg'").to_series())
    stored = sum(size_of(wh.root / folder.path) for folder in wh.snapshot.manifest.folders if folder.name in arrays)
    raw = sum(path.stat().st_size for path in (corpora_folder() / "uka-trial").rglob("*.adc"))
    print(f"Its EMG: {stored / 1e6:.1f} MB of {raw / 1e6:.1f} MB of .adc: {stored / raw:.1%} (target at most 72%)")


def commits(scratch: Path) -> None:
    raw = copies(corpora_folder() / "subvocal-words", scratch / "words", 2)
    files = sorted(path for path in raw.rglob("*") if path.is_file())
    for path in files[500:]:
        path.unlink()
    one, many = Warehouse(scratch / "one"), Warehouse(scratch / "many")
    ingest_path(one, raw)
    for path in files[:500]:
        run_job(many, plan_ingest(many, IngestRequest(corpus=raw.name, root=raw, only=path)).job)
    assert (one.version, many.version) == (1, 500)
    assert sorted(one.sql(QUERY).rows(), key=repr) == sorted(many.sql(QUERY).rows(), key=repr)
    pairs = [[seconds(lambda wh=wh: myodb.connect(wh.root).sql(QUERY)) for wh in (one, many)] for _ in range(50)]
    after_one, after_many = map(statistics.median, zip(*pairs, strict=True))
    print(
        f"Connect and join: {after_one * 1e3:.1f} ms after one commit, {after_many * 1e3:.1f} ms after 500: "
        f"{after_many / after_one:.2f}x (target at most 2x), in {len(many.snapshot.manifest.entries)} files and arrays"
    )


def commands(scratch: Path) -> None:
    """Whole processes, as a user waits for them."""

    def timed(*arguments: object) -> float:
        command = [sys.executable, "-m", "myodb", *map(str, arguments), "--warehouse", str(scratch / "cli")]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))

    uka = corpora_folder() / "uka-trial"
    print(f"myodb ingest uka-trial, first time: {timed('ingest', uka):.1f} s")
    again = statistics.median(timed("ingest", uka) for _ in range(5))
    print(f"The same again, unchanged: {again:.2f} s (target under 3)")
    join = statistics.median(timed("sql", QUERY) for _ in range(5))
    print(f"myodb sql, a join of segments and recordings: {join:.2f} s (target under 1)")


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does; pandas gets it too.
    if sys.argv[1:2] == ["--uka"]:
        ingest_uka(int(sys.argv[2]), Path(sys.argv[3]))
    else:
        parts = {part.__name__: part for part in (speed, scaling, commits, commands)}
        for name in sys.argv[1:] or parts:
            with tempfile.TemporaryDirectory() as folder:
                parts[name](Path(folder))
