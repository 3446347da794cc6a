"""What one pass over a recording keeps, so that subjects can be compared without reading their samples again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...schemas.recording import Segment
from .activity import MIN_FRAMES_A_SIDE, frame_power, framed, steps_of
from .frame_means import FrameMeans

MOST_LABELS = 64
SKETCH_BITS = 256
_SKETCH_BINS = SKETCH_BITS // 2
# Long enough for 128 frequencies in the lower half of the spectrum, where the signal outweighs added noise.
_FOLD = 4 * _SKETCH_BINS


def profile_frames(steps: np.ndarray, power: np.ndarray, size: int) -> np.ndarray:
    """(3, channel, frame): mean products of the steps with themselves, of their own steps, and with a neighbour's."""
    frames = framed(steps, size)
    shared = np.einsum("cft,cft->cf", frames, np.roll(frames, 1, axis=0)) / frames.shape[2]
    return np.stack([power, frame_power(steps_of(steps), size), shared])


class LabelProfiles:
    """`add` the `profile_frames` of consecutive pieces. `rows` then has one for each label and channel.

    A recording without labels is profiled as a whole. A frame lasts `frame_samples` of the samples that labels count.
    """

    def __init__(self, labels: Sequence[Segment], n_frames: int, frame_samples: float) -> None:
        masks = _frames_by_label(labels, n_frames, frame_samples).items()
        self._masks = {label: mask for label, mask in masks if np.count_nonzero(mask) >= MIN_FRAMES_A_SIDE}
        self._products = FrameMeans(self._masks, np.float64)
        self._amplitudes = FrameMeans(self._masks, np.float64)

    def add(self, frames: np.ndarray) -> None:
        self._products.add(frames)
        self._amplitudes.add(np.sqrt(frames[0]))

    def rows(self, names: Sequence[str]) -> Iterator[dict[str, Any]]:
        """Of `profiles`."""
        for label, mask in self._masks.items():
            power, bend, shared = self._products.mean(label)
            with np.errstate(all="ignore"):
                strength = np.log(self._amplitudes.mean(label))
                crosstalk = shared / np.sqrt(power * np.roll(power, 1))
                traits = np.stack([strength, np.log(bend / power) / 2, crosstalk], axis=1)
            count = np.count_nonzero(mask)
            for name, row in zip(names, np.where(np.isfinite(traits), traits, None).tolist(), strict=True):  # type: ignore[call-overload]
                described = dict(zip(("strength", "pitch", "crosstalk"), row, strict=True))
                yield {"label": label, "channel": name, "frames": count} | described


def _frames_by_label(labels: Sequence[Segment], n_frames: int, frame_samples: float) -> dict[str | None, np.ndarray]:
    if not labels:
        return {None: np.ones(n_frames, bool)}
    commonest = Counter(segment.label for segment in labels).most_common(MOST_LABELS)
    masks: dict[str | None, np.ndarray] = {label: np.zeros(n_frames, bool) for label, _ in commonest}
    for segment in labels:
        if segment.label in masks:
            first, last = round(segment.start_sample / frame_samples), round(segment.stop_sample / frame_samples)
            masks[segment.label][first:last] = True
    return masks


def waveform_sketch(steps: np.ndarray) -> str | None:
    """256 bits, in hexadecimal, of which a noisy or filtered copy keeps most, and another recording half.

    They are the quadrants of 128 phases of the spectrum. Each frequency counts alike, so hum, which any two
    recordings share, decides few of them. Neither gain nor the order of the channels changes any.
    """
    size = _FOLD if steps.shape[1] >= _FOLD else _FOLD // 2
    if steps.shape[1] < size:
        return None
    # One click, such as an amplifier makes when it starts, would otherwise set every phase.
    limit = 4 * np.abs(steps).mean(axis=1, keepdims=True)
    folded = framed(np.clip(steps, -limit, limit), size).sum(axis=1, dtype=np.float64)
    spectra = np.fft.rfft(folded * np.hanning(size))[:, 1 : _SKETCH_BINS + 1]
    spectra = spectra[np.isfinite(spectra).all(axis=1) & (spectra != 0).all(axis=1)]
    if not len(spectra):
        return None
    phases = (spectra / np.abs(spectra)).sum(axis=0)
    return np.packbits(np.concatenate([phases.real > 0, phases.imag > 0])).tobytes().hex()
