"""Offset removal and scaling, by a recording's or a window's own statistics."""

from typing import NamedTuple

import numpy as np

from .lazy import Signal


class Summary(NamedTuple):
    """Statistics shaped (channel, 1) for a signal, (channel, window) for windows."""

    mean: np.ndarray
    deviation: np.ndarray
    low: np.ndarray
    high: np.ndarray


def summarize(signal: Signal) -> Summary:
    """One pass. Variances are pooled from centred blocks, so a large offset costs no precision."""
    rows = [(b.mean(axis=1), b.var(axis=1), b.min(axis=1), b.max(axis=1)) for _, b in signal.blocks()]
    means, variances, lows, highs = (np.stack(column, axis=1) for column in zip(*rows, strict=True))
    weights = np.diff([*range(0, signal.n_samples, signal.block_samples), signal.n_samples])[:, None] / signal.n_samples
    mean = means @ weights
    deviation = np.sqrt((variances + (means - mean) ** 2) @ weights)
    return _exact_when_flat(Summary(mean, deviation, lows.min(axis=1)[:, None], highs.max(axis=1)[:, None]))


def level(signal: Signal, step: str) -> Signal:
    shift, scale = _shift_and_scale(summarize(signal), step)
    return signal.mapped(lambda block: block - shift if step == "offset" else (block - shift) / scale)


def level_windows(joined: np.ndarray, lengths: np.ndarray, step: str) -> np.ndarray:
    """Level each of the windows that lie end to end in `joined` (channel, time)."""
    starts = np.cumsum(lengths) - lengths
    mean = np.add.reduceat(joined, starts, axis=1) / lengths
    low, high = np.minimum.reduceat(joined, starts, axis=1), np.maximum.reduceat(joined, starts, axis=1)
    if step == "offset":
        return joined - np.repeat(np.where(low == high, low, mean), lengths, axis=1)
    squares = np.add.reduceat((joined - np.repeat(mean, lengths, axis=1)) ** 2, starts, axis=1)
    shift, scale = _shift_and_scale(_exact_when_flat(Summary(mean, np.sqrt(squares / lengths), low, high)), step)
    return (joined - np.repeat(shift, lengths, axis=1)) / np.repeat(scale, lengths, axis=1)


def _exact_when_flat(summary: Summary) -> Summary:
    """Rounding would otherwise give a constant channel a tiny deviation, which scaling blows up."""
    flat = summary.low == summary.high
    return summary._replace(
        mean=np.where(flat, summary.low, summary.mean), deviation=np.where(flat, 0.0, summary.deviation)
    )


def _shift_and_scale(summary: Summary, step: str) -> tuple[np.ndarray, np.ndarray]:
    if step == "offset":
        return summary.mean, np.ones_like(summary.mean)
    shift, scale = (summary.low, summary.high - summary.low) if step == "minmax" else (summary.mean, summary.deviation)
    return shift, np.where(scale > 0, scale, 1.0)
