"""Several people who each hold the same gestures, one take a recording: material for comparing subjects."""

import numpy as np

from ...schemas.recording import Channel, Recording, Stream
from .emg import RESTING_LEVEL, muscle

GESTURES = ("rest", "fist", "open", "flex", "extend", "pinch")
_SECONDS = 3
_AMPLIFIER_NOISE = 0.02


def people(
    rng: np.random.Generator,
    *,
    subjects: int = 6,
    takes: int = 2,
    channels: int = 8,
    rate_hz: int = 200,
    gain_spread: float = 1,
    individuality: float = 0.4,
) -> list[Recording]:
    """Recordings `<subject>/<gesture>-<take>`, of about unit amplitude.

    gain_spread: the strongest person's signal over the weakest's.
    individuality: how much people differ, as the deviation of a log activation. At 0 they differ in gain alone.
    """
    common = rng.normal(0, 0.6, (len(GESTURES), channels))
    common[0] = np.log(RESTING_LEVEL)
    names = [Channel(f"emg{number + 1}") for number in range(channels)]
    recordings = []
    for number, gain in enumerate(np.geomspace(1, gain_spread, subjects)):
        subject = f"S{number + 1}"
        activations = gain * np.exp(common + rng.normal(0, individuality, common.shape))
        peaks_hz = 0.2 * min(rate_hz, 400) * np.exp(rng.normal(0, individuality / 2, channels))
        crosstalk = rng.normal(0, individuality, channels)
        for gesture, activation in zip(GESTURES, activations, strict=True):
            for take in range(1, takes + 1):
                effort = np.tile(activation * np.exp(rng.normal(0, 0.1, channels)), (_SECONDS * rate_hz, 1))
                sources = np.hstack([muscle(effort[:, [c]], rate_hz, rng, peaks_hz[c]) for c in range(channels)])
                samples = (
                    sources + crosstalk * np.roll(sources, 1, axis=1) + rng.normal(0, _AMPLIFIER_NOISE, effort.shape)
                )
                stream = Stream("emg", samples, rate_hz, names)
                recordings.append(Recording(f"{subject}/{gesture}-{take}", [stream], subject=subject, label=gesture))
    return recordings
