"""`myodb run`."""

from pathlib import Path
from typing import Annotated

import typer

from .common import WarehouseOption, say, warehouse_root
from .performing import running_flows


def command(
    project: Annotated[
        Path, typer.Argument(metavar="[PROJECT]", help="The project file; `myodb init` writes one.")
    ] = Path("myodb.yaml"),
    warehouse: WarehouseOption = None,
) -> None:
    """Bring a project up to date: ingest, quality, features and training. What is current is skipped.

    The exit status is 1 if a file is refused or a step fails; the other steps still run.

    Example:

        myodb run lab/myodb.yaml --warehouse /data/lab
    """
    from ...schemas.project import load_project
    from ...tasks.project import project_report_if_current, require_valid_recipes
    from ...warehouse.api import Warehouse
    from .ingest import show_report

    settings = load_project(project)
    require_valid_recipes(settings)
    with Warehouse(warehouse_root(warehouse)) as wh:
        report = project_report_if_current(wh, settings)
    if report is None:
        with running_flows(wh.root):
            from ...flows.project import StepsFailed, refresh_project

            try:
                report = refresh_project(str(project.resolve()), str(wh.root))
            except StepsFailed as failed:
                report = failed.report
    for ingest in report.ingests:
        show_report(ingest)
    for line in report.steps:
        print(line)
    for failure in report.failures:
        say(f"error: {failure}")
    if not settings.corpora:
        say(f"{project} lists no corpora. Add one with `myodb init PATH`.")
    if report.failures or any(ingest.errors.height for ingest in report.ingests):
        raise typer.Exit(1)
