"""A crude formant synthesiser, so that simulated speech has audio in step with its phones."""

import zlib
from collections.abc import Sequence

import numpy as np

from .emg import smooth

RATE_HZ = 16_000

_VOWEL_FORMANTS_HZ = {
    "IY": (280, 2250), "IH": (400, 1950), "EY": (450, 2050), "EH": (550, 1800), "AE": (680, 1700),
    "AA": (720, 1100), "AO": (580, 850), "OW": (480, 900), "UH": (450, 1050), "UW": (310, 880),
    "AH": (620, 1200), "ER": (480, 1350), "AY": (650, 1600), "AW": (680, 1150), "OY": (520, 1300),
}  # fmt: skip
_UNVOICED = frozenset({"P", "T", "K", "F", "TH", "S", "SH", "CH", "HH"})


def speak(phones: Sequence[str], lengths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Samples within -1..1; `lengths` counts each phone's samples."""
    first, second, voicing, hiss = smooth(np.repeat([_controls(phone) for phone in phones], lengths, axis=0), 160).T
    pitch_hz = np.linspace(135, 100, len(voicing))
    phase = 2 * np.pi * np.cumsum(pitch_hz) / RATE_HZ
    sound = np.zeros(len(phase))
    for harmonic in range(1, 22):
        hz = harmonic * pitch_hz
        gain = 1 / (1 + ((hz - first) / 90) ** 2) + 0.5 / (1 + ((hz - second) / 120) ** 2)
        sound += gain * np.sin(harmonic * phase)
    sound = voicing * sound + (hiss + 0.004) * rng.standard_normal(len(sound))
    return 0.6 * sound / np.abs(sound).max()


def _controls(phone: str) -> tuple[float, float, float, float]:
    """Two formants in Hz, then the strengths of voice and of hiss."""
    if phone in _VOWEL_FORMANTS_HZ:
        return *_VOWEL_FORMANTS_HZ[phone], 1.0, 0.0
    second_hz = 900 + zlib.crc32(phone.encode()) % 1000
    return 280, second_hz, 0.0 if phone in _UNVOICED or phone == "SIL" else 0.35, 0.12 * (phone in _UNVOICED)
