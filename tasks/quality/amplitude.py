"""Faults in the values of one piece of signal. Arrays are (channel, time) unless said otherwise."""

import numpy as np

from .activity import framed

FAR_STEPS = 20
SPIKE_WIDTH = 3
MIN_CLIPPED = 4


def hold_over(values: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """A copy in which each hole repeats the last real sample (at the start, the first), for measuring only."""
    first = holes.argmin(axis=1)[:, None]
    source = np.maximum.accumulate(np.where(holes, first, np.arange(values.shape[1])), axis=1)
    return np.nan_to_num(np.take_along_axis(values, source, axis=1), nan=0, posinf=0, neginf=0)


def zero_rows(values: np.ndarray) -> np.ndarray:
    """(time,) True where every channel is zero although some channel's signal lies far from zero."""
    zero = np.asarray(~values.any(axis=0))
    if not zero.any():
        return zero
    rest = values[:, ~zero]
    if rest.shape[1] < 2:
        return np.zeros_like(zero)
    far = FAR_STEPS * np.median(np.abs(np.diff(rest)), axis=1, keepdims=True)
    # The nearest real sample decides: a drifting signal may pass through zero honestly.
    neighbours = hold_over(values, np.broadcast_to(zero, values.shape))[:, zero]
    away = (np.abs(neighbours) > far) & (np.abs(np.median(rest, axis=1, keepdims=True)) > far) & (far > 0)
    zero[zero] = away.any(axis=0)
    return zero


def stuck_frames(values: np.ndarray, still: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Splits the (channel, frame) mask of motionless frames into flat and railed.

    No file states its converter's range, but a rail is the furthest that any channel of the stream can go.
    """
    level = framed(values, size)[:, :, 0]
    railed = still & (level != 0) & ((level == values.max()) | (level == values.min()))
    return still & ~railed, railed


def clipped_samples(ordered: np.ndarray) -> np.ndarray:
    """(channel,) samples piled up at either end of sorted values.

    A coarse converter also repeats its highest value, but less often than the values just inside it.
    """
    counts = np.zeros(len(ordered))
    if ordered.shape[1] <= MIN_CLIPPED:
        return counts
    for side in (ordered, ordered[:, ::-1]):
        for channel in np.flatnonzero(side[:, 0] == side[:, MIN_CLIPPED - 1]):
            row = side[channel]
            at_end = np.count_nonzero(row == row[0])
            if at_end < len(row) and at_end > 2 * np.count_nonzero(row == row[at_end]):
                counts[channel] += at_end
    return counts


def resolution(ordered: np.ndarray) -> np.ndarray:
    """(channel,) the smallest difference between sorted values; infinite for a constant."""
    gaps = ordered[:, 1:] - ordered[:, :-1]
    gaps[gaps == 0] = np.inf
    return gaps.min(axis=1, initial=np.inf)


def spike_counts(steps: np.ndarray, power: np.ndarray, least: np.ndarray, size: int, ratio: float) -> np.ndarray:
    """(channel,) jumps `ratio` times the RMS step of the whole piece and of the `size` steps on either side.

    A burst of muscle activity is as large, but has large neighbours. `least` is each channel's resolution.
    """
    limit = ratio * np.maximum(np.sqrt(power.mean(axis=1)), least)
    counts = np.zeros(len(steps))
    for channel in np.flatnonzero(np.maximum(steps.max(axis=1), -steps.min(axis=1)) > limit):
        row = np.abs(steps[channel], dtype=np.float64)
        places = np.flatnonzero(row > limit[channel])
        energy = np.concatenate([[0], np.cumsum(row**2)])
        edges = np.array([[-SPIKE_WIDTH - size], [-SPIKE_WIDTH], [SPIKE_WIDTH + 1], [SPIKE_WIDTH + 1 + size]])
        a, b, c, d = energy[np.clip(places + edges, 0, len(row))]
        isolated = places[row[places] ** 2 > ratio**2 * np.maximum(b - a, d - c) / size]
        counts[channel] = np.count_nonzero(np.diff(isolated, prepend=-size - SPIKE_WIDTH) > SPIKE_WIDTH)
    return counts
