"""The best path of a known transcript through the frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from ...phonetics.articulation import SILENCE
from .phone_states import Lexicon, PhoneSet, PhoneSpan, emissions


class Alignment(NamedTuple):
    """states: (frame,). `words` are spans like `phones`, with silence between them named as in `phones`."""

    states: np.ndarray
    phones: list[PhoneSpan]
    words: list[PhoneSpan]
    score: float


def force_align(scores: np.ndarray, words: Sequence[str], lexicon: Lexicon, phone_set: PhoneSet) -> Alignment | None:
    """scores: (frame, column). Any pronunciation may be taken, and any pause. None if the frames are too few."""
    chains: list[np.ndarray] = []
    sources: list[list[int]] = []  # For each state, the states that lead to it; -1 is the start.
    owners: list[tuple[int, int, str, str]] = []  # For each state: its chain, phone position, word and phone.

    def append(word: str, phones: tuple[str, ...], after: list[int]) -> int:
        for position, phone in enumerate(phones):
            for _ in phone_set.states(phone):
                sources.append(after)
                owners.append((len(chains), position, word, phone))
                after = [len(sources) - 1]
        chains.append(phone_set.chain(phones))
        return len(sources) - 1

    ends = [-1, append(SILENCE, (SILENCE,), [-1])]
    for word in words:
        ends = [append(word, phones, ends) for phones in lexicon[word]]
        ends = [*ends, append(SILENCE, (SILENCE,), ends)]

    units = np.vstack(chains)
    first_source = np.r_[0, np.cumsum([len(states) for states in sources])]
    path, score = _best_path(emissions(scores, units), np.concatenate(sources), first_source, np.array(ends))
    if not len(scores) or score == -np.inf:
        return None
    visited = [owners[state] for state in path]
    return Alignment(
        units[path, 0],
        _spans([((chain, position), phone) for chain, position, _, phone in visited]),
        _spans([(chain, word) for chain, _, word, _ in visited]),
        float(score),
    )


def _spans(frames: Sequence[tuple[object, str]]) -> list[PhoneSpan]:
    starts = [i for i in range(len(frames)) if i == 0 or frames[i] != frames[i - 1]]
    return [(frames[start][1], start, stop) for start, stop in zip(starts, [*starts[1:], len(frames)], strict=True)]


@njit(cache=True, nogil=True)
def _best_path(emit, sources, first_source, ends):  # type: ignore[no-untyped-def]
    n_frames, n_states = emit.shape
    came_from = np.empty((n_frames, n_states), np.int32)
    score = np.full(n_states + 1, -np.inf)
    score[-1] = 0
    for frame in range(n_frames):
        for state in range(n_states - 1, -1, -1):  # Sources come earlier, so they still hold the last frame.
            origin = state
            for source in sources[first_source[state] : first_source[state + 1]]:
                if score[source] > score[origin]:
                    origin = source
            came_from[frame, state], score[state] = origin, score[origin] + emit[frame, state]
        score[-1] = -np.inf
    state = ends[score[ends].argmax()]
    total, path = score[state], np.empty(n_frames, np.int32)
    for frame in range(n_frames - 1, -1, -1):
        path[frame], state = state, came_from[frame, state]
    return path, total
