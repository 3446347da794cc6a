"""Recordings of one corpus that were saved in different units, such as volts and millivolts, or counts and ±1."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ...warehouse.api import Warehouse

# People and electrodes differ tenfold in amplitude, and fill the range between. Units differ a hundredfold or more,
# and leave it empty: so two groups must be this far apart at their middles, and at their nearest.
MIN_RATIO, MIN_GAP = 50, 20
# Rest and the strongest contraction are about a hundredfold apart. Only beyond that can labels be ignored.
BEYOND_EFFORT = 300
# The converter's step scales with the unit, but not with effort. Amplitudes must follow it to within this factor.
AMPLITUDE_FOLLOWS = 10
# With more levels than this, the least difference between values is chance or rounding, not a converter's step.
MOST_BITS = 16
# With no more than this, two files do not have the same step just by being saved with the same decimals.
COARSE_BITS = 12

_LEVELS = """
    SELECT recording_id, coalesce(any_value(label), '') AS label, median(amplitude) AS amplitude,
        median(resolution) AS step, median(effective_bits) AS bits
    FROM signal_quality JOIN recordings USING (corpus, recording_id)
    WHERE corpus = ? AND verdict <> 'bad' AND amplitude > 0 GROUP BY recording_id ORDER BY recording_id
"""


class TwoScales(NamedTuple):
    """The recordings on either side of the gap, and the large over the small in `measure`.

    is_certain: effort cannot explain it.
    """

    small: list[str]
    large: list[str]
    ratio: float
    measure: str
    is_certain: bool


def two_scales(wh: Warehouse, corpus: str) -> TwoScales | None:
    levels = wh.sql(_LEVELS, [corpus])
    return _by_step(levels) or _by_amplitude(levels)


def _split(levels: pl.DataFrame, column: str) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """The rows below and above each gap in a column that is wide enough, the widest first."""
    ordered = levels.sort(column)
    gaps = np.diff(np.log(ordered[column].to_numpy()))
    for place in np.argsort(-gaps)[: np.count_nonzero(gaps >= np.log(MIN_GAP))]:
        small, large = ordered[: place + 1], ordered[place + 1 :]
        if _ratio(small, large, column) >= MIN_RATIO:
            yield small, large


def _ratio(small: pl.DataFrame, large: pl.DataFrame, column: str) -> float:
    return float(np.median(large[column].to_numpy()) / np.median(small[column].to_numpy()))


def _names(rows: pl.DataFrame) -> list[str]:
    return rows["recording_id"].sort().to_list()


def _by_step(levels: pl.DataFrame) -> TwoScales | None:
    for small, large in _split(levels.filter(pl.col("bits") <= MOST_BITS, pl.col("step") > 0), "step"):
        ratio = _ratio(small, large, "step")
        # Files that were only saved with fewer decimals differ in step and not in amplitude.
        if 1 / AMPLITUDE_FOLLOWS < _ratio(small, large, "amplitude") / ratio < AMPLITUDE_FOLLOWS:
            return TwoScales(_names(small), _names(large), ratio, "step between values", is_certain=True)
    return None


def _by_amplitude(levels: pl.DataFrame) -> TwoScales | None:
    """Like is compared with like: recordings of one label, unless the gap is beyond any effort."""
    for small, large in _split(levels, "amplitude"):
        ratio = _ratio(small, large, "amplitude")
        labels = set(small["label"])
        may_be_rest = len(labels) == 1 and labels.isdisjoint(large["label"])
        if ratio >= BEYOND_EFFORT and not may_be_rest:
            return TwoScales(_names(small), _names(large), ratio, "amplitude", is_certain=True)
    splits = []
    for of_one_label in levels.partition_by("label"):
        widest = next(_split(of_one_label, "amplitude"), None)
        if widest and not _share_a_converter(*widest):
            splits.append(widest)
    if not splits:
        return None
    small, large = (pl.concat(side) for side in zip(*splits, strict=True))
    ratio = float(np.median([_ratio(*split, "amplitude") for split in splits]))
    # Within a single label, a missed cue or a loose electrode can do as much. A unit changes every label.
    is_certain = len(splits) > 1 or ratio >= BEYOND_EFFORT
    if not is_certain and levels["label"].n_unique() > 1:
        return None
    return TwoScales(_names(small), _names(large), ratio, "amplitude", is_certain)


def _share_a_converter(small: pl.DataFrame, large: pl.DataFrame) -> bool:
    """Both have the same coarse step, so the quiet ones are quiet and not scaled."""
    if small["step"].has_nulls() or large["step"].has_nulls() or np.median(large["bits"].to_numpy()) > COARSE_BITS:
        return False
    return 0.5 < _ratio(small, large, "step") < 2
