"""Turns each feature of a spec into its column names and the function that computes them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....schemas.errors import UsageError
from ....schemas.recording import Channel
from ..cleaning import channels_of_kinds
from . import ricker, td0, tensors
from .block import Block
from .spec import FeatureSpec, Raw, Ricker, Statistics, Stft, Td0
from .windows import step_samples, whole_samples


@dataclass(frozen=True)
class Extractor:
    """`compute` gives arrays (window, *leading, some columns) that together hold `columns`, in order.

    reach: how many samples it reads either side of a window. shortest: the shortest window it can take.
    """

    columns: list[str]
    compute: Callable[[Block], list[np.ndarray]]
    leading: tuple[int, ...] = ()
    reach: int = 0
    shortest: int = 1


def plan_extractors(spec: FeatureSpec, channels: Sequence[Channel], rate_hz: float) -> list[Extractor]:
    names = np.array(_column_names([channel.name for channel in channels]))
    size = whole_samples(spec.windows.size, rate_hz) if spec.windows.size else 0
    claimed: dict[tuple[str, str], float] = {}
    extractors = []
    for feature in spec.features:
        chosen = channels_of_kinds([channel.kind for channel in channels], feature.kinds)
        if not chosen.any():
            continue
        match feature:
            case Statistics():
                extractors.append(_statistics(feature, chosen, names, claimed))
            case Td0():
                extractors.append(_td0(feature, chosen, names, step_samples(spec.windows, rate_hz)))
            case Ricker():
                extractors.append(_ricker(feature, chosen, names))
            case Stft() | Raw():
                extractors.append(_tensor(feature, chosen, channels, size, rate_hz))
    columns = [column for extractor in extractors for column in extractor.columns]
    if not columns:
        raise UsageError("No feature applies to a selected channel. Make the features' `kinds` agree with `select`.")
    if len(set(columns)) < len(columns):
        raise UsageError("TD0 or RICKER is given twice for one channel. Keep one.")
    return extractors


def _column_names(channel_names: Sequence[str]) -> list[str]:
    """Names that need no quotes in SQL, and differ even though SQL ignores case."""
    names: dict[str, None] = {}
    for number, channel_name in enumerate(channel_names, start=1):
        name = re.sub(r"\W+", "_", channel_name.lower()).strip("_") or str(number)
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)


def _statistics(
    feature: Statistics, chosen: np.ndarray, names: np.ndarray, claimed: dict[tuple[str, str], float]
) -> Extractor:
    """Groups overlap (ZC is in HTD and LS9): a column that an earlier feature has `claimed` is not repeated."""
    columns: list[str] = []
    rows: dict[str, np.ndarray] = {}
    for member in feature.members:
        option = {"SSC": feature.ssc_threshold, "WAMP": feature.wamp_threshold, "AR": feature.ar_order}.get(member, 0)
        prefixes = [f"ar{k + 1}" for k in range(feature.ar_order)] if member == "AR" else [member.lower()]
        is_new = np.array([(member, name) not in claimed for name in names[chosen]])
        if any(claimed.setdefault((member, name), option) != option for name in names[chosen]):
            raise UsageError(f"{member} is asked for twice with different settings. Set its option on its group.")
        if is_new.any():
            rows[member] = np.repeat(is_new, len(prefixes))
            columns += [f"{prefix}_{name}" for name in names[chosen][is_new] for prefix in prefixes]

    def compute(block: Block) -> list[np.ndarray]:
        from .statistics import Measures

        measures = Measures(block.channels(chosen), feature)
        return [measures.feature(member)[slice(None) if new.all() else new].T for member, new in rows.items()]

    return Extractor(columns, compute)


def _td0(feature: Td0, chosen: np.ndarray, names: np.ndarray, step: float) -> Extractor:
    context = feature.context
    shifts = [f"_m{-k}" if k < 0 else f"_p{k}" if k else "" for k in range(-context, context + 1)]
    return Extractor(
        [f"{part}{shift}_{name}" for shift in shifts for part in td0.NAMES for name in names[chosen].tolist()],
        lambda block: [td0.td0_in_context(block.channels(chosen), context, step)],
        reach=td0.REACH + math.ceil(context * step),
    )


def _ricker(feature: Ricker, chosen: np.ndarray, names: np.ndarray) -> Extractor:
    return Extractor(
        [f"ricker{k + 1}_{name}" for k in range(feature.widths) for name in names[chosen].tolist()],
        lambda block: [ricker.energies(block.channels(chosen), feature)],
        reach=ricker.reach(feature.max_width),
    )


def _tensor(feature: Stft | Raw, chosen: np.ndarray, channels: Sequence[Channel], size: int, rate: float) -> Extractor:
    columns = [channel.name for channel, keep in zip(channels, chosen, strict=True) if keep]
    if isinstance(feature, Raw):
        length = feature.resize or size
        return Extractor(columns, lambda block: [tensors.raw(block.channels(chosen), length)], (length,))
    stft = tensors.Spectrogram(feature, rate)
    if 0 < size < stft.frame:
        raise UsageError(f"An STFT frame of {stft.frame} samples does not fit a window of {size}. Shorten `frame`.")
    return Extractor(columns, lambda block: [stft(block.channels(chosen))], stft.shape(size), shortest=stft.frame)
