"""The parts of a surface-EMG signal: muscle activity, and what the electrodes add to it."""

import io
from collections.abc import Sequence

import numpy as np

from ..phonetics.articulation import ARTICULATION

RESTING_LEVEL = 0.1


def muscle(activation: np.ndarray, rate_hz: float, rng: np.random.Generator, peak_hz: float = 80) -> np.ndarray:
    """Interference-pattern EMG: coloured noise whose RMS follows `activation`. Both are (time, channel)."""
    length = len(activation)
    relative = np.fft.rfftfreq(length, 1 / rate_hz)[:, None] / peak_hz
    gain = (relative + 0.05) / (1 + (relative / 1.4) ** 2) ** 1.5
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(activation.shape), axis=0) * gain, length, axis=0)
    return activation * noise / noise.std(axis=0)


def smooth(values: np.ndarray, width: int) -> np.ndarray:
    """A Hann-weighted moving average down each column: a muscle takes time to switch on."""
    window = np.hanning(2 * width + 1)
    padded = np.pad(values, ((width, width), (0, 0)), mode="edge")
    return np.column_stack([np.convolve(column, window / window.sum(), "valid") for column in padded.T])


def wander(shape: tuple[int, int], rng: np.random.Generator, turns: int = 4) -> np.ndarray:
    """A slow random baseline of about unit size, (time, channel)."""
    phases = np.linspace(0, np.pi, shape[0])[:, None] * np.arange(1, turns + 1)
    return np.cos(phases) @ (rng.standard_normal((turns, shape[1])) / np.arange(1, turns + 1)[:, None])


def hum(length: int, rate_hz: float, mains_hz: float = 50) -> np.ndarray:
    """Mains interference of about unit RMS, with a third harmonic."""
    phase = 2 * np.pi * mains_hz * np.arange(length) / rate_hz
    return 1.35 * np.sin(phase) + 0.4 * np.sin(3 * phase + 1)


def phone_activations(channels: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Each phone's activation of each channel. Phones that are articulated alike come out alike."""
    effects: dict[tuple[int, object], np.ndarray] = {}
    found = {}
    for phone, features in sorted(ARTICULATION.items()):
        shared = sum(effects.setdefault(feature, rng.normal(0, 0.3, channels)) for feature in enumerate(features))
        found[phone] = np.exp(np.clip(shared + rng.normal(0, 0.35, channels), -1.1, 1.0))
    return found | {"SIL": np.full(channels, RESTING_LEVEL)}


def text_rows(values: np.ndarray, formats: Sequence[str], delimiter: str) -> str:
    text = io.StringIO()
    np.savetxt(text, values, fmt=list(formats), delimiter=delimiter)
    return text.getvalue()
