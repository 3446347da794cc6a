"""What the folds' classifiers of one run share: how to make their windows, and some windows to try them on."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from ....schemas.yaml_file import Strict
from ...signal.features.spec import FeatureSpec
from ..examples import Dataset, Examples
from ..holdout.plan import Plan
from ..models.preprocessing import Preprocessing
from .classifier import Classifier
from .dataset import CLASS, FEATURES

_DESCRIPTION = "classifier.json"
_MAX_SAMPLE_WINDOWS = 500
_MAX_SAMPLE_BYTES = 4 << 20


class Description(Strict):
    """classes: those that any fold's model can answer. rates_hz: the lowest and highest rate of the run's windows.
    units: by channel, where the files agree on one. per: the columns that name a set. sets: each fold's.
    """

    classes: list[str]
    spec: FeatureSpec
    rates_hz: tuple[float, float]
    units: dict[str, str]
    per: list[str]
    sets: list[str | None]

    @property
    def first_folds(self) -> dict[str | None, int]:
        return {name: self.sets.index(name) for name in self.sets}


def save_description(folder: Path, dataset: Dataset, plan: Plan, per: Sequence[str]) -> None:
    examples = dataset.examples
    rates = examples.index["rate_hz"].to_numpy()[np.union1d(plan.rows("train"), plan.rows("test"))]
    description = Description(
        classes=np.unique(examples.truth[CLASS][plan.rows("train")]).tolist(),
        spec=dataset.setup.spec,
        rates_hz=(rates.min(), rates.max()),
        units=dataset.setup.units,
        per=list(per),
        sets=[fold.set for fold in plan.folds],
    )
    (folder / _DESCRIPTION).write_text(description.model_dump_json(indent=1), encoding="utf-8")
    features = examples.inputs[FEATURES]
    most = np.clip(_MAX_SAMPLE_BYTES // features[0].nbytes, 8, _MAX_SAMPLE_WINDOWS)
    for number in description.first_folds.values():
        train, test = (features[rows[:: -(-len(rows) // most)]] for rows in plan.folds[number].sides[:2])
        np.savez_compressed(folder / f"windows-{number}.npz", train=train, test=test)


@lru_cache(maxsize=4)
def load_description(folder: Path) -> Description:
    return Description.model_validate_json((folder / _DESCRIPTION).read_bytes())


def load_classifier(path: Path) -> Classifier:
    """Release 0.1.0 kept each fold's model, preprocessing included, as one Keras file."""
    if path.is_dir():
        return Classifier.load(path)
    from ..models.neural.estimator import KerasEstimator

    return Classifier(load_description(path.parent).classes, Preprocessing(), KerasEstimator.load(path))


def load_sample_windows(folder: Path, number: int) -> tuple[np.ndarray, np.ndarray]:
    """Some training and some test windows of a set's first fold."""
    with np.load(folder / f"windows-{number}.npz", allow_pickle=False) as windows:
        return windows["train"], windows["test"]


def window_keys(examples: Examples) -> np.ndarray:
    """A hash of each window's position and features."""
    digests = (
        hashlib.blake2b(row.tobytes(), digest_size=8, salt=start.to_bytes(8)).digest()
        for start, row in zip(examples.index["start_sample"], examples.inputs[FEATURES], strict=True)
    )
    return np.frombuffer(b"".join(digests), "<i8")
