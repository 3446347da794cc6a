"""A column of repetition numbers, applied to the labels beside it.

A reader adds `repetition_runs(column)` to its segments. They stay there while rows are skipped and labels are found,
and `apply_repetitions` then moves the numbers onto the labelled segments.
"""

from bisect import bisect_left, bisect_right

import numpy as np

from ....schemas.recording import Recording, Segment
from ..blockwise import every, mapped
from .runs import valued_runs

REPETITION_TIER = "$repetition"
_HIGHEST = 10**9


def holds_repetitions(column: np.ndarray) -> bool:
    """Whole numbers from 0, some perhaps missing."""
    if column.dtype.kind not in "iuf":
        return False
    if every(column, lambda block: ~np.isfinite(block)):
        return False
    return every(
        column, lambda block: ~np.isfinite(block) | ((block == block.round()) & (block >= 0) & (block < _HIGHEST))
    )


def repetition_runs(column: np.ndarray) -> list[Segment]:
    """column: (time,), for which `holds_repetitions` is true."""
    numbers = mapped(column, lambda block: np.where(np.isfinite(block), block.astype(np.float64), -1).astype(np.int64))
    return [
        Segment(REPETITION_TIER, "", start, stop, repetition=int(number))
        for start, stop, number in valued_runs(numbers)
        if number >= 0
    ]


def apply_repetitions(recording: Recording) -> None:
    """A label that lasts through several repetitions becomes a segment for each."""
    takes = recording.tier(REPETITION_TIER)
    if not takes:
        return
    numbers = {take.repetition for take in takes}
    if len(numbers) == 1 and recording.repetition is None:
        recording.repetition = numbers.pop()
    starts, stops = [take.start_sample for take in takes], [take.stop_sample for take in takes]
    segments = []
    for segment in recording.segments:
        if segment.tier != REPETITION_TIER:
            overlapping = takes[bisect_right(stops, segment.start_sample) : bisect_left(starts, segment.stop_sample)]
            segments += _cut(segment, overlapping)
    recording.segments = segments


def _cut(segment: Segment, takes: list[Segment]) -> list[Segment]:
    if not takes:
        return [segment]
    cuts = [take.start_sample for take in takes[1:]]
    starts, stops = [segment.start_sample, *cuts], [*cuts, segment.stop_sample]
    return [
        segment._replace(start_sample=start, stop_sample=stop, repetition=take.repetition)
        for take, start, stop in zip(takes, starts, stops, strict=True)
    ]
