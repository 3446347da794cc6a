"""Which windows each fold of a run trains and tests on."""

from typing import NamedTuple

import numpy as np

from ....schemas.errors import MyodbError, UsageError
from ..holdout import protocols
from ..holdout.protocols import Split
from .dataset import Dataset
from .recipe import ClassifyRecipe


class Fold(NamedTuple):
    """Numbers count through a protocol's sets. `rows` are the dataset's."""

    number: int
    set: str | None
    rows: Split


def plan_folds(data: Dataset, recipe: ClassifyRecipe) -> dict[str, list[Fold]]:
    """The folds of each protocol, the strictest first. A protocol that the data does not allow is refused."""
    evaluation, sets = recipe.evaluation, data.sets
    members = [np.flatnonzero(sets == number) for number in range(sets.max() + 1)]
    indexes = [data.index[rows] for rows in members]
    allowed = protocols.strictest(indexes)
    asked = {allowed if name == "strictest" else name for name in evaluation.protocols}
    plan: dict[str, list[Fold]] = {}
    for protocol in sorted(asked, key=protocols.STRICTEST_FIRST.index):
        folds = plan[protocol] = []
        for rows, index in zip(members, indexes, strict=True):
            name = index["set"][0]
            where = f" in {name}" if name else ""
            if index["label"].n_unique() < 2:
                raise MyodbError(
                    f"There is only one class{where}. Leave it out under `select`, or drop evaluation.per."
                )
            if cause := protocols.obstacle(index, protocol):
                raise UsageError(
                    f"Protocol {protocol} cannot be used{where}: {cause}. Try --set evaluation.protocols={allowed}."
                )
            for split in protocols.folds(index, protocol, evaluation.folds, evaluation.test_share, recipe.seed):
                if not len(split.train) or not len(split.test):
                    raise MyodbError(f"A {protocol} fold{where} has an empty side. Change evaluation.test_share.")
                folds.append(Fold(len(folds), name, split.within(rows)))
    return plan
