"""What a project file asks for, and which of it is already current."""

from dataclasses import dataclass, field

from ..schemas.errors import MyodbError
from ..schemas.project import Project, Step
from ..warehouse.api import Warehouse
from .experiments.recipes import load_recipe
from .experiments.recipes.feature_specs import load_feature_spec
from .experiments.run import current_run
from .ingest import IngestReport
from .signal.features import feature_job
from .upkeep import ingest_requests, report_if_current


@dataclass
class ProjectReport:
    """`steps` has a line for each feature table and training run; `failures`, one for each step that failed."""

    ingests: list[IngestReport] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def require_valid_recipes(project: Project) -> None:
    """A typo should stop the run now, not after hours of ingest."""
    for step in project.features:
        load_feature_spec(step.recipe, step.overrides)
    for step in project.train:
        load_recipe(step.recipe, step.overrides)


def features_are_current(wh: Warehouse, step: Step) -> bool:
    name, spec = load_feature_spec(step.recipe, step.overrides)
    return not feature_job(wh, step.corpus, name, spec).batches


def run_if_current(wh: Warehouse, step: Step) -> str | None:
    return current_run(wh, step.corpus, load_recipe(step.recipe, step.overrides))


def features_line(step: Step, built: bool) -> str:
    return f"{step.corpus}: features of {step.recipe} {'built' if built else 'are current'}."


def training_line(step: Step, run_id: str, trained: bool) -> str:
    return f"{step.corpus}: {step.recipe} {'trained as' if trained else 'is current in'} run {run_id}."


def project_report_if_current(wh: Warehouse, project: Project) -> ProjectReport | None:
    """None if any step has work to do, or fails: the flow then records it."""
    report = ProjectReport()
    try:
        for request in ingest_requests(project):
            if (ingest := report_if_current(wh, request, project.quality)) is None:
                return None
            report.ingests.append(ingest)
        for step in project.features:
            if not features_are_current(wh, step):
                return None
            report.steps.append(features_line(step, built=False))
        for step in project.train:
            if (run_id := run_if_current(wh, step)) is None:
                return None
            report.steps.append(training_line(step, run_id, trained=False))
    except (MyodbError, OSError):
        return None
    return report
