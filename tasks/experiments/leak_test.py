"""Is the test side's signal also on the training side? Finds overlap, copies and near copies from the samples alone.

A sample of test examples each lends a short stretch, and the training signal is searched for its closest match. Any
stretch has a close match somewhere by luck, so what counts is whether the samples that follow it match too: in
independent EMG they do not. There are two nulls, and the higher counts. A stretch played backwards has the same
spectrum and loudness, and can be a copy of nothing. A waveform that recurs, such as a heartbeat or pulses of
interference, matches in many places: its third-best match carries on as well as its best, and a copy's does not.

Signals are whitened first, so that hum, drift and the slow shape of a movement, which do recur, make no match.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from ...schemas.recording import Recording
from ...warehouse.api import Warehouse
from .examples import Dataset
from .holdout.index import SEGMENT
from .holdout.plan import Plan
from .task import Row
from .whitening import innovations

NAME = "leak-test"
_MOST_CHANNELS = 4
# Among millions of places, luck reaches a correlation of about 0.5 over this many values, and a copy stands out.
_SEARCH_VALUES = 128
# The correlation of independent stretches has a deviation of 1 / sqrt(values): 0.6 is three of them at the least.
_FEWEST_CHECK_VALUES, _COPY_CORRELATION = 24, 0.6
_MOST_PROBES, _FEWEST_PROBES, _SEARCH_BUDGET = 100, 20, 400_000_000
_PLACES_AT_ONCE = 8192
# Each block of places offers its best match only, so that one copy cannot fill the ranks with its neighbours.
_RANKS, _PLACES_IN_BLOCK = 3, 128


@dataclass(frozen=True)
class Leaks:
    """Of `probed` test examples, `copied` were found again in training. `example`: a test and a training recording."""

    probed: int
    copied: int
    copied_by_luck: int
    example: tuple[str, str]

    @property
    def is_found(self) -> bool:
        """Three deviations above the null's count. Both counts are taken as Poisson, with one to spare."""
        return self.copied >= self.copied_by_luck + 3 * np.sqrt(2 * self.copied_by_luck + 1)

    def metric_rows(self) -> list[Row]:
        shares = {"copied_share": self.copied, "null_copied_share": self.copied_by_luck}
        about = {"model": NAME, "role": "control"}
        return [about | {"metric": metric, "value": count / self.probed} for metric, count in shares.items()]


@dataclass
class _Probes:
    """search, check: (probe, sample, channel), the stretch and what follows it. The second half are backwards.

    scores, correlations: (probe, rank), how well the best places match the stretch, and what follows it.
    source: (probe,), the recording of the best.
    """

    search: np.ndarray
    check: np.ndarray
    fold: np.ndarray
    recording_ids: list[str]

    def __post_init__(self) -> None:
        self.scores = np.full((len(self.fold), _RANKS), -np.inf)
        self.correlations = np.zeros((len(self.fold), _RANKS))
        self.source = np.full(len(self.fold), "", object)

    def rank(self, members: np.ndarray, scores: np.ndarray, correlations: np.ndarray, recording_id: str) -> None:
        """Takes more matches of some probes, (member, match), and keeps the best of old and new."""
        scores = np.hstack([self.scores[members], scores])
        correlations = np.hstack([self.correlations[members], correlations])
        kept = np.argsort(-scores, axis=1, kind="stable")[:, :_RANKS]
        self.scores[members] = np.take_along_axis(scores, kept, axis=1)
        self.correlations[members] = np.take_along_axis(correlations, kept, axis=1)
        self.source[members[kept[:, 0] >= _RANKS]] = recording_id


