"""One fold's work, whole, so that it can run in any thread or on any machine."""

import shutil
import threading
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .examples import Columns, TrainingSide, Unlabelled
from .recipe import Recipe
from .task import Companion, Role, Row, Task

# Keras keeps its random state for the whole process, and a Dask worker may have several threads.
_ONE_NETWORK_AT_A_TIME = threading.Lock()


class FoldResult(NamedTuple):
    role: Role
    answers: Columns
    history: Mapping[str, Sequence[Row]]


@dataclass(frozen=True)
class FoldWork:
    """`folder` is where the model is saved; None if it is not kept."""

    task: Task[Any, Any]
    recipe: Recipe
    side: TrainingSide
    test_inputs: Unlabelled
    folder: Path | None

    def __call__(self) -> dict[str, FoldResult]:
        """By model: `main`, and its controls and variants."""
        task, recipe = self.task, self.recipe
        with nullcontext() if task.is_thread_safe(recipe) else _ONE_NETWORK_AT_A_TIME:
            model = task.fit(self.side, recipe)
            if self.folder:
                shutil.rmtree(self.folder, ignore_errors=True)  # A worker that died may have begun it.
                self.folder.mkdir()
                model.save(self.folder)
            main = Companion("main", partial(task.predict, [model]), model.history)
            everyone = {
                "main": main,
                **task.companions([model], recipe),
                **task.fit_companions(self.side, model, recipe),
            }
            return {
                name: FoldResult(companion.role, companion.predict(self.test_inputs), companion.history)
                for name, companion in everyone.items()
            }
