"""Mains hum: narrow lines in the spectrum at 50 or 60 Hz and their harmonics."""

from functools import lru_cache

import numpy as np

from .activity import framed

HARMONICS = 4
LOWEST_HZ = 10.0
SHORTEST_S = 0.3  # Any shorter, and the spectrum cannot tell 50 Hz from 60.
MOST_BLOCKS = 32


def hum_power(values: np.ndarray, rate_hz: float, candidates: tuple[float, ...]) -> np.ndarray:
    """(channel, time) -> (channel, 1 + candidates): all power above 10 Hz, then each candidate's share of it as power.

    Only what stands above the neighbouring spectrum counts as hum. All zeros if the signal is too short or slow.
    """
    if values.shape[1] < SHORTEST_S * rate_hz or rate_hz <= 2.2 * min(candidates):
        return np.zeros((len(values), 1 + len(candidates)))
    blocks = framed(values, round(rate_hz))
    blocks = blocks[:, :: -(-blocks.shape[1] // MOST_BLOCKS)]
    taper, weights = _weights(blocks.shape[2], round(rate_hz, 1), candidates)
    spectrum = np.fft.rfft((blocks - blocks.mean(axis=2, keepdims=True)) * taper)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1, dtype=np.float64)
    return np.einsum("cf,kf->ck", power, weights)


@lru_cache(maxsize=64)
def _weights(size: int, rate_hz: float, candidates: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    hz, bin_hz = np.fft.rfftfreq(size, 1 / rate_hz), rate_hz / size
    weights = np.zeros((1 + len(candidates), len(hz)))
    weights[0] = hz >= LOWEST_HZ
    for row, mains_hz in zip(weights[1:], candidates, strict=True):
        for harmonic in range(1, HARMONICS + 1):
            away = np.abs(hz - harmonic * mains_hz) / bin_hz
            line, floor = away < 1.75, (away >= 1.75) & (away < 4.5)
            if harmonic * mains_hz < rate_hz / 2 and floor.any():
                row += line - floor * line.sum() / floor.sum()
    return np.hanning(size).astype(np.float32), weights
