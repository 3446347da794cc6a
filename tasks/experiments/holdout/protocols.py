"""Named ways to hold out test windows.

An index has one row for each window, with `recording_id`, `segment_id`, `start_sample`, `stop_sample`, `label`,
`subject`, `session`, `split`, `label_group` (its transcript or word) and `family` (equal for duplicate recordings).
"""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
import polars as pl

from ....schemas.errors import MyodbError
from ..classify.recipe import Protocol

LEAKY = "random-windows"
STRICTEST_FIRST: tuple[str, ...] = get_args(Protocol)

_SEGMENT = ("recording_id", "segment_id")
_GROUP_COLUMNS = {
    "by-subject": ("subject",),
    "by-session": ("subject", "session"),
    "corpus-split": ("recording_id",),
    "by-label-group": ("label_group",),
    "by-recording": ("recording_id",),
    "chronological": _SEGMENT,
    "by-segment": _SEGMENT,
    LEAKY: _SEGMENT,
}
_UNITS = {
    "by-subject": "subject",
    "by-session": "session",
    "by-label-group": "word or transcript",
    "by-recording": "recording",
    "by-segment": "segment",
}
_MIN_LEARNABLE_SHARE = 0.75
_TYPICAL_TEST_SHARE = 0.3


class Split(NamedTuple):
    """Row numbers. Windows that would leak across the split are on neither side."""

    train: np.ndarray
    test: np.ndarray

    def within(self, rows: np.ndarray) -> "Split":
        """A split of `index[rows]` as row numbers of `index`."""
        return Split(rows[self.train], rows[self.test])


def codes(index: pl.DataFrame, *columns: str) -> np.ndarray:
    """A number from 0 for each distinct combination of the columns, in sorted order."""
    return index.select(pl.struct(columns).rank("dense")).to_series().to_numpy().astype(np.int64) - 1


