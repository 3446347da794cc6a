"""From a recording to 10 ms frames of features, and between frames and the recording's samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....schemas.cleaning import Bandpass, Resample
from ....schemas.errors import UsageError
from ....schemas.recording import Recording, Segment, Stream
from ...phonetics.articulation import SILENCE
from ...signal.cleaning import apply_steps
from ...signal.faults import bridge_gaps
from ...signal.features import extract_features
from ...signal.features.selection import choose_channels, signal_of
from ...signal.features.spec import Select
from ...signal.lazy import Signal
from .phone_states import PhoneSpan
from .recipe import SpeechRecipe

RATE_HZ = 600
FRAMES_PER_S = 100
STEP = RATE_HZ // FRAMES_PER_S
SHORTEST_S, LONGEST_S = 0.1, 60.0
_TD0_SAMPLES, _POWER_SAMPLES = 16, 24
_BANDS = [Bandpass(low_hz=a, high_hz=b, order=2) for a, b in ((4, 16), (15, 50), (50, 110), (110, 190), (190, 290))]
_FARTHEST_PAIR = 5
_RATE_TOLERANCE = 1.15


class Layout(NamedTuple):
    """The first `n_signed` columns are in the signal's unit. `sources` (2, column) are the channels each reads."""

    n_signed: int
    sources: np.ndarray


@dataclass(frozen=True)
class Frontend:
    """`rates_hz` are the lowest and highest sample rates that the model was trained on."""

    recipe: SpeechRecipe
    channels: list[str]
    rates_hz: tuple[float, float]

    @classmethod
    def fitting(cls, recipe: SpeechRecipe, recordings: Sequence[Recording]) -> "Frontend":
        try:
            channels = choose_channels(recordings[0], Select(channels=recipe.select.channels))
        except UsageError as error:
            raise UsageError(f"Recording '{recordings[0].recording_id}': {error}") from None
        rates = [recording.main.sample_rate_hz for recording in recordings]
        return cls(recipe, [channel.name for channel in channels], (min(rates), max(rates)))

    def signal(self, recording: Recording) -> np.ndarray:
        """(time, channel) at RATE_HZ, cleaned. Missing samples are bridged."""
        try:
            channels = choose_channels(recording, Select(channels=self.channels))
            self._check(recording.main)
            source, _ = bridge_gaps(signal_of(recording, channels).settled())
            signal = apply_steps(source, [Resample(rate_hz=RATE_HZ), *self.recipe.clean], [c.kind for c in channels])
            return signal.read(0, signal.n_samples).T
        except UsageError as error:
            raise UsageError(f"Recording '{recording.recording_id}': {error}") from None

    def _check(self, stream: Stream) -> None:
        low, high = self.rates_hz
        if not low / _RATE_TOLERANCE <= stream.sample_rate_hz <= high * _RATE_TOLERANCE:
            known = f"{low:g}" if low == high else f"{low:.0f} to {high:.0f}"
            raise UsageError(f"its rate is {stream.sample_rate_hz:g} Hz, but the model's is {known} Hz. Check --rate.")
        if not SHORTEST_S <= stream.duration_s <= LONGEST_S:
            raise UsageError(
                f"it lasts {stream.duration_s:.3g} s, and an utterance must last {SHORTEST_S:g} to {LONGEST_S:g} s. "
                "Give one utterance a file."
            )

    def frames(self, samples: np.ndarray) -> np.ndarray:
        """float32 (frame, column) of a `signal`; frame i is centred on samples [i * STEP, (i + 1) * STEP)."""
        extract = {"envelopes": _envelopes, "td10": _td0, "spectrogram": _spectrogram}[self.recipe.features]
        return np.hstack(extract(samples), dtype=np.float32)

    def layout(self, n_columns: int) -> Layout:
        n_channels, features = len(self.channels), self.recipe.features
        pairs = _pairs(n_channels) if features == "envelopes" else np.empty((2, 0), int)
        singles = np.tile(np.arange(n_columns - pairs.shape[1]) % n_channels, (2, 1))
        signed = {"envelopes": 3, "td10": 1, "spectrogram": 0}[features]
        return Layout(signed * n_channels, np.hstack([singles, pairs]))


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


def spans_of(recording: Recording, tier: str) -> list[PhoneSpan]:
    """A tier in frames, with rest named SILENCE."""
    segments = recording.tier(tier)
    positions = np.array([0, *(edge for s in segments for edge in (s.start_sample, s.stop_sample))])
    seconds = recording.main.seconds(positions)
    frames = np.rint((seconds[1:] - seconds[0]) * FRAMES_PER_S).astype(int).reshape(-1, 2).tolist()
    return [(SILENCE if s.is_rest else s.label, *edges) for s, edges in zip(segments, frames, strict=True)]


def samples_at(stream: Stream, frames: np.ndarray) -> np.ndarray:
    """The sample at which each frame starts."""
    if stream.timestamps is None:
        return np.rint(frames * stream.sample_rate_hz / FRAMES_PER_S).astype(int).clip(0, stream.n_samples)
    return np.searchsorted(stream.timestamps, stream.timestamps[0] + frames / FRAMES_PER_S)


def segments_of(stream: Stream, spans: Sequence[PhoneSpan], tier: str, origin: str) -> list[Segment]:
    """Spans that follow one another as segments, the last reaching the end of the stream."""
    starts = samples_at(stream, np.array([start for _, start, _ in spans])).tolist()
    return [
        Segment(tier, label, start, stop, label == SILENCE, origin)
        for (label, _, _), start, stop in zip(spans, starts, [*starts[1:], stream.n_samples], strict=True)
        if start < stop
    ]
