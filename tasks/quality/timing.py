"""Lost packets and uneven sampling, from a stream's counter and timestamps."""

from typing import NamedTuple

import numpy as np

EVEN_SHARE = 0.95
GAP_INTERVALS = 1.75


class Gaps(NamedTuple):
    jumps: int
    dropped_samples: int


def counter_gaps(counter: np.ndarray) -> Gaps:
    """Jumps in a counter that may wrap, count in twos, or repeat for each sample of a packet."""
    values = counter[np.isfinite(counter)].astype(np.float64)
    moves = np.diff(values)
    forward = moves[moves > 0]
    if not len(forward):
        return Gaps(0, 0)
    step = float(np.quantile(forward, 0.5, method="lower"))
    period = values.max() - values.min() + step
    lost = np.rint(np.where(moves < 0, moves + period, moves) / step) - 1
    lost = lost[lost > 0]
    samples_per_packet = round(len(moves) / np.count_nonzero(moves))
    return Gaps(len(lost), int(lost.sum()) * samples_per_packet)


def timestamp_gaps(timestamps: np.ndarray) -> tuple[Gaps, float]:
    """The gaps, and the jitter of the intervals between them. Where the clock is uneven anyway, nothing is a gap."""
    intervals = np.diff(timestamps)
    intervals = intervals[np.isfinite(intervals)]
    if not len(intervals) or intervals.mean() <= 0:
        return Gaps(0, 0), 0.0
    usual = float(np.median(intervals))
    gaps = Gaps(0, 0)
    if np.mean(np.abs(intervals - usual) < usual / 4) >= EVEN_SHARE:
        long = intervals > GAP_INTERVALS * usual
        gaps = Gaps(int(long.sum()), int((np.rint(intervals[long] / usual) - 1).sum()))
        intervals = intervals[~long]
    return gaps, float(intervals.std() / abs(intervals.mean()))
