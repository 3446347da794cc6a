"""Turns a recording's active stretches into labelled segments and rests."""

import numpy as np

from ....schemas.errors import RefusedFile, suggest
from ....schemas.recording import Recording, Segment
from ....schemas.settings import Segmentation
from .activity import marker_activity, onset_activity
from .runs import true_runs

TIER = "label"
Span = tuple[int, int]


def segment_recording(recording: Recording, rule: Segmentation) -> list[Segment]:
    """Segments in time order. What is too short or skipped stays unlabelled: it is no class, but no rest either."""
    rate_hz, active = recording.main.sample_rate_hz, _activity(recording, rule)
    shortest = round(rule.min_length_s * rate_hz)
    found = [(start, stop) for start, stop in true_runs(active).tolist() if stop - start >= shortest]
    if beyond := [number for number in rule.skip if not 1 <= number <= len(found)]:
        raise RefusedFile("bad_skip", f"`skip` names segment {beyond[0]}, but they run from 1 to {len(found)}.")
    spans = [span for number, span in enumerate(found, 1) if number not in rule.skip]
    groups = _blocks(spans, rule.pause_s * rate_hz) if rule.labels_per == "block" else [[span] for span in spans]
    labels = rule.labels or (recording.label or "active",) * len(groups)
    if len(labels) != len(groups):
        raise _mismatch(groups, rule, rate_hz)
    origin = "marker" if rule.marker else "onset"
    segments = [
        Segment(TIER, label, start, stop, False, origin)
        for label, group in zip(labels, groups, strict=True)
        for start, stop in group
    ]
    if rule.rest and segments:
        segments += [Segment(TIER, "rest", start, stop, True, origin) for start, stop in true_runs(~active).tolist()]
    return sorted(segments, key=lambda segment: segment.start_sample)


def _activity(recording: Recording, rule: Segmentation) -> np.ndarray:
    """One flag for each sample of the main stream."""
    main = recording.main
    if rule.marker is None:
        emg = [position for position, channel in enumerate(main.channels) if channel.kind == "emg"]
        if not emg:
            raise RefusedFile("no_onsets", "has no EMG channel to find onsets in. Set `marker` or `kinds`.")
        return onset_activity(main.samples[:, emg], main.sample_rate_hz, rule)
    for stream in recording.streams:
        for position, channel in enumerate(stream.channels):
            if channel.name.casefold() == rule.marker.casefold():
                stream.channels[position] = channel._replace(kind="marker")  # No model may learn from the button.
                active = marker_activity(stream.samples[:, position], stream.sample_rate_hz, rule)
                nearest = (np.arange(main.n_samples) * (stream.sample_rate_hz / main.sample_rate_hz)).astype(np.int64)
                return np.append(active, False)[np.minimum(nearest, len(active))]
    names = (channel.name for stream in recording.streams for channel in stream.channels)
    raise RefusedFile("no_marker", f"has no channel '{rule.marker}' for `marker`. {suggest(rule.marker, names)}")


def _blocks(spans: list[Span], pause_samples: float) -> list[list[Span]]:
    blocks: list[list[Span]] = []
    for span in spans:
        if not blocks or span[0] - blocks[-1][-1][1] > pause_samples:
            blocks.append([])
        blocks[-1].append(span)
    return blocks


def _mismatch(groups: list[list[Span]], rule: Segmentation, rate_hz: float) -> RefusedFile:
    def listed(items: list[str]) -> str:
        return ", ".join(items if len(items) <= 60 else [*items[:50], "...", *items[-5:]]) or "none"

    starts = [f"{group[0][0] / rate_hz:.1f}" for group in groups]
    return RefusedFile(
        "label_count",
        f"found {len(groups)} {rule.labels_per}s but was given {len(rule.labels)} labels. "
        f"Starts, in seconds: {listed(starts)}. Labels: {listed(list(rule.labels))}. "
        "Correct `labels`, leave out strays with `skip`, or change `min_length_s` or `pause_s`.",
    )
