"""Which two subjects are far more like each other than either is like anyone else.

A person's build and the electrodes' places set how strong each channel is in each movement, how fast it is, and how
much it shares with its neighbour. While the electrodes stay on, these change much less than between people.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

TRAITS = ("strength", "pitch", "crosstalk")
# Two other people are the fewest that show how far apart people usually are.
MIN_SUBJECTS = 4
# Channels times labels. With fewer, strangers meet by chance.
MIN_CELLS = 12
MOST_CELLS = 4096
# The more cells, the more nearly strangers are all equally far apart: the closest two stand out by chance as one over
# the root of their number. Both constants were set on the public corpora; benchmarks/same_subject.py measures them.
CLOSENESS_BY_CHANCE, MIN_CLOSENESS = 3.5, 1.5
# Where people differ in one respect only, such as skin contact, they lie on a line, and some lie close by chance.
MOST_IN_ONE_DIRECTION = 0.8


class AlikePair(NamedTuple):
    """closeness: the distance from either to the nearest other subject, over the distance between the two."""

    subject: str
    other_subject: str
    closeness: float


def alike_pairs(profiles: pl.DataFrame) -> Iterator[AlikePair]:
    """`profiles` has one row for each `subject`, `session` and `cell` (a label on a channel), with the `TRAITS`."""
    if profiles["subject"].n_unique() < MIN_SUBJECTS:
        return
    owners, traits = _session_traits(profiles)
    subjects, distances = _nearest_sessions(owners, _session_distances(traits))
    cells = np.median(np.isfinite(traits[:, 0]).sum(axis=1))
    needed = max(1 + CLOSENESS_BY_CHANCE / np.sqrt(max(cells, 1)), MIN_CLOSENESS)
    for one, other in enumerate(distances.argmin(axis=1)):
        if other <= one or distances[other].argmin() != one:
            continue
        to_the_rest = np.delete(distances[[one, other]], [one, other], axis=1).min(axis=0)
        if np.isfinite(to_the_rest).sum() < MIN_SUBJECTS - 2:
            continue
        closeness = to_the_rest.min() / max(distances[one, other], 1e-3)
        strangers = np.flatnonzero(np.isfinite(distances[one]))
        strangers = np.append(strangers[strangers != other], one)
        if closeness >= needed and not _lie_on_a_line(distances[np.ix_(strangers, strangers)]):
            yield AlikePair(str(subjects[one]), str(subjects[other]), float(closeness))


def _session_traits(profiles: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each session's subject, and its standardised (session, trait, cell) values, with NaN for those it lacks."""
    commonest = profiles.group_by("cell").len().sort("len", "cell", descending=True).head(MOST_CELLS)
    rows = profiles.join(commonest, on="cell", how="semi").with_columns(
        row=pl.struct("subject", "session").rank("dense") - 1,
        column=pl.col("cell").rank("dense") - 1,
        # The amplifier's gain and the file's unit say nothing of the person.
        strength=pl.col("strength") - pl.col("strength").mean().over("subject", "session"),
    )
    centred = rows.with_columns(pl.col(TRAITS) - pl.col(TRAITS).mean().over("cell"))
    # A trait that cannot vary, as crosstalk on a single channel, must not have its rounding errors blown up.
    scaled = centred.select(pl.col(TRAITS) / pl.col(TRAITS).std().clip(lower_bound=1e-3))
    traits = np.full((rows["row"].n_unique(), len(TRAITS), commonest.height), np.nan)
    traits[rows["row"].to_numpy(), :, rows["column"].to_numpy()] = scaled.to_numpy()
    return rows.unique("row").sort("row")["subject"].to_numpy(), traits


def _session_distances(traits: np.ndarray) -> np.ndarray:
    """RMS differences over what both sessions have; infinite where that is too little."""
    flat = traits.reshape(len(traits), -1)
    known, values = np.isfinite(flat).astype(np.float64), np.nan_to_num(flat)
    shared = known @ known.T
    squares = values**2 @ known.T
    distances = np.sqrt(np.maximum(squares + squares.T - 2 * values @ values.T, 0) / np.maximum(shared, 1))
    enough = max(MIN_CELLS * len(TRAITS), np.median(known.sum(axis=1)) / 2)
    return np.where(shared >= enough, distances, np.inf)


def _nearest_sessions(owners: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two subjects are as close as their closest sessions: electrodes are put on anew for some and not for others."""
    subjects, firsts = np.unique(owners, return_index=True)
    nearest = np.minimum.reduceat(np.minimum.reduceat(distances, firsts, axis=0), firsts, axis=1)
    np.fill_diagonal(nearest, np.inf)
    return subjects, nearest


def _lie_on_a_line(distances: np.ndarray) -> bool:
    """By the eigenvalues of classical multidimensional scaling."""
    squares = np.where(np.isfinite(distances), distances, np.median(distances[np.isfinite(distances)])) ** 2
    np.fill_diagonal(squares, 0)
    centring = np.eye(len(squares)) - 1 / len(squares)
    spreads = np.linalg.eigvalsh(-centring @ squares @ centring / 2).clip(min=0)
    return bool(spreads[-1] > MOST_IN_ONE_DIRECTION * spreads.sum())
