"""Whether EMG is raw, rectified or an envelope, told from its samples.

Raw EMG swings both ways about its baseline, and has its power above 20 Hz. Rectified EMG is as fast, but is folded
onto a floor to which it keeps returning. An envelope is slow, and stays off its floor while the muscle works.
No rule depends on the unit.
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.recording import SignalKind, Stream
from .repeats import find_repeats

if TYPE_CHECKING:
    from ...warehouse.api import Warehouse

# Fewer samples than this give a spectrum and quantiles that are mostly chance.
MIN_SAMPLES = 64
MOST_SAMPLES = 1 << 15
SAMPLED_RECORDINGS = 16

# Raw EMG is level or rises from 10-25 Hz to 50-100 Hz. A moving average falls as 1 / f², by 12 dB; this leaves
# 3 dB for chance.
SMOOTH_DB = 9.0
# Twice that fall takes a low-pass filter: drift and movement do not give it.
FILTERED_DB = 25.0
# A sensor's noise can cover an envelope from 10 Hz up. Its 2-8 Hz still stand a hundredfold above that noise.
SLOW_DB = 20.0
# Skew is 0 for a symmetric signal, 0.39 for rectified Gaussian noise, and more where there are bursts.
FOLDED_SKEW = 0.2
# Rectified noise has a tenth of its samples in the lowest 0.14 of the way from floor to mean; raw noise, 0.45.
HARD_FLOOR = 0.28
# The least of ten rectified samples is typically 0.1 of their mean.
ON_THE_FLOOR = 0.25
# In raw EMG the local mean says nothing of the local scatter. In an amplitude they rise together.
COUPLED = 0.4
# A low-pass filter takes an envelope a little below zero after a burst.
UNDERSHOOT = 0.05
# Raw EMG in unsigned counts swings about the middle of their range. An amplitude's floor, and with bursts its median,
# lie below these shares of its top.
NEAR_ZERO = 0.5
MOSTLY_LOW = 0.4
# A single step this many times the 97th percentile of all steps is a jump of the offset.
JUMP = 5
# Below this rate the band of raw EMG cannot be recorded at all.
SLOWEST_RAW_HZ = 60.0

_FRAME_S, _MIN_FRAME = 0.05, 10
_BLOCK_S, _MIN_BLOCK = 0.5, 32

_STORED_KINDS = """
    SELECT signal_kind FROM signal_quality WHERE corpus = ? AND signal_kind IS NOT NULL
    GROUP BY ALL ORDER BY count(*) DESC, signal_kind DESC LIMIT 1
"""
_EMG_STREAMS = """
    SELECT DISTINCT recording_id, stream, n_samples FROM channels WHERE corpus = ? AND kind = 'emg' ORDER BY ALL
"""


class _Shape(NamedTuple):
    """What tells the kinds apart, for one channel. The floor and the top are the 1st and 99th percentiles."""

    fall_db: float  # Power density at 10-25 Hz over that at 50-100 Hz; both bands move down at low rates.
    slow_db: float  # The same for 2-8 Hz.
    skew: float  # How much further the top is from the mean than the floor is, over their distance.
    floor_width: float  # The 10th percentile's height above the floor, over the mean's.
    dips: float  # In the strongest frames, the lowest sample's height above the floor, over the frame mean's.
    coupling: float  # Rank correlation between the frames' means and their scatter.
    floor_share: float  # The floor over the top: 0 to 1 where all is positive, else below 0 or NaN.


def corpus_signal_kind(wh: "Warehouse", corpus: str) -> SignalKind:
    """The corpus's `signal_kind` setting, else the kind of most of its EMG channels; `raw` if none can be told."""
    wh.require_corpus(corpus)
    if stated := stated_signal_kind(wh, corpus):
        return stated
    stored = wh.sql(_STORED_KINDS, [corpus])
    if stored.height:
        return cast(SignalKind, stored.item())
    return sampled_signal_kind(wh, corpus)


def stated_signal_kind(wh: "Warehouse", corpus: str) -> SignalKind | None:
    settings = wh.sql("SELECT max(settings) FROM corpora WHERE corpus = ?", [corpus]).item()
    return cast(SignalKind | None, json.loads(settings or "{}").get("signal_kind"))


def sampled_signal_kind(wh: "Warehouse", corpus: str) -> SignalKind:
    """The kind of most EMG channels in a few of the corpus's recordings."""
    return commonest_kind(_sampled_kinds(wh, corpus))


def array_kind(samples: ArrayLike, rate_hz: float) -> SignalKind:
    """The kind of most channels of (time, channel) or (time,) samples."""
    return commonest_kind(channel_kinds(np.atleast_2d(np.transpose(samples)), rate_hz))


