"""The life of a run: recorded as running, then published whole or recorded as failed."""

import secrets
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from ... import __version__
from ...schemas.errors import MyodbError, suggest
from ...schemas.outcome import Outcome
from ...warehouse.api import Warehouse
from ...warehouse.change import Change
from ...warehouse.validation import require_valid
from ...warehouse.writer import is_staging, staging_area, transaction
from ..jobs import Job, fingerprint, inputs, run_jobs
from ..signal.features import feature_job, resolve_spec
from .classify.dataset import feature_spec
from .classify.recipe import ClassifyRecipe
from .recipes import Recipe

Progress = Callable[[str, int, int], None]
Run = dict[str, Any]


def preparation_jobs(wh: Warehouse, corpus: str, recipe: Recipe) -> Iterator[Job]:
    """The feature table that a classifier needs. `train_run` builds it too, but on one core."""
    if isinstance(recipe, ClassifyRecipe):
        yield feature_job(wh, corpus, recipe.name, feature_spec(wh, corpus, recipe))


def train_run(wh: Warehouse, corpus: str, recipe: Recipe, progress: Progress | None = None) -> str:
    """Train, evaluate and publish, and give the run's id. A failure is recorded in `runs`, then raised."""
    wh.require_corpus(corpus)
    run_jobs(wh, preparation_jobs(wh, corpus, recipe))
    _fail_abandoned_runs(wh)
    seen = wh.pinned()
    run = _new_run(seen, corpus, recipe)
    with seen, staging_area(wh.root, run["run_id"]) as folder:
        _record(wh, run)
        try:
            outcome = _train(seen, corpus, recipe, folder, progress or (lambda *_: None))
            (folder / "recipe.json").write_text(run["resolved_recipe"], encoding="utf-8")
            with transaction(wh.root) as change:
                _stage(change, seen, run, outcome, folder)
        except BaseException as error:
            _record(wh, run | {"status": "failed", "finished_at": _now(), "error": _describe(error)})
            raise
    return run["run_id"]


def _fail_abandoned_runs(wh: Warehouse) -> None:
    """A process that is killed outright cannot record its own failure."""
    running = "FROM runs WHERE status = 'running'"
    ended = {name for name in wh.sql(running)["run_id"] if not is_staging(wh.root, name)}
    for run in wh.sql(running).to_dicts():  # Read again: one may have completed just before its area closed.
        if run["run_id"] in ended:
            _record(wh, run | {"status": "failed", "error": "Its process was killed, perhaps for lack of memory."})


def current_run(wh: Warehouse, corpus: str, recipe: Recipe) -> str | None:
    """The latest completed run of this very recipe, on the corpus as it stands, by this version of myodb."""
    found = wh.sql(
        "SELECT run_id FROM runs WHERE status = 'completed' AND corpus = ? AND resolved_recipe = ? "
        "AND data_version = ? AND code_version = ? ORDER BY started_at DESC LIMIT 1",
        [corpus, recipe.model_dump_json(), _data_version(wh, corpus, recipe), __version__],
    )
    return found.item() if found.height else None


def find_run(wh: Warehouse, run: str) -> Run:
    """A completed run's row, by its id, the start of its id, or its recipe's name (the latest run)."""
    runs = wh.sql("FROM runs ORDER BY status = 'completed' DESC, started_at DESC").to_dicts()
    named = [row for row in runs if run in (row["run_id"], row["recipe"])][:1]
    found = named or [row for row in runs if row["run_id"].startswith(run)]
    if not found:
        names = {name for row in runs for name in (row["run_id"], row["recipe"])}
        raise MyodbError(f"{wh.root} has no run '{run}'. {suggest(run, names)}")
    if len(found) > 1:
        raise MyodbError(f"'{run}' starts the ids of {len(found)} runs, such as {found[0]['run_id']}. Give more of it.")
    if found[0]["status"] != "completed":
        cause = f"failed ({found[0]['error']})" if found[0]["status"] == "failed" else "has not finished"
        raise MyodbError(f"Run {found[0]['run_id']} {cause}, so it has no model. Use a completed run.")
    return found[0]


def model_folder(wh: Warehouse, run_id: str) -> Path:
    return wh.artifact(_artifact(run_id))


def _artifact(run_id: str) -> str:
    return f"runs/{run_id}"


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _new_run(wh: Warehouse, corpus: str, recipe: Recipe) -> Run:
    started = _now()
    return {
        "run_id": f"{started:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}",
        "recipe": recipe.name,
        "corpus": corpus,
        "task": recipe.task,
        "status": "running",
        "started_at": started,
        "resolved_recipe": recipe.model_dump_json(),
        "seed": recipe.seed,
        "data_version": _data_version(wh, corpus, recipe),
        "code_version": __version__,
    }


def _data_version(wh: Warehouse, corpus: str, recipe: Recipe) -> str:
    """Only the tiers that the recipe reads count, or a run that writes a tier would outdate the others."""
    if isinstance(recipe, ClassifyRecipe):
        select = resolve_spec(wh, corpus, recipe.feature_spec).select
        hashes = inputs(wh, corpus, select.channels, [select.tier] if select.tier else [])
    else:
        from .speech import outside_inputs

        hashes = inputs(wh, corpus, outside_inputs(wh, corpus, recipe), recipe.tiers_read)
    return fingerprint(hashes["input_hash"].to_list())


def _train(wh: Warehouse, corpus: str, recipe: Recipe, folder: Path, progress: Progress) -> Outcome:
    if isinstance(recipe, ClassifyRecipe):
        from .classify.classify import train_classifier

        return train_classifier(wh, corpus, recipe, folder, progress)
    from .speech import train

    return train(wh, corpus, recipe, folder, progress)


def _record(wh: Warehouse, run: Run) -> None:
    with transaction(wh.root) as change:
        change.replace("runs", run["corpus"], [run], run_id=[run["run_id"]])


def _stage(change: Change, wh: Warehouse, run: Run, outcome: Outcome, folder: Path) -> None:
    corpus, run_id = run["corpus"], run["run_id"]
    summary = {key: getattr(outcome, key) for key in ("published", "trust", "verdict")}
    summary |= {"main_protocol": outcome.protocol, "main_metric": outcome.metric}
    change.replace("runs", corpus, [run | summary | {"status": "completed", "finished_at": _now()}], run_id=[run_id])
    for table, rows in outcome.tables.items():
        if rows.height:
            change.insert(table, corpus, rows.with_columns(run_id=pl.lit(run_id)))
    for tier, segments in outcome.tiers.items():
        recordings = wh.recordings(corpus, list(segments), main_only=True)
        change.replace_tier(corpus, tier, ((each, segments[each.recording_id]) for each in recordings))
        change.depends_on(corpus, dict(wh.table("recordings", corpus, ["recording_id", "content_hash"]).rows()))
    change.add_artifact(corpus, _artifact(run_id), folder)
    require_valid(change)


def _describe(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    return str(error) if isinstance(error, MyodbError) else f"{type(error).__name__}: {error}"
