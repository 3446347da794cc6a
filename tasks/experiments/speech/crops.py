"""Training batches for the frame network: equal stretches of frames, each disturbed as another take might be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...signal.speech_frames import Layout
from .phone_states import UNLABELLED
from .utterances import Utterance

STRIDE = 3
CROP_FRAMES = 64 * STRIDE
_LOG_TEMPO = 0.2
_GAIN = 0.25
_NOISE = 0.2
_LOST_CHANNEL = 0.1
_GAPS, _LONGEST_GAP = 2, 12
_ANONYMOUS = 0.05


class Batch(NamedTuple):
    """frames: (crop, frame, column). identity: (crop, 3). targets: (crop, frame, 3)."""

    frames: np.ndarray
    identity: np.ndarray
    targets: np.ndarray


class Crops:
    """Utterances are laid end to end, so a batch has one shape and no padding."""

    def __init__(
        self,
        utterances: Sequence[Utterance],
        targets: Sequence[np.ndarray],
        layout: Layout,
        random: np.random.Generator,
    ) -> None:
        order = sorted(range(len(utterances)), key=lambda number: utterances[number].identity)
        self._frames = np.vstack([utterances[number].frames for number in order])
        self._targets = np.vstack([targets[number] for number in order])
        identities = np.array([utterances[number].identity for number in order], np.int32)
        self._identity = identities.repeat([len(targets[number]) for number in order], axis=0)
        self._layout, self._random = layout, random
        # Drawing normal numbers would cost a fifth of a step: batches take slices of these.
        self._noise = _NOISE * random.standard_normal((1 << 15, self._frames.shape[1]), dtype=np.float32)

    def draw(self, size: int) -> Batch:
        random = self._random
        centres = random.integers(len(self._frames), size=size)
        tempo = np.exp(random.uniform(-_LOG_TEMPO, _LOG_TEMPO, (size, 1)))
        rows = np.rint(centres[:, None] + (np.arange(CROP_FRAMES) - CROP_FRAMES / 2) * tempo).astype(int)
        rows = rows.clip(0, len(self._frames) - 1)
        identity, targets = self._identity[centres], self._targets[rows]
        targets[(self._identity[rows] != identity[:, None]).any(-1)] = UNLABELLED
        # Now and then it is not told who speaks, or how, so that it can also serve a stranger.
        identity[random.random(size) < _ANONYMOUS, 1] = 0
        identity[random.random(size) < _ANONYMOUS, 2] = 0
        identity[random.random(size) < _ANONYMOUS / 2, :2] = 0
        return Batch(self._disturb(self._frames[rows]), identity, targets)

    def _disturb(self, frames: np.ndarray) -> np.ndarray:
        random, (n_signed, sources) = self._random, self._layout
        size, n_frames, n_columns = frames.shape
        by_channel = (size, 1, sources.max() + 1)
        scale = np.exp(random.normal(0, 0.7 * _GAIN, by_channel))[..., sources[0]]
        shift = random.normal(0, _GAIN, by_channel)[..., sources[0]] + random.normal(0, _GAIN / 2, (size, 1, n_columns))
        shift[..., :n_signed] = 0  # A gain shifts a logarithm, but only scales a signed value.
        kept = (random.random(by_channel) > _LOST_CHANNEL)[..., sources].all(axis=2)
        frames *= scale.astype(np.float32)
        frames += shift.astype(np.float32)
        for crop, start in zip(frames, random.integers(len(self._noise) - n_frames, size=size), strict=True):
            crop += self._noise[start : start + n_frames]
            for gap in random.integers(n_frames, size=_GAPS):
                crop[gap : gap + random.integers(_LONGEST_GAP)] = 0
        frames *= kept
        return frames
