"""The same flows on a real Dask scheduler and two worker processes."""

import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

from myodb.flows.server import free_port
from myodb.schemas.thresholds import QualityThresholds
from myodb.tasks.experiments.predict import predict
from myodb.tasks.experiments.recipes import load_recipe
from myodb.tasks.experiments.recipes.feature_specs import load_feature_spec
from myodb.tasks.experiments.run import train_run
from myodb.tasks.ingest import IngestRequest, ingest_path, plan
from myodb.tasks.jobs import run_job, run_jobs
from myodb.tasks.signal.features import feature_job
from myodb.tasks.upkeep import checking_jobs
from myodb.warehouse.api import Warehouse

distributed = pytest.importorskip("distributed", reason="needs the `dask` extra")


@pytest.fixture
def cluster(tmp_path):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "distributed.cli"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(program, *arguments):
            process = subprocess.Popen([*dask[:2], f"{dask[2]}.{program}", *loopback, *arguments], cwd=tmp_path)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("dask_scheduler", "--port", str(port))
        workers = {
            name: start("dask_worker", address, "--no-nanny", "--nthreads", "1", "--name", name) for name in "ab"
        }
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def contents(wh):
    tables = {name: sorted(wh.sql(f"from {name}").rows(), key=repr) for name in wh.table_names() if name != "corpora"}
    return tables, {r.recording_id: r.main.samples.tobytes() for r in wh.recordings("lab")}


def test_a_cluster_that_loses_a_worker_equals_a_local_run(cluster, in_flows, tmp_path, write_take, monkeypatch):
    from myodb.flows.operations import features_flow, ingest_flow, train_flow

    address, client, workers = cluster
    for seed in range(8):
        write_take(tmp_path / "lab" / f"take{seed}.csv", seed)
    local, remote = Warehouse(tmp_path / "local"), Warehouse(tmp_path / "remote")
    ingest_path(local, tmp_path / "lab")
    run_jobs(local, checking_jobs(local, "lab", QualityThresholds()))
    run_job(local, feature_job(local, "lab", *load_feature_spec("HTD", [])))

    killed, finished = [], threading.Event()

    def kill_a_busy_worker():
        names = {worker: info["name"] for worker, info in client.scheduler_info()["workers"].items()}
        while not killed and not finished.wait(0.02):
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if busy and Warehouse(remote.root).version:
                workers[names[busy[0]]].kill()
                killed.append(busy[0])

    monkeypatch.setattr(plan, "BATCH_FILES", 1)
    (killer := threading.Thread(target=kill_a_busy_worker)).start()
    try:
        report = ingest_flow(remote.root, IngestRequest(corpus="lab", root=tmp_path / "lab"), cluster=address)
        features_flow(remote.root, "lab", "HTD", cluster=address)
    finally:
        finished.set()
        killer.join()
    assert (report.read, len(killed), len(client.nthreads())) == (8, 1, 1)
    assert contents(remote) == contents(local)
    assert remote.sql("from features_htd").height > 0

    settings = ["evaluation.protocols=by-recording", "evaluation.folds=3"]
    with distributed.get_task_stream(client) as stream:
        on_workers = train_flow(remote.root, "lab", "lda", settings, cluster=address)
    here = train_run(local, "lab", load_recipe("lda", settings))
    assert len(stream.data) == 1 + 3  # The feature table, and each fold.
    query = "SELECT * EXCLUDE (run_id) FROM predictions WHERE run_id = ? ORDER BY ALL"
    assert remote.sql(query, [on_workers]).equals(local.sql(query, [here]))
    assert predict(remote, on_workers, remote.recordings("lab")).table["fold"].n_unique() == 3
