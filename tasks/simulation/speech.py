"""Sentences spoken aloud, whispered and mouthed, in the original layout of the EMG-UKA corpus."""

import io
import itertools
import wave
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..phonetics.lexicon import pronunciations
from . import voice
from .emg import RESTING_LEVEL, hum, muscle, phone_activations, smooth, wander

RATE_HZ = 600
SPEAKERS = ("101", "102")
SESSIONS = {"001": ("audible", "whispered", "silent"), "002": ("audible",)}
MISLABELLED_SESSION = "001"
WITH_AUDIO = ("101_001_0101", "101_001_0102", "101_002_0101")
WITHOUT_PHONES = "102_002_0105"
HUMMING = "102_001_0304"
ABOUT = (
    f"Planted: in each speaker's session {MISLABELLED_SESSION} the phone labels lag their boundaries, "
    f"{WITHOUT_PHONES} has no phone file, and {HUMMING} has mains hum."
)

_GRAMMAR = (
    ("PLEASE", "NOW", "JUST"),
    ("OPEN", "CLOSE", "FIND", "MOVE", "WATCH"),
    ("THE", "MY", "THAT"),
    ("RED", "GREEN", "SMALL", "LAST"),
    ("DOOR", "WINDOW", "BOX", "MAP", "PICTURE"),
)
_TRAIN_SENTENCES, _TEST_SENTENCES = 12, 4
_MODES = {"audible": (100, 1.0), "whispered": (200, 0.9), "silent": (300, 0.7)}  # First utterance number, strength.
_CHANNELS = 6
_FRAMES_PER_S = 100
_LEAD_FRAMES = 20  # Recorded before the synchronisation mark, and cut off by the offset file.
_COUNTS_PER_UNIT = 1500


@dataclass(frozen=True)
class _Utterance:
    """`frames` is the length of each phone, and `word_sizes` the number of phones in each word."""

    name: str
    words: list[str]
    word_sizes: list[int]
    phones: list[str]
    frames: np.ndarray

    def path(self, folder: str, prefix: str, suffix: str = "txt") -> str:
        speaker, session, _ = self.name.split("_")
        return f"{folder}/{speaker}/{session}/{prefix}_{self.name}.{suffix}"