def commonest_kind(kinds: Iterable[SignalKind | None]) -> SignalKind:
    counts = Counter(kind for kind in kinds if kind)
    return max(counts, key=lambda kind: (counts[kind], kind), default="raw")


def channel_kinds(values: np.ndarray, rate_hz: float) -> list[SignalKind | None]:
    """The kind of each row of (channel, time) samples; None for one that is too short or hardly moves."""
    start = _middle(values.shape[1])
    stretch = values[:, start : start + MOST_SAMPLES].astype(np.float64)
    finite = np.isfinite(stretch)
    if not finite.all():
        return [_kinds(row[real][None], rate_hz)[0] for row, real in zip(stretch, finite, strict=True)]
    if repeats := find_repeats(stretch, rate_hz):  # Held samples would pass for a smooth signal.
        return _kinds(stretch[:, ~repeats.rows], rate_hz / repeats.hold)
    return _kinds(stretch, rate_hz)


def kinds_in_corpus(values: np.ndarray, rate_hz: float, usual: SignalKind) -> list[SignalKind]:
    """As `channel_kinds`, where most channels are of the `usual` kind: it takes plain evidence to differ from them.

    A resting envelope looks like raw noise, and a drifting raw channel like an envelope. But only raw EMG goes well
    below zero, and only an amplitude spends most of its time near it.
    """
    kinds = []
    for kind, row in zip(channel_kinds(values, rate_hz), values, strict=True):
        if kind in (None, usual):
            kinds.append(usual)
            continue
        is_negative = row.min() < -UNDERSHOOT * float(row.max())
        is_evident = is_negative if kind == "raw" else not is_negative and np.median(row) < MOSTLY_LOW * row.max()
        kinds.append(kind if kind and is_evident else usual)
    return kinds


def _middle(n_samples: int) -> int:
    """Where the stretch that is looked at starts: amplifiers settle at a recording's start."""
    return max(n_samples - MOST_SAMPLES, 0) // 2


def _sampled_kinds(wh: "Warehouse", corpus: str) -> Iterator[SignalKind | None]:
    streams = wh.sql(_EMG_STREAMS, [corpus])
    # At random, because evenly spaced recordings may all be one class.
    chosen = streams.sample(min(SAMPLED_RECORDINGS, streams.height), seed=0)
    for stream in _middles(wh, corpus, chosen.rows()):
        is_emg = [channel.kind == "emg" for channel in stream.channels]
        yield from channel_kinds(stream.samples.T[is_emg], stream.sample_rate_hz)


def _middles(wh: "Warehouse", corpus: str, streams: list[tuple[str, str, int]]) -> Iterator[Stream]:
    """The stretch that is looked at of each (recording, stream, length). Short ones share their queries."""
    short = {(recording_id, name) for recording_id, name, n_samples in streams if n_samples <= MOST_SAMPLES}
    short_ids = sorted({recording_id for recording_id, _ in short})
    for recording in wh.recordings(corpus, short_ids) if short_ids else ():
        yield from (stream for stream in recording.streams if (recording.recording_id, stream.name) in short)
    for recording_id, name, n_samples in streams:
        if n_samples > MOST_SAMPLES:
            start = _middle(n_samples)
            yield wh.stream(corpus, recording_id, name, start=start, stop=start + MOST_SAMPLES)


