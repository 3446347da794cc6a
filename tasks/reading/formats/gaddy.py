"""The silent speech corpus of Gaddy and Klein (2020).

Utterance 7 of a session's folder is `7_emg.npy`, with its text in `7_info.json`, and perhaps its audio and a button.
A list of the held-out sentences and a folder of alignments may lie further up.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Segment, Stream
from ..channel_names import numbered
from ..containers.columns import channels_last
from ..containers.numpy_bytes import load_array
from ..format import Folders, Format, Order
from ..json_files import read_json
from ..rates import choose_rate
from ..source import STRAY, Source, companion_source
from ..source_file import SourceFile
from ..streams import AUX_STREAM
from .wav import decode_wav

_RATE_HZ = 1000.0
_EMG = re.compile(r"(\d+)_emg\.npy(\.gz)?", re.IGNORECASE)
_PARTS = ("info.json", "button.npy", "audio_clean.flac", "audio.flac")
_HELD_OUT = "testset_largedev.json"
_SILENCE_INDEX = -1
_MODES = {"silent_parallel_data": "silent", "silent": "silent"}
_MODES |= dict.fromkeys(("voiced_parallel_data", "nonparallel_data", "voiced"), "voiced")
_LEVELS_UP = 4  # As far as the folder that holds `emg_data/closed_vocab/silent/<session>`.


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    sources = [source for path in files if (source := _source(path, folders))]
    yield from sources
    claimed = {companion for source in sources for companion in source.companions}
    for path in files if sources else ():
        if path in claimed:
            yield companion_source(folders.root, path)
        elif path.name.startswith("testset_") or "text_alignments" in path.parts[len(folders.root.parts) :]:
            yield Source(folders.root, path, context={"reason": "describes the corpus"}, format=STRAY)


def _source(path: Path, folders: Folders) -> Source | None:
    named, session = _EMG.fullmatch(path.name), path.parent
    if not named or not folders.find(session, f"{named[1]}_info.json"):
        return None
    found = [folders.find(session, f"{named[1]}_{part}") for part in _PARTS]
    for above in list(session.parents)[:_LEVELS_UP]:
        if above.is_relative_to(folders.root):
            grid = f"{session.name}_{named[1]}_audio.TextGrid"
            found += [folders.find(above, _HELD_OUT), folders.find(above / "text_alignments" / session.name, grid)]
    return Source(folders.root, path, tuple(filter(None, found)), format=FORMAT.name)


def detect(file: SourceFile) -> bool:
    return False  # Only its companions tell it from any other array.


def _part(file: SourceFile, ending: str) -> SourceFile | None:
    paths = (path for path in file.source.companions if path.name.lower().removesuffix(".gz").endswith(ending))
    return next(map(file.companion, paths), None)


def read(file: SourceFile) -> list[Recording]:
    samples, about = load_array(file), _part(file, "_info.json")
    if about is None or samples.dtype.kind not in "iuf" or samples.ndim != 2:
        raise file.refusal("bad_shape", "is no array of (time, channel) with an _info.json. Try --format npy.")
    info = read_json(about)
    is_theirs = {"book", "sentence_index", "chunks"} <= info.keys()
    samples = channels_last(file, samples.astype("f4" if samples.dtype == "f2" else samples.dtype.newbyteorder("=")))
    file.check_channel_count(samples.shape[1])
    rate = choose_rate(file, assumed=_RATE_HZ if is_theirs else None)
    main = Stream(MAIN_STREAM, samples, rate.hz, numbered(samples.shape[1], "µV" if is_theirs else None), rate.origin)
    folder = file.path.parent
    recording = Recording(file.recording_id, [main, *_other_streams(file, main)], session=folder.name or None)
    recording.mode = _MODES.get(folder.parent.name)
    if info.get("sentence_index") == _SILENCE_INDEX:
        recording.segments.append(Segment("label", "silence", 0, main.n_samples, is_rest=True))
    elif isinstance(info.get("text"), str):
        recording.transcript = " ".join(info["text"].split()) or None
        recording.split = _split(file, info)
    return [recording]


def _other_streams(file: SourceFile, main: Stream) -> list[Stream]:
    streams = []
    if audio := _part(file, "_audio_clean.flac") or _part(file, "_audio.flac"):
        samples, rate_hz = decode_wav(audio, as_fraction=True)
        streams.append(Stream("audio", samples[:, :1], rate_hz, [Channel("audio", "audio")]))
    if button := _part(file, "_button.npy"):
        pressed = load_array(button)
        if pressed.dtype.kind in "iufb" and pressed.size == main.n_samples:
            column = pressed.reshape(-1, 1).astype(np.float32)
            streams.append(
                Stream(AUX_STREAM, column, main.sample_rate_hz, [Channel("button", "marker")], main.rate_origin)
            )
        else:
            button.warn("lengths_differ", f"has {pressed.size:,} values for {main.n_samples:,} samples; left out.")
    return streams


def _split(file: SourceFile, info: dict[str, Any]) -> str | None:
    """By sentence, so that a silent test utterance's voiced twin is held out with it."""
    held_out = _part(file, _HELD_OUT)
    if held_out is None:
        return None
    lists, sentence = read_json(held_out), [info.get("book"), info.get("sentence_index")]
    if not all(isinstance(lists.get(name), list) for name in ("dev", "test")):
        raise held_out.refusal("bad_sidecar", "lacks the lists `dev` and `test`. Copy it again.")
    return next((name for name in ("test", "dev") if sentence in lists[name]), "train")


FORMAT = Format("gaddy", read, detect, group, Order.LAYOUT)
