"""The project file, `myodb.yaml`: what `myodb run` and the schedules keep up to date."""

import json
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from .errors import UsageError, suggest
from .settings import CorpusSettings
from .thresholds import QualityThresholds
from .yaml_file import Strict, load_yaml

PROJECT_FILE = "myodb.yaml"


def check_corpus_name(name: str) -> str:
    if not name.strip() or len(name) > 200 or not name.isprintable():
        raise ValueError("a corpus's name needs 1 to 200 printable characters")
    return name


def _check_cron(expression: str) -> str:
    if len(expression.split()) != 5:
        raise ValueError("must be a cron line of five fields, such as '0 2 * * *', or null for no schedule")
    return expression


CorpusName = Annotated[str, AfterValidator(check_corpus_name)]
Cron = Annotated[str, AfterValidator(_check_cron)]


class Step(Strict):
    """A recipe applied to a corpus. `set` overrides the recipe's keys, as `--set` does."""

    recipe: str
    corpus: CorpusName
    set: dict[str, Any] = Field(default_factory=dict)

    @property
    def overrides(self) -> list[str]:
        return [f"{key}={json.dumps(value)}" for key, value in self.set.items()]


class Schedules(Strict):
    """Cron lines in local time. A key left out keeps the schedule in prefect.yaml; null turns it off."""

    ingest: Cron | None = None
    refresh: Cron | None = None


class Project(Strict):
    corpora: dict[CorpusName, CorpusSettings] = Field(default_factory=dict)
    quality: QualityThresholds = Field(default_factory=QualityThresholds)
    features: tuple[Step, ...] = ()
    train: tuple[Step, ...] = ()
    schedules: Schedules = Field(default_factory=Schedules)
    settle_s: float = Field(5.0, ge=0, le=3600)
    cluster: str | None = None

    @model_validator(mode="after")
    def _steps_name_known_corpora(self) -> Self:
        for step in (*self.features, *self.train):
            if step.corpus not in self.corpora:
                hint = suggest(step.corpus, self.corpora)
                raise ValueError(f"recipe '{step.recipe}' names the corpus '{step.corpus}', not in `corpora`. {hint}")
        return self


def load_project(path: Path) -> Project:
    """Paths become absolute, from the file's folder; a corpus without one lies in the folder of its name."""
    if not path.is_file():
        raise UsageError(f"There is no project file at {path}. Write one with `myodb init PATH`.")
    project, folder = load_yaml(Project, path), path.resolve().parent

    def placed(name: str, settings: CorpusSettings) -> CorpusSettings:
        paths = {"path": settings.path or Path(name), "metadata": settings.metadata}
        absolute = {key: (folder / given.expanduser()).resolve() for key, given in paths.items() if given}
        return settings.model_copy(update=absolute)

    def located(steps: tuple[Step, ...]) -> tuple[Step, ...]:
        return tuple(
            step.model_copy(update={"recipe": str(folder / step.recipe)})
            if step.recipe.endswith((".yaml", ".yml"))
            else step
            for step in steps
        )

    corpora = {name: placed(name, settings) for name, settings in project.corpora.items()}
    return project.model_copy(
        update={"corpora": corpora, "features": located(project.features), "train": located(project.train)}
    )


def local_project() -> Project:
    """The project file of the current folder, whose thresholds and cluster single commands share; else defaults."""
    return load_project(Path(PROJECT_FILE)) if Path(PROJECT_FILE).is_file() else Project()
