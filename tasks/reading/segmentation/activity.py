"""Where a recording is active: by a marker channel, or by the EMG itself."""

import numpy as np

from ....schemas.errors import RefusedFile
from ....schemas.settings import Segmentation
from .runs import rolling_max

_GLITCH_SAMPLES = 5
_LEVELS_APART = 6.0  # In median deviations within a level. Noise that is split in two gives about 4.
_ENVELOPE_S = 0.03
_REST_PERCENTILE = 20
_LEAST_ONSET_RATIO = 2.5


def marker_activity(marker: np.ndarray, rate_hz: float, rule: Segmentation) -> np.ndarray:
    """True while the marker is on, widened by the rolling maximum. With `auto` polarity, on is the rarer side."""
    threshold = _between_levels(marker[np.isfinite(marker)], rule) if rule.threshold is None else rule.threshold
    high, low = marker > threshold, marker <= threshold
    is_high = high.sum() <= low.sum() if rule.polarity == "auto" else rule.polarity == "high"
    return rolling_max(high if is_high else low, round(rule.rolling_max_s * rate_hz))


def onset_activity(emg: np.ndarray, rate_hz: float, rule: Segmentation) -> np.ndarray:
    """True while the EMG (time, channel) is above its level at rest. Dips shorter than the rolling maximum close.

    `rule.threshold` is a multiple of the resting level; by default it lies between the recording's two levels.
    """
    # Differences ignore offset and drift, and weaken mains hum.
    power = np.nan_to_num(np.diff(emg.astype(np.float64), axis=0, prepend=emg[:1]), posinf=0, neginf=0) ** 2
    window = np.ones(min(max(round(_ENVELOPE_S * rate_hz), 8), len(emg)))
    smooth = np.column_stack([np.convolve(channel, window, "same") for channel in power.T])
    rest = np.percentile(smooth, _REST_PERCENTILE, axis=0)
    live = rest > 0
    if not live.any():
        raise RefusedFile("no_onsets", "every EMG channel is flat at rest, so onsets cannot be found. Use a `marker`.")
    ratio = np.sqrt((smooth[:, live] / rest[live]).mean(axis=1))
    threshold = rule.threshold
    if threshold is None:
        threshold = max(_LEAST_ONSET_RATIO, float(np.exp(_best_split(np.log(np.maximum(ratio, 1))))))
    size = round(rule.rolling_max_s * rate_hz) | 1
    return ~rolling_max(~rolling_max(ratio > threshold, size), size)


def _between_levels(values: np.ndarray, rule: Segmentation) -> float:
    """Midway between the marker's two levels. Neither a few wild samples nor a row of zeros moves it."""
    ordered = np.sort(values.astype(np.float64))
    if len(ordered) > 2 * _GLITCH_SAMPLES and ordered[_GLITCH_SAMPLES] < ordered[-1 - _GLITCH_SAMPLES]:
        ordered = ordered.clip(ordered[_GLITCH_SAMPLES], ordered[-1 - _GLITCH_SAMPLES])
    if len(ordered) and ordered[0] < ordered[-1]:
        if (ordered == 0).mean() > 0.5 and ordered[0] == 0 and (ordered == ordered.round()).all():
            return 0.5  # Event codes: each counts, whatever its size.
        split = _best_split(ordered)
        sides = ordered[ordered <= split], ordered[ordered > split]
        low, high = (float(np.median(side)) for side in sides)
        spread = np.median(np.concatenate([np.abs(sides[0] - low), np.abs(sides[1] - high)]))
        if high - low > _LEVELS_APART * spread:
            return (low + high) / 2
    raise RefusedFile(
        "no_marker", f"'{rule.marker}' does not switch between two levels. Check `marker`, or set `threshold`."
    )


def _best_split(values: np.ndarray) -> float:
    """The highest value of the lower of two classes, chosen for the most variance between them (Otsu's method)."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return float(levels[0])
    below = np.cumsum(counts)[:-1] / len(values)
    pull = np.cumsum(counts * (levels - values.mean()))[:-1]
    return float(levels[np.argmax(pull**2 / (below * (1 - below)))])