def connected(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number for each row, equal for rows that are linked by a shared code in either array."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    offset = first.max() + 1
    size = offset + second.max() + 1
    links = coo_array((np.ones(len(first), bool), (first, second + offset)), shape=(size, size))
    return np.unique(connected_components(links, directed=False)[1][first], return_inverse=True)[1]


def groups(index: pl.DataFrame, protocol: str) -> np.ndarray:
    """The units that a protocol keeps whole and that intervals resample. Duplicates join their units into one."""
    own = codes(index, *_GROUP_COLUMNS[protocol])
    copied = _is_copied(index)
    if not copied.any():
        return own
    return connected(own, np.where(copied, own.max() + 1 + codes(index, "family"), own))


def obstacle(index: pl.DataFrame, protocol: str) -> str | None:
    """Why the protocol cannot test these windows; None if it can."""
    labels = codes(index, "label")
    if protocol == LEAKY:
        return None if index.height > 2 else "there are fewer than three windows"
    if protocol in _UNITS:
        return _group_obstacle(index, protocol, labels)
    train, test = _fixed_split(index, protocol, _TYPICAL_TEST_SHARE)
    if not len(train) or not len(test):
        fixed = protocol == "corpus-split"
        return "the corpus names no train and test split" if fixed else "the recordings are too short to cut in time"
    if np.isin(labels[test], labels[train]).mean() < _MIN_LEARNABLE_SHARE:
        return "the classes of its test side are missing from its training side"
    return None


def strictest(indexes: Sequence[pl.DataFrame], among: Sequence[str] = STRICTEST_FIRST) -> str:
    """The first protocol that can test each of the indexes."""
    for protocol in among:
        if not any(obstacle(index, protocol) for index in indexes):
            return protocol
    raise MyodbError("There are too few windows to hold any out. Select more data, or use shorter windows.")


def folds(index: pl.DataFrame, protocol: str, count: int, test_share: float, seed: int) -> list[Split]:
    """`count` folds where the protocol holds out groups and count > 1; else one split."""
    random = np.random.default_rng(seed)
    if protocol == LEAKY:
        order = random.permutation(index.height)
        n_test = _how_many(index.height, test_share)
        return [Split(np.sort(order[n_test:]), np.sort(order[:n_test]))]
    if protocol not in _UNITS:
        return [_fixed_split(index, protocol, test_share)]
    place = _shuffled_by_class(groups(index, protocol), codes(index, "label"), random)
    n_groups = place.max() + 1
    if count == 1:
        chosen = (np.arange(n_test := _how_many(n_groups, test_share)) + 0.5) * n_groups // n_test
        sides = [np.isin(place, chosen)]
    else:
        sides = [place % count == fold for fold in range(min(count, n_groups))]
    return [_without_leaks(index, ~is_test, is_test) for is_test in sides]


def validation_split(index: pl.DataFrame, protocol: str, share: float, seed: int) -> Split:
    """Cut validation windows from a training side by the same protocol, or by the next that its data allows."""
    is_dev = (index["split"] == "dev").fill_null(False).to_numpy()
    if protocol == "corpus-split" and 0 < is_dev.sum() < len(is_dev):
        return _without_leaks(index, ~is_dev, is_dev)
    honest_or_same = [name for name in _from(protocol) if name != LEAKY or protocol == LEAKY]
    return folds(index, strictest([index], honest_or_same), 1, share, seed)[0]


def inner_folds(index: pl.DataFrame, protocol: str, count: int, seed: int) -> list[Split]:
    """Folds that hold out every window of a training side once, for out-of-fold predictions."""
    if protocol == LEAKY:
        fold_of = np.random.default_rng(seed).permutation(index.height) % count
        return [Split(np.flatnonzero(fold_of != k), np.flatnonzero(fold_of == k)) for k in np.unique(fold_of)]
    return folds(index, strictest([index], [name for name in _from(protocol) if name in _UNITS]), count, 0.0, seed)


def _from(protocol: str) -> tuple[str, ...]:
    return STRICTEST_FIRST[STRICTEST_FIRST.index(protocol) :]


def _how_many(total: int, share: float) -> int:
    return int(np.clip(round(total * share), 1, total - 1))


def _is_copied(index: pl.DataFrame) -> np.ndarray:
    return index.select(pl.col("recording_id").n_unique().over("family") > 1).to_series().to_numpy()


def _group_obstacle(index: pl.DataFrame, protocol: str, labels: np.ndarray) -> str | None:
    unit = _UNITS[protocol]
    if protocol != "by-segment" and index[_GROUP_COLUMNS[protocol][-1]].has_nulls():
        return f"not every recording names its {unit}"
    group = groups(index, protocol)
    if not group.any():
        return f"there is only one {unit}"
    groups_per_label = np.bincount(np.unique(np.column_stack([labels, group]), axis=0)[:, 0])
    if (groups_per_label[labels] > 1).mean() < _MIN_LEARNABLE_SHARE:
        return f"too many classes occur in one {unit} only, so a model would be tested on classes it never saw"
    return None


def _shuffled_by_class(group: np.ndarray, labels: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Each window's group's place in a random order that keeps one-class groups together: dealing it stratifies."""
    n_groups = group.max() + 1
    lowest, highest = np.full(n_groups, labels.max()), np.zeros(n_groups, int)
    np.minimum.at(lowest, group, labels)
    np.maximum.at(highest, group, labels)
    order = np.lexsort((random.random(n_groups), np.where(lowest == highest, lowest, -1)))
    return np.argsort(order)[group]


def _fixed_split(index: pl.DataFrame, protocol: str, test_share: float) -> Split:
    if protocol == "corpus-split":
        split = index["split"].fill_null("")
        return _without_leaks(index, split.is_in(["train", "dev"]).to_numpy(), (split == "test").to_numpy())
    start = pl.col("start_sample")
    # Segments stay whole, unless a recording is one long segment.
    is_cut_by_segment = (pl.col("segment_id").n_unique().over("recording_id") > 1) & pl.col("segment_id").is_not_null()
    begins = index.select(
        "recording_id", at=pl.when(is_cut_by_segment).then(start.min().over(_SEGMENT)).otherwise(start)
    )
    rank = pl.col("at").rank("dense").cast(pl.Int64)
    n_train = (rank.max() - (rank.max() * test_share).round()).clip(1)
    is_test = begins.select((rank > n_train).over("recording_id")).to_series().to_numpy()
    # Copies need not line up in time, so only one of them takes part.
    is_original = index.select(pl.col("recording_id") == pl.col("recording_id").min().over("family")).to_series()
    return _without_leaks(index, ~is_test & is_original.to_numpy(), is_test & is_original.to_numpy())


def _without_leaks(index: pl.DataFrame, is_train: np.ndarray, is_test: np.ndarray) -> Split:
    """Drop the training windows that share samples with a test window, or that copy a tested recording."""
    test = np.flatnonzero(is_test)
    if not len(test):
        return Split(np.flatnonzero(is_train), test)
    recording, family = codes(index, "recording_id"), codes(index, "family")
    on_one_axis = recording * (int(index["stop_sample"].to_numpy().max()) + 1)
    start, stop = on_one_axis + index["start_sample"].to_numpy(), on_one_axis + index["stop_sample"].to_numpy()
    by_start = test[np.argsort(start[test])]
    reach = np.r_[-1, np.maximum.accumulate(stop[by_start])]
    overlaps = reach[np.searchsorted(start[by_start], stop)] > start
    copies = np.isin(family, family[test]) & ~np.isin(recording, recording[test])
    return Split(np.flatnonzero(is_train & ~overlaps & ~copies), test)
