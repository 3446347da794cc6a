"""Thigh muscles and knee angle during three exercises, as Biometrics DataLog text."""

from collections.abc import Iterator

import numpy as np

from .emg import RESTING_LEVEL, hum, muscle, text_rows, wander

RATE_HZ = 1000
SUBJECTS = 6
MUSCLES = ("RF", "BF", "VM", "ST")
HUMMING = {"3Npie.txt": "BF", "5Nmar.txt": "RF"}
RAILED = ("4Nsen.txt", "ST")
COPIES = {"2Nsen.txt": "1Nsen.txt"}
TRUNCATED = "7Nmar.txt"
ABOUT = (
    f"Planted: mains hum in {' and '.join(HUMMING)}, a channel of {RAILED[0]} that sticks to the rail, "
    f"{' and '.join(COPIES)} as a copy of another subject's file, and {TRUNCATED} cut short."
)

# Seconds a cycle, the knee's mean angle and swing in degrees, and each muscle's effort and place in the cycle.
_EXERCISES = {
    "mar": (1.2, 28, 26, (0.8, 0.9, 0.9, 0.8), (0.05, 0.85, 0.1, 0.8)),
    "pie": (2.4, 40, 36, (0.45, 1.3, 0.4, 1.2), (0.7, 0.25, 0.7, 0.3)),
    "sen": (2.6, 50, 38, (1.3, 0.4, 1.4, 0.35), (0.75, 0.2, 0.72, 0.25)),
}
_MILLIVOLTS = 0.06
_RAIL_MV = 3.0


def files(rng: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    takes: dict[str, np.ndarray] = {}
    for subject in range(1, SUBJECTS + 1):
        gains = np.exp(rng.normal(0, 0.15, len(MUSCLES)))
        for exercise in _EXERCISES:
            name = f"{subject}N{exercise}.txt"
            takes[name] = takes[COPIES[name]] if name in COPIES else _with_faults(name, _take(exercise, gains, rng))
            yield name, _datalog(name, takes[name])
    whole = _datalog(TRUNCATED, _take("mar", np.ones(len(MUSCLES)), rng))
    yield TRUNCATED, whole[: len(whole) // 3]


def _take(exercise: str, gains: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(time, 5): four muscles in mV, then the knee in degrees."""
    period_s, mean, swing, efforts, places = _EXERCISES[exercise]
    length = int(rng.uniform(6, 8) * RATE_HZ)
    cycles = np.arange(length)[:, None] / (RATE_HZ * period_s * rng.uniform(0.85, 1.15))
    cycles = cycles + rng.random() + 0.04 * wander((length, 1), rng)
    bursts = np.exp(2.2 * (np.cos(2 * np.pi * (cycles - places)) - 1))
    emg = muscle(_MILLIVOLTS * gains * (RESTING_LEVEL + (0.15 + bursts) * efforts), RATE_HZ, rng)
    emg += rng.normal(0, 0.002, len(MUSCLES))
    angle = mean + rng.normal(0, 6) + swing * rng.uniform(0.8, 1.1) * np.sin(2 * np.pi * cycles)
    return np.hstack([emg, angle])


def _with_faults(name: str, take: np.ndarray) -> np.ndarray:
    if name in HUMMING:
        column = take[:, MUSCLES.index(HUMMING[name])]
        column += 1.5 * column.std() * hum(len(take), RATE_HZ)
    if name == RAILED[0]:
        take[len(take) * 2 // 5 :, MUSCLES.index(RAILED[1])] = _RAIL_MV
    return take


def _datalog(name: str, take: np.ndarray) -> bytes:
    lines = [f"File Name: {name.removesuffix('.txt')}.log"]
    for number, channel in enumerate(MUSCLES, 1):
        lines.append(f"Channel {number}: '{channel}', {len(take)} values, engineering units: mV, no filters.")
    lines.append(
        f"Channel 5: 'FX', {-(-len(take) // 20)} values, engineering units: deg, no filters, "
        f"extrapolated from 50 to {RATE_HZ} samples per second."
    )
    return ("\n".join(lines) + "\n\n" + text_rows(take, ["%.4f"] * len(MUSCLES) + ["%.1f"], "\t")).encode()
