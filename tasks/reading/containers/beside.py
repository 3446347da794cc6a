"""The arrays beside a signal: its times, labels and repetitions, and other channels such as force or a glove."""

from dataclasses import dataclass, field

import numpy as np

from ....schemas.errors import suggest
from ....schemas.long_array import hstack
from ....schemas.recording import Channel, Recording, Segment, Stream
from ..blockwise import every, where
from ..channel_names import describe_channels, explained, stated_kind, unique
from ..formats.delimited_columns import NONE, label_text
from ..label_files import tier_for
from ..segmentation.repetitions import holds_repetitions, repetition_runs
from ..segmentation.runs import label_runs
from ..source_file import SourceFile
from ..streams import AUX_STREAM
from . import facts, roles
from .choice import SPARE_SAMPLES, listed
from .columns import along, column_names, holds_classes
from .variables import Container, Variable

_LONGEST_SETTING = 100  # Shorter arrays are left out without a note.


@dataclass
class Beside:
    """The arrays near a signal, by role. Those with a role have one entry, or one row, a sample."""

    time: Variable | None = None
    counter: Variable | None = None
    label: Variable | None = None
    repetition: Variable | None = None
    fields: dict[str, Variable] = field(default_factory=dict)
    channels: list[Variable] = field(default_factory=list)
    left_out: list[Variable] = field(default_factory=list)


def sort_by_role(file: SourceFile, arrays: list[Variable], n_samples: int) -> Beside:
    found = Beside()
    fitting: list[Variable] = []
    for array in arrays:
        fitted = _fitted(file, array, n_samples)
        (fitting if fitted else found.left_out).append(fitted or array)
    vectors = [array for array in fitting if array.values.ndim == 1]
    settings = file.settings
    found.time = _chosen(file, vectors, settings.time_column, [v for v in vectors if _is_time(v)])
    found.counter = next((v for v in vectors if roles.COUNTER.fullmatch(v.plain) and not v.is_text), None)
    labels = sorted((array for array in fitting if _holds_labels(array)), key=lambda v: _rank(v, roles.LABELS))
    found.label = _chosen(file, fitting, settings.label_column, labels)
    numbered = [
        v for v in vectors if roles.rank(v.plain, roles.REPETITIONS) is not None and holds_repetitions(v.values)
    ]
    found.repetition = min(numbered, key=lambda v: _rank(v, roles.REPETITIONS), default=None)
    for array in fitting:
        if array in (found.time, found.counter, found.label, found.repetition):
            continue
        name = next((name for name in ("subject", "session") if roles.FIELDS[name].fullmatch(array.plain)), None)
        if name and (array.values == array.values.flat[0]).all():
            found.fields[name] = array
        elif array not in labels and array not in numbered and _is_a_channel(array):
            found.channels.append(array)
        else:
            found.left_out.append(array)
    return found


def _rank(variable: Variable, patterns: tuple) -> int:
    place = roles.rank(variable.plain, patterns)
    return len(patterns) if place is None else place


def _fitted(file: SourceFile, array: Variable, n_samples: int) -> Variable | None:
    """The array with a row a sample. One that ends a sample or two early or late is made to fit."""
    if n_samples in array.values.shape:
        rows = array.values if array.values.ndim == 1 else along(array.values, n_samples)
        return Variable(array.steps, rows)
    is_near = abs(array.length - n_samples) <= SPARE_SAMPLES and n_samples > _LONGEST_SETTING
    if not is_near or roles.TIME.fullmatch(array.plain):
        return None
    file.warn("lengths_differ", f"{array} was fitted to the signal's {n_samples:,} samples.")
    rows = along(array.values, array.length)[:n_samples]
    gap = np.full((n_samples - len(rows), rows.shape[1]), "" if array.is_text else np.nan)
    return Variable(array.steps, np.squeeze(np.vstack([rows, gap]) if len(gap) else rows))


def _chosen(file: SourceFile, arrays: list[Variable], wanted: str | None, by_name: list[Variable]) -> Variable | None:
    if wanted is None:
        return next(iter(by_name), None)
    if wanted == NONE:
        return None
    for array in arrays:
        if roles.plain(wanted) in (array.plain, roles.plain(array.path), roles.plain(array.steps[-1])):
            return array
    if not arrays:  # The setting may be meant for the corpus's tables.
        file.warn("unknown_column", f"has no array '{wanted}', nor any other with a value for each sample.")
        return None
    hint = suggest(wanted, [array.path for array in arrays])
    raise file.refusal("unknown_column", f"has no array '{wanted}' with a value for each sample. {hint}")


def _is_time(array: Variable) -> bool:
    return not array.is_text and roles.TIME.fullmatch(array.plain) is not None


