"""Small keys under which copies of a channel meet, and the test that proves them copies."""

import hashlib
from collections import defaultdict

import numpy as np

ANCHORS = ("start", "rise", "fall")
BLOCKS, BLOCK = 8, 16
WINDOW = BLOCKS * BLOCK
MIN_LEVELS, MIN_MOVES = 4, 8
MIN_TURNS = WINDOW // 16
MIN_SHARED_LEVELS = 8


def fingerprint_channels(values: np.ndarray, first_sample: int = 0) -> dict[int, dict[str, int]]:
    """(channel, time) floats -> the columns of `fingerprints`, for each channel alive enough to be told from another.

    The digest finds equal samples whatever their number type or padding. The keys also find them rounded,
    rescaled or cut: each describes only where the highs and lows fall in the samples after a landmark.
    """
    by_span: dict[tuple[int, int], list[int]] = defaultdict(list)
    for channel, row in enumerate(values):
        by_span[live_span(row)].append(channel)
    found: dict[int, dict[str, int]] = {}
    for (start, stop), channels in by_span.items():
        rows = _fingerprints(values[channels, start:stop], first_sample + start)
        found |= {channel: row for channel, row in zip(channels, rows, strict=True) if row}
    return found


def _fingerprints(live: np.ndarray, first_sample: int) -> list[dict[str, int]]:
    steps = live[:, 1:] - live[:, :-1]
    if not np.isfinite(steps).all():
        steps = np.nan_to_num(steps, nan=0, posinf=0, neginf=0)
        live = np.where(np.isnan(live), np.nan, live)  # NaNs differ in their bits.
    plain = live.astype(np.float32) + 0  # Adding 0 turns -0.0 into 0.0.
    moving = (steps != 0).sum(axis=1) >= MIN_MOVES
    rows = [
        {"digest": _hash(row)} if moves and _has_levels(row) else {} for row, moves in zip(plain, moving, strict=True)
    ]
    if live.shape[1] >= WINDOW:
        places = np.zeros((len(live), len(ANCHORS)), int)
        places[:, 1], places[:, 2] = steps.argmax(axis=1) + 1, steps.argmin(axis=1) + 1
        places = np.minimum(places, live.shape[1] - WINDOW)
        shapes, turning = _shapes(live, places)
        for channel, anchor in np.argwhere(turning).tolist():
            if row := rows[channel]:
                row[f"{ANCHORS[anchor]}_key"] = _hash(shapes[channel, anchor])
                row[f"{ANCHORS[anchor]}_at"] = first_sample + int(places[channel, anchor])
    return rows


def live_span(values: np.ndarray) -> tuple[int, int]:
    """Where the samples start and stop, without padding: missing values, zeros, or the last value held."""
    start, stop = 0, len(values)
    if not (0 < abs(values[0]) < np.inf and 0 < abs(values[-1]) < np.inf):
        real = np.flatnonzero(np.isfinite(values) & (values != 0))
        if not len(real):
            return 0, 0
        start, stop = int(real[0]), int(real[-1]) + 1
    if stop - start > 1 and values[stop - 1] == values[stop - 2]:
        moving = np.flatnonzero(values[start:stop] != values[stop - 1])
        stop = start + (int(moving[-1]) + 2 if len(moving) else 0)
    return start, stop


def _has_levels(values: np.ndarray) -> bool:
    """The first few samples nearly always settle it."""
    parts = (values[: 2 * MIN_LEVELS], values)
    return any(len({value for value in part.tolist() if value == value}) >= MIN_LEVELS for part in parts)


def _shapes(live: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each (channel, anchor): its window's shape, and whether it turns enough. All ramps look alike."""
    windows = live[np.arange(len(live))[:, None, None], places[:, :, None] + np.arange(WINDOW)]
    rising = windows[..., 1:] > windows[..., :-1]
    turning = (rising[..., 1:] != rising[..., :-1]).sum(axis=-1) >= MIN_TURNS
    blocks = np.concatenate([windows, -windows], axis=-1).reshape(*places.shape, 2, BLOCKS, BLOCK)
    # The order of the peaks tells apart two signals in which the same hum places them.
    shapes = np.concatenate([blocks.argmax(axis=-1), blocks.max(axis=-1).argsort(axis=-1, kind="stable")], axis=-1)
    return shapes.astype(np.uint8), turning


def _hash(values: np.ndarray) -> int:
    return int.from_bytes(hashlib.sha256(values.tobytes()).digest()[:8], "little", signed=True)


def same_samples(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two (time,) runs that start together are one signal for as long as both last.

    Rounding and a change of unit never swap the order of two samples; noise of any size soon does.
    """
    n = min(live_span(a)[1], live_span(b)[1])
    real = np.isfinite(a[:n]) & np.isfinite(b[:n])
    a, b = a[:n][real], b[:n][real]
    # Held values count once: a few of them fall in the same order by chance.
    moves = np.count_nonzero(np.diff(a))
    if len(a) < WINDOW // 2 or moves < WINDOW // 4 or min(len(np.unique(a)), len(np.unique(b))) < MIN_SHARED_LEVELS:
        return False
    in_order = b[np.lexsort((b, a))]
    return bool((in_order[1:] >= in_order[:-1]).all())
