"""The EMG-UKA corpus (Wand, Janke and Schultz) in its original layout.

An utterance is `emg/<speaker>/<session>/e07_<id>.adc`: headerless 16-bit samples of six EMG channels and a
synchronisation marker at 600 Hz. Parallel folders hold its offsets, alignments, transcript and audio. Both signals
are cut at the offsets, and alignments count 10 ms frames from there, last frame included.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....schemas.errors import RefusedFile
from ....schemas.recording import MAIN_STREAM, Channel, Recording, Segment, Stream
from ...phonetics.lexicon import Pronunciation
from ..format import Folders, Format, Order
from ..source import STRAY, Source
from ..source_file import SourceFile
from .wav import decode_wav

EMG_RATE_HZ, AUDIO_RATE_HZ = 600.0, 16000.0
SILENCE = {"word": "$", "phone": "SIL"}
UNLABELLED = "?"
_SAMPLES_PER_FRAME = 6

_ID = r"(?P<id>(?P<speaker>\d+)_(?P<session>\d+)_\d+)"
_ADC = re.compile(rf"e(?P<channels>\d\d)_{_ID}\.adc", re.IGNORECASE)
_PARTS = {
    "offset": ("offset", "txt"),
    "words": ("Alignments", "txt"),
    "phones": ("Alignments", "txt"),
    "transcript": ("Transcripts", "txt"),
    "a": ("audio", "wav"),
}
_PART = re.compile(rf"({'|'.join(_PARTS)})_{_ID}\.(txt|wav)", re.IGNORECASE)
_SUBSET = re.compile(r"(train|dev|test)\.(\w+)", re.IGNORECASE)
_ENTRY = re.compile(r"\s*\{?([^\s{}()]+)(?:\((\d{1,4})\))?\}?\s+(.+)")
_ALIGNED = re.compile(r"\s*(\d{1,9})[\s,;]+(\d{1,9})[\s,;]+([^\s,;]+)[\s,;]*")


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    bases: dict[Path, dict[str, dict[str, str]]] = {}
    places: dict[Path, dict[str, Path | None]] = {}
    claimed: set[Path] = set()
    for path in files:
        if not (named := _ADC.fullmatch(path.name)):
            continue
        base = path.parents[3] if len(path.parents) > 3 and path.parts[-4].lower() == "emg" else path.parent
        if base not in bases:
            bases[base] = _subsets(base, folders)
        if path.parent not in places:
            places[path.parent] = _part_folders(base, path.parent, folders)
        found = (
            folders.find(folder, f"{part}_{named['id']}.{_PARTS[part][1]}")
            for part, folder in places[path.parent].items()
            if folder
        )
        companions = tuple(filter(None, found))
        claimed.update(companions)
        yield Source(folders.root, path, companions, bases[base].get(named["id"], {}), FORMAT.name)
    if bases:
        yield from _other_files([path for path in files if path not in claimed], folders.root)


def _part_folders(base: Path, emg_folder: Path, folders: Folders) -> dict[str, Path | None]:
    """Where each kind of companion lies for one session: beside the EMG if the files were gathered in one folder."""
    if base == emg_folder:
        return dict.fromkeys(_PARTS, base)
    tops = {part: folders.find(base, name) for part, (name, _) in _PARTS.items()}
    return {part: top.joinpath(*emg_folder.parts[-2:]) if top else None for part, top in tops.items()}


def _other_files(files: list[Path], root: Path) -> Iterator[Source]:
    for path in files:
        name = path.name.lower()
        if _PART.fullmatch(name):
            yield Source(root, path, context={"reason": "has no EMG file"}, format=STRAY)
        elif name.startswith("dictionary."):
            yield Source(root, path, format=FORMAT.name)
        elif path.parent.name.lower() in ("subsets", "supplementary"):
            yield Source(root, path, context={"reason": "describes the corpus"}, format=STRAY)


def _subsets(base: Path, folders: Folders) -> dict[str, dict[str, str]]:
    """Each utterance's split and mode, from lists named `<split>.<mode>`."""
    contexts: dict[str, dict[str, str]] = {}
    folder = folders.find(base, "Subsets")
    for name in folders.names(folder).values() if folder else ():
        if folder and (named := _SUBSET.fullmatch(name)):
            try:
                text = SourceFile.alone(base, folder / name).text.decode()
            except RefusedFile:
                continue  # Its utterances are then warned of as being in no subset.
            for numbers in re.findall(r"(\d+)-(\d+)-(\d+)", text):
                contexts["_".join(numbers)] = {"split": named[1].lower(), "mode": named[2].lower()}
    return contexts


def detect(file: SourceFile) -> bool:
    return file.name.lower().endswith(".adc")