def _holds_labels(array: Variable) -> bool:
    """`labels` may also be forces or angles to predict, and `y` may be classes."""
    is_named_so = roles.rank(array.plain, roles.LABELS) is not None
    if not (is_named_so or roles.OUTCOME.fullmatch(array.plain)):
        return False
    values = classes_of(array.values)
    if values.ndim > 1 or array.is_text:
        return values.ndim == 1
    known = where(values, np.isfinite)
    return every(known, lambda block: block == block.round()) if is_named_so else holds_classes(known)


def classes_of(values: np.ndarray) -> np.ndarray:
    """One-hot rows as class numbers; anything else as it is."""
    is_matrix = values.ndim == 2 and values.dtype.kind in "iufb" and values.shape[1] > 1
    if is_matrix and np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all():
        return values.argmax(axis=1)
    return values


def _is_a_channel(array: Variable) -> bool:
    """A matrix must say what it is: a workspace is full of copies of the signal."""
    if array.is_text or roles.TIME.fullmatch(array.plain):
        return False
    name = roles.plain(array.title)
    kind = None if roles.GENERIC.fullmatch(name) else stated_kind(array.title)
    is_target = roles.TARGET.search(name) or roles.OUTCOME.fullmatch(name) or roles.rank(name, roles.LABELS) is not None
    return kind != "emg" and bool(kind or is_target or array.values.ndim == 1)


def attach(file: SourceFile, container: Container, found: Beside, recording: Recording) -> None:
    """Gives the recording its segments, fields and further streams."""
    main = recording.main
    if found.label:
        segments = _segments(file, found.label)
        recording.segments += segments
        if len(segments) == 1 and segments[0].stop_sample - segments[0].start_sample == main.n_samples:
            recording.label = segments[0].label
    if found.repetition:
        recording.segments += repetition_runs(found.repetition.values)
    for name, array in found.fields.items():
        setattr(recording, name, label_text(array.values.flat[0]))
    by_rate = {main.sample_rate_hz: list(found.channels)} if found.channels else {}
    left_out = []
    for array in found.left_out:
        hz = facts.own_rate(container, array) if _is_a_channel(array) else None
        if hz and hz != main.sample_rate_hz:
            by_rate.setdefault(hz, []).append(Variable(array.steps, along(array.values, array.length)))
        else:
            left_out.append(array)
    for hz, arrays in by_rate.items():
        recording.streams.append(_stream(file, container, recording, arrays, hz))
    _report(file, left_out, main.n_samples, has_labels=found.label is not None)


def _segments(file: SourceFile, label: Variable) -> list[Segment]:
    values = classes_of(label.values)
    if values.ndim > 1:
        raise file.refusal("bad_labels", f"{label} has several values a sample. Name another with --label-column.")
    segments = label_runs(values, tier_for(label.name) or "label", label_text)
    if len(segments) > max(len(values) / 2, 5) and file.settings.label_column is None:
        raise file.refusal(
            "unknown_format",
            f"{label.path} changes from row to row, so the rows are not samples in time. "
            "Remove the file, or set --label-column to another array or to none.",
        )
    return segments


def _stream(file: SourceFile, container: Container, recording: Recording, arrays: list[Variable], hz: float) -> Stream:
    """Apart from the main stream, so that the EMG keeps its type of number."""
    main = recording.main
    blocks = [along(array.values, len(array.values)) for array in arrays]
    file.check_channel_count(sum(block.shape[1] for block in blocks))
    names, units = [], []
    for array, block in zip(arrays, blocks, strict=True):
        names += column_names(array.title, block.shape[1])
        units += [facts.own_unit(container, array)] * block.shape[1]
    longest = max(map(len, blocks))
    if any(len(block) < longest for block in blocks):
        blocks = [np.vstack([block, np.full((longest - len(block), block.shape[1]), np.nan)]) for block in blocks]
    taken = [channel.name for stream in recording.streams for channel in stream.channels]
    channels = [never_emg(channel) for channel in describe_channels(unique([*taken, *names])[len(taken) :], units)]
    is_on_its_clock = hz == main.sample_rate_hz
    name = unique([*(stream.name for stream in recording.streams), AUX_STREAM if is_on_its_clock else f"{hz:.0f}hz"])[
        -1
    ]
    if is_on_its_clock:
        return Stream(name, hstack(blocks), hz, channels, main.rate_origin, main.timestamps)
    return Stream(name, hstack(blocks), hz, channels)


def never_emg(channel: Channel) -> Channel:
    return explained(channel._replace(kind="other"), "it lies beside the signal") if channel.kind == "emg" else channel


def _report(file: SourceFile, left_out: list[Variable], n_samples: int, has_labels: bool) -> None:
    long = [array for array in left_out if array.length >= min(_LONGEST_SETTING, n_samples)]
    labels = [array for array in long if roles.rank(array.plain, roles.LABELS) is not None]
    if labels and not has_labels and file.settings.label_column != NONE:
        file.warn("label_count", f"{listed(labels)} does not fit the signal's {n_samples:,} samples, and was left out.")
    elif long:
        file.note("arrays_left_out", f"left out {listed(long)}. --signal and --label-column choose other arrays.")
