"""WFDB, PhysioNet's format, through the wfdb library: a text header, its signal files, and annotations in `.atr`.

The library opens whatever a header names, addresses included. So it is given copies under names of our own, and only
of files that lie beside the header.
"""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ....schemas.errors import RefusedFile
from ....schemas.long_array import blocks, scaled, spill
from ....schemas.recording import Recording
from ....schemas.scale import Scale
from .. import limits
from ..channel_names import describe_channels
from ..format import Folders, Format, Order
from ..label_files import Interval, place_intervals
from ..rates import Rate, choose_rate
from ..source import STRAY, Source, companion_source
from ..source_file import SourceFile, without_extensions
from ..streams import Trace, streams_by_rate

_HEADER, _ANNOTATIONS = (".hea", ".hea.gz"), ".atr"
_INDEXES = ("records", "annotators")
_COPY = "record"
_SAMPLE_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5, "310": 4 / 3, "311": 4 / 3}
_SAMPLE_BITS = {"80": 8, "310": 10, "311": 10, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_SAMPLE_BITS |= {"508": 8, "516": 16, "524": 24}  # FLAC.
_UNIT = re.compile(r"/\S*")
_NAME_FIELD = 8
_MOST_HEADER_BYTES = 1 << 20


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    homes: set[Path] = set()
    claimed: set[Path] = set()
    for path in files:
        if _is_header(path):
            source = _source(path, folders)
            homes |= {path.parent, *path.parents}
            claimed |= set(source.companions)
            yield source
    for path in files if homes else ():
        if path in claimed:
            yield companion_source(folders.root, path)
        elif path.parent in homes and (path.name.lower() in _INDEXES or path.suffix == ".xws"):
            yield Source(folders.root, path, context={"reason": "describes the corpus"}, format=STRAY)
    is_named_directly = len(files) == 1 and files[0].suffix.lower() == ".dat"
    if is_named_directly and (header := folders.find(files[0].parent, f"{files[0].stem}.hea")):
        yield _source(header, folders)


def _is_header(path: Path) -> bool:
    return path.name.lower().endswith(_HEADER)


def _source(header: Path, folders: Folders) -> Source:
    try:
        lines = _lines(SourceFile.alone(folders.root, header))
    except RefusedFile:  # It is refused again when it is read.
        lines = []
    stem = without_extensions(header.name)
    names = [*(fields[0] for fields in lines[1:]), f"{stem}.dat", f"{stem}{_ANNOTATIONS}"]
    found = (folders.find(header.parent, name) for name in names)
    companions = dict.fromkeys(path for path in found if path and not _is_header(path))
    return Source(folders.root, header, tuple(companions), format=FORMAT.name)


def _lines(file: SourceFile) -> list[list[str]]:
    """The fields of the record's line, then those of each signal's."""
    if len(file.content) > _MOST_HEADER_BYTES:
        raise file.refusal("bad_header", "is too large for a WFDB header. Check that it is the right file.")
    lines = (line.strip() for line in file.lines)
    return [line.split(maxsplit=_NAME_FIELD) for line in lines if line and not line.startswith("#")]


def detect(file: SourceFile) -> bool:
    return _is_header(file.path)


def read(file: SourceFile) -> list[Recording]:
    import wfdb

    record_line, *signal_lines = _lines(file) or [[]]
    if record_line and "/" in record_line[0]:
        file.note("passed_over", "only lists the segments of a record, which are each read by themselves; passed over.")
        return []
    if len(record_line) < 2 or not record_line[1].isdecimal() or not signal_lines:
        raise file.refusal("bad_header", "is no WFDB header with signals. Check that it is the right file.")
    file.check_channel_count(int(record_line[1]))
    if int(record_line[1]) != len(signal_lines):
        raise file.refusal(
            "bad_header", f"counts {record_line[1]} signals but lists {len(signal_lines)}. Copy it again."
        )
    with TemporaryDirectory(prefix="myodb-", dir=file.scratch) as folder:
        copy = str(Path(folder, _COPY))
        parts = _write_copies(file, Path(folder), record_line, signal_lines)
        record = wfdb.rdheader(copy)
        _check_lengths(record, parts, file)
        if file.scratch is not None and _reads_in_blocks(record):
            counts = spill(file.scratch, _count_blocks(copy, record))
        else:
            record = wfdb.rdrecord(copy, physical=False, smooth_frames=False)
            counts = record.e_d_signal
        has_annotations = Path(copy + _ANNOTATIONS).exists()
        intervals = _intervals(wfdb.rdann(copy, _ANNOTATIONS[1:]), record.fs) if has_annotations else []
    streams = streams_by_rate(_traces(file, record, counts, signal_lines))
    choose_rate(file, stated=streams[0].sample_rate_hz)
    return [Recording(file.recording_id, streams, place_intervals(file, intervals, streams[0], "corpus"))]


def _write_copies(
    file: SourceFile, folder: Path, record_line: list[str], signal_lines: list[list[str]]
) -> dict[str, SourceFile]:
    """Gives the signal files by the names of their copies. Units and names stay out: the library reads only ASCII."""
    beside = {path.name.lower().removesuffix(".gz"): file.companion(path) for path in file.source.companions}
    copies: dict[str, str] = {}
    lines = [" ".join([_COPY, *record_line[1:4]])]
    for name, *fields in signal_lines:
        if name.lower() not in beside:
            raise file.refusal("missing_file", f"its signal file '{name[:80]}' is not beside it. Put it there.")
        copy = copies.setdefault(name.lower(), f"part{len(copies)}.dat")
        lines.append(_UNIT.sub("", " ".join([copy, *fields[: _NAME_FIELD - 1]])))
    (folder / f"{_COPY}.hea").write_text("\n".join(lines) + "\n", encoding="ascii")
    parts = {copy: beside[name] for name, copy in copies.items()}
    for copy, part in parts.items():
        with part.open() as original, (folder / copy).open("wb") as target:
            shutil.copyfileobj(original, target)
    if annotations := beside.get(f"{file.stem}{_ANNOTATIONS}".lower()):
        (folder / f"{_COPY}{_ANNOTATIONS}").write_bytes(annotations.content)
    return parts


def _check_lengths(header: Any, parts: dict[str, SourceFile], file: SourceFile) -> None:
    n_frames = header.sig_len or 0
    for copy, part in parts.items():
        own = [i for i, name in enumerate(header.file_name) if name == copy]
        frame_bytes = sum(_SAMPLE_BYTES.get(header.fmt[i], 0) * header.samps_per_frame[i] for i in own)
        held = part.size - (header.byte_offset[own[0]] or 0)
        if frame_bytes * n_frames > held + 0.5:
            whole = max(int(held / frame_bytes), 0) if frame_bytes else 0
            raise part.refusal("truncated", f"is cut short: {whole:,} of {n_frames:,} samples. Copy it again.")
    most = max(limits.max_decompressed_bytes(part.size, file.scratch is not None) for part in parts.values())
    if n_frames * sum(header.samps_per_frame) > most:  # Only FLAC signals get this far.
        raise file.refusal("too_large", f"declares {n_frames:,} samples a signal, too many for its size. Split it.")


def _reads_in_blocks(header: Any) -> bool:
    """Not format 8, whose samples are differences, nor signals that are shifted against their frames."""
    return bool(header.sig_len) and set(header.fmt) <= _SAMPLE_BITS.keys() and not any(header.skew)


def _count_blocks(copy: str, header: Any) -> Iterator[list[np.ndarray]]:
    import wfdb

    # Whole groups of the packed formats, which put two or three samples together.
    step = 6 * max(1, limits.BLOCK_BYTES // (48 * sum(header.samps_per_frame)))
    types = [np.int16 if _SAMPLE_BITS[name] <= 16 else np.int32 for name in header.fmt]
    for first in range(0, header.sig_len, step):
        last = min(first + step, header.sig_len)
        block = wfdb.rdrecord(copy, first, last, physical=False, smooth_frames=False)
        yield [counts.astype(dtype) for counts, dtype in zip(block.e_d_signal, types, strict=True)]


def _scales(record: Any) -> list[Scale]:
    """The lowest count of a format marks a missing sample."""
    lowest = [-(1 << _SAMPLE_BITS[name] - 1) if name in _SAMPLE_BITS else None for name in record.fmt]
    stated = zip(record.baseline, record.adc_gain, lowest, strict=True)
    return [Scale(-float(baseline), divisor=float(gain), missing=missing) for baseline, gain, missing in stated]


def _traces(file: SourceFile, record: Any, counts: list[np.ndarray], signal_lines: list[list[str]]) -> list[Trace]:
    names = [f[_NAME_FIELD] if len(f) > _NAME_FIELD else f"ch{number}" for number, f in enumerate(signal_lines, 1)]
    gains = [fields[2] if len(fields) > 2 else "" for fields in signal_lines]
    units = [gain.partition("/")[2] or "mV" for gain in gains]  # The format's default.
    sums = [sum(int(block.sum(dtype=np.int64)) for block in blocks(column)) for column in counts]
    checked = zip(names, sums, record.checksum, strict=True)
    if wrong := [name for name, found, stated in checked if stated and (found - stated) % (1 << 16)]:
        file.warn("checksum", f"the samples of {', '.join(wrong[:8])} do not add up to the checksum in the header.")
    scales = _scales(record)
    columns = [scaled(column, scale) for column, scale in zip(counts, scales, strict=True)]
    channels = describe_channels(names, units, samples=columns)
    rates = [Rate(float(record.fs) * count, "stated") for count in record.samps_per_frame]
    return [Trace(*trace) for trace in zip(channels, columns, rates, scales, strict=True)]


def _intervals(annotations: Any, frames_a_second: float) -> list[Interval]:
    seconds = (annotations.sample / float(annotations.fs or frames_a_second)).tolist()
    texts = zip(annotations.aux_note, annotations.symbol, strict=True)
    labels = [(note or "").strip(" \0") or str(symbol) for note, symbol in texts]
    return [Interval("annotation", label, at, at) for label, at in zip(labels, seconds, strict=True)]


FORMAT = Format("wfdb", read, detect, group, Order.LAYOUT, isolated=True, libraries=("wfdb",), streams=True)
