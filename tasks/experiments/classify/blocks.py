"""Whether classes were recorded in blocks, and whether the signal drifts as much within a block as between two."""

import numpy as np
import polars as pl

from ....schemas.wording import natural_order
from ..holdout.index import codes
from .dataset import CLASS

_SESSION = ("subject", "session", "mode")
# A stray second block of one class in ten does not make a study interleaved.
_MIN_SHARE_IN_ONE_BLOCK = 0.9
_FEWEST_PIECES = 4
_SHRINKAGE = 0.05
_MOST_FEATURES = 2000


def in_blocks(index: pl.DataFrame) -> bool:
    """Whether a session holds each class in one unbroken stretch of one file.

    The order of two files in time is unknown, so a class that is spread over several files is not in one block.
    """
    in_time = _in_time(index).filter(~pl.col("is_rest"))
    stretch = pl.struct("source_file", CLASS).rle_id().alias("stretch")
    stretches = in_time.with_columns(stretch).group_by(*_SESSION, CLASS).agg(pl.col("stretch").n_unique())
    return bool(stretches.height) and float(np.mean(stretches["stretch"].to_numpy() == 1)) >= _MIN_SHARE_IN_ONE_BLOCK


def drift_ratio(index: pl.DataFrame, features: np.ndarray, across_sessions: bool) -> float | None:
    """How far the features move from a block's first half to its second, over how far from there to the next block.

    Both steps take the same time. If the classes are real, only the second has a change of class in it, and the ratio
    is near 0. If all is drift, the steps are alike, and it is near 1. Steps are squared Mahalanobis distances, each
    the product of two independent estimates so that noise adds nothing (the cross-validated distance of Walther et
    al. 2016). Files are taken in the order of their names; a wrong order can only lower the ratio.

    `across_sessions`: whole sessions were held out, so only drift that they share could help the model, and the two
    estimates come from different sessions. None if the blocks are too short, or their order varies.
    """
    if features.ndim != 2 or features.shape[1] > _MOST_FEATURES:
        return None
    windows = _halves(index, across_sessions)
    if windows is None:
        return None
    cell = codes(windows, "unit", "block", "half", "estimate")
    values = features[windows["row"].to_numpy()].astype(np.float64)
    means = np.add.reduceat(values[np.argsort(cell, kind="stable")], np.r_[0, np.cumsum(np.bincount(cell))[:-1]])
    means /= np.bincount(cell)[:, None]
    whitened = (means @ _whitener(values - means[cell])).reshape(-1, 2, 2, means.shape[1])
    units = windows.select("unit", "block").unique().sort("unit", "block")["unit"].to_numpy()
    has_next = units[:-1] == units[1:]
    within = whitened[:, 1] - whitened[:, 0]
    between = (whitened[1:, 0] - whitened[:-1, 1])[has_next]
    if not len(between):
        return None
    step_within, step_between = (np.mean((steps[:, 0] * steps[:, 1]).sum(-1)) for steps in (within, between))
    return float(max(step_within, 0) / step_between) if step_between > 0 else None


def _in_time(index: pl.DataFrame) -> pl.DataFrame:
    """With `row` and `source_file`. The recordings of one file follow each other in the order of their ids."""
    ids = sorted(index["recording_id"].unique(), key=natural_order)
    place = pl.col("recording_id").replace_strict(ids, range(len(ids)))
    source_file = pl.when(pl.col("source_path") != "").then("source_path").otherwise("recording_id")
    return index.with_row_index("row").with_columns(source_file=source_file).sort(*_SESSION, place, "start_sample")


def _halves(index: pl.DataFrame, across_sessions: bool) -> pl.DataFrame | None:
    """Each window's `unit` (a run of blocks), `block`, `half`, and which of the two estimates it counts in."""
    windows = _in_time(index).filter(~pl.col("is_rest"))
    windows = windows.with_columns(session_number=codes(windows, *_SESSION))
    block = ("session_number", CLASS)
    shortest = int(windows.select(pl.len().over(block).min()).item())
    if shortest < _FEWEST_PIECES:
        return None
    # The pieces of a half count in the two estimates by turns, so that both lie about the same time.
    pieces = 2 * _FEWEST_PIECES if shortest >= 2 * _FEWEST_PIECES else _FEWEST_PIECES
    place = pl.int_range(pl.len())
    windows = windows.with_columns(piece=(place * pieces // pl.len()).over(block), place=place)
    windows = windows.with_columns(block=pl.col("place").min().over(block).rank("dense").over("session_number"))
    half = pl.col("piece") // (pieces // 2)
    if not across_sessions:
        return windows.with_columns(half=half, unit="session_number", estimate=pl.col("piece") % 2)
    orders = windows.group_by("session_number").agg(pl.col(CLASS).unique(maintain_order=True))[CLASS]
    if len(orders) < 2 or orders.n_unique() > 1:
        return None
    return windows.with_columns(half=half, unit=0, estimate=pl.col("session_number") % 2)


def _whitener(residuals: np.ndarray) -> np.ndarray:
    spread = residuals.std(0)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    correlation = (residuals * scale).T @ (residuals * scale) / len(residuals)
    shrunk = (1 - _SHRINKAGE) * correlation + _SHRINKAGE * np.eye(len(spread))
    return scale[:, None] * np.linalg.cholesky(np.linalg.inv(shrunk))