def read(file: SourceFile) -> list[Recording]:
    if file.path.name.lower().startswith("dictionary."):
        file.reading.lexicon = _dictionary(file)
        return []
    named = _ADC.fullmatch(file.path.name)
    if not named:
        raise file.refusal("bad_name", "is not named e07_<speaker>_<session>_<utterance>.adc, as EMG-UKA's files are.")
    parts = {path.name.partition("_")[0].lower(): file.companion(path) for path in file.source.companions}
    recording = Recording(
        named["id"],
        [_emg(file, int(named["channels"]))],
        subject=named["speaker"],
        session=f"{named['speaker']}_{named['session']}",
        mode=file.source.context.get("mode"),
        split=file.source.context.get("split"),
    )
    if recording.mode is None:
        file.warn("missing_subset", "is in no list under Subsets, so it has no mode or split.")
    if "transcript" in parts:
        recording.transcript = " ".join(parts["transcript"].text.decode().split()) or None
    if recording.transcript is None:
        file.warn("missing_transcript", "has no transcript.")
    if "offset" in parts:
        _cut_and_label(file, parts, recording)
    else:
        file.warn("missing_offsets", "has no offset file, so it is kept uncut, without alignments or audio.")
    return [recording]


def _emg(file: SourceFile, width: int) -> Stream:
    if width < 2 or len(file.content) % (2 * width):
        raise file.refusal("truncated", f"is cut short: it ends within a sample of {width} channels. Copy it again.")
    samples = np.frombuffer(file.content, "<i2").reshape(-1, width)[:, :-1]
    return Stream(MAIN_STREAM, samples, EMG_RATE_HZ, [Channel(f"emg{n}") for n in range(1, width)], "assumed")


def _cut_and_label(file: SourceFile, parts: dict[str, SourceFile], recording: Recording) -> None:
    numbers = re.findall(rb"[^\s,;]+", parts["offset"].text)
    if len(numbers) != 4 or not all(number.isdigit() and len(number) < 12 for number in numbers):
        raise parts["offset"].refusal("bad_offsets", "should hold two lines of two whole numbers. Copy it again.")
    audio_start, audio_stop, start, stop = map(int, numbers)
    recording.main.samples = _cut(file, recording.main.samples, start, stop)
    for tier in SILENCE:
        segments = _alignment(parts[f"{tier}s"], tier) if f"{tier}s" in parts else []
        if not segments:
            file.warn("missing_alignment", f"its {tier} alignment is missing or empty.")
        recording.segments += segments
    if "a" not in parts:
        file.warn("missing_audio", "has no audio file.")
        return
    # As fractions of full scale, which is how the corpus's pickles hold it.
    audio, rate_hz = decode_wav(parts["a"], as_fraction=True)
    speech = _cut(parts["a"], audio[:, :1], audio_start, audio_stop)
    recording.streams.append(Stream("audio", speech, rate_hz, [Channel("audio", "audio")]))


def _cut(file: SourceFile, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
    if not start < stop <= len(samples):
        raise file.refusal(
            "truncated", f"has {len(samples):,} samples, but its offsets run from {start:,} to {stop:,}. Copy it again."
        )
    return samples[start:stop]


def _alignment(file: SourceFile, tier: str) -> list[Segment]:
    segments = []
    for number, line in enumerate(file.lines, 1):
        if not line.strip():
            continue
        found = _ALIGNED.fullmatch(line)
        if not found or int(found[1]) > int(found[2]):
            file.warn("bad_alignment", f"line {number}, '{line[:60]}', is not `first last label`; it was left out.")
        elif found[3] != UNLABELLED:
            start, stop = int(found[1]) * _SAMPLES_PER_FRAME, (int(found[2]) + 1) * _SAMPLES_PER_FRAME
            segments.append(Segment(tier, found[3], start, stop, found[3] == SILENCE[tier]))
    return segments


def _dictionary(file: SourceFile) -> list[Pronunciation]:
    """Entries such as `{AND(2)} {{AE WB} {N WB}}`, where WB only marks a word's edge."""
    name, entries = file.path.name.partition(".")[2], []
    for number, line in enumerate(file.lines, 1):
        if not line.strip() or line.startswith(";"):
            continue
        found = _ENTRY.fullmatch(line)
        phones = [phone for phone in re.findall(r"[^\s{}]+", found[3]) if phone != "WB"] if found else []
        if not found or not phones or line.count("{") != line.count("}"):
            raise file.refusal("bad_dictionary", f"line {number}, '{line[:60]}', is not a word and its phones.")
        entries.append(Pronunciation(name, found[1], int(found[2] or 1), " ".join(phones)))
    return entries


FORMAT = Format("uka", read, detect, group, Order.LAYOUT)
