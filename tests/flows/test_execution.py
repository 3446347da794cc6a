import errno

import pytest

import myodb.flows  # noqa: F401  (switches telemetry off before Prefect is imported)
from myodb import MyodbError
from myodb.tasks import runner
from myodb.tasks.ingest import IngestRequest, plan, plan_ingest, reading
from myodb.tasks.jobs import Job
from myodb.warehouse.api import Warehouse


@pytest.fixture(params=["directly", "in a flow"])
def run(request, monkeypatch):
    if request.param == "directly":
        monkeypatch.setattr(runner, "RETRY_DELAYS_S", [0] * len(runner.RETRY_DELAYS_S))
        return lambda wh, job: runner.Runner().execute(wh, [job])
    request.getfixturevalue("in_flows")
    from prefect import flow

    from myodb.flows import execution

    monkeypatch.setattr(execution, "_work", execution._work.with_options(retry_delay_seconds=0))
    return lambda wh, job: flow(lambda: execution.flow_runner().execute(wh, [job]), name="test")()


@pytest.mark.parametrize(
    ("error", "tries"),
    [(OSError(errno.ESTALE, "stale"), 4), (OSError(errno.ENOSPC, "full"), 1), (MyodbError("bad"), 1)],
)
def test_only_passing_faults_are_retried(run, tmp_path, error, tries):
    calls = []

    def batch(wh, change):
        calls.append(1)
        raise error

    with pytest.raises(type(error)):
        run(Warehouse(tmp_path), Job("failing", [batch]))
    assert len(calls) == tries


def test_a_share_that_hiccups_loses_no_file_and_an_interrupted_ingest_resumes(run, tmp_path, write_take, monkeypatch):
    for seed, name in enumerate("abc"):
        write_take(tmp_path / "lab" / f"{name}.csv", seed)
    wh, request = Warehouse(tmp_path / "wh"), IngestRequest(corpus="lab", root=tmp_path / "lab")
    faults = {"a.csv": OSError(errno.EIO, "hiccup"), "c.csv": RuntimeError("crash")}
    read_source = reading.read_source

    def faulty(source, settings):
        if fault := faults.pop(source.path.name, None):
            raise fault
        return read_source(source, settings)

    monkeypatch.setattr(reading, "read_source", faulty)
    monkeypatch.setattr(plan, "BATCH_FILES", 1)
    with pytest.raises(RuntimeError):
        run(wh, plan_ingest(wh, request).job)
    assert sorted(wh.table("recordings", "lab")["recording_id"]) == ["a", "b"]
    assert plan_ingest(wh, request).changed == {"c.csv"}