def files(rng: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    everything = list(itertools.product(*_GRAMMAR))
    sentences = iter([everything[number] for number in rng.permutation(len(everything))])
    tests = list(itertools.islice(sentences, _TEST_SENTENCES))
    activations = phone_activations(_CHANNELS, rng)
    subsets: dict[str, str] = defaultdict(str)
    for speaker, (session, modes) in itertools.product(SPEAKERS, SESSIONS.items()):
        gains, offsets = np.exp(rng.normal(0, 0.15, _CHANNELS)), rng.normal(0, 0.6, _CHANNELS)
        script = [*itertools.islice(sentences, _TRAIN_SENTENCES), *tests]
        for mode in modes:
            first, strength = _MODES[mode]
            names = [f"{speaker}_{session}_{first + number + 1:04d}" for number in range(len(script))]
            for name, sentence in zip(names, script, strict=True):
                utterance = _utter(name, sentence, rng)
                yield from _signal_files(utterance, _emg(utterance, activations, strength, rng) * gains + offsets, rng)
                yield from _label_files(utterance, session == MISLABELLED_SESSION, rng)
            for part, members in (("train", names[:_TRAIN_SENTENCES]), ("test", names[_TRAIN_SENTENCES:])):
                listed = " ".join(f"emg_{name.replace('_', '-')}" for name in members)
                subsets[f"Subsets/{part}.{mode}"] += f"emg_{speaker}-{session}: {listed}\n"
    yield from ((path, text.encode()) for path, text in subsets.items())
    for lexicon in ("full", "test"):
        yield f"Supplementary/dictionary.{lexicon}", _dictionary(itertools.chain(*_GRAMMAR))


def _utter(name: str, sentence: Sequence[str], rng: np.random.Generator) -> _Utterance:
    spelled = [("SIL",), *(pronunciations(word)[0] for word in sentence), ("SIL",)]
    phones = [phone for word in spelled for phone in word]
    frames = np.array([rng.integers(25, 40) if phone == "SIL" else rng.integers(7, 14) for phone in phones])
    return _Utterance(name, ["$", *sentence, "$"], [len(word) for word in spelled], phones, frames)


def _emg(
    utterance: _Utterance, activations: dict[str, np.ndarray], strength: float, rng: np.random.Generator
) -> np.ndarray:
    """(time, channel), lead included. Moving skin adds a slow wave to the activity, as it does on a real face."""
    targets = np.array([activations[phone] for phone in utterance.phones])
    targets = RESTING_LEVEL + strength * (targets - RESTING_LEVEL) * np.exp(
        rng.normal(0, 0.25 / strength**2, targets.shape)
    )
    frames = np.pad(np.repeat(targets, utterance.frames, axis=0), ((_LEAD_FRAMES, 1), (0, 0)), mode="edge")
    activation = smooth(np.repeat(frames, RATE_HZ // _FRAMES_PER_S, axis=0), 12)
    emg = muscle(activation, RATE_HZ, rng) + 0.8 * np.roll(activation, 1, axis=1) + 0.1 * wander(activation.shape, rng)
    if utterance.name == HUMMING:
        emg[:, 2] += 2 * emg[:, 2].std() * hum(len(emg), RATE_HZ)
    return emg


def _signal_files(utterance: _Utterance, emg: np.ndarray, rng: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    counts = np.column_stack([np.clip(np.round(emg * _COUNTS_PER_UNIT), -32768, 32767), np.full(len(emg), -32632)])
    yield utterance.path("emg", "e07", "adc"), counts.astype("<i2").tobytes()
    kept = np.array([_LEAD_FRAMES, _LEAD_FRAMES + utterance.frames.sum()])
    audio_span, emg_span = kept * voice.RATE_HZ // _FRAMES_PER_S, kept * RATE_HZ // _FRAMES_PER_S
    yield utterance.path("offset", "offset"), "{} {}\n{} {}\n".format(*audio_span, *emg_span).encode()
    if utterance.name in WITH_AUDIO:
        sound = voice.speak(utterance.phones, utterance.frames * (voice.RATE_HZ // _FRAMES_PER_S), rng)
        yield utterance.path("audio", "a", "wav"), _wav(np.pad(sound, (audio_span[0], 1)))


def _wav(sound: np.ndarray) -> bytes:
    """Stereo, as in the corpus, whose second channel only carries the synchronisation mark."""
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((2, 2, voice.RATE_HZ, len(sound), "NONE", ""))
        file.writeframes(np.column_stack([np.round(sound * 32767), np.zeros(len(sound))]).astype("<i2").tobytes())
    return content.getvalue()


def _label_files(utterance: _Utterance, mislabelled: bool, rng: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    yield utterance.path("Transcripts", "transcript"), " ".join(utterance.words[1:-1]).encode() + b"\n"
    edges = np.concatenate([[0], np.cumsum(utterance.frames)])
    word_edges = edges[np.concatenate([[0], np.cumsum(utterance.word_sizes)])]
    yield utterance.path("Alignments", "words"), _alignment(utterance.words, word_edges)
    phones = utterance.phones
    if mislabelled:
        slip = int(rng.integers(3, 10))
        phones = [*phones[:slip], *phones[slip - 2 : -3], "SIL"]
    if utterance.name != WITHOUT_PHONES:
        yield utterance.path("Alignments", "phones"), _alignment(phones, edges)


def _alignment(labels: Sequence[str], edges: np.ndarray) -> bytes:
    """The corpus counts frames, both ends included."""
    spans = zip(labels, itertools.pairwise(edges), strict=True)
    return "".join(f"{start} {stop - 1} {label}\n" for label, (start, stop) in spans).encode()


def _dictionary(words: Iterable[str]) -> bytes:
    """Lines such as `{MAP} {{M WB} AE {P WB}}`, where WB marks a phone at the word's boundary."""
    lines = []
    for word in sorted(words):
        phones = pronunciations(word)[0]
        marked = (f"{{{phone} WB}}" if place in (0, len(phones) - 1) else phone for place, phone in enumerate(phones))
        lines.append(f"{{{word}}} {{{' '.join(marked)}}}\n")
    return "".join(lines).encode()
