"""Features for speech: 10 ms frames of a (time, channel) signal at RATE_HZ."""

from typing import NamedTuple

import numpy as np

from ...schemas.cleaning import Bandpass
from .cleaning import apply_steps
from .features import extract_features
from .lazy import Signal

RATE_HZ = 600
FRAMES_PER_S = 100
STEP = RATE_HZ // FRAMES_PER_S
_TD0_SAMPLES, _POWER_SAMPLES = 16, 24
_BANDS = [Bandpass(low_hz=a, high_hz=b, order=2) for a, b in ((4, 16), (15, 50), (50, 110), (110, 190), (190, 290))]
_FARTHEST_PAIR = 5


class Layout(NamedTuple):
    """The first `n_signed` columns are in the signal's unit. `sources` (2, column) are the channels each reads."""

    n_signed: int
    sources: np.ndarray


def speech_frames(samples: np.ndarray, features: str) -> np.ndarray:
    """float32 (frame, column); frame i is centred on samples [i * STEP, (i + 1) * STEP)."""
    extract = {"envelopes": _envelopes, "td10": _td0, "spectrogram": _spectrogram}[features]
    return np.hstack(extract(samples), dtype=np.float32)


def frame_layout(features: str, n_channels: int, n_columns: int) -> Layout:
    pairs = _pairs(n_channels) if features == "envelopes" else np.empty((2, 0), int)
    singles = np.tile(np.arange(n_columns - pairs.shape[1]) % n_channels, (2, 1))
    signed_per_channel = {"envelopes": 3, "td10": 1, "spectrogram": 0}[features]
    return Layout(signed_per_channel * n_channels, np.hstack([singles, pairs]))


def _framed(samples: np.ndarray, feature: object, size: int) -> np.ndarray:
    margin = (size - STEP) // 2
    padded = np.pad(samples, ((margin, margin), (0, 0)), mode="reflect")
    return extract_features(padded, RATE_HZ, feature, size=size, step=STEP)


def _log(power: np.ndarray) -> np.ndarray:
    """With a floor that follows the signal's unit."""
    return np.log(power + 1e-4 * np.median(power, axis=0) + 1e-30)


def _td0(samples: np.ndarray) -> list[np.ndarray]:
    low, low_power, high_power, crossings, high_mean = np.split(_framed(samples, "TD0", _TD0_SAMPLES), 5, axis=1)
    return [low, _log(low_power), _log(high_power), crossings, _log(high_mean)]


def _spectrogram(samples: np.ndarray) -> list[np.ndarray]:
    magnitudes = _framed(samples, {"name": "STFT", "frame": _POWER_SAMPLES, "scale": "magnitude"}, _POWER_SAMPLES)
    return [_log(magnitudes.reshape(len(magnitudes), -1) ** 2)]


def _envelopes(samples: np.ndarray) -> list[np.ndarray]:
    """The slow signal with two derivatives, the fast one's level, five band powers, and channels' correlations."""
    from scipy.ndimage import uniform_filter1d

    def mean(values: np.ndarray, size: int) -> np.ndarray:
        return uniform_filter1d(values, size, axis=0)[STEP // 2 :: STEP][: len(samples) // STEP]

    def power(values: np.ndarray) -> np.ndarray:
        return np.abs(mean(values**2, _POWER_SAMPLES))  # A running sum can end just below zero.

    slow = uniform_filter1d(uniform_filter1d(samples, 9, axis=0), 9, axis=0)
    position = mean(slow, STEP)
    speed = np.gradient(position, axis=0)
    source, kinds = Signal.of(samples, RATE_HZ), ["emg"] * samples.shape[1]
    bands = [_log(power(apply_steps(source, [band], kinds).read(0, len(samples)).T)) for band in _BANDS]
    # Two electrodes over one muscle correlate while it works: this tells apart muscles that share a channel.
    fast = np.diff(samples - slow, axis=0, prepend=0)
    one, other = _pairs(samples.shape[1])
    level = np.exp(_log(power(fast)) / 2)
    correlations = mean(fast[:, one] * fast[:, other], _POWER_SAMPLES) / (level[:, one] * level[:, other])
    rectified = _log(np.abs(mean(np.abs(samples - slow), _TD0_SAMPLES)))
    return [position, speed, np.gradient(speed, axis=0), rectified, *bands, correlations.clip(-1, 1)]


def _pairs(n_channels: int) -> np.ndarray:
    pairs = np.array(np.triu_indices(n_channels, 1))
    return pairs[:, pairs[1] - pairs[0] <= _FARTHEST_PAIR]
