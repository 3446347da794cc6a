"""Three command words in random order with rests between them, as CSV with a label for each sample."""

from collections.abc import Iterator

import numpy as np

from ...schemas.settings import CorpusSettings
from .emg import RESTING_LEVEL, muscle, smooth, text_rows, wander

RATE_HZ = 250
WORDS = ("yes", "no", "maybe")
REST = "$SILENCE"
ABOUT = "The classes are interleaved, so drift says nothing about them. Planted: the last channel is on the rail."
SETTINGS = CorpusSettings(rate=RATE_HZ, pattern="{subject}/{mode}/*.csv")

_LIVE_CHANNELS = 4
_SAMPLES = 200
_REPEATS = 12
_TAKES = 2
_MICROVOLTS = {"F": 60, "S": 35}
_RAIL_UV = -187500.02


def files(rng: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    common = rng.normal(0, 0.6, (len(WORDS), 4, _LIVE_CHANNELS))
    for subject in ("P01", "P02"):
        gestures = dict(zip(WORDS, common + rng.normal(0, 0.25, common.shape), strict=True))
        for mode, microvolts in _MICROVOLTS.items():
            for take in range(1, _TAKES + 1):
                yield f"{subject}/{mode}/take{take}.csv", _take(gestures, microvolts, rng)


def _take(gestures: dict[str, np.ndarray], microvolts: float, rng: np.random.Generator) -> bytes:
    """`gestures` gives each word's log activation, (quarter of the word, channel)."""
    labels: list[str] = []
    pieces = []
    for word in np.concatenate([rng.permutation(WORDS) for _ in range(_REPEATS)]):
        rest, spoken = _SAMPLES + rng.integers(0, 3, 2)
        gesture = np.exp(gestures[word] + rng.normal(0, 0.3, gestures[word].shape))
        # Each word starts and ends at rest, or its smoothed onset would leak into the pause before it.
        quarters = np.pad(np.repeat(gesture, 40, axis=0), ((20, spoken - 180), (0, 0)))
        pieces += [np.zeros((rest, _LIVE_CHANNELS)), quarters]
        labels += [REST] * rest + [word] * spoken
    activation = microvolts * (2 * RESTING_LEVEL + smooth(np.concatenate(pieces), 15))
    live = muscle(activation, RATE_HZ, rng, peak_hz=55) + 25 * wander(activation.shape, rng)
    samples = np.column_stack([live + rng.normal(0, 300, _LIVE_CHANNELS), np.full(len(live), _RAIL_UV)])
    header = ",".join(["WORD", *(f"Channel_{number + 1}" for number in range(samples.shape[1]))])
    rows = text_rows(samples, ["%.2f"] * samples.shape[1], ",").splitlines()
    return "\n".join([header, *map(",".join, zip(labels, rows, strict=True)), ""]).encode()
