"""The measures of a stream's EMG channels, gathered piece by piece so that memory does not grow with length."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...schemas.recording import SignalKind, Stream
from ..signal.kind import kinds_in_corpus
from ..signal.repeats import find_repeats
from . import amplitude
from .activity import (
    MAINS_HZ,
    activity_power,
    frame_power,
    frame_size,
    framed,
    steps_of,
)
from .frame_means import FrameMeans
from .hum import hum_power
from .profiles import LabelProfiles, profile_frames, waveform_sketch
from .timing import counter_gaps, timestamp_gaps

BASELINE_FRAMES = 10
HUM_STANDS_OUT = 0.2
MIN_SAMPLES_FOR_BITS = 100
COUNTS = ("zero_rows", "packet_gaps", "dropped_samples", "spikes")
# They describe a signal that swings about a baseline.
ONLY_RAW = ("offset_ratio", "drift_ratio")

Measures = dict[str, Any]


def emg_values(stream: Stream) -> np.ndarray:
    """(channel, time) floats of the EMG channels, wide enough to keep every value apart."""
    columns = [index for index, channel in enumerate(stream.channels) if channel.kind == "emg"]
    return np.ascontiguousarray(stream.samples.T[columns], np.result_type(stream.samples.dtype, np.float32))


@dataclass(frozen=True)
class CorpusFacts:
    """What measuring takes from the corpus. `kind` is that of most channels, or of all if the user stated it."""

    mains_hz: float | None = None
    kind: SignalKind = "raw"
    kind_is_stated: bool = False


class _Samples(NamedTuple):
    """(channel, time) values with what several checks need of them. `power` is that of frames of `size` steps."""

    values: np.ndarray
    steps: np.ndarray
    power: np.ndarray
    ordered: np.ndarray
    holes: np.ndarray | None
    size: int


class StreamMeter:
    """`add` consecutive pieces of one stream, each a whole number of frames but the last; then read `measures`.

    sides: the stream's `labelled_and_rest` frames, if it has both. profiles: is handed each piece's frames.
    """

    def __init__(
        self,
        rate_hz: float,
        spike_ratio: float,
        facts: CorpusFacts,
        sides: tuple[np.ndarray, np.ndarray] | None,
        profiles: LabelProfiles | None,
    ) -> None:
        self.amplitudes = sides and FrameMeans(dict(zip(("labelled", "rest"), sides, strict=True)))
        self.profiles = profiles
        self.rate_hz, self.spike_ratio, self.facts = rate_hz, spike_ratio, facts
        self.mains = (facts.mains_hz,) if facts.mains_hz else MAINS_HZ
        self.size = frame_size(rate_hz)
        self.n_samples = 0
        self.sums: dict[str, Any] = defaultdict(float)
        self.series: dict[str, list[np.ndarray]] = defaultdict(list)
        self.kinds = np.empty(0, str)
        self.sketch: str | None = None

    @np.errstate(all="ignore")
    def add(self, piece: Stream) -> None:
        values, holes = self._mend(emg_values(piece))
        steps = steps_of(values)
        real = values if holes is None else values[:, ~holes.all(axis=0)]
        repeats = find_repeats(real, self.rate_hz)
        if not self.n_samples:
            self.kinds = np.array(self._kinds(values))
            self.sketch = waveform_sketch(steps_of(real[:, ~repeats.rows]) if repeats else steps)
        power = frame_power(steps, self.size)
        ordered = np.sort(values, axis=1)
        self._add_levels(values, ordered)
        if self.amplitudes:
            self.amplitudes.add(np.sqrt(activity_power(values, steps, self.rate_hz, self.kinds == "envelope")))
        if self.profiles:
            self.profiles.add(profile_frames(steps, power, self.size))
        if repeats:
            self.sums["repeated"] += piece.n_samples * (1 - 1 / repeats.hold)
            self._add_distinct(real[:, ~repeats.rows], frame_size(self.rate_hz / repeats.hold), piece.n_samples)
        else:
            self._add_faults(_Samples(values, steps, power, ordered, holes, self.size), piece.n_samples)
        self._add_timing(piece)
        self._add_hum(values, piece.timestamps)
        self.n_samples += piece.n_samples

    def _kinds(self, values: np.ndarray) -> list[SignalKind]:
        if self.facts.kind_is_stated:
            return [self.facts.kind] * len(values)
        return kinds_in_corpus(values, self.rate_hz, self.facts.kind)

    def _mend(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Counts missing samples and zero rows, then covers them so that they are not counted again as other faults."""
        holes = ~np.isfinite(values)
        missing = holes.any()
        if missing:
            self.sums["missing"] += holes.sum(axis=1)
            values = amplitude.hold_over(values, holes)
        zero = amplitude.zero_rows(values)
        if zero.any():
            self.sums["zero_rows"] += int(zero.sum())
            return amplitude.hold_over(values, holes | zero), holes | zero
        return values, holes if missing else None

    def _add_levels(self, values: np.ndarray, ordered: np.ndarray) -> None:
        n = values.shape[1]
        frames = framed(values, self.size)
        levels = frames.mean(axis=2)
        baselines = np.where((self.kinds == "raw")[:, None], levels, ordered[:, :1])
        centred = frames - baselines[:, :, None]
        self.sums["variance"] += n * np.einsum("cft,cft->cf", centred, centred).mean(axis=1) / frames.shape[2]
        self.sums["baseline"] += n * ordered[:, n // 2].astype(np.float64)
        self.sums["span"] = np.maximum(self.sums["span"], ordered[:, -1] - ordered[:, 0])
        slow_levels = framed(levels, BASELINE_FRAMES).mean(axis=2)
        self.sums["lowest"] = np.minimum(self.sums.get("lowest", np.inf), slow_levels.min(axis=1))
        self.sums["highest"] = np.maximum(self.sums.get("highest", -np.inf), slow_levels.max(axis=1))

    def _add_distinct(self, values: np.ndarray, size: int, n_rows: int) -> None:
        """Faults without the repeated rows, which would pass for stuck time, and each new sample for a spike."""
        steps = steps_of(values)
        self._add_faults(_Samples(values, steps, frame_power(steps, size), np.sort(values, axis=1), None, size), n_rows)

    def _add_faults(self, samples: _Samples, n_rows: int) -> None:
        """The samples stand for `n_rows` of the stream."""
        values, steps, power, ordered, holes, size = samples
        least, has_floor = amplitude.resolution(ordered), self.kinds != "raw"
        self.sums["resolution"] = np.minimum(self.sums.get("resolution", np.inf), least)
        self.sums["spikes"] += amplitude.spike_counts(steps, power, least, size, self.spike_ratio)
        still = power == 0
        if holes is not None:
            still &= ~framed(holes, size).any(axis=2)
        clipped = amplitude.clipped_samples(ordered, least, has_floor)
        if still.any():
            too_quiet = amplitude.below_resolution(values, power, size, least)
            flat, railed = amplitude.stuck_frames(values, still & ~too_quiet, size, least, has_floor)
            self.sums["flat"] += n_rows * flat.mean(axis=1)
            self.sums["railed"] += n_rows * railed.mean(axis=1)
        if clipped.any() and (holes is not None or still.any()):
            reported = _stuck_or_missing(samples, still)
            for channel in np.flatnonzero(clipped):
                moving = np.sort(values[channel, ~reported[channel]])[None]
                clipped[channel] = amplitude.clipped_samples(moving, least[[channel]], has_floor[[channel]])[0]
        self.sums["clipped"] += clipped * n_rows / values.shape[1]

    def _add_timing(self, piece: Stream) -> None:
        gaps = None
        if piece.timestamps is not None:
            gaps, jitter = timestamp_gaps(self._continued("timestamps", piece.timestamps))
            self.sums["jitter"] += piece.n_samples * jitter
        if piece.counter is not None:
            gaps = counter_gaps(self._continued("counter", piece.counter))
        if gaps is not None:
            self.sums["packet_gaps"] += gaps.jumps
            self.sums["dropped_samples"] += gaps.dropped_samples

    def _continued(self, name: str, values: np.ndarray) -> np.ndarray:
        """With the previous piece's last value in front, so that a jump between pieces is seen."""
        before, self.series[name] = self.series[name], [values[-1:].copy()]
        return np.concatenate([*before, values])

    def _add_hum(self, values: np.ndarray, timestamps: np.ndarray | None) -> None:
        if timestamps is not None and len(timestamps) > 1:
            grid = timestamps[0] + np.arange(len(timestamps)) / self.rate_hz
            values = np.array([np.interp(grid, timestamps, row) for row in values])
        self.sums["hum"] += values.shape[1] * hum_power(values, self.rate_hz, self.mains)

    @np.errstate(all="ignore")
    def measures(self) -> list[Measures]:
        """One dict for each EMG channel, in the columns of `signal_quality`."""
        n, sums = self.n_samples, self.sums
        rms, baseline = np.sqrt(sums["variance"] / n), sums["baseline"] / n
        drift = sums["highest"] - sums["lowest"]
        live = np.where(sums["span"] > 0, 1.0, np.nan)
        columns = {f"{name}_share": np.minimum(sums[name] / n, 1) for name in ("missing", "flat", "railed", "clipped")}
        columns |= {"amplitude": np.nan_to_num(rms * live), "baseline": baseline, "spikes": sums["spikes"]}
        columns |= {"offset_ratio": live * np.abs(baseline) / rms, "drift_ratio": live * drift / rms}
        columns |= {"zero_rows": sums["zero_rows"], **self._hum(live)}
        columns |= {name: sums[name] for name in ("packet_gaps", "dropped_samples") if name in sums}
        if "jitter" in sums:
            columns["timing_jitter"] = sums["jitter"] / n
        if n >= MIN_SAMPLES_FOR_BITS:
            columns["effective_bits"] = live * np.log2(sums["span"] / sums["resolution"] + 1)
            columns["resolution"] = sums["resolution"]
        if "repeated" in sums:
            columns["repeated_share"] = sums["repeated"] / n
            columns["true_rate_hz"] = (n - sums["repeated"]) / (n + sums.get("dropped_samples", 0)) * self.rate_hz
        for name in ONLY_RAW:
            columns[name] = np.where(self.kinds == "raw", columns[name], np.nan)
        columns["spikes"] = np.where(self.kinds == "envelope", np.nan, columns["spikes"])
        if self.amplitudes:  # The mean amplitude in labelled frames over that at rest.
            columns["activity_db"] = 20 * np.log10(self.amplitudes.mean("labelled") / self.amplitudes.mean("rest"))
        rows = _rows(columns, len(rms))
        return [row | {"signal_kind": kind} for row, kind in zip(rows, self.kinds.tolist(), strict=True)]

    def _hum(self, live: np.ndarray) -> dict[str, Any]:
        """All channels share one mains supply: the frequency is the one that hums most across them."""
        shares = np.clip(live[:, None] * self.sums["hum"][:, 1:] / self.sums["hum"][:, :1], 0, 1)
        shares[self.kinds == "envelope"] = np.nan
        best = int(np.nansum(shares, axis=0).argmax())
        known = len(self.mains) == 1 or (shares[:, best] > HUM_STANDS_OUT).any()
        return {"hum_share": shares[:, best], "mains_hz": self.mains[best] if known else np.nan}


def _stuck_or_missing(samples: _Samples, still: np.ndarray) -> np.ndarray:
    """(channel, time) what is reported already, with a frame on either side, and so is not clipping too."""
    near = still.copy()
    near[:, 1:] |= still[:, :-1]
    near[:, :-1] |= still[:, 1:]
    frame_of_sample = np.minimum(np.arange(samples.values.shape[1]) // samples.size, near.shape[1] - 1)
    return near[:, frame_of_sample] if samples.holes is None else near[:, frame_of_sample] | samples.holes


def _rows(columns: dict[str, Any], n_channels: int) -> list[Measures]:
    table = np.empty((n_channels, len(columns)))
    for index, column in enumerate(columns.values()):
        table[:, index] = column
    types = [int if name in COUNTS else float for name in columns]
    return [
        {name: kind(value) for name, kind, value in zip(columns, types, row, strict=True) if math.isfinite(value)}
        for row in table.tolist()
    ]
