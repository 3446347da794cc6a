"""New labels for phone intervals whose boundaries are right and whose labels may not be."""

from collections.abc import Sequence

from ...schemas.recording import Recording, Segment
from ..phonetics.words import PHONE_TIER, REPAIRED_TIER, WORD_TIER, Lexicon, nearest, phones_by_word
from .tier_checks import is_evenly_split

ORIGIN = "lexicon_repair"
SILENCE = "SIL"


def repair_phones(recording: Recording, lexicon: Lexicon) -> list[Segment]:
    """The `phone_repaired` tier. No boundary moves, and a word whose intervals fit no pronunciation gets none.

    Evenly split phones have no true boundaries to keep, and so no repair.
    """
    words = recording.tier(WORD_TIER)
    inside = phones_by_word(words, recording.tier(PHONE_TIER))
    if is_evenly_split(inside):
        return []
    repaired = []
    for word, intervals in zip(words, inside, strict=True):
        labels = [None] * len(intervals) if word.is_rest else _labels(word.label, intervals, lexicon)
        repaired += [
            Segment(REPAIRED_TIER, label or SILENCE, old.start_sample, old.stop_sample, label is None, ORIGIN)
            for label, old in zip(labels, intervals, strict=False)
        ]
    return sorted(repaired, key=lambda phone: (phone.start_sample, phone.stop_sample))


def _labels(word: str, intervals: Sequence[Segment], lexicon: Lexicon) -> Sequence[str | None]:
    """A label for each interval, None for silence; or none at all."""
    choices, found = lexicon.pronunciations(word), lexicon.spell(intervals)
    # Silence inside a word is most often one more wrong label; failing that, it may be a true pause.
    if fitting := [choice for choice in choices if len(choice) == len(intervals)]:
        return nearest(fitting, found)[0]
    if found in choices:
        spoken = iter(found)
        return [None if interval.is_rest else next(spoken) for interval in intervals]
    return []