@np.errstate(all="ignore")
def _kinds(values: np.ndarray, rate_hz: float) -> list[SignalKind | None]:
    n = values.shape[1]
    if n < MIN_SAMPLES:
        is_slow = rate_hz < SLOWEST_RAW_HZ and n > 0
        return ["envelope" if is_slow and 0 <= row.min() < row.max() else None for row in values]
    floor, tenth, top = np.sort(values, axis=1)[:, [n // 100, n // 10, n - 1 - n // 100]].T
    mean = values.mean(axis=1)
    dips, coupling = _frame_shapes(values, floor, rate_hz)
    skew = (top + floor - 2 * mean) / (top - floor)
    floor_width = (tenth - floor) / (mean - floor)
    floor_share = floor / np.where(top > 0, top, np.nan)
    shapes = list(
        map(_Shape, *_falls_db(_without_jumps(values), rate_hz), skew, floor_width, dips, coupling, floor_share)
    )
    live = np.flatnonzero(top > floor)
    kinds: list[SignalKind | None] = [None] * len(values)
    # A few smooth channels among raw ones are poor contacts that drift, unless more than smoothness speaks for them.
    is_steady = [_is_steady_envelope(shapes[channel], rate_hz) for channel in live]
    otherwise: SignalKind = "envelope" if 2 * sum(is_steady) >= len(live) else "raw"
    for channel, steady in zip(live, is_steady, strict=True):
        kinds[channel] = _evident_kind(shapes[channel], rate_hz) or (otherwise if steady else "raw")
    return kinds


def _is_smooth(shape: _Shape, rate_hz: float) -> bool:
    return shape.fall_db > SMOOTH_DB or rate_hz < SLOWEST_RAW_HZ


def _evident_kind(shape: _Shape, rate_hz: float) -> SignalKind | None:
    """The kind, where the channel shows something that raw EMG does not."""
    if shape.fall_db > FILTERED_DB:
        return "envelope"
    if shape.skew < FOLDED_SKEW:
        return None
    is_smooth, has_floor = _is_smooth(shape, rate_hz), shape.floor_width < HARD_FLOOR
    if has_floor and shape.dips < ON_THE_FLOOR and not is_smooth:
        return "rectified"
    return "envelope" if shape.coupling > COUPLED and (is_smooth or has_floor) else None


def _is_steady_envelope(shape: _Shape, rate_hz: float) -> bool:
    """Slow and positive: all that shows of an envelope without bursts, or under a sensor's noise."""
    is_positive = shape.floor_share > -UNDERSHOOT
    swings_downwards = shape.skew < -FOLDED_SKEW and shape.coupling < 0
    rises_from_near_zero = shape.slow_db > SLOW_DB and shape.floor_share < NEAR_ZERO
    return is_positive and not swings_downwards and (_is_smooth(shape, rate_hz) or rises_from_near_zero)


def _without_jumps(values: np.ndarray) -> np.ndarray:
    """An offset that jumps now and then, as when an electrode slips, has the spectrum of a smooth signal."""
    steps = np.diff(values, prepend=values[:, :1])
    place = int(0.97 * steps.shape[1])
    large = np.partition(np.abs(steps), place, axis=1)[:, [place]]
    is_far = (np.abs(steps) > JUMP * large) & (large > 0)
    # An envelope's steepest rise is as far from its usual steps, but takes several.
    is_jump = is_far & ~np.roll(is_far, 1, axis=1) & ~np.roll(is_far, -1, axis=1)
    return values - np.cumsum(steps * is_jump, axis=1) if is_jump.any() else values


def _cut(values: np.ndarray, size: int) -> np.ndarray:
    """(channel, time) -> (channel, part, size), without the leftover tail."""
    return values[:, : values.shape[1] // size * size].reshape(len(values), -1, size)


def _falls_db(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's `fall_db` and `slow_db`."""
    size = min(values.shape[1], max(_MIN_BLOCK, round(_BLOCK_S * rate_hz)))
    blocks = _cut(values, size)
    ramp = np.linspace(-1, 1, size)
    slopes = blocks @ ramp / (ramp @ ramp)
    level = blocks - blocks.mean(axis=2, keepdims=True) - slopes[:, :, None] * ramp
    spectra = np.fft.rfft(level * np.hanning(size))
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    place = np.fft.rfftfreq(size, 1 / rate_hz) / min(100.0, 0.45 * rate_hz)

    def density_db(low: float, high: float) -> np.ndarray:
        """The median, so that a line of mains hum counts for nothing."""
        band = (place >= low) & (place <= high)
        return 10 * np.log10(np.median(power[:, band], axis=1)) if band.any() else np.full(len(values), np.nan)

    fast = density_db(0.5, 1)
    return density_db(0.1, 0.25) - fast, density_db(0.02, 0.08) - fast


def _frame_shapes(values: np.ndarray, floor: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's `dips` and `coupling`."""
    size = min(values.shape[1] // 4, max(_MIN_FRAME, round(_FRAME_S * rate_hz)))
    frames = _cut(values, size)
    means = frames.mean(axis=2)
    heights = (frames.min(axis=2) - floor[:, None]) / (means - floor[:, None])
    by_mean = means.argsort(axis=1)
    strongest = by_mean[:, -max(means.shape[1] // 10, 3) :]
    dips = np.median(np.take_along_axis(heights, strongest, axis=1), axis=1)
    scatter = np.abs(np.diff(frames, axis=2)).mean(axis=2)
    rank_gaps = (by_mean.argsort(axis=1) - scatter.argsort(axis=1).argsort(axis=1)).astype(np.float64)
    n = means.shape[1]
    return dips, 1 - 6 * (rank_gaps**2).sum(axis=1) / (n * (n**2 - 1))
