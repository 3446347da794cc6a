"""NinaPro (Atzori et al. 2014; Pizzolato et al. 2017): one MATLAB file for each person and exercise."""

import re

import numpy as np

from .....schemas.recording import Recording, Segment
from ...segmentation.repetitions import REPETITION_TIER, holds_repetitions
from ...source_file import SourceFile
from ..assembly import assemble
from ..variables import Container

_SUBJECT = re.compile(r"S(\d+)_", re.IGNORECASE)
_EXERCISE = re.compile(r"_E(\d)(?!\d)", re.IGNORECASE)
# DB1 and DB2, by their number of channels. DB5 states its rate, and other databases share its 16 channels.
_RATES_HZ = {10: 100.0, 12: 2000.0}
_REPETITIONS_OF = {"restimulus": "rerepetition", "stimulus": "repetition"}
_PER_SAMPLE = ("emg", *_REPETITIONS_OF, *_REPETITIONS_OF.values(), "glove", "acc", "inclin", "force")
_MOST_CUT = 0.01
_REST = "0"
# For exercises 2 and 3: how many movements each has, and how many come before it.
_MOVEMENTS = {2: (17, 12), 3: (23, 29)}
_FORCE_PATTERNS = dict(zip((1, 2, 4, 6, 8, 9, 16, 32, 40), range(41, 50), strict=True))


def fits(file: SourceFile, container: Container) -> bool:
    has_labels = any(container.get(label) and container.get(takes) for label, takes in _REPETITIONS_OF.items())
    emg, is_named_so = container.get("emg"), container.get("exercise") or _SUBJECT.match(file.stem)
    return bool(has_labels and is_named_so and emg and emg.values.ndim == 2 and file.settings.signal in (None, "emg"))


def read(file: SourceFile, container: Container) -> list[Recording]:
    _cut_to_one_length(file, container)
    n_channels = min(container["emg"].shape)
    (recording,) = assemble(file, container, _RATES_HZ.get(n_channels))
    if named := _SUBJECT.match(file.stem):  # The variable `subject` is wrong in some files.
        recording.subject = f"S{int(named[1])}"
    label = file.settings.label_column or next(name for name in _REPETITIONS_OF if container.get(name))
    takes = container.get(_REPETITIONS_OF.get(label, ""))
    if takes and takes.values.shape == (recording.main.n_samples,) and holds_repetitions(takes.values):
        segments = [segment for segment in recording.segments if segment.tier != REPETITION_TIER]
        segments = _with_repetitions(segments, np.nan_to_num(takes.values).astype(np.int64))
        recording.segments = _numbered_across_exercises(segments, _exercise(file, container), n_channels)
    return [recording]


def _cut_to_one_length(file: SourceFile, container: Container) -> None:
    """In DB2's third exercise, the signals and the labels end a few samples apart."""
    n_samples = len(container["emg"])
    arrays = [array for array in map(container.get, _PER_SAMPLE) if array and array.values.ndim]
    arrays = [array for array in arrays if abs(len(array.values) - n_samples) <= _MOST_CUT * n_samples]
    lengths = [len(array.values) for array in arrays]
    if min(lengths) < max(lengths):
        file.warn("lengths_differ", f"its arrays have {min(lengths):,} to {max(lengths):,} rows; cut to the shortest.")
    for array in arrays:
        array.values = array.values[: min(lengths)]


def _exercise(file: SourceFile, container: Container) -> int | None:
    if named := _EXERCISE.search(file.stem):
        return int(named[1])
    stated = container.get("exercise")
    return int(stated.values) if stated and stated.values.ndim == 0 and holds_repetitions(stated.values[None]) else None


def _with_repetitions(segments: list[Segment], repetitions: np.ndarray) -> list[Segment]:
    """A rest goes with the movement after it, and the last rest with the movement before it."""
    numbers: dict[int, int] = {}
    for place, segment in enumerate(segments):
        if segment.label != _REST:
            values, counts = np.unique(repetitions[segment.start_sample : segment.stop_sample], return_counts=True)
            numbers[place] = int(values[np.where(values > 0, counts, 0).argmax()])
    return [
        segment._replace(
            is_rest=segment.label == _REST,
            repetition=next((numbers[near] for near in (place, place + 1, place - 1) if near in numbers), None),
        )
        for place, segment in enumerate(segments)
    ]


def _numbered_across_exercises(segments: list[Segment], exercise: int | None, n_channels: int) -> list[Segment]:
    """DB1 and DB5 count each exercise's movements from 1, so that one number would mean three movements."""
    movements = {int(segment.label) for segment in segments if segment.label.isdecimal()} - {0}
    if exercise not in _MOVEMENTS or not movements:
        return segments
    count, before = _MOVEMENTS[exercise]
    if exercise == 3 and n_channels == 12 and movements <= _FORCE_PATTERNS.keys():
        names = {str(code): str(number) for code, number in _FORCE_PATTERNS.items()}
    else:
        names = {str(number): str(number + before) for number in movements if max(movements) <= count}
    return [segment._replace(label=names.get(segment.label, segment.label)) for segment in segments]
