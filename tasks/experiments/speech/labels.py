"""Frame labels: from a tier, or from the transcript alone."""

from collections.abc import Iterable

import numpy as np

from ...phonetics.articulation import SILENCE
from ...phonetics.lexicon import to_cmu
from .frame_times import spans_of
from .phone_states import UNLABELLED, Lexicon, PhoneSet, PhoneSpan
from .utterances import Utterance

_EDGE_SILENCE = 0.1


def phones_in(utterances: Iterable[Utterance], tier: str) -> set[str]:
    return {s.label for u in utterances for s in u.recording.segments if s.tier == tier and not s.is_rest}


def tier_states(utterance: Utterance, tier: str, phone_set: PhoneSet) -> np.ndarray:
    """(frame,) states. A phone outside the set counts as its nearest CMUdict phone, or else is unlabelled."""
    spans = [
        (phone if phone in phone_set.number else to_cmu(phone), start, stop)
        for phone, start, stop in spans_of(utterance.recording, tier)
    ]
    return phone_set.even_states(spans, len(utterance.frames))


def spread_evenly(symbols: list[str], n_frames: int) -> list[PhoneSpan]:
    """Equal shares of the frames, between a silence at either end."""
    edges = np.rint(np.linspace(_EDGE_SILENCE, 1 - _EDGE_SILENCE, len(symbols) + 1) * n_frames).astype(int).tolist()
    return list(zip([SILENCE, *symbols, SILENCE], [0, *edges], [*edges, n_frames], strict=True))


def first_states(utterance: Utterance, tier: str | None, lexicon: Lexicon, phone_set: PhoneSet) -> np.ndarray:
    """What training starts from. Beside a real tier, an even spread would only add noise, so gaps stay unlabelled."""
    if tier is not None:
        return tier_states(utterance, tier, phone_set)
    if not all(word in lexicon for word in utterance.words):
        return np.full(len(utterance.frames), UNLABELLED, np.int32)
    phones = [phone for word in utterance.words for phone in lexicon[word][0]]
    return phone_set.even_states(spread_evenly(phones, len(utterance.frames)), len(utterance.frames))
