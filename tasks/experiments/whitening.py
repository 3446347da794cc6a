"""A signal with all that is predictable taken out: what is left is its own, and recurs only in a copy."""

import numpy as np

# Enough poles for a few mains harmonics beside the shape of the spectrum.
_ORDER = 12
# Bands that are this much weaker than the mean are not raised further, or rounding noise would fill the result.
_NOISE_FLOOR = 0.003
_LOUDNESS_SAMPLES = 65


def innovations(samples: np.ndarray) -> np.ndarray:
    """float32 (time, channel): the error of a linear prediction of each channel's steps, at an even loudness."""
    from scipy.ndimage import uniform_filter1d

    values = np.ascontiguousarray(samples.T, np.float64)
    steps = np.nan_to_num(np.diff(values, axis=1, prepend=values[:, :1]), nan=0, posinf=0, neginf=0)
    errors = np.array([_prediction_error(channel) for channel in steps])
    power = uniform_filter1d(errors**2, _LOUDNESS_SAMPLES, axis=1)
    floor = 1e-4 * power.mean(1, keepdims=True) + 1e-300
    return np.ascontiguousarray((errors / np.sqrt(np.abs(power) + floor)).T, np.float32)


def _prediction_error(steps: np.ndarray) -> np.ndarray:
    """By the Yule-Walker equations."""
    if len(steps) < 4 * _ORDER or not steps.any():
        return steps
    steps = steps / np.abs(steps).max()
    lags = np.array([steps[lag:] @ steps[: len(steps) - lag] for lag in range(_ORDER + 1)])
    distance = np.abs(np.subtract.outer(np.arange(_ORDER), np.arange(_ORDER)))
    weights = np.linalg.solve(lags[distance] + _NOISE_FLOOR * lags[0] * np.eye(_ORDER), lags[1:])
    return np.convolve(steps, np.r_[1, -weights])[: len(steps)]
