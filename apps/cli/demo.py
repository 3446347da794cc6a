"""`myodb demo`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from .common import WarehouseOption, print_frame, say, warehouse_root
from .performing import running_flows

if TYPE_CHECKING:
    from ...tasks.project import ProjectReport
    from ...warehouse.api import Warehouse

_RUNS = """
    SELECT recipe, corpus, protocol, metric, format('{:.1f}%', 100 * value) AS score,
        CASE trust WHEN 'ok' THEN 'sound' WHEN 'warn' THEN 'take care' ELSE 'do not trust' END AS verdict
    FROM headline_scores JOIN (SELECT run_id, started_at FROM runs WHERE source_run IS NULL) USING (run_id)
    WHERE corpus IN (SELECT unnest(?::VARCHAR[]))
    QUALIFY row_number() OVER (PARTITION BY corpus, recipe ORDER BY started_at DESC) = 1
    ORDER BY started_at
"""


def command(warehouse: WarehouseOption = None) -> None:
    """Simulate five small corpora with planted faults, and take them through every flow.

    It takes about two minutes. Run again, it skips what is current.
    """
    from ...schemas.project import load_project
    from ...tasks.project import project_report_if_current
    from ...tasks.simulation.demo import write_demo_project
    from ...warehouse.api import Warehouse

    with Warehouse(warehouse_root(warehouse)) as wh:
        project = write_demo_project(wh)
        say(f"The simulated raw files and their project file are in {project.parent}.")
        report = project_report_if_current(wh, load_project(project))
        wh.close()
        report = report or _run_flows(project, wh.root)
        problems = _show(wh, report)
    for problem in problems:
        say(f"error: {problem}")
    if problems:
        raise typer.Exit(1)
    where = "" if warehouse is None else f" --warehouse {shlex.quote(str(warehouse))}"
    print(f"\nTo see the signals, their faults and the results, run:\n\n    myodb explore{where}")


def _run_flows(project: Path, root: Path) -> "ProjectReport":
    with running_flows(root):
        from ...flows.progress import announcer
        from ...flows.project import StepsFailed, refresh_project

        announcer.set(lambda overview: None)  # Seven runs' overviews would bury the result. The explorer has them.
        try:
            return refresh_project(str(project), str(root))
        except StepsFailed as failed:
            return failed.report


def _show(wh: "Warehouse", report: "ProjectReport") -> list[str]:
    """Gives what went wrong, which a file planted to be refused is not."""
    from ...tasks.simulation import SIMULATIONS

    problems = list(report.failures)
    print("Simulated corpora:")
    for ingest in report.ingests:
        print(f"  {ingest.summary}")
        for path, message in ingest.errors.select("source_path", "message").iter_rows():
            if path in SIMULATIONS[ingest.corpus].unreadable:
                print(f"    Refused, as planned: {message}")
            else:
                problems.append(f"{ingest.corpus}: {message}")
    print("\nModels, trained briefly on that simulated data:\n")
    print_frame(wh.sql(_RUNS, [list(SIMULATIONS)]))
    return problems
