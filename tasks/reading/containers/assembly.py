"""From a container's variables to recordings, whatever the format."""

import math

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Stream
from ..blockwise import mapped
from ..channel_names import describe_channels, explained, numbered
from ..formats.delimited_time import Timing, read_timing
from ..rates import Rate, choose_rate
from ..source_file import SourceFile
from ..streams import Trace, as_counter, streams_by_rate
from . import facts, roles
from .beside import attach, classes_of, sort_by_role
from .choice import Take, choose_takes, holds_a_class_each
from .columns import Columns, channels_last, signal_columns
from .variables import Container, Steps, Variable
from .windows import per_window, recordings_of_windows

_AGREEMENT = 0.05


def assemble(file: SourceFile, container: Container, assumed_hz: float | None = None) -> list[Recording]:
    """assumed_hz: the documented rate of a recognised corpus."""
    takes = choose_takes(file, container)
    signals = {member for take in takes for member in take.members}
    recordings = []
    for place, (take, name) in enumerate(zip(takes, _ids(file, takes), strict=True)):
        near = [v for v in container.neighbours(take.members[0].steps, take.numbers) if v not in signals]
        first = take.members[0]
        if len(take.members) == 1 and _holds_windows(file, first, near):
            found = _windows(file, container, first, near, name)
        else:
            found = [_continuous(file, container, take, near, name, assumed_hz)]
        for recording in found:
            facts.describe(container, take.steps, recording, place, len(takes))
        recordings += found
    for path, reason in container.unread.items():
        file.note("arrays_left_out", f"{path} {reason}.")
    return recordings


def _ids(file: SourceFile, takes: list[Take]) -> list[str]:
    """The file's id, and for several takes the steps in which their paths differ."""
    if len(takes) == 1:
        return [file.recording_id]
    paths = [take.steps for take in takes]
    start, end = _shared_steps(paths), _shared_steps([path[::-1] for path in paths])
    middles = [path[start : len(path) - end] for path in paths]
    names = ["/".join(steps) for steps in (middles if all(middles) else paths)]
    digits = max(map(len, names)) if all(name.isdecimal() for name in names) else 0
    return [f"{file.recording_id}/{name.zfill(digits)}" for name in names]


def _shared_steps(paths: list[Steps]) -> int:
    levels = list(zip(*paths, strict=False))
    return next((depth for depth, steps in enumerate(levels) if len(set(steps)) > 1), len(levels))


def _continuous(
    file: SourceFile, container: Container, take: Take, near: list[Variable], name: str, assumed_hz: float | None
) -> Recording:
    columns = signal_columns(file, container, take)
    channels = _channels(file, columns)
    rates = _stated_rates(file, container, take, len(channels))
    if rates is not None and np.ptp(rates) > 0:
        return Recording(name, _at_several_rates(file, columns.samples, channels, rates))
    stated = None if rates is None else float(rates[0])
    found = sort_by_role(file, columns.split_off + near, len(columns.samples))
    timing = Timing()
    if found.time:
        is_needed = stated is None and file.settings.rate is None and assumed_hz is None
        times = mapped(found.time.values, lambda block: block.astype(np.float64))
        timing = read_timing(file, found.time.name, times, is_needed)
    rate = _rate(file, container, take.members[0], stated, timing.rate_hz, assumed_hz)
    agrees = timing.rate_hz is not None and math.isclose(timing.rate_hz, rate.hz, rel_tol=_AGREEMENT)
    if stated and timing.rate_hz and not agrees:
        file.warn("rate_conflict", f"states {stated:g} Hz, but its timestamps imply {timing.rate_hz:.4g} Hz.")
    stream = Stream(MAIN_STREAM, columns.samples, rate.hz, channels, rate.origin, timing.timestamps if agrees else None)
    stream.counter = as_counter(found.counter.values) if found.counter else None
    recording = Recording(name, [stream])
    attach(file, container, found, recording)
    return recording


def _channels(file: SourceFile, columns: Columns) -> list[Channel]:
    channels = describe_channels(columns.names, columns.units, samples=columns.samples)
    if file.settings.signal and not any(channel.kind == "emg" for channel in channels):
        return [explained(channel._replace(kind="emg"), "`signal` names it") for channel in channels]
    return channels


def _stated_rates(file: SourceFile, container: Container, take: Take, n_channels: int) -> np.ndarray | None:
    rates = facts.stated_rates(file, container, take.members[0], n_channels)
    for member in take.members[1:]:
        other = facts.stated_rates(file, container, member, n_channels)
        if rates is not None and other is not None and other[0] != rates[0]:
            raise file.refusal("bad_rate", f"{take.members[0]} and {member} differ in rate. Name one with --signal.")
    return rates


