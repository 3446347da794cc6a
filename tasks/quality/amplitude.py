"""Faults in the values of one piece of signal. Arrays are (channel, time) unless said otherwise."""

import math

import numpy as np

from .activity import framed

FAR_STEPS = 20
SPIKE_WIDTH = 3
MIN_CLIPPED = 4
# A pile at an extreme is set against this many steps of the converter just inside it, and must be this unlikely.
INNER_STEPS, CLIPPED_BY_CHANCE = 8, 1e-3
# Noise that takes a step at fewer than half of its samples also holds still for whole frames.
FLICKER_POWER, FLICKER_SHARE = 0.5, 0.1
# An envelope is at rest while it is within this many steps, or this share of its range, of its lowest value.
FLOOR_STEPS, FLOOR_SHARE = 16, 0.1
# A slow envelope on a coarse converter holds a value for a moment, but no working muscle is steady for a second.
HELD_FRAMES = 20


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


def below_resolution(values: np.ndarray, power: np.ndarray, size: int, least: np.ndarray) -> np.ndarray:
    """(channel, frame) True where a channel lies at its baseline and is too weak at rest to move its converter.

    Such a channel flickers: in many of the frames in which it moves at all, it takes a single step now and then.
    One that flickers at the end of the stream's range is on the rail.
    """
    step = least[:, None]
    moving = power > 0
    flickers = (moving & (power < FLICKER_POWER * step**2)).sum(axis=1) > FLICKER_SHARE * moving.sum(axis=1)
    level = framed(values, size)[:, :, 0]
    baseline = np.median(level, axis=1, keepdims=True)
    to_the_ends = np.sort(np.abs(baseline - np.array([values.min(), values.max()])), axis=1)
    on_the_rail = (to_the_ends[:, 0] <= least) & (to_the_ends[:, 1] > FLOOR_STEPS * least) & (baseline[:, 0] != 0)
    return np.asarray((flickers & ~on_the_rail)[:, None] & (np.abs(level - baseline) <= 1.5 * step))


def stuck_frames(
    values: np.ndarray, still: np.ndarray, size: int, least: np.ndarray, has_floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Splits the (channel, frame) mask of motionless frames into flat and railed.

    No file states its converter's range, but a rail is the furthest that any channel of the stream can go.
    """
    level = framed(values, size)[:, :, 0]
    railed = still & (level != 0) & ((level == values.max()) | (level == values.min()))
    flat = still & ~railed
    for row in np.flatnonzero(has_floor):
        flat[row], railed[row] = _stuck_above_floor(level[row], still[row], least[row], values.max())
    return flat, railed


def _stuck_above_floor(
    level: np.ndarray, still: np.ndarray, least: float, rail: float
) -> tuple[np.ndarray, np.ndarray]:
    """For the (frame,) levels of a rectified channel or an envelope, which is still whenever its muscle rests."""
    height = level - level.min()
    if still.all() and not height.any():
        return still, ~still
    raised = still & (height > max(FLOOR_STEPS * least, FLOOR_SHARE * height.max()))
    railed = raised & (level == rail)
    runs = np.cumsum(np.diff(level, prepend=level[0]) != 0)
    return raised & ~railed & (np.bincount(runs)[runs] >= HELD_FRAMES), railed


def clipped_samples(ordered: np.ndarray, least: np.ndarray, has_floor: np.ndarray) -> np.ndarray:
    """(channel,) samples piled up at either end of sorted values; at the top only, for those that have a floor."""
    counts = np.zeros(len(ordered))
    if ordered.shape[1] <= MIN_CLIPPED:
        return counts
    for side, may_clip in ((ordered, ~has_floor), (ordered[:, ::-1], True)):
        for channel in np.flatnonzero(may_clip & (side[:, 0] == side[:, MIN_CLIPPED - 1])):
            counts[channel] += _pile(side[channel], least[channel])
    return counts


def _pile(row: np.ndarray, step: float) -> int:
    """How many samples share the first value of a sorted row; 0 if the ties of a coarse converter explain them."""
    at_end = np.count_nonzero(row == row[0])
    if at_end == len(row) or at_end <= 2 * np.count_nonzero(row == row[at_end]):
        return 0
    near_end = np.count_nonzero(np.abs(row - row[0]) <= (INNER_STEPS + 0.5) * step)
    if near_end == len(row):  # A signal of a few steps piles up at its baseline.
        return 0
    return int(at_end) if _is_more_than_chance(int(at_end), int(near_end), 1 / (INNER_STEPS + 1)) else 0


def _is_more_than_chance(hits: int, trials: int, chance: float) -> bool:
    """By the Chernoff bound on the binomial tail."""
    share = hits / trials
    divergence = share * math.log(share / chance)
    if share < 1:
        divergence += (1 - share) * math.log((1 - share) / (1 - chance))
    return share > chance and trials * divergence > -math.log(CLIPPED_BY_CHANCE)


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
        places = np.flatnonzero(row[:-size] > limit[channel])  # Any later, it may be a burst that the end cut off.
        energy = np.concatenate([[0], np.cumsum(row**2)])
        edges = np.array([[-SPIKE_WIDTH - size], [-SPIKE_WIDTH], [SPIKE_WIDTH + 1], [SPIKE_WIDTH + 1 + size]])
        a, b, c, d = energy[np.clip(places + edges, 0, len(row))]
        isolated = places[row[places] ** 2 > ratio**2 * np.maximum(b - a, d - c) / size]
        counts[channel] = np.count_nonzero(np.diff(isolated, prepend=-size - SPIKE_WIDTH) > SPIKE_WIDTH)
    return counts
