"""A classification run: each protocol's folds with their controls, then the verdict."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from ....schemas.outcome import Outcome
from ....warehouse.api import Warehouse
from ..scores import UNANSWERED
from ..verdict import Facts, judge
from .controls import classes_in_blocks, control_inputs, keeps_offsets
from .dataset import Dataset, load_dataset
from .fitting import Fitter
from .plan import plan_folds
from .recipe import ClassifyRecipe
from .stored import save_description, save_fold
from .trial import Trial


def train_classifier(
    wh: Warehouse, corpus: str, recipe: ClassifyRecipe, folder: Path, progress: Callable[[str, int, int], None]
) -> Outcome:
    """Leaves the fold models of the strictest protocol in `folder`."""
    data = load_dataset(wh, corpus, recipe)
    plan = plan_folds(data, recipe)
    recordings = wh.recordings(corpus, data.index["recording_id"].unique(maintain_order=True).to_list())
    controls = control_inputs(data.index, data.values.shape[1:], recordings, data.spec)
    fitter = Fitter(data, recipe)
    trials = {protocol: Trial(protocol, data, recipe, fitter, controls) for protocol in plan}
    strictest = next(iter(plan))
    work = [(protocol, fold) for protocol, folds in plan.items() for fold in folds]
    for done, (protocol, fold) in enumerate(work):
        progress(f"Training {recipe.name} and its controls, {protocol}", done, len(work))
        model = trials[protocol].run(fold)
        if protocol == strictest:
            save_fold(folder, fold, model)
    progress("Scoring", len(work), len(work))
    save_description(folder, data, plan[strictest], recipe)
    by_protocol = [trial.tables() for trial in trials.values()]
    tables = {name: pl.concat([own[name] for own in by_protocol]) for name in by_protocol[0]}
    trust, verdict = judge(tables["metrics"], strictest, _facts(data, trials[strictest]))
    if data.spec.windows != recipe.windows:
        verdict += f"\nEvery segment is shorter than windows.size ({recipe.windows.size}), so each was one window."
    return Outcome(strictest, "accuracy", trust, verdict, tables, recipe.published)


def _facts(data: Dataset, trial: Trial) -> Facts:
    tested, sets = trial.fold != UNANSWERED, data.sets
    by_set = [data.labels[tested & (sets == number)] for number in np.unique(sets)]
    return Facts(
        commonest_share=float(np.mean([np.bincount(labels).max() / len(labels) for labels in by_set])),
        groups=len(np.unique(trial.group[tested])),
        classes_in_blocks=classes_in_blocks(data.index),
        sees_offsets=keeps_offsets(data.spec),
        sees_non_emg=not all(data.is_emg),
        skipped=data.skipped,
    )
