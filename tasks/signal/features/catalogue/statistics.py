"""The named features of a window, such as MAV, built from sums that several of them share."""

from collections.abc import Callable
from functools import cached_property
from itertools import compress, product
from operator import attrgetter
from types import ModuleType
from typing import NamedTuple

import numpy as np
from pydantic import Field

from .....schemas.errors import UsageError
from .. import uncompiled
from ..block import Block
from ..feature import Extractor, Feature, Inputs

GROUPS: dict[str, tuple[str, ...]] = {
    "HTD": ("MAV", "ZC", "SSC", "WL"),
    "LS4": ("LS", "MFL", "MSR", "WAMP"),
    "LS9": ("LS", "MFL", "MSR", "WAMP", "ZC", "RMS", "IAV", "DASDV", "VAR"),
    "TDPSD": ("M0", "M2", "M4", "SPARSI", "IRF", "WLF"),
    "TDAR": ("MAV", "ZC", "SSC", "WL", "AR"),
    "HJORTH": ("ACT", "MOB", "COMP"),
}
_OF_HUDGINS_SUMS = {*GROUPS["HTD"], "IAV"}


class Statistics(Feature):
    """One statistic or group by name. Thresholds are in the signal's unit (squared for SSC)."""

    wamp_threshold: float = Field(default=0.002, ge=0, allow_inf_nan=False)
    ssc_threshold: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    ar_order: int = Field(default=4, ge=1, le=64)

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return (*GROUPS, *STATISTICS)

    @property
    def members(self) -> tuple[str, ...]:
        return GROUPS.get(self.name, (self.name,))

    def extractor(self, inputs: Inputs) -> Extractor:
        columns: list[str] = []
        kept_rows: dict[str, np.ndarray | slice] = {}
        for member in self.members:
            is_new = self._claim(member, inputs)
            if not is_new.any():
                continue
            prefixes = self._prefixes(member)
            kept_rows[member] = slice(None) if is_new.all() else np.repeat(is_new, len(prefixes))
            suffixes = compress(inputs.suffixes, is_new)
            columns += [f"{prefix}_{suffix}" for suffix, prefix in product(suffixes, prefixes)]

        def compute(block: Block) -> list[np.ndarray]:
            measures = _uncompiled_measures(block, self) or Measures(block, self)
            return [measures.feature(member)[rows].T for member, rows in kept_rows.items()]

        return Extractor(columns, compute)

    def _claim(self, member: str, inputs: Inputs) -> np.ndarray:
        """Which channels lack the statistic so far. Groups overlap (ZC is in HTD and LS9), but columns must not."""
        setting = STATISTICS[member].setting
        option = getattr(self, setting) if setting else 0
        is_new = np.array([(member, suffix) not in inputs.claimed for suffix in inputs.suffixes])
        for suffix in inputs.suffixes:
            if inputs.claimed.setdefault((member, suffix), option) != option:
                raise UsageError(f"{member} is asked for twice with different settings. Set its option on its group.")
        return is_new

    def _prefixes(self, member: str) -> list[str]:
        count = STATISTICS[member].values
        if count is None:
            return [member.lower()]
        return [f"{member.lower()}{number + 1}" for number in range(count(self))]


class Measures:
    """What the formulas draw on, each shaped (..., channel, window) and computed at most once."""

    def __init__(self, block: Block, options: Statistics) -> None:
        self.block = block
        self.options = options
        self.n = block.lengths.astype(np.float64)
        self._windows = (block.samples, block.starts, block.stops)

    @property
    def kernels(self) -> ModuleType:
        from .. import kernels  # Imports numba, which validating a recipe must not wait for.

        return kernels

    def feature(self, name: str) -> np.ndarray:
        """One feature, shaped (column, window). Where it is undefined, as on a flat window, it is zero."""
        with np.errstate(all="ignore"):
            values = STATISTICS[name].formula(self)
            return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def hudgins(self) -> np.ndarray:
        return self.kernels.hudgins(*self._windows, self.options.ssc_threshold)

    @cached_property
    def powers(self) -> np.ndarray:
        return self.kernels.powers(*self._windows)

    @cached_property
    def moments(self) -> np.ndarray:
        return self.kernels.moments(*self._windows)

    @cached_property
    def tdpsd(self) -> np.ndarray:
        """Each descriptor of the signal, set against the same descriptor of its log power."""
        log_power = np.log(self.block.samples**2 + np.finfo(np.float64).eps)
        direct = _spectral_descriptors(self.powers, self.n)
        logged = _spectral_descriptors(self.kernels.powers(log_power, self.block.starts, self.block.stops), self.n)
        return -2 * direct * logged / (direct**2 + logged**2)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Mean and median frequency in hertz, from a spectrum zero-padded to a power of two."""
        from scipy.fft import rfft

        out = np.empty((2, len(self.block.samples), len(self.n)))
        for rows, windows in self.block.gathered():
            padded = 1 << (windows.shape[2] - 1).bit_length()
            out[:, :, rows] = self.kernels.spectral_centres(rfft(windows, padded)) * (self.block.rate_hz / padded)
        return out

    def each(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a function that reduces the last axis of windows, which it may overwrite."""
        out = np.empty((len(self.block.samples), len(self.n)))
        for rows, windows in self.block.gathered():
            out[:, rows] = measure(windows)
        return out

    def autoregression(self) -> np.ndarray:
        """Shaped (channel * order, window), a channel's coefficients together."""
        return self.kernels.burg(*self._windows, self.options.ar_order).swapaxes(0, 1).reshape(-1, len(self.n))

    def willison_amplitude(self) -> np.ndarray:
        return self.block.sums(np.abs(np.diff(self.block.samples)) > self.options.wamp_threshold, shorter_by=1)

    def mean_square_root(self) -> np.ndarray:
        """The modulus of the mean complex root: negative samples add to the imaginary part."""
        roots = np.sqrt(np.abs(self.block.samples))
        real = roots * (self.block.samples > 0)
        return np.sqrt(self.block.sums(real) ** 2 + self.block.sums(roots - real) ** 2) / self.n