def measure(wh: Warehouse, corpus: str, dataset: Dataset, plan: Plan, seed: int) -> Leaks | None:
    """None if the examples are too short to tell a copy from luck."""
    index = dataset.examples.index
    channels = list(dataset.channels[:: -(-len(dataset.channels) // _MOST_CHANNELS) or 1])
    probes = _draw_probes(wh, corpus, index, plan, channels, seed) if channels else None
    if probes is None:
        return None
    trained = _trained_spans(index, plan, set(probes.fold.tolist()))
    for recording in wh.recordings(corpus, list(trained), main_only=True):
        signal = _whitened(recording, channels)
        if signal is not None:
            _search(probes, recording.recording_id, signal, trained[recording.recording_id])
    forwards, backwards = np.split(probes.correlations >= _COPY_CORRELATION, 2)
    by_luck = max(backwards[:, 0].sum(), forwards[:, -1].sum())
    clearest = int(probes.correlations[: len(forwards), 0].argmax())
    example = probes.recording_ids[clearest], probes.source[clearest]
    return Leaks(len(forwards), int(forwards[:, 0].sum()), int(by_luck), example)


def _draw_probes(
    wh: Warehouse, corpus: str, index: pl.DataFrame, plan: Plan, channels: Sequence[str], seed: int
) -> _Probes | None:
    start, stop = pl.col("start_sample"), pl.col("stop_sample")
    spans = index.select("recording_id", start, length=stop - start, room=stop.max().over(SEGMENT) - start)
    tested = pl.concat(spans[fold.sides.test].with_columns(fold=fold.number) for fold in plan.folds)
    length, room = (int(np.median(tested[name].to_numpy())) for name in ("length", "room"))
    n_search = min(_SEARCH_VALUES // len(channels), length, room // 2)
    n_check = min(2 * n_search, room - n_search)
    if n_check * len(channels) < _FEWEST_CHECK_VALUES:
        return None
    tested = tested.filter(pl.col("length") >= n_search, pl.col("room") >= n_search + n_check)
    n_searched = int(spans["length"].gather(plan.folds[0].sides.train).sum())
    count = int(np.clip(_SEARCH_BUDGET // n_searched, _FEWEST_PROBES, _MOST_PROBES))
    drawn = tested[np.sort(np.random.default_rng(seed).permutation(tested.height)[:count])]
    # From the middle of a long example, whose start may be silence.
    drawn = drawn.with_columns(first=start + ((pl.col("length") - n_search - n_check) // 2).clip(0))
    found = list(_stretches(wh, corpus, drawn, channels, n_search, n_check))
    if not found:
        return None
    stretches, folds, ids = zip(*found, strict=True)
    both_ways = np.concatenate([np.array(stretches), np.array(stretches)[:, ::-1]])
    return _Probes(_unit(both_ways[:, :n_search]), _unit(both_ways[:, n_search:]), np.tile(folds, 2), list(ids))


def _stretches(
    wh: Warehouse, corpus: str, drawn: pl.DataFrame, channels: Sequence[str], n_search: int, n_check: int
) -> Iterator[tuple[np.ndarray, int, str]]:
    for recording in wh.recordings(corpus, drawn["recording_id"].unique(maintain_order=True).to_list(), main_only=True):
        signal = _whitened(recording, channels)
        if signal is None:
            continue
        for first, fold in drawn.filter(recording_id=recording.recording_id).select("first", "fold").rows():
            stretch = signal[first : first + n_search + n_check]
            # A signal that hardly ever changes matches itself everywhere.
            if len(stretch) == n_search + n_check and _changes(stretch[n_search:]) >= _FEWEST_CHECK_VALUES:
                yield stretch, fold, recording.recording_id


def _changes(stretch: np.ndarray) -> float:
    """How many values carry the stretch's power, by the participation ratio. Gaussian noise gives a third of all."""
    power = np.square(stretch, dtype=np.float64)
    return float(3 * power.sum() ** 2 / max(np.square(power).sum(), 1e-300))


def _trained_spans(
    index: pl.DataFrame, plan: Plan, folds: set[int]
) -> dict[str, list[tuple[int, list[int], list[int]]]]:
    """By recording: each fold that trains on it, with the starts and stops of its examples."""
    spans = index.select("recording_id", "start_sample", "stop_sample")
    trained: dict[str, list[tuple[int, list[int], list[int]]]] = {}
    for fold in plan.folds:
        if fold.number in folds:
            for recording_id, starts, stops in spans[fold.sides.train].group_by("recording_id").all().rows():
                trained.setdefault(recording_id, []).append((fold.number, starts, stops))
    return dict(sorted(trained.items()))


def _whitened(recording: Recording, channels: Sequence[str]) -> np.ndarray | None:
    names = [channel.name for channel in recording.main.channels]
    if not set(channels) <= set(names):
        return None
    return innovations(recording.main.samples[:, [names.index(name) for name in channels]])


def _search(
    probes: _Probes, recording_id: str, signal: np.ndarray, spans: list[tuple[int, list[int], list[int]]]
) -> None:
    """Keeps, for each probe, the best matches among the samples that its own fold trains on."""
    n_search, n_check = probes.search.shape[1], probes.check.shape[1]
    n_places = len(signal) - n_search - n_check + 1
    by_fold = [
        (np.flatnonzero(probes.fold == fold), _covered(starts, stops, len(signal))[n_search // 2 :])
        for fold, starts, stops in spans
    ]
    for first in range(0, n_places, _PLACES_AT_ONCE):
        last = min(first + _PLACES_AT_ONCE, n_places)
        stretches = sliding_window_view(signal[first : last + n_search - 1], n_search, axis=0)
        candidates = _unit(stretches.transpose(0, 2, 1)).reshape(last - first, -1)
        for members, is_trained in by_fold:
            matches = probes.search[members].reshape(len(members), -1) @ candidates.T
            matches[:, ~is_trained[first:last]] = -np.inf
            places, scores = _best_places(matches)
            probe, match = np.nonzero(scores > probes.scores[members, -1:])
            follows = first + places[probe, match] + n_search
            following = _unit(signal[follows[:, None] + np.arange(n_check)])
            correlations = np.zeros(scores.shape)
            correlations[probe, match] = (following * probes.check[members[probe]]).sum((1, 2))
            probes.rank(members, scores, correlations, recording_id)


def _best_places(matches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (probe, place): the places and scores of the best blocks' best, each (probe, match)."""
    padding = np.full((len(matches), -matches.shape[1] % _PLACES_IN_BLOCK), -np.inf, matches.dtype)
    padded = np.hstack([matches, padding]) if padding.size else matches
    in_blocks = padded.reshape(len(matches), -1, _PLACES_IN_BLOCK).argmax(2)
    places = in_blocks + _PLACES_IN_BLOCK * np.arange(in_blocks.shape[1])
    scores = np.take_along_axis(padded, places, axis=1)
    best = np.argsort(-scores, axis=1)[:, :_RANKS]
    return np.take_along_axis(places, best, axis=1), np.take_along_axis(scores, best, axis=1)


def _covered(starts: list[int], stops: list[int], n_samples: int) -> np.ndarray:
    """(sample,) whether any of the spans holds it."""
    size = max(n_samples, *stops) + 1
    return np.cumsum(np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size)) > 0


def _unit(stretches: np.ndarray) -> np.ndarray:
    """(stretch, sample, channel), each scaled to length 1."""
    lengths = np.sqrt(np.einsum("nsc,nsc->n", stretches, stretches))
    return stretches / np.maximum(lengths, 1e-20)[:, None, None]
