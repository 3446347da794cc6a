"""What a variable's name says that it is. Names are compared in `plain` form: `sampleRate` as `sample rate`."""

import re
from functools import lru_cache

from ..channel_names import words

_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_LONGEST_NAME = 200

# Names that say only "here are the numbers".
GENERIC = re.compile(
    r"(raw ?)?(data|signals?|sig|samples|values?|vals?|time ?series|recordings?|traces?|trials?|channels)( raw)?"
    r"|raw|x|arr 0"
)
SIDE = re.compile(r"\b(left|right|l|r)\b")
TAKE = re.compile(r"\b(trials?|reps?|repetitions?|takes?|runs?|sessions?|subjects?|blocks?|epochs?|s(?= \d))\b")
TIME = re.compile(
    r"(.+ )?(time ?stamps?|time)( (s|secs?|seconds|ms|us|ns|vec|vector|axis|points|emg))?|times|ts?|t (s|ms|vec|emg)"
)
COUNTER = re.compile(r"n ?seq|counter|index|(sample|packet|frame) (index|idx|counter|number)")
# In order of preference: NinaPro's `restimulus` is its `stimulus` aligned to the movement.
LABELS = (
    re.compile("restimulus"),
    re.compile(r"(.+ )?(labels?|lbls?)( (ids?|vec|vector|train|test|val))?"),
    re.compile(r"(class(es)?|gestures?|movements?|activity|action|command|words?|phones?|phonemes?)( ids?)?"),
    re.compile("stimulus|cue"),
)
# Classes if they are a few whole numbers, and otherwise something to predict.
OUTCOME = re.compile(r"(y|targets?|outputs?)( (train|test|val))?|arr 1")
TARGET = re.compile(r"\b(targets?|kin(ematics?)?|poses?|joints?|fingers?|dofs?|mocap|trajector(y|ies)|ref(erence)?)\b")
REPETITIONS = (re.compile("rerepetition"), re.compile(r"(repetitions?|rep|trial)( (id|no|nr|num(ber)?|idx|index))?"))
GROUPS = re.compile(r"groups?|recording id|utterances?")
# Lists about the channels or the events, whose names often hold `EMG` too.
ABOUT_THE_SIGNAL = re.compile(
    r"\b(idx|ind(ex|ices)|ids?|names?|gains?|units?|onsets?|offsets?|map|order|fs|rates?|freq(uenc(y|ies))?|filter)$"
)
CHANNEL_NAMES = re.compile(
    r"(emg )?((ch|chan|channel|col|column|muscle|electrode|signal|sensor)s? ?)(names?|labels?|titles?)"
    r"|(emg )?(channels|columns|muscles|names|labels?|titles|descriptions?|headers?|colheaders)"
)
CHANNEL_NAME = re.compile(r"title|muscle|channel|(ch|chan|channel) name|name")
UNITS = re.compile(r"((emg|ch|chan|channel|signal|data) ?)?units?")
FIELDS = {
    "subject": re.compile(r"(subject|subj|participant|user|speaker)( (id|name|number|code))?"),
    "session": re.compile(r"session( (id|name|number))?"),
    "label": re.compile(r"(label|class|gesture|movement|word)s?( (id|name))?|y"),
    "transcript": re.compile("transcript|text|sentence"),
    "repetition": re.compile(r"(repetition|rep|trial)( (id|no|nr|num(ber)?))?"),
}


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    return words(_HUMP.sub(" ", name[:_LONGEST_NAME]))


def rank(name: str, patterns: tuple[re.Pattern[str], ...]) -> int | None:
    """The place of the first pattern that the plain name fits."""
    return next((place for place, pattern in enumerate(patterns) if pattern.fullmatch(name)), None)
