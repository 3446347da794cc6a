"""A corpus and a recipe, or a stored model, to a published run."""

from collections.abc import Sequence
from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from ..schemas.thresholds import QualityThresholds
from ..tasks.experiments.recipes import load_recipe
from ..tasks.experiments.run import evaluate_run, preparation_jobs, train_run
from ..tasks.upkeep import checking_jobs
from ..warehouse.api import Warehouse
from ..warehouse.mirror import refresh_mirror
from .execution import execute
from .progress import announcer, listener
from .summary import publish_summary


@task(name="train-and-evaluate", cache_policy=NO_CACHE, persist_result=False)
def _train(warehouse: Path, corpus: str, recipe: str, overrides: Sequence[str]) -> str:
    with Warehouse(warehouse) as wh:
        return train_run(wh, corpus, load_recipe(recipe, overrides), listener.get(), announcer.get())


@flow(name="train-recipe", flow_run_name="{corpus}", persist_result=False)
def train_flow(
    warehouse: Path,
    corpus: str,
    recipe: str,
    overrides: Sequence[str] = (),
    cluster: str | None = None,
    thresholds: QualityThresholds | None = None,
) -> str:
    """Gives the run's id. With `thresholds`, a tier that the run wrote is scored at once."""
    with Warehouse(warehouse) as wh:
        wh.require_corpus(corpus)
        execute(wh, preparation_jobs(wh, corpus, load_recipe(recipe, overrides)), cluster)
        wh.close()
        try:
            run_id = _train(wh.root, corpus, recipe, overrides)
            if thresholds:
                execute(wh, checking_jobs(wh, corpus, thresholds), cluster)
        finally:
            refresh_mirror(wh.root)
        _publish_verdict(wh, "train-recipe", run_id)
    return run_id


@flow(name="evaluate-run", flow_run_name="{corpus}", persist_result=False)
def evaluate_flow(warehouse: Path, run: str, corpus: str, test: str | None = None, model: str | None = None) -> str:
    """Gives the new run's id."""
    with Warehouse(warehouse) as wh:
        try:
            run_id = evaluate_run(wh, run, corpus, test, model, listener.get(), announcer.get())
        finally:
            refresh_mirror(wh.root)
        _publish_verdict(wh, "evaluate-run", run_id)
    return run_id


def _publish_verdict(wh: Warehouse, key: str, run_id: str) -> None:
    publish_summary(key, [run_id, wh.sql("SELECT verdict FROM runs WHERE run_id = ?", [run_id]).item()])
