"""The measures of a stream's EMG channels, gathered piece by piece so that memory does not grow with length."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...schemas.recording import Segment, SignalKind, Stream
from ..signal.kind import channel_kinds
from . import amplitude
from .activity import MAINS_HZ, activity_db, frame_power, frame_size, framed, labelled_and_rest, muscle_power, steps_of
from .hum import hum_power
from .timing import counter_gaps, timestamp_gaps

BASELINE_FRAMES = 10
HUM_STANDS_OUT = 0.2
MIN_SAMPLES_FOR_BITS = 100
COUNTS = ("zero_rows", "packet_gaps", "dropped_samples", "spikes")

Measures = dict[str, Any]


def emg_values(stream: Stream) -> np.ndarray:
    """(channel, time) floats of the EMG channels, wide enough to keep every value apart."""
    columns = [index for index, channel in enumerate(stream.channels) if channel.kind == "emg"]
    return np.ascontiguousarray(stream.samples.T[columns], np.result_type(stream.samples.dtype, np.float32))


class StreamMeter:
    """`add` consecutive pieces of one stream, each a whole number of frames but the last; then read `measures`."""

    def __init__(
        self, rate_hz: float, spike_ratio: float, mains_hz: float | None = None, kind: SignalKind | None = None
    ) -> None:
        self.stated_kind = kind
        self.kinds: list[SignalKind | None] = []
        self.rate_hz, self.spike_ratio = rate_hz, spike_ratio
        self.mains = (mains_hz,) if mains_hz else MAINS_HZ
        self.size = frame_size(rate_hz)
        self.n_samples = 0
        self.sums: dict[str, Any] = defaultdict(float)
        self.series: dict[str, list[np.ndarray]] = defaultdict(list)

    @np.errstate(all="ignore")
    def add(self, piece: Stream) -> None:
        values, holes = self._mend(emg_values(piece))
        if not any(self.kinds):
            self.kinds = [self.stated_kind] * len(values) if self.stated_kind else channel_kinds(values, self.rate_hz)
        steps = steps_of(values)
        power = frame_power(steps, self.size)
        ordered = np.sort(values, axis=1)
        least = amplitude.resolution(ordered)
        self._add_levels(values, ordered, least)
        self.series["power"].append(muscle_power(steps, self.rate_hz))
        self._add_stuck(values, ordered, power, holes)
        self.sums["spikes"] += amplitude.spike_counts(steps, power, least, self.size, self.spike_ratio)
        self._add_timing(piece)
        self._add_hum(values, piece.timestamps)
        self.n_samples += piece.n_samples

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

    def _add_levels(self, values: np.ndarray, ordered: np.ndarray, least: np.ndarray) -> None:
        n = values.shape[1]
        frames = framed(values, self.size)
        levels = frames.mean(axis=2)
        centred = frames - levels[:, :, None]
        self.sums["variance"] += n * np.einsum("cft,cft->cf", centred, centred).mean(axis=1) / frames.shape[2]
        self.sums["baseline"] += n * ordered[:, n // 2].astype(np.float64)
        self.sums["span"] = np.maximum(self.sums["span"], ordered[:, -1] - ordered[:, 0])
        self.sums["resolution"] = np.minimum(self.sums.get("resolution", np.inf), least)
        self.series["baseline"].append(framed(levels, BASELINE_FRAMES).mean(axis=2))

    def _add_stuck(self, values: np.ndarray, ordered: np.ndarray, power: np.ndarray, holes: np.ndarray | None) -> None:
        still = power == 0
        if holes is not None:
            still &= ~framed(holes, self.size).any(axis=2)
        clipped = amplitude.clipped_samples(ordered)
        if still.any():
            flat, railed = amplitude.stuck_frames(values, still, self.size)
            self.sums["flat"] += values.shape[1] * flat.mean(axis=1)
            self.sums["railed"] += values.shape[1] * railed.mean(axis=1)
        if holes is not None or still.any():
            clipped = self._clipped_while_moving(values, still, holes, clipped)
        self.sums["clipped"] += clipped

    def _clipped_while_moving(
        self, values: np.ndarray, still: np.ndarray, holes: np.ndarray | None, clipped: np.ndarray
    ) -> np.ndarray:
        """Clipping counted again without the stretches that are already reported as stuck or missing."""
        reported = np.zeros(values.shape, bool) if holes is None else holes.copy()
        near = still.copy()
        near[:, 1:] |= still[:, :-1]
        near[:, :-1] |= still[:, 1:]
        reported |= near[:, np.minimum(np.arange(values.shape[1]) // self.size, near.shape[1] - 1)]
        for channel in np.flatnonzero(clipped):
            clipped[channel] = amplitude.clipped_samples(np.sort(values[channel, ~reported[channel]])[None])[0]
        return clipped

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
    def measures(self, labels: Sequence[Segment] = (), labels_rate_hz: float | None = None) -> list[Measures]:
        """One dict for each EMG channel, in the columns of `signal_quality`. `labels` is one tier."""
        n, sums = self.n_samples, self.sums
        rms, baseline = np.sqrt(sums["variance"] / n), sums["baseline"] / n
        levels, power = (np.concatenate(self.series[name], axis=1) for name in ("baseline", "power"))
        live = np.where(sums["span"] > 0, 1.0, np.nan)
        columns = {f"{name}_share": np.minimum(sums[name] / n, 1) for name in ("missing", "flat", "railed", "clipped")}
        columns |= {"amplitude": np.nan_to_num(rms * live), "baseline": baseline, "spikes": sums["spikes"]}
        columns |= {"offset_ratio": live * np.abs(baseline) / rms, "drift_ratio": live * np.ptp(levels, axis=1) / rms}
        columns |= {"zero_rows": sums["zero_rows"], **self._hum(live)}
        columns |= {name: sums[name] for name in ("packet_gaps", "dropped_samples") if name in sums}
        if "jitter" in sums:
            columns["timing_jitter"] = sums["jitter"] / n
        if n >= MIN_SAMPLES_FOR_BITS:
            columns["effective_bits"] = live * np.log2(sums["span"] / sums["resolution"] + 1)
        frame_samples = self.size * (labels_rate_hz or self.rate_hz) / self.rate_hz
        if masks := labelled_and_rest(labels, power.shape[1], frame_samples):
            columns["activity_db"] = activity_db(power, *masks)
        rows = _rows(columns, len(rms))
        return [row | {"signal_kind": kind} for row, kind in zip(rows, self.kinds, strict=True)]

    def _hum(self, live: np.ndarray) -> dict[str, Any]:
        """All channels share one mains supply: the frequency is the one that hums most across them."""
        shares = np.clip(live[:, None] * self.sums["hum"][:, 1:] / self.sums["hum"][:, :1], 0, 1)
        best = int(np.nansum(shares, axis=0).argmax())
        known = len(self.mains) == 1 or (shares[:, best] > HUM_STANDS_OUT).any()
        return {"hum_share": shares[:, best], "mains_hz": self.mains[best] if known else np.nan}


def _rows(columns: dict[str, Any], n_channels: int) -> list[Measures]:
    table = np.empty((n_channels, len(columns)))
    for index, column in enumerate(columns.values()):
        table[:, index] = column
    types = [int if name in COUNTS else float for name in columns]
    return [
        {name: kind(value) for name, kind, value in zip(columns, types, row, strict=True) if math.isfinite(value)}
        for row in table.tolist()
    ]
