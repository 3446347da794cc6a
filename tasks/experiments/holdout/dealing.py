"""Deals whole groups to the sides, so that each side gets its share of every kind of group."""

import hashlib

import numpy as np
import polars as pl

from .index import codes


def how_many(total: int, share: float) -> int:
    """Leaves neither side empty."""
    return int(np.clip(round(total * share), 1, total - 1))


def deal_folds(index: pl.DataFrame, group: np.ndarray, count: int, seed: int) -> list[np.ndarray]:
    """For each fold, (example,) whether it is held out. There are fewer folds if there are fewer groups."""
    place = _places_by_class(index, group, seed)
    return [place % count == fold for fold in range(min(count, place.max() + 1))]


def deal_share(index: pl.DataFrame, group: np.ndarray, share: float, seed: int) -> np.ndarray:
    """(example,) whether it is held out. Classes are balanced where there are any, and else the groups' sizes."""
    if index["class"].is_null().all():
        return _share_by_size(index, group, share, seed)
    place = _places_by_class(index, group, seed)
    n_groups = place.max() + 1
    n_held = how_many(n_groups, share)
    evenly_spaced = (np.arange(n_held) + 0.5) * n_groups // n_held
    return np.isin(place, evenly_spaced)


def _places_by_class(index: pl.DataFrame, group: np.ndarray, seed: int) -> np.ndarray:
    """Each example's group's place in a random order that keeps one-class groups together: dealing it stratifies."""
    classes, n_groups = codes(index, "class"), group.max() + 1
    lowest, highest = np.full(n_groups, classes.max()), np.zeros(n_groups, int)
    np.minimum.at(lowest, group, classes)
    np.maximum.at(highest, group, classes)
    only_class = np.where(lowest == highest, lowest, -1)
    order = np.lexsort((np.random.default_rng(seed).random(n_groups), only_class))
    return np.argsort(order)[group]


def _share_by_size(index: pl.DataFrame, group: np.ndarray, share: float, seed: int) -> np.ndarray:
    """About `share` of the examples, whatever their order.

    Groups of like size are shuffled and dealt out together, so that both sides get their share of the transcripts
    that everyone spoke and of those spoken once.
    """
    members = pl.DataFrame({"group": group, "recording_id": index["recording_id"]})
    groups = members.group_by("group").agg(size=pl.len(), first_id=pl.col("recording_id").min()).rows()

    def place(row: tuple[int, int, str]) -> tuple[int, bytes, int]:
        number, size, first_id = row
        return -size.bit_length(), hashlib.sha256(f"{seed} {first_id}".encode()).digest(), number

    groups.sort(key=place)
    held, n_held, n_dealt = [], 0, 0
    for number, size, _ in groups:
        n_dealt += size
        if n_held + size / 2 <= share * n_dealt:
            held.append(number)
            n_held += size
    if not held:
        held.append(groups[-1][0])
    elif n_held == n_dealt:
        held.pop()
    return np.isin(group, held)
