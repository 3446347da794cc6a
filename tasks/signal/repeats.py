"""Rows that a logger wrote again because the device had sent nothing new."""

from typing import NamedTuple

import numpy as np

# A quiet or slow signal repeats by itself on a coarse converter, but seldom just after it moved this many steps,
# summed over its channels: Gaussian noise does so less than one time in ten.
LARGE_MOVE = 8
REPEATED_AFTER_MOVES = 0.15
MIN_MOVES = 20
# And where it does repeat, it moves by one or two steps at least as often.
SMALL_MOVE = 2.5
# A longer hold than this, and than four usual ones, is a signal that stopped.
LONGEST_HOLD_S = 0.25


class Repeats(NamedTuple):
    """rows: (time,) True where the logger repeated the row before. hold: the mean number of rows for each sample."""

    rows: np.ndarray
    hold: float


def find_repeats(values: np.ndarray, rate_hz: float) -> Repeats | None:
    """None unless the rows of finite (channel, time) floats repeat far more than the signal itself explains."""
    is_new = np.ones(values.shape[1], bool)
    is_new[1:] = (values[:, 1:] != values[:, :-1]).any(axis=0)
    firsts = np.flatnonzero(is_new)
    holds = np.diff(firsts, append=len(is_new))
    if np.count_nonzero(holds > 1) < REPEATED_AFTER_MOVES * MIN_MOVES:
        return None
    moves, is_large = _moves(values[:, firsts])
    after_moves = holds[1:][is_large]
    repeated = int(np.sum(after_moves > 1))
    barely_moved = int(np.sum(is_large[:-1] & (holds[1:-1] == 1) & (moves[1:] < SMALL_MOVE)))
    if len(after_moves) < MIN_MOVES or repeated < max(REPEATED_AFTER_MOVES * len(after_moves), 2 * barely_moved):
        return None
    longest = max(LONGEST_HOLD_S * rate_hz, 4 * float(np.median(after_moves)))
    rows = ~is_new & np.repeat(holds <= longest, holds)
    return Repeats(rows, float(after_moves[after_moves <= longest].mean()))


def _moves(distinct: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(time - 1,) each move in steps of the converter, and whether it is large.

    A move onto a channel's highest or lowest value is not: a clipped signal stays there.
    """
    gaps = np.diff(np.sort(distinct, axis=1))
    least = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf, keepdims=True)
    inside = (distinct > distinct.min(axis=1, keepdims=True)) & (distinct < distinct.max(axis=1, keepdims=True))
    moves = np.abs(np.diff(distinct)) / least
    return moves.sum(axis=0), (moves * inside[:, 1:]).sum(axis=0) >= LARGE_MOVE