def _uncompiled_measures(block: Block, options: Statistics) -> Measures | None:
    """Measures that need no kernel, where that saves time and each feature is sure to round to the same float32."""
    if not (block.is_rounded and _OF_HUDGINS_SUMS.issuperset(options.members) and uncompiled.is_quicker(block)):
        return None
    low, high = Measures(block, options), Measures(block, options)
    low.hudgins, high.hudgins = uncompiled.hudgins_bounds(block, options.ssc_threshold)
    if not np.isfinite(high.hudgins).all():
        return None
    for member in options.members:
        formula = STATISTICS[member].formula
        if (formula(low).astype(np.float32) != formula(high).astype(np.float32)).any():
            return None
    return low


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


class Statistic(NamedTuple):
    """formula: gives (channel, window), or with several `values` for each channel, (channel * values, window).
    setting: the field of `Statistics` that it depends on, if any.
    """

    formula: Callable[[Measures], np.ndarray]
    setting: str | None = None
    values: Callable[[Statistics], int] | None = None


STATISTICS = {
    "MAV": Statistic(lambda m: m.hudgins[0] / m.n),
    "IAV": Statistic(lambda m: m.hudgins[0]),
    "ZC": Statistic(lambda m: m.hudgins[1]),
    "SSC": Statistic(lambda m: m.hudgins[2], "ssc_threshold"),
    "WL": Statistic(lambda m: m.hudgins[3]),
    "MFL": Statistic(lambda m: np.log10(m.hudgins[3])),
    "LS": Statistic(lambda m: m.each(_l_scale)),
    "MSR": Statistic(Measures.mean_square_root),
    "WAMP": Statistic(Measures.willison_amplitude, "wamp_threshold"),
    "RMS": Statistic(lambda m: np.sqrt(m.powers[0] / m.n)),
    "DASDV": Statistic(lambda m: np.sqrt(m.powers[1] / (m.n - 1))),
    "VAR": Statistic(lambda m: m.moments[1]),
    "M0": Statistic(lambda m: m.tdpsd[0]),
    "M2": Statistic(lambda m: m.tdpsd[1]),
    "M4": Statistic(lambda m: m.tdpsd[2]),
    "SPARSI": Statistic(lambda m: m.tdpsd[3]),
    "IRF": Statistic(lambda m: m.tdpsd[4]),
    "WLF": Statistic(lambda m: m.tdpsd[5]),
    "AR": Statistic(Measures.autoregression, "ar_order", values=attrgetter("ar_order")),
    "ACT": Statistic(lambda m: m.powers[0] / m.n),
    "MOB": Statistic(lambda m: np.sqrt(m.powers[1] / m.powers[0])),
    "COMP": Statistic(lambda m: np.sqrt(m.powers[2] / m.powers[1])),
    "MNF": Statistic(lambda m: m.frequencies[0]),
    "MDF": Statistic(lambda m: m.frequencies[1]),
    "SKEW": Statistic(lambda m: m.moments[2] / (m.moments[1] * np.sqrt(m.moments[1]))),
    "KURT": Statistic(lambda m: m.moments[3] / m.moments[1] ** 2),
    "MEAN": Statistic(lambda m: m.moments[0]),
    "MIN": Statistic(lambda m: m.each(lambda windows: windows.min(axis=-1))),
    "MAX": Statistic(lambda m: m.each(lambda windows: windows.max(axis=-1))),
    "SLOPE": Statistic(lambda m: m.each(_slope) * m.block.rate_hz),
}

FEATURE = Statistics
