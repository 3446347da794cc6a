"""Gathers channels into streams."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...schemas.recording import MAIN_STREAM, Channel, Stream
from .channel_names import unique
from .rates import Rate

AUX_STREAM = "aux"


class Trace(NamedTuple):
    """One channel with a rate of its own. `values` is (time,)."""

    channel: Channel
    values: np.ndarray
    rate: Rate


def streams_by_rate(traces: Sequence[Trace]) -> list[Stream]:
    """One stream a rate, shorter channels ending in NaN. The fastest that holds EMG is the main stream."""
    groups: dict[float, list[Trace]] = {}
    for trace in traces:
        groups.setdefault(trace.rate.hz, []).append(trace)
    rates = sorted(groups, key=lambda hz: (not any(trace.channel.kind == "emg" for trace in groups[hz]), -hz))
    streams = []
    for name, hz in zip(unique([MAIN_STREAM, *(f"{hz:.0f}hz" for hz in rates[1:])]), rates, strict=True):
        group = groups[hz]
        samples = np.full((len(group), max(len(trace.values) for trace in group)), np.nan)
        for row, trace in zip(samples, group, strict=True):
            row[: len(trace.values)] = trace.values
        streams.append(Stream(name, samples.T, hz, [trace.channel for trace in group], group[0].rate.origin))
    return streams


def as_counter(column: np.ndarray) -> np.ndarray | None:
    """A packet counter as integers. A row without one repeats the last, since no packet is known to have come."""
    if column.dtype == object:
        return None
    known = np.abs(column) < 2**53
    if not known.all():
        if not known.any():
            return None
        column = column[np.maximum.accumulate(np.where(known, np.arange(len(column)), known.argmax()))]
    return column.astype(np.int64)
