"""The EMG-UKA corpus as Rosello, Toman and Agarwala pickled it.

`<speaker>_<session>_<utterance>.pkl` holds a pair of pandas tables, audio and EMG, with a phone and a word for each
sample. `utteranceInfo.pkl`, beside them or a folder above, has a row for each utterance.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Stream
from ..format import Folders, Format, Order
from ..pickles.frames import Frame
from ..pickles.unpickler import BadPickle, load_inert
from ..segmentation.runs import label_runs
from ..source import Source
from ..source_file import SourceFile
from .uka import AUDIO_RATE_HZ, EMG_RATE_HZ, SILENCE, UNLABELLED

_INDEX = re.compile(r"utteranceinfo\w*\.pkl(\.gz)?", re.IGNORECASE)
_UTTERANCE = re.compile(r"(\d+)_(\d+)_\d+")
_PROTOCOL_MARKS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_SPLITS = ("train", "dev", "test")


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    indexes: dict[Path, tuple[Path, ...]] = {}
    for path in files:
        if path.name.lower().endswith((".pkl", ".pkl.gz")) and not _INDEX.fullmatch(path.name):
            if path.parent not in indexes:
                places = (path.parent, path.parent.parent) if path.parent.name.lower() in _SPLITS else (path.parent,)
                found = (place / name for place in places for name in folders.names(place).values())
                indexes[path.parent] = tuple(index for index in found if _INDEX.fullmatch(index.name))
            yield Source(folders.root, path, indexes[path.parent], format=FORMAT.name)


def detect(file: SourceFile) -> bool:
    is_marked = file.content.startswith(_PROTOCOL_MARKS)
    may_be_bare = file.settings.dtype is not None and file.path.suffix != ".p"  # Bare samples may start with any bytes.
    return (is_marked and not may_be_bare) or file.name.lower().endswith((".pkl", ".pickle"))


def read(file: SourceFile) -> list[Recording]:
    try:
        pair = load_inert(file.content)
        if _INDEX.fullmatch(file.path.name):
            raise BadPickle("no_signals", "is an index with no utterance files beside it. Add them.")
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise BadPickle("unknown_format", "is a pickle, but no pair of audio and EMG tables. Export it as CSV.")
        recording = _signals_and_labels(file, None if pair[0] is None else Frame(pair[0]), Frame(pair[1]))
    except BadPickle as error:
        raise file.refusal(*error.args) from None
    _describe(file, recording)
    return [recording]


def _signals_and_labels(file: SourceFile, audio: Frame | None, emg: Frame) -> Recording:
    names = [name for name in emg.names if re.fullmatch(r"emg\d+", name)]
    if not names:
        raise BadPickle("unknown_format", "its second table has no columns emg1, emg2, ... Export it as CSV.")
    samples = np.column_stack([emg.numbers(name) for name in names])
    streams = [Stream(MAIN_STREAM, samples, EMG_RATE_HZ, [Channel(name) for name in names], "assumed")]
    if audio and "audio_amplitude" in audio.names and len(speech := audio.numbers("audio_amplitude")):
        streams.append(Stream("audio", speech[:, None], AUDIO_RATE_HZ, [Channel("audio", "audio")], "assumed"))
    else:
        file.warn("missing_audio", "has no audio.")
    recording = Recording(file.stem if _UTTERANCE.fullmatch(file.stem) else file.recording_id, streams)
    for tier, silence in SILENCE.items():
        labels = emg.text(tier) if tier in emg.names else np.empty(0, object)
        segments = label_runs(labels, tier, lambda label: None if label == UNLABELLED else label)
        if not segments:
            file.warn("missing_alignment", f"its {tier} alignment is missing or empty.")
        recording.segments += [segment._replace(is_rest=segment.label == silence) for segment in segments]
    return recording


def _describe(file: SourceFile, recording: Recording) -> None:
    if named := _UTTERANCE.fullmatch(file.stem):
        recording.subject, recording.session = named[1], f"{named[1]}_{named[2]}"
    for index in (file.companion(path) for path in file.source.companions if _INDEX.fullmatch(path.name)):
        try:
            row = _index_rows(index.content).get(file.stem)
        except BadPickle as error:
            raise index.refusal(*error.args) from None
        if row is not None:
            for name, value in row.items():
                setattr(recording, name, value)
            break
    else:
        file.warn("missing_index", "has no row in an utteranceInfo.pkl, so it has no transcript or mode.")
    # The index knows only the corpus's own split; the folders also know which utterances were moved to dev.
    if (folder := file.path.parent.name.lower()) in _SPLITS:
        recording.split = folder


@lru_cache(maxsize=4)
def _index_rows(content: bytes) -> dict[str, dict[str, str | None]]:
    index = Frame(load_inert(content))
    if "label" not in index.names:
        raise BadPickle("bad_columns", "has no `label` column to name its utterances by. Copy it again.")
    columns = {name: index.text(name) for name in ("transcript", "gender", "mode", "split") if name in index.names}
    return {
        label: {name: (column[row] or "").strip() or None for name, column in columns.items()}
        for row, label in enumerate(index.text("label"))
    }


FORMAT = Format("uka-pickle", read, detect, group, Order.LAYOUT)
