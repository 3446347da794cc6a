"""Gathers channels into streams."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...schemas.long_array import blocks, joined, side_by_side
from ...schemas.recording import MAIN_STREAM, Channel, Stream
from ...schemas.scale import Scale
from .channel_names import unique
from .rates import Rate

AUX_STREAM = "aux"


class Trace(NamedTuple):
    """One channel with a rate of its own. `values` is (time,). `scale` made them from the file's counts."""

    channel: Channel
    values: np.ndarray
    rate: Rate
    scale: Scale | None = None


def streams_by_rate(traces: Sequence[Trace]) -> list[Stream]:
    """One stream a rate, shorter channels ending in NaN. The fastest that holds EMG is the main stream."""
    groups: dict[float, list[Trace]] = {}
    for trace in traces:
        groups.setdefault(trace.rate.hz, []).append(trace)
    rates = sorted(groups, key=lambda hz: (not any(trace.channel.kind == "emg" for trace in groups[hz]), -hz))
    streams = []
    for name, hz in zip(unique([MAIN_STREAM, *(f"{hz:.0f}hz" for hz in rates[1:])]), rates, strict=True):
        group = groups[hz]
        samples = _padded_with_nan([trace.values for trace in group])
        stream = Stream(name, samples, hz, [trace.channel for trace in group], group[0].rate.origin)
        scales = [trace.scale for trace in group if trace.scale]
        stream.scales = scales if len(scales) == len(group) else None
        streams.append(stream)
    return streams


def _padded_with_nan(columns: list[np.ndarray]) -> np.ndarray:
    lengths = set(map(len, columns))
    if len(lengths) == 1:
        return side_by_side(columns, np.float64)
    samples = np.full((len(columns), max(lengths)), np.nan)
    for row, column in zip(samples, columns, strict=True):
        row[: len(column)] = column
    return samples.T


def as_counter(column: np.ndarray) -> np.ndarray | None:
    """A packet counter as integers. A row without one repeats the last, since no packet is known to have come."""
    if column.dtype == object:
        return None
    known = (block[_is_count(block)] for block in blocks(column))
    first = next((counts[0] for counts in known if len(counts)), None)
    if first is None:
        return None if len(column) else column.astype(np.int64)
    return joined(column, _filled_counts(column, first))


def _is_count(values: np.ndarray) -> np.ndarray:
    return np.abs(values) < 2**53


def _filled_counts(column: np.ndarray, last: np.generic) -> Iterator[np.ndarray]:
    for block in blocks(column):
        known = _is_count(block)
        if not known.all():
            block = np.append(last, block)[np.maximum.accumulate(np.where(known, np.arange(len(block)) + 1, 0))]
        last = block[-1]
        yield block.astype(np.int64)
