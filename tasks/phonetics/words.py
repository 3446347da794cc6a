"""Words, the phones that lie in them, and what a lexicon expects there."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...schemas.recording import Segment
from .edits import align, edit_distance
from .lexicon import pronunciations, to_cmu

Phones = tuple[str, ...]

WORD_TIER, PHONE_TIER, REPAIRED_TIER = "word", "phone", "phone_repaired"
MOST_ALIGNED_CELLS = 1_000_000


def is_word_tier(tier: str) -> bool:
    return tier.lower().startswith(WORD_TIER)


def is_phone_tier(tier: str) -> bool:
    return tier.lower().startswith(PHONE_TIER)


@lru_cache(maxsize=1 << 16)
def plain_word(word: str) -> str:
    """In upper case, without the punctuation around it."""
    return re.sub(r"^[^\w']+|[^\w']+$", "", word).upper()


def words_of(text: str) -> list[str]:
    return [plain for word in text.split() if (plain := plain_word(word))]


def plain_transcript(transcript: str | None) -> str | None:
    return " ".join(words_of(transcript or "")) or None


class Lexicon:
    """A corpus's own (word, phones) entries, the usual pronunciation first. With none, CMUdict."""

    def __init__(self, entries: Iterable[tuple[str, str]] = ()) -> None:
        self._own: dict[str, list[Phones]] = {}
        for word, phones in entries:
            self._own.setdefault(plain_word(word), []).append(tuple(phones.split()))
        self.name = "the corpus's lexicon" if self._own else "CMUdict"

    def pronunciations(self, word: str) -> Sequence[Phones]:
        return self._own.get(plain_word(word), ()) if self._own else pronunciations(plain_word(word))

    def spell(self, phones: Iterable[Segment]) -> Phones:
        """The labels in this lexicon's phone set, silence left out."""
        labels = [phone.label for phone in phones if not phone.is_rest]
        return tuple(labels if self._own else map(to_cmu, labels))


def nearest(choices: Sequence[Phones], found: Phones) -> tuple[Phones, int]:
    """The pronunciation with the fewest edits from `found`, and that number."""
    if found in choices:
        return found, 0
    return min(((choice, edit_distance(choice, found)) for choice in choices), key=lambda pair: pair[1])


def phones_by_word(words: Sequence[Segment], phones: Sequence[Segment]) -> list[list[Segment]]:
    """For each of the time-ordered `words`, rests included, the phones whose midpoints it holds."""
    starts, stops = [word.start_sample for word in words], [word.stop_sample for word in words]
    inside: list[list[Segment]] = [[] for _ in words]
    for phone in phones:
        middle = (phone.start_sample + phone.stop_sample) // 2
        index = bisect_right(starts, middle) - 1
        if index >= 0 and middle < stops[index]:
            inside[index].append(phone)
    return inside


class WordCheck(NamedTuple):
    """`segment_index` is the word's place in the word tier. `expected` is empty if the lexicon lacks the word."""

    segment_index: int | None
    word: str
    expected: Phones
    found: Phones
    edits: int | None

    @property
    def state(self) -> str:
        if not self.expected:
            return "unknown_word"
        return "unlabelled" if not self.found else "differs" if self.edits else "match"


def check_words(words: Sequence[Segment], inside: Sequence[Sequence[Segment]], lexicon: Lexicon) -> list[WordCheck]:
    """Each spoken word's phones, from `phones_by_word`, against the lexicon."""
    return [
        _check(index, word.label, lexicon.spell(phones), lexicon)
        for index, (word, phones) in enumerate(zip(words, inside, strict=True))
        if not word.is_rest
    ]


def check_transcript(transcript: str, phones: Sequence[Segment], lexicon: Lexicon) -> list[WordCheck]:
    """The same where no word tier says which phones are whose."""
    words = words_of(transcript)
    shares = _share_out(words, lexicon.spell(phones), lexicon)
    return [_check(None, word, found, lexicon) for word, found in zip(words, shares, strict=False)]


def _check(index: int | None, word: str, found: Phones, lexicon: Lexicon) -> WordCheck:
    if not (choices := lexicon.pronunciations(word)):
        return WordCheck(index, word, (), found, None)
    expected, edits = nearest(choices, found)
    return WordCheck(index, word, expected, found, edits)


def _share_out(words: Sequence[str], found: Phones, lexicon: Lexicon) -> list[Phones]:
    """Divides phones among words by aligning them with the usual pronunciations. Empty if they are too many."""
    usual = [next(iter(lexicon.pronunciations(word)), ("?",)) for word in words]
    expected = [phone for phones in usual for phone in phones]
    if not expected or len(expected) * len(found) > MOST_ALIGNED_CELLS:
        return []
    owners = iter([index for index, phones in enumerate(usual) for _ in phones])
    shares: list[Phones] = [() for _ in words]
    owner = 0
    for step in align(expected, found):
        if step.expected is not None:
            owner = next(owners)
        if step.found is not None:
            shares[owner] += (step.found,)
    return shares
