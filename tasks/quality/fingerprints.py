"""Small keys under which copies of a channel meet, and the test that proves them copies."""

import hashlib

import numpy as np

ANCHORS = ("start", "rise", "fall")
BLOCKS, BLOCK = 8, 16
WINDOW = BLOCKS * BLOCK
MIN_LEVELS, MIN_MOVES = 4, 8
MIN_TURNS = WINDOW // 16
MIN_SHARED_LEVELS = 8


def fingerprint_channel(values: np.ndarray, first_sample: int = 0) -> dict[str, int] | None:
    """The columns of `fingerprints` for (time,) floats; None for a channel too dead to be told from another.

    The digest finds equal samples whatever their number type or padding. The keys also find them rounded,
    rescaled or cut: each describes only where the highs and lows fall in the samples after a landmark.
    """
    start, stop = live_span(values)
    live = values[start:stop]
    steps = live[1:] - live[:-1]
    if not np.isfinite(steps.sum()):
        steps = np.nan_to_num(steps, nan=0, posinf=0, neginf=0)
        live = np.where(np.isnan(live), np.nan, live)  # NaNs differ in their bits.
    if np.count_nonzero(steps) < MIN_MOVES or not (_has_levels(live[: MIN_LEVELS * 4]) or _has_levels(live)):
        return None
    columns = {"digest": _hash((live.astype(np.float32) + 0).tobytes())}  # Adding 0 turns -0.0 into 0.0.
    if len(live) >= WINDOW:
        places = np.minimum([0, steps.argmax() + 1, steps.argmin() + 1], len(live) - WINDOW)
        for name, place, key in zip(ANCHORS, places.tolist(), _keys(live, places), strict=True):
            if key is not None:
                columns |= {f"{name}_key": key, f"{name}_at": first_sample + start + place}
    return columns


def live_span(values: np.ndarray) -> tuple[int, int]:
    """Where the samples start and stop, without padding: missing values, zeros, or the last value held."""
    start, stop = 0, len(values)
    if not (np.isfinite(values[0]) and values[0] and np.isfinite(values[-1]) and values[-1]):
        real = np.flatnonzero(np.isfinite(values) & (values != 0))
        if not len(real):
            return 0, 0
        start, stop = int(real[0]), int(real[-1]) + 1
    if stop - start > 1 and values[stop - 1] == values[stop - 2]:
        moving = np.flatnonzero(values[start:stop] != values[stop - 1])
        stop = start + (int(moving[-1]) + 2 if len(moving) else 0)
    return start, stop


def _has_levels(values: np.ndarray) -> bool:
    return len({value for value in values.tolist() if value == value}) >= MIN_LEVELS


def _keys(live: np.ndarray, places: np.ndarray) -> list[int | None]:
    """None for a window that hardly turns: all ramps and plateaus look alike."""
    windows = live[places[:, None] + np.arange(WINDOW)]
    rising = windows[:, 1:] > windows[:, :-1]
    turns = (rising[:, 1:] != rising[:, :-1]).sum(axis=1).tolist()
    blocks = np.concatenate([windows, -windows], axis=1).reshape(len(places), 2, BLOCKS, BLOCK)
    # The order of the peaks tells apart two signals in which the same hum places them.
    shapes = np.concatenate([blocks.argmax(axis=3), blocks.max(axis=3).argsort(axis=2, kind="stable")], axis=2)
    shapes = shapes.astype(np.uint8)
    return [_hash(shape.tobytes()) if n >= MIN_TURNS else None for shape, n in zip(shapes, turns, strict=True)]


def _hash(content: bytes) -> int:
    return int.from_bytes(hashlib.sha256(content).digest()[:8], "little", signed=True)


def same_samples(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two (time,) runs that start together are one signal for as long as both last.

    Rounding and a change of unit never swap the order of two samples; noise of any size soon does.
    """
    n = min(live_span(a)[1], live_span(b)[1])
    real = np.isfinite(a[:n]) & np.isfinite(b[:n])
    a, b = a[:n][real], b[:n][real]
    if len(a) < WINDOW // 2 or min(len(np.unique(a)), len(np.unique(b))) < MIN_SHARED_LEVELS:
        return False
    in_order = b[np.lexsort((b, a))]
    return bool((in_order[1:] >= in_order[:-1]).all())
