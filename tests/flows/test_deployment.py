"""prefect.yaml on a real server, with a real worker."""

import os
import subprocess
import sys
from pathlib import Path

import httpx
import yaml

from myodb.flows.server import free_port, own_server
from myodb.warehouse.api import Warehouse

PREFECT_YAML = Path(__file__).parents[2] / "prefect.yaml"


def test_a_scheduled_run_ingests_a_dropped_file(tmp_path, write_take, wait_for):
    (tmp_path / "drop").mkdir()
    (tmp_path / "myodb.yaml").write_text("corpora:\n  drop: {}\n")
    wh = Warehouse(tmp_path / "wh")
    with own_server(tmp_path, free_port(), full=True) as url, httpx.Client(base_url=url, trust_env=False) as api:
        paths = {"MYODB_PROJECT": str(tmp_path / "myodb.yaml"), "MYODB_WAREHOUSE": str(wh.root)}
        options = {"env": os.environ | paths | {"PREFECT_API_URL": url}, "cwd": tmp_path}
        prefect = [sys.executable, "-m", "prefect", "--no-prompt"]
        api.post("/work_pools/", json={"name": "myodb", "type": "process"}).raise_for_status()
        subprocess.run([*prefect, "deploy", "--all", "--prefect-file", PREFECT_YAML], check=True, **options)

        deployed = {d["name"]: d for d in api.post("/deployments/filter").json()}
        assert deployed.keys() == {d["name"] for d in yaml.safe_load(PREFECT_YAML.read_text())["deployments"]}
        assert all(d["global_concurrency_limit"]["limit"] == 1 for d in deployed.values())
        [schedule] = deployed["ingest"]["schedules"]
        assert schedule["schedule"]["cron"] == "*/5 * * * *"

        write_take(tmp_path / "drop" / "new.csv", 0)
        sooner = {"schedule": {"interval": 15}}
        api.patch(f"/deployments/{deployed['ingest']['id']}/schedules/{schedule['id']}", json=sooner).raise_for_status()
        with subprocess.Popen([*prefect, "worker", "start", "--pool", "myodb", "--limit", "1"], **options) as worker:
            try:
                summaries = {"artifacts": {"key": {"any_": ["ingest-project"]}}}
                [summary, *_] = wait_for(lambda: api.post("/artifacts/filter", json=summaries).json(), "a summary")
                api.post(f"/deployments/{deployed['ingest']['id']}/pause_deployment")
                run = wait_for(lambda: completed(api, summary["flow_run_id"]), "the run to end")
            finally:
                worker.terminate()
    assert run["auto_scheduled"]
    assert "1 recording" in summary["data"]
    assert wh.sql("select distinct recording_id from signal_quality").item() == "new"


def completed(api, run_id):
    run = api.get(f"/flow_runs/{run_id}").json()
    return run if run["state_type"] == "COMPLETED" else None
