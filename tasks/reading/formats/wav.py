"""WAV: all channels in one file, or one file a channel as `<set>/<label>/ch<N>/<id>.wav` or `<id>/ch<N>.wav`."""

import re
import struct
import unicodedata
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ....schemas.long_array import side_by_side, spill
from ....schemas.recording import MAIN_STREAM, Channel, Recording, Stream
from .. import limits
from ..channel_names import numbered
from ..format import Folders, Format, Order
from ..rates import choose_rate
from ..source import Source, split_named
from ..source_file import SourceFile, without_extensions

_CHANNEL = re.compile(r"ch(?:annel)?[ _-]?(\d{1,4})", re.IGNORECASE)
# The library scales every integer type up to the type asked for; the shift undoes that.
_STORED_AS = {"PCM_16": ("int16", 0), "PCM_24": ("int32", 8), "PCM_32": ("int32", 0), "PCM_U8": ("int16", 8)}
_UNCOMPRESSED = (*_STORED_AS, "FLOAT", "DOUBLE")
_UNKNOWN_LENGTHS = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # Written by recorders that stream, and by RF64.


def _is_wav(name: str) -> bool:
    return name.lower().endswith((".wav", ".wav.gz"))


def _number(name: str) -> int | None:
    found = _CHANNEL.fullmatch(without_extensions(name))
    return int(found[1]) if found else None


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    for path in (path for path in files if _is_wav(path.name)):
        if _number(path.name) is not None:
            names = [name for name in folders.names(path.parent).values() if _is_wav(name)]
            members = {_number(name): path.parent / name for name in names}
            missing = []
        elif _number(path.parent.name) is not None:
            parent = path.parent.parent
            places = {_number(name): parent / name for name in folders.names(parent).values()}
            found = {n: folders.find(place, path.name) for n, place in places.items() if n is not None}
            members = {n: member for n, member in found.items() if member}
            missing = [f"ch{n}" for n, member in found.items() if not member]
        else:
            continue
        ordered = [members[n] for n in sorted(n for n in members if n is not None)]
        first = next(member for member in ordered if member.is_relative_to(folders.root))
        others = [member for member in ordered if member != first]
        context = {"layout": "per-channel"} | ({"missing": ", ".join(missing)} if missing else {})
        yield Source(folders.root, first, tuple(others), context, FORMAT.name)


def detect(file: SourceFile) -> bool:
    return (file.content[:4] in (b"RIFF", b"RIFX", b"RF64") and file.content[8:12] == b"WAVE") or _is_wav(file.name)


def read(file: SourceFile) -> list[Recording]:
    if "layout" in file.source.context:
        return [_read_per_channel(file)]
    samples, rate_hz = decode_wav(file)
    rate = choose_rate(file, stated=rate_hz)
    return [Recording(file.recording_id, [Stream(MAIN_STREAM, samples, rate.hz, numbered(samples.shape[1]))])]


def decode_wav(file: SourceFile, as_fraction: bool = False) -> tuple[np.ndarray, float]:
    """(time, channel) samples as the file holds them, or as float32 fractions of full scale; and the rate in Hz."""
    import soundfile

    _refuse_if_truncated(file)
    try:
        with file.open() as stream, soundfile.SoundFile(stream) as sound:
            file.check_channel_count(sound.channels)
            if file.scratch is None or not sound.frames or sound.subtype not in _UNCOMPRESSED:
                file.check_size(sound.frames * sound.channels)
                return _next_frames(sound, sound.frames, as_fraction), float(sound.samplerate)
            step = max(1, limits.BLOCK_BYTES // (4 * sound.channels))
            pieces = (_next_frames(sound, step, as_fraction).T for _ in range(0, sound.frames, step))
            return side_by_side(spill(file.scratch, pieces)), float(sound.samplerate)
    except soundfile.SoundFileError as error:
        cause = str(getattr(error, "error_string", error)).rstrip(".")
        raise file.refusal("damaged", f"is not a readable sound file ({cause}). Export it again.") from None


def _next_frames(sound: Any, n_frames: int, as_fraction: bool) -> np.ndarray:
    as_float = ("float64" if sound.subtype == "DOUBLE" else "float32", 0)
    dtype, shift = ("float32", 0) if as_fraction else _STORED_AS.get(sound.subtype, as_float)
    samples = sound.read(n_frames, dtype=dtype, always_2d=True)
    return (samples >> shift) + (128 if sound.subtype == "PCM_U8" else 0) if shift else samples


def _refuse_if_truncated(file: SourceFile) -> None:
    """The library reads what there is and says nothing."""
    length, at = file.size, 12
    with file.open() as stream:
        is_riff = stream.read(4) == b"RIFF"
        while is_riff and at + 8 <= length:
            stream.seek(at)
            name, size = struct.unpack("<4sI", stream.read(8))
            at += 8
            if name == b"data":
                if size > length - at and size not in _UNKNOWN_LENGTHS:
                    cause = f"is cut short: {length - at:,} of {size:,} bytes are there. Copy it again."
                    raise file.refusal("truncated", cause)
                return
            at += size + size % 2


def _read_per_channel(file: SourceFile) -> Recording:
    if missing := file.source.context.get("missing"):
        raise file.refusal("missing_channel", f"has no file of the same name in {missing}. Add it, or remove this one.")
    members = [file, *(file.companion(path) for path in file.source.companions if _is_wav(path.name))]
    by_folder = _number(file.path.name) is None
    numbers = {member: _number((member.path.parent if by_folder else member.path).name) or 0 for member in members}
    members.sort(key=numbers.__getitem__)
    decoded = [decode_wav(member) for member in members]
    first, rate_hz = decoded[0]
    for member, (samples, member_rate_hz) in zip(members, decoded, strict=True):
        if (samples.shape, samples.dtype, member_rate_hz) != ((len(first), 1), first.dtype, rate_hz):
            raise member.refusal(
                "channels_differ",
                f"has {samples.shape[1]} channel(s) of {len(samples):,} {samples.dtype} samples at {member_rate_hz:g} "
                f"Hz, where one of {len(first):,} {first.dtype} at {rate_hz:g} Hz belongs. Export the channels alike.",
            )
    channels = [Channel(f"ch{numbers[member]}") for member in members]
    samples = side_by_side([samples[:, 0] for samples, _ in decoded])
    stream = Stream(MAIN_STREAM, samples, choose_rate(file, stated=rate_hz).hz, channels)
    folder = PurePosixPath(file.recording_id).parent
    if not by_folder:
        return Recording(str(folder) if folder.name else file.source.root.name, [stream])
    *_, subset, label, _, _ = ("", "", *file.path.parts)
    label = unicodedata.normalize("NFC", label)
    return Recording(str(folder.parent / file.stem), [stream], label=label, split=split_named(subset))


FORMAT = Format("wav", read, detect, group, Order.SIGNATURE, streams=True)
