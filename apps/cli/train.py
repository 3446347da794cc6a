"""`myodb train`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from .common import CorpusOption, SetOption, WarehouseOption, open_warehouse, print_frame, printable, say
from .performing import chosen_cluster, perform, start_validator
from .progress_bars import waiting
from .run_options import HOLD_OUT_PANEL, TestOption

if TYPE_CHECKING:
    from ...warehouse.api import Warehouse

_SCORES = """
    SELECT s.protocol || CASE WHEN leaky THEN ' (leaky)' ELSE '' END AS protocol, model,
        format('{:.1f}%', 100 * value) AS score, format('{:.1f}% to {:.1f}%', 100 * ci_low, 100 * ci_high) AS interval,
        format('{:.1f}%', 100 * null_value) AS "null"
    FROM scores s JOIN runs USING (run_id)
    WHERE run_id = ? AND role IS DISTINCT FROM 'part'
    ORDER BY s.protocol != main_protocol, s.protocol, model != 'main', role DESC, model
"""
_TRUST = {"ok": "sound", "warn": "take care", "bad": "do not trust this score"}


def command(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help="A name from `myodb recipes`, or a YAML file.")],
    corpus: CorpusOption,
    test: TestOption = None,
    train: Annotated[
        str | None,
        typer.Option(
            metavar="COND",
            help="Train on what meets this. Default: all that is not tested.",
            rich_help_panel=HOLD_OUT_PANEL,
        ),
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A split from `myodb split make`.", rich_help_panel=HOLD_OUT_PANEL),
    ] = None,
    per: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="One model for each subject, session, mode or recording. May be repeated.",
            rich_help_panel=HOLD_OUT_PANEL,
        ),
    ] = None,
    overrides: SetOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Train a model, score it beside its controls, and say whether to believe the score.

    Examples:

        myodb train lda --corpus lower-limb
        myodb train lda --corpus hands --test "repetition in (2, 5)" --per subject
        myodb train limb-best --corpus lower-limb --set training.epochs=10 --set "select.kinds=[emg]"
    """
    start_validator("sklearn.tree")
    from ...schemas.project import local_project
    from ...tasks import operations
    from ...tasks.experiments.holdout.precheck import check_evaluation
    from ...tasks.experiments.recipes import load_recipe
    from ...tasks.experiments.run import preparation_jobs

    overrides = [*(overrides or ()), *_hold_out_overrides(test=test, train=train, split=split, per=per)]
    loaded, project = load_recipe(recipe, overrides), local_project()
    with open_warehouse(warehouse) as wh:
        wh.require_corpus(corpus)
        with waiting("Checking the recipe"):  # A wrong condition or channel is refused before anything is stored.
            check_evaluation(wh, corpus, loaded.evaluation)
            list(preparation_jobs(wh, corpus, loaded))
        thresholds = None if loaded.task == "classify" else project.quality
        wh.close()
        cluster = chosen_cluster(project.cluster)
        run_id = perform(operations.train, wh.root, corpus, recipe, overrides, thresholds, cluster=cluster)
        show_run(wh, run_id)
    say(f"Next: `myodb explore` shows this run, and `myodb predict {run_id} PATH` labels new files.")


def _hold_out_overrides(**flags: str | list[str] | None) -> list[str]:
    """Each flag is short for a key under `evaluation`."""
    given = {key: value for key, value in flags.items() if value is not None}
    return [f"evaluation.{key}={json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]


def show_run(wh: "Warehouse", run_id: str) -> None:
    run = wh.sql("FROM runs JOIN corpora USING (corpus) WHERE run_id = ?", [run_id]).row(0, named=True)
    print(f"Run {run_id}: {run['recipe']} on {run['corpus']}{' (simulated)' if run['simulated'] else ''}\n")
    scores = wh.sql(_SCORES, [run_id]).rename({"score": run["main_metric"], "interval": "95% interval"})
    print_frame(scores if scores["null"].count() else scores.drop("null"))
    if run["published"] is not None:
        print(f"\nThe study reports {run['published']:.1%}, on its own data and by its own protocol.")
    print(f"\nVerdict: {_TRUST[run['trust']]}.")
    for line in run["verdict"].splitlines():
        print(f"- {printable(line)}")
