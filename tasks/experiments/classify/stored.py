"""A classifier's folder: one Keras model for each fold, and what is needed to use them on raw recordings."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ....schemas.yaml_file import Strict
from ...signal.features.spec import FeatureSpec
from .dataset import Dataset
from .plan import Fold
from .recipe import ClassifyRecipe

if TYPE_CHECKING:
    import keras

_DESCRIPTION = "classifier.json"
_HELD_OUT = "held-out.parquet"
_MAX_SAMPLE_WINDOWS = 500
_MAX_SAMPLE_BYTES = 4 << 20


class Description(Strict):
    """rates_hz: the lowest and highest rate trained on. units: by channel, where the training files agree on one.
    per: the columns that name a set. sets: the set of each fold's model.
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


def save_fold(folder: Path, fold: Fold, model: "keras.Model") -> None:
    model.save(folder / f"fold-{fold.number}.keras")


def load_fold(folder: Path, number: int) -> "keras.Model":
    from ..models import networks  # noqa: F401, I001  (registers the layers, and quiets TensorFlow before it loads)
    from ..models import filterbank  # noqa: F401

    import keras

    return keras.saving.load_model(folder / f"fold-{number}.keras", compile=False, safe_mode=True)


def save_description(folder: Path, data: Dataset, folds: Sequence[Fold], recipe: ClassifyRecipe) -> None:
    rates = data.channels["main_rate_hz"].to_numpy()
    units = data.channels.group_by("channel").agg(pl.col("unit").drop_nulls().unique()).sort("channel")
    description = Description(
        classes=data.classes,
        spec=data.spec,
        rates_hz=(rates.min(), rates.max()),
        units={channel: found[0] for channel, found in units.rows() if len(found) == 1},
        per=[column for column in recipe.evaluation.per if not data.index[column].has_nulls()],
        sets=[fold.set for fold in folds],
    )
    (folder / _DESCRIPTION).write_text(description.model_dump_json(indent=1), encoding="utf-8")
    keys = window_keys(data.index, data.values)
    held_out = [pl.DataFrame({"key": keys[fold.rows.test], "fold": fold.number}) for fold in folds]
    pl.concat(held_out).write_parquet(folder / _HELD_OUT)
    most = np.clip(_MAX_SAMPLE_BYTES // data.values[0].nbytes, 8, _MAX_SAMPLE_WINDOWS)
    for number in description.first_folds.values():
        train, test = (data.values[rows[:: -(-len(rows) // most)]] for rows in folds[number].rows)
        np.savez_compressed(folder / f"windows-{number}.npz", train=train, test=test)


def load_description(folder: Path) -> Description:
    return Description.model_validate_json((folder / _DESCRIPTION).read_bytes())


def load_held_out(folder: Path) -> dict[int, int]:
    """The fold that tested each window, by `window_keys`."""
    return dict(pl.read_parquet((folder / _HELD_OUT).read_bytes()).rows())


def load_sample_windows(folder: Path, number: int) -> tuple[np.ndarray, np.ndarray]:
    """Some training and some test windows of a set's first fold."""
    with np.load(folder / f"windows-{number}.npz", allow_pickle=False) as windows:
        return windows["train"], windows["test"]


def window_keys(index: pl.DataFrame, values: np.ndarray) -> np.ndarray:
    """A hash of each window's position and features, which knows it again under any file name."""
    digests = (
        hashlib.blake2b(row.tobytes(), digest_size=8, salt=start.to_bytes(8)).digest()
        for start, row in zip(index["start_sample"], values, strict=True)
    )
    return np.frombuffer(b"".join(digests), "<i8")
