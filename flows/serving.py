"""Serves the deployments of prefect.yaml from this process, with no work pool. `myodb up` runs it.

Arguments: the project file, then the warehouse.
"""

import sys
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import yaml
from prefect import serve
from prefect.client.schemas.objects import ConcurrencyLimitConfig
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.schedules import Cron
from tzlocal import get_localzone_name

from ..schemas.errors import UsageError
from ..schemas.project import load_project


def deployments(project: Path, warehouse: Path) -> list[RunnerDeployment]:
    chosen = load_project(project).schedules.model_dump(exclude_unset=True)
    declared = yaml.safe_load(files("myodb").joinpath("prefect.yaml").read_text(encoding="utf-8"))["deployments"]
    found = []
    for entry in declared:
        module, _, function = entry["entrypoint"].rpartition(".")
        crons = [schedule["cron"] for schedule in entry.get("schedules", [])]
        if entry["name"] in chosen:
            crons = [cron for cron in [chosen[entry["name"]]] if cron]
        try:
            schedules = [Cron(cron, timezone=get_localzone_name() or "UTC") for cron in crons]
        except ValueError as error:
            raise UsageError(f"{project}: schedules.{entry['name']}: {error}. An example: '0 2 * * *'.") from None
        deployment = getattr(import_module(module), function).to_deployment(
            entry["name"],
            description=entry["description"],
            parameters={"project": str(project), "warehouse": str(warehouse)},
            schedules=schedules,
            concurrency_limit=ConcurrencyLimitConfig(**entry["concurrency_limit"]),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        found.append(deployment)
    return found


def describe_schedule(deployment: RunnerDeployment) -> str:
    crons = [getattr(entry.schedule, "cron", "") for entry in deployment.schedules or ()]
    return f"{deployment.name} " + (f"at '{crons[0]}'" if crons else "on demand")


if __name__ == "__main__":
    served = deployments(Path(sys.argv[1]), Path(sys.argv[2]))
    serve(*served, limit=len(served), print_starting_message=False)
