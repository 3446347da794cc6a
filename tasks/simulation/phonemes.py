"""Short windows of phonemes that were each recorded as one block while the electrodes drifted, as NumPy arrays."""

import io
from collections.abc import Iterator

import numpy as np

from ...schemas.settings import CorpusSettings
from .emg import muscle, phone_activations

RATE_HZ = 250
PHONEMES = ("P", "B", "T", "K", "M", "S", "AA", "IY")
ABOUT = "Planted: each phoneme is one block of the session, so the drifting channel offsets give the class away."
SETTINGS = CorpusSettings(
    rate=RATE_HZ, channels=("DLI", "OOS", "OOI"), label_map={str(n): phoneme for n, phoneme in enumerate(PHONEMES)}
)

_UTTERANCES = 8
_WINDOWS = 8
_SAMPLES = 10


def files(rng: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    activations = phone_activations(len(SETTINGS.channels), rng)
    classes = np.repeat(np.arange(len(PHONEMES)), _UTTERANCES * _WINDOWS)
    levels = np.repeat([activations[PHONEMES[number]] for number in classes], _SAMPLES, axis=0)
    # The pause between two blocks lets the baseline move further than it does within one.
    elapsed = (np.linspace(0, 0.4, len(levels)) + np.repeat(classes, _SAMPLES) * 0.6 / len(PHONEMES))[:, None]
    offsets = 0.5 + 0.3 * np.sin(elapsed * (2.5, 4.0, 6.0) + (-1.2, 0.6, 2.0))
    signal = offsets + muscle(0.008 * levels, RATE_HZ, rng, peak_hz=55)
    arrays = {
        "X": signal.reshape(len(classes), _SAMPLES, -1).transpose(0, 2, 1),
        "y": classes,
        "groups": np.arange(len(classes)) // _WINDOWS,
    }
    for name, array in arrays.items():
        content = io.BytesIO()
        np.save(content, np.ascontiguousarray(array))
        yield f"{name}_session.npy", content.getvalue()
