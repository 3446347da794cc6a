"""One word a file from a single throat electrode, sampled unevenly, as `time,count,voltage` text."""

from collections.abc import Iterator

import numpy as np

from ..phonetics.lexicon import pronunciations
from .emg import muscle, phone_activations, smooth, text_rows

WORDS = "advice basket candle dinner famous listen medal message nasty signal silent stable system ticket visit window"
ABOUT = "Series 1 is subvocal, and weaker than the voiced series 2 and 3."

_RATE_HZ = 660
_STRENGTH = {1: 0.6, 2: 1.0, 3: 1.0}
_VOLTS_PER_STEP = 3.3 / 256


def files(rng: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    activations = phone_activations(2, rng)
    for word in WORDS.split():
        for series, strength in _STRENGTH.items():
            patterns = np.array([activations[phone] for phone in pronunciations(word)[0]])
            levels = smooth(np.repeat(patterns, rng.integers(90, 110, len(patterns)), axis=0), 8)
            # A phone sets the strength of a slow and of a fast component, so that wavelet energies tell phones apart.
            volts = muscle(levels[:, :1], _RATE_HZ, rng, peak_hz=15) + muscle(levels[:, 1:], _RATE_HZ, rng)
            steps = np.round(0.2 * strength * volts[:, 0] / _VOLTS_PER_STEP)
            seconds = 0.004 + np.cumsum(rng.gamma(150, 1 / 150, len(steps))) / _RATE_HZ
            rows = np.column_stack([seconds, np.arange(1, len(steps) + 1), steps * _VOLTS_PER_STEP])
            yield f"{word}-{series}", ("time,count,voltage\n" + text_rows(rows, ["%.7f", "%d", "%.9f"], ",")).encode()