def _rate(
    file: SourceFile,
    container: Container,
    signal: Variable,
    stated: float | None,
    implied: float | None = None,
    assumed: float | None = None,
) -> Rate:
    if stated is None and implied is None and file.settings.rate is None:
        stated = facts.likely_rate(file, container, signal)
        if stated:
            file.note("rate_assumed", f"its `rate` or `frequency`, {stated:g} Hz, is read as the sample rate.")
    return choose_rate(file, stated=stated, implied=implied, assumed=assumed)


def _at_several_rates(
    file: SourceFile, samples: np.ndarray, channels: list[Channel], rates: np.ndarray
) -> list[Stream]:
    """As Delsys exports them: one matrix, in which the slower channels end in padding."""
    traces = []
    for channel, column, hz in zip(channels, samples.T, rates.tolist(), strict=True):
        filled = np.flatnonzero(np.isfinite(column) & (column != 0))
        length = max(round(len(column) * hz / rates.max()), int(filled[-1]) + 1 if len(filled) else 1)
        traces.append(Trace(channel, column[:length], Rate(hz, "stated")))
    streams = streams_by_rate(traces)
    choose_rate(file, stated=streams[0].sample_rate_hz)
    return streams


def _holds_windows(file: SourceFile, array: Variable, near: list[Variable]) -> bool:
    """A matrix does if it has one channel, as the setting or a class for each row shows: the rows are trials."""
    shape, n_channels = array.values.shape, file.settings.channel_count
    if len(shape) == 3:
        is_a_grid = n_channels not in shape and n_channels == array.values.size // array.length
        return not is_a_grid
    if len(shape) == 1 or n_channels in shape or shape[0] == shape[1]:
        return False
    return n_channels == 1 or any(holds_a_class_each(variable, min(shape)) for variable in near)


def _windows(
    file: SourceFile, container: Container, array: Variable, near: list[Variable], name: str
) -> list[Recording]:
    values = array.values
    label = _classes(file, array, near)
    if values.ndim == 2:
        windows = (values if values.shape[0] < values.shape[1] else values.T)[:, :, None]
    else:
        windows = channels_last(file, np.moveaxis(values, _window_axis(file, container, array, label), 0))
    n_windows, _, width = windows.shape
    file.check_channel_count(width)
    names = facts.channel_names(container, array, width)
    channels = (
        describe_channels(names, facts.channel_units(container, array.steps, width)) if names else numbered(width)
    )
    rates = facts.stated_rates(file, container, array, 1)
    rate = _rate(file, container, array, None if rates is None else float(rates[0]))
    group = next((v for v in near if roles.GROUPS.fullmatch(v.plain) and v.values.shape == (n_windows,)), None)
    labels, groups = (per_window(file, v.values, n_windows) if v else None for v in (label, group))
    return recordings_of_windows(file, name, windows, channels, rate, labels, groups)


def _classes(file: SourceFile, array: Variable, near: list[Variable]) -> Variable | None:
    """Of `y_train` and `y_test`, the one whose name ends like the signal's."""
    sizes = array.values.shape if array.values.ndim == 3 else (min(array.values.shape),)
    wanted = file.settings.label_column
    if wanted is not None:
        return next((variable for variable in near if variable.plain == roles.plain(wanted)), None)
    rows = [Variable(v.steps, classes_of(v.values)) for v in near]
    fitting = [variable for variable in rows if any(holds_a_class_each(variable, size) for size in sizes)]
    ending = array.plain.split()[-1:]
    return max(fitting, key=lambda variable: variable.plain.split()[-1:] == ending, default=None)


def _window_axis(file: SourceFile, container: Container, array: Variable, label: Variable | None) -> int:
    shape = array.values.shape
    if label and len(label.values) in shape:
        return shape.index(len(label.values))
    n_channels = file.settings.channel_count
    if n_channels is None:
        n_channels = next((size for size in shape if facts.channel_names(container, array, size)), None)
    if n_channels not in shape:
        raise file.refusal(
            "ambiguous_axes",
            f"{array} has three axes, and no list of labels shows which counts the trials. "
            "Say how many channels it has with --channels N; for a grid of electrodes, give rows times columns.",
        )
    others = [axis for axis in range(3) if axis != shape.index(n_channels)]
    axis = min(others, key=shape.__getitem__)
    file.note("axes_assumed", f"{array} is read as {shape[axis]} trials of {n_channels} channels.")
    return axis
