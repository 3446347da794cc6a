"""The two sides of a hold-out, and the one place where they are cleared of leaks."""

from typing import NamedTuple

import numpy as np
import polars as pl

from .index import codes

NO_ROWS = np.empty(0, np.int64)


class Sides(NamedTuple):
    """Row numbers of an index. `overlapping` and `copies` were meant for training, but would have leaked."""

    train: np.ndarray
    test: np.ndarray
    overlapping: np.ndarray = NO_ROWS
    copies: np.ndarray = NO_ROWS

    def within(self, rows: np.ndarray) -> "Sides":
        """Sides of `index[rows]` as row numbers of `index`."""
        return Sides(*(rows[part] for part in self))


def separate(index: pl.DataFrame, is_train: np.ndarray, is_test: np.ndarray) -> Sides:
    """Drops the training examples that share a sample with a test example, or that copy a tested recording."""
    test = np.flatnonzero(is_test)
    if not len(test):
        return Sides(np.flatnonzero(is_train), test)
    recording, family = codes(index, "recording_id"), codes(index, "family")
    is_overlapping = is_train & _overlaps(index, recording, test)
    is_copy = is_train & ~is_overlapping & _copies_another(recording, family, test)
    train = np.flatnonzero(is_train & ~is_overlapping & ~is_copy)
    return Sides(train, test, np.flatnonzero(is_overlapping), np.flatnonzero(is_copy))


def _overlaps(index: pl.DataFrame, recording: np.ndarray, test: np.ndarray) -> np.ndarray:
    """The recordings are laid end to end, so that one search serves them all."""
    starts, stops = index["start_sample"].to_numpy(), index["stop_sample"].to_numpy()
    origin = recording * (int(stops.max()) + 1)
    starts, stops = origin + starts, origin + stops
    in_time = test[np.argsort(starts[test])]
    furthest_stop = np.r_[-1, np.maximum.accumulate(stops[in_time])]
    return furthest_stop[np.searchsorted(starts[in_time], stops)] > starts


def _copies_another(recording: np.ndarray, family: np.ndarray, test: np.ndarray) -> np.ndarray:
    """True where another recording of the family is tested. Copies need not line up in time, so any part may leak."""
    tested_recordings, first_rows = np.unique(recording[test], return_index=True)
    tested_in_family = np.bincount(family[test][first_rows], minlength=family.max() + 1)
    return tested_in_family[family] > np.isin(recording, tested_recordings)
