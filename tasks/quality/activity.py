"""Muscle activity over short frames, and how it differs between labelled segments and rest."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...schemas.recording import Segment

MAINS_HZ = (50.0, 60.0)
FRAME_S = 0.05
MIN_FRAME = 10
MIN_FRAMES_A_SIDE = 4


def frame_size(rate_hz: float) -> int:
    return max(MIN_FRAME, round(FRAME_S * rate_hz))


def framed(values: np.ndarray, size: int) -> np.ndarray:
    """(channel, time) -> (channel, frame, size). A shorter input is one frame; a leftover tail is dropped."""
    size = min(size, values.shape[1])
    return values[:, : values.shape[1] // size * size].reshape(len(values), -1, size)


def steps_of(values: np.ndarray) -> np.ndarray:
    """Each sample minus the one before, 0 for the first: a high-pass filter that removes offset and drift."""
    steps = np.zeros_like(values)
    np.subtract(values[:, 1:], values[:, :-1], out=steps[:, 1:])
    return steps


def frame_power(steps: np.ndarray, size: int) -> np.ndarray:
    """(channel, time) -> (channel, frame) mean squares."""
    frames = framed(steps, size)
    return np.einsum("cft,cft->cf", frames, frames) / frames.shape[2]


def activity_power(values: np.ndarray, steps: np.ndarray, rate_hz: float, is_envelope: np.ndarray) -> np.ndarray:
    """(channel, frame) `muscle_power`; for the channels that are envelopes, the squared height above their floor."""
    power = muscle_power(steps, rate_hz)
    if is_envelope.any():
        levels = framed(values[is_envelope], frame_size(rate_hz)).mean(axis=2)
        power[is_envelope] = (levels - levels.min(axis=1, keepdims=True)) ** 2
    return power


def muscle_power(steps: np.ndarray, rate_hz: float) -> np.ndarray:
    """(channel, frame) mean squares without mains hum, which can be a hundred times the activity under it."""
    frames = framed(steps, frame_size(rate_hz))
    hum = frames @ _mains_basis(frames.shape[2], round(rate_hz, 1))
    power = np.einsum("cft,cft->cf", frames, frames) - np.einsum("cfk,cfk->cf", hum, hum)
    return np.maximum(power, 0) / frames.shape[2]


@lru_cache(maxsize=64)
def _mains_basis(size: int, rate_hz: float) -> np.ndarray:
    """(size, k) orthonormal columns that span 50 and 60 Hz at any phase."""
    angles = 2 * np.pi * np.outer(np.arange(size) / rate_hz, [hz for hz in MAINS_HZ if hz < rate_hz / 2])
    return np.linalg.qr(np.hstack([np.sin(angles), np.cos(angles)]))[0].astype(np.float32)


def labelled_and_rest(
    segments: Sequence[Segment], n_frames: int, frame_samples: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Two masks over frames, by their centres; None if either is too small to compare.

    A tier with no rest segment rests wherever it has no label.
    """
    masks, has_rest = (bytearray(n_frames), bytearray(n_frames)), False
    for _, _, start, stop, is_rest, *_ in segments:
        first, last = int(start / frame_samples + 0.5), min(int(stop / frame_samples + 0.5), n_frames)
        masks[is_rest][first:last] = b"\1" * (last - first)
        has_rest = has_rest or is_rest
    labelled, resting = (np.frombuffer(mask, bool) for mask in masks)
    rest = resting & ~labelled if has_rest else ~labelled
    return (labelled, rest) if min(np.count_nonzero(labelled), np.count_nonzero(rest)) >= MIN_FRAMES_A_SIDE else None


def envelope(power: np.ndarray) -> np.ndarray | None:
    """(frame,) amplitude averaged over the live channels, each on its own scale; None if none is live."""
    amplitude = np.sqrt(power)
    scale = amplitude.mean(axis=1)
    live = np.isfinite(scale) & (scale > 0)
    return (amplitude[live] / scale[live, None]).mean(axis=0) if live.any() else None


def activity_auc(level: np.ndarray, labelled: np.ndarray, rest: np.ndarray) -> float:
    """The chance that a labelled frame is more active than a frame of rest; ties count half."""
    quiet, active = np.sort(level[rest]), level[labelled]
    below = quiet.searchsorted(active, "left").sum() + quiet.searchsorted(active, "right").sum()
    return float(below / (2 * len(quiet) * len(active)))
