"""Between 10 ms frames and a recording's own samples."""

from collections.abc import Sequence

import numpy as np

from ....schemas.recording import Recording, Segment, Stream
from ...phonetics.articulation import SILENCE
from ...signal.speech_frames import FRAMES_PER_S
from .phone_states import PhoneSpan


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
