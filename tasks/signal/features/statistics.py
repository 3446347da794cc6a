"""The named features of a window, such as MAV, built from sums that several of them share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from . import kernels
from .block import Block
from .spec import Statistics


class Measures:
    """What the formulas draw on, each shaped (..., channel, window) and computed at most once."""

    def __init__(self, block: Block, options: Statistics) -> None:
        self.block = block
        self.options = options
        self.n = block.lengths.astype(np.float64)
        self._windows = (block.samples, block.starts, block.stops)

    def feature(self, name: str) -> np.ndarray:
        """One feature, shaped (column, window). Where it is undefined, as on a flat window, it is zero."""
        with np.errstate(all="ignore"):
            values = FORMULAS[name](self)
            return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def hudgins(self) -> np.ndarray:
        return kernels.hudgins(*self._windows, self.options.ssc_threshold)

    @cached_property
    def powers(self) -> np.ndarray:
        return kernels.powers(*self._windows)

    @cached_property
    def moments(self) -> np.ndarray:
        return kernels.moments(*self._windows)

    @cached_property
    def tdpsd(self) -> np.ndarray:
        """Each descriptor of the signal, set against the same descriptor of its log power."""
        log_power = np.log(self.block.samples**2 + np.finfo(np.float64).eps)
        direct = _spectral_descriptors(self.powers, self.n)
        logged = _spectral_descriptors(kernels.powers(log_power, self.block.starts, self.block.stops), self.n)
        return -2 * direct * logged / (direct**2 + logged**2)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Mean and median frequency in hertz, from a spectrum zero-padded to a power of two."""
        from scipy.fft import rfft

        out = np.empty((2, len(self.block.samples), len(self.n)))
        for rows, windows in self.block.gathered():
            padded = 1 << (windows.shape[2] - 1).bit_length()
            out[:, :, rows] = kernels.spectral_centres(rfft(windows, padded)) * (self.block.rate_hz / padded)
        return out

    def each(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a function that reduces the last axis of windows, which it may overwrite."""
        out = np.empty((len(self.block.samples), len(self.n)))
        for rows, windows in self.block.gathered():
            out[:, rows] = measure(windows)
        return out

    def autoregression(self) -> np.ndarray:
        """Shaped (channel * order, window), a channel's coefficients together."""
        return kernels.burg(*self._windows, self.options.ar_order).swapaxes(0, 1).reshape(-1, len(self.n))

    def willison_amplitude(self) -> np.ndarray:
        return self.block.sums(np.abs(np.diff(self.block.samples)) > self.options.wamp_threshold, shorter_by=1)

    def mean_square_root(self) -> np.ndarray:
        """The modulus of the mean complex root: negative samples add to the imaginary part."""
        roots = np.sqrt(np.abs(self.block.samples))
        real = roots * (self.block.samples > 0)
        return np.sqrt(self.block.sums(real) ** 2 + self.block.sums(roots - real) ** 2) / self.n


def _spectral_descriptors(powers: np.ndarray, n: np.ndarray) -> np.ndarray:
    """M0, M2, M4, SPARSI, IRF and WLF of one signal. Moments are compressed to 10 * root ** 0.1."""
    log_moments = 0.05 * np.log(powers[:3] / (n - 1)) + np.log(10)
    log_moments[0] -= 0.05 * np.log(n - 1)
    m0, m2, m4 = np.exp(log_moments)
    log_m0, log_m2, log_m4 = log_moments
    second, fourth = np.log(np.abs(m0 - m2)), np.log(np.abs(m0 - m4))
    sparseness = (second + fourth) / 2 - log_m0
    irregularity = log_m2 - (log_m0 + log_m4) / 2
    return np.stack([log_m0, second, fourth, sparseness, irregularity, np.log(powers[3] / powers[4]) / 2])


def _ramp(windows: np.ndarray) -> np.ndarray:
    return np.arange(windows.shape[-1]) - (windows.shape[-1] - 1) / 2


def _l_scale(windows: np.ndarray) -> np.ndarray:
    n = windows.shape[-1]
    windows.sort()
    return np.einsum("cwt,t->cw", windows, _ramp(windows)) * 2 / (n * (n - 1))


def _slope(windows: np.ndarray) -> np.ndarray:
    ramp = _ramp(windows)
    return np.einsum("cwt,t->cw", windows - windows[..., :1], ramp) / (ramp @ ramp)


FORMULAS: dict[str, Callable[[Measures], np.ndarray]] = {
    "MAV": lambda m: m.hudgins[0] / m.n,
    "IAV": lambda m: m.hudgins[0],
    "ZC": lambda m: m.hudgins[1],
    "SSC": lambda m: m.hudgins[2],
    "WL": lambda m: m.hudgins[3],
    "MFL": lambda m: np.log10(m.hudgins[3]),
    "LS": lambda m: m.each(_l_scale),
    "MSR": Measures.mean_square_root,
    "WAMP": Measures.willison_amplitude,
    "RMS": lambda m: np.sqrt(m.powers[0] / m.n),
    "DASDV": lambda m: np.sqrt(m.powers[1] / (m.n - 1)),
    "VAR": lambda m: m.moments[1],
    "M0": lambda m: m.tdpsd[0],
    "M2": lambda m: m.tdpsd[1],
    "M4": lambda m: m.tdpsd[2],
    "SPARSI": lambda m: m.tdpsd[3],
    "IRF": lambda m: m.tdpsd[4],
    "WLF": lambda m: m.tdpsd[5],
    "AR": Measures.autoregression,
    "ACT": lambda m: m.powers[0] / m.n,
    "MOB": lambda m: np.sqrt(m.powers[1] / m.powers[0]),
    "COMP": lambda m: np.sqrt(m.powers[2] / m.powers[1]),
    "MNF": lambda m: m.frequencies[0],
    "MDF": lambda m: m.frequencies[1],
    "SKEW": lambda m: m.moments[2] / (m.moments[1] * np.sqrt(m.moments[1])),
    "KURT": lambda m: m.moments[3] / m.moments[1] ** 2,
    "MEAN": lambda m: m.moments[0],
    "MIN": lambda m: m.each(lambda windows: windows.min(axis=-1)),
    "MAX": lambda m: m.each(lambda windows: windows.max(axis=-1)),
    "SLOPE": lambda m: m.each(_slope) * m.block.rate_hz,
}
