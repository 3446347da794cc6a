"""Hands a speech recipe to its task. Tasks are imported late, so that a refusal does not wait for TensorFlow."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ....schemas.errors import MyodbError, UsageError
from ....schemas.outcome import Outcome
from ....schemas.recording import Recording
from ....warehouse.api import Warehouse
from .dataset import Progress, load_dataset
from .language_model import check_language_model
from .recipe import SpeechRecipe
from .stored import Stored


def train(wh: Warehouse, corpus: str, recipe: SpeechRecipe, model_dir: Path, progress: Progress) -> Outcome:
    """Train, store the model in `model_dir`, and score the test part once."""
    check_language_model(recipe.language.model)
    source = _aligner_of(wh, recipe.from_run) if recipe.from_run else None
    data = load_dataset(wh, corpus, recipe, progress, source.listener if source else None)
    if recipe.task == "frames":
        from . import frames

        return frames.train(data, recipe, model_dir, progress)
    if recipe.task == "align":
        from . import align

        return align.train(data, recipe, source, model_dir, progress)
    if recipe.task == "ctc":
        from . import ctc

        return ctc.train(wh, corpus, data, recipe, model_dir, progress)
    from . import hybrid

    return hybrid.train(wh, corpus, data, recipe, model_dir, progress)


def predict(model_dir: Path, recordings: Sequence[Recording]) -> pl.DataFrame:
    """A recogniser gives one row a recording, `frames` one a frame, and `align` one a segment."""
    if not recordings:
        raise MyodbError("There is no recording to transcribe. Check the path; `myodb inspect` shows how it is read.")
    stored = Stored.load(model_dir)
    utterances = [stored.listener.hear(recording) for recording in recordings]
    if stored.task == "frames":
        from . import frames

        return frames.predict(stored, utterances)
    if stored.task == "align":
        from . import align

        return align.predict(stored, utterances)
    from . import ctc, hybrid

    said = (ctc if stored.task == "ctc" else hybrid).transcribe(stored, utterances)
    return pl.DataFrame(
        {
            "recording_id": [recording.recording_id for recording in recordings],
            "truth": pl.Series([" ".join(utterance.words) or None for utterance in utterances], dtype=pl.String),
            "predicted": [" ".join(words) for words in said],
            "known_session": [stored.listener.normaliser.knows(recording) for recording in recordings],
        }
    )


def outside_inputs(wh: Warehouse, corpus: str, recipe: SpeechRecipe) -> list[object]:
    """What decides a run besides its recipe, recordings and tiers: if this changes, the run is out of date."""
    from ..run import find_run

    path = Path(recipe.language.model).expanduser()
    return [
        (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None,
        wh.sql("FROM splits WHERE corpus = ? AND name = ? ORDER BY ALL", [corpus, recipe.split]).rows(),
        wh.sql("FROM lexicon WHERE corpus = ? ORDER BY ALL", [corpus]).rows(),
        find_run(wh, recipe.from_run)["run_id"] if recipe.from_run else None,
    ]


def _aligner_of(wh: Warehouse, run: str) -> Stored:
    from ..run import find_run, model_folder

    found = find_run(wh, run)
    if found["task"] not in ("hybrid", "align"):
        raise UsageError(
            f"Run {found['run_id']} is a `{found['task']}` run. `from_run` needs a `hybrid` or `align` one."
        )
    return Stored.load(model_folder(wh, found["run_id"]))
