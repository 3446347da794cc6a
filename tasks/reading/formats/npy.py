"""NumPy arrays, never through pickle.

Ready-made windows are `X….npy` (window, channel, time) with `y….npy` (a class each) and optionally `groups….npy`
(the utterance that each was cut from). A group becomes a recording, and each window a segment of it. An array of one
or two dimensions with no `y` is one continuous recording.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....schemas.recording import MAIN_STREAM, Recording, Segment, Stream
from ..channel_names import numbered
from ..format import Folders, Format, Order
from ..rates import choose_rate
from ..source import Source
from ..source_file import SourceFile
from .delimited_columns import label_text

_ROLE = re.compile(r"(?P<before>(?:.*?[_ .-])??)(?P<role>x|y|groups)(?P<after>(?:[_ .-].*)?\.npy)(\.gz)?", re.I)
_UNLABELLED = "?"


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    for path in files:
        if path.name.lower().endswith((".npy", ".npy.gz")) and (named := _ROLE.fullmatch(path.name)):
            names = (f"{named['before']}{role}{named['after']}" for role in ("x", "y", "groups"))
            windows, *others = (folders.find(path.parent, name) for name in names)
            if windows:
                yield Source(folders.root, windows, tuple(filter(None, others)), format=FORMAT.name)


def detect(file: SourceFile) -> bool:
    return file.content.startswith(b"\x93NUMPY") or file.name.lower().endswith(".npy")


def read(file: SourceFile) -> list[Recording]:
    values = _load(file)
    if values.dtype.kind not in "iuf" or not 1 <= values.ndim <= 3 or not values.size:
        raise file.refusal("bad_shape", f"holds {values.dtype} of shape {values.shape}, not samples or windows.")
    values = values.astype("f4" if values.dtype == "f2" else values.dtype.newbyteorder("="), copy=False)
    roles = {named["role"].lower(): path for path in file.source.companions if (named := _ROLE.fullmatch(path.name))}
    if values.ndim < 3 and roles:
        raise file.refusal(
            "bad_shape", f"has shape {values.shape}; windows need three dimensions. Save (window, channel, time)."
        )
    values = _channels_last(file, values[:, None] if values.ndim == 1 else values)
    file.check_channel_count(values.shape[-1])
    rate = choose_rate(file)

    def stream(samples: np.ndarray) -> Stream:
        width = samples.shape[-1]
        return Stream(MAIN_STREAM, samples.reshape(-1, width), rate.hz, numbered(width), rate.origin)

    if values.ndim == 2:
        return [Recording(file.recording_id, [stream(values)])]
    columns = {role: _per_window(file.companion(path), len(values)) for role, path in roles.items()}
    if "y" not in columns:
        file.warn("no_labels", f"has no y file beside it, so its windows are labelled '{_UNLABELLED}'.")
    labels, size = columns.get("y", [_UNLABELLED] * len(values)), values.shape[1]
    recordings = []
    for recording_id, rows in _groups(file, columns.get("groups"), len(values)).items():
        segments = [Segment("window", labels[row], i * size, (i + 1) * size) for i, row in enumerate(rows)]
        label = labels[rows[0]] if "y" in columns and len({labels[row] for row in rows}) == 1 else None
        recordings.append(Recording(recording_id, [stream(values[rows])], segments, label=label))
    return recordings


def _load(file: SourceFile) -> np.ndarray:
    """Checks the header against the file's length before anything is allocated."""
    stream, npy = io.BytesIO(file.content), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, is_fortran, dtype = read_header(stream)
    except Exception as error:  # The header is a Python literal, and fails to parse in as many ways.
        raise file.refusal("damaged", "is not a readable .npy file. Save it again with numpy.save.") from error
    if dtype.hasobject:
        raise file.refusal("unsafe_pickle", "holds pickled objects, which are never loaded. Save numbers or strings.")
    if dtype.kind not in "iufbUS" or not dtype.itemsize > 0 or min(shape, default=0) <= 0 or dtype.char == "g":
        raise file.refusal("bad_shape", f"holds {dtype} of shape {shape}. Save an array of numbers or strings.")
    if math.prod(shape) * dtype.itemsize > len(file.content) - stream.tell():
        raise file.refusal("truncated", f"is cut short: it is too small for its shape {shape}. Copy it again.")
    flat = np.frombuffer(file.content, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if is_fortran else "C")


def _channels_last(file: SourceFile, values: np.ndarray) -> np.ndarray:
    """The channel axis is the one as long as the `channels` setting, else the shorter of the last two."""
    first, second = values.shape[-2:]
    named = file.settings.channel_count or 0
    if first == second > 1:
        if not named:
            raise file.refusal(
                "ambiguous_axes",
                f"has shape {values.shape}, so time and channels cannot be told apart. "
                "Save channels before time, and name them with --channels.",
            )
        return values.swapaxes(-1, -2)
    if named not in (first, second):
        named = min(first, second)
        file.note("axes_assumed", f"shape {values.shape} is read as {named} channel(s). --channels overrides it.")
    return values.swapaxes(-1, -2) if first == named else values


def _per_window(file: SourceFile, n_windows: int) -> list[str]:
    values = _load(file)
    is_matrix = values.ndim == 2 and values.dtype.kind in "iufb" and values.shape[1] > 1
    if is_matrix and np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all():
        values = values.argmax(axis=1)  # One-hot classes.
    if values.size != n_windows or len(values) != n_windows:
        raise file.refusal("label_count", f"has shape {values.shape} for {n_windows:,} windows. Save one value each.")
    try:
        texts = [label_text(value) for value in (values.astype(str) if values.dtype.kind == "S" else values).flat]
        "".join(filter(None, texts)).encode()
    except (ValueError, SystemError):
        raise file.refusal("damaged", "holds strings that are not text. Save them as Unicode.") from None
    return [text or _UNLABELLED for text in texts]


def _groups(file: SourceFile, groups: list[str] | None, n_windows: int) -> dict[str, list[int]]:
    """Each recording's id and its rows of X."""
    if groups is None:
        file.warn("no_groups", "has no groups file, so all windows form one recording and no utterance is held out.")
        return {file.recording_id: list(range(n_windows))}
    digits = max(map(len, groups)) if all(name.isdigit() for name in groups) else 0
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(groups):
        rows.setdefault(f"{file.recording_id}/{name.zfill(digits)}", []).append(row)
    return rows


FORMAT = Format("npy", read, detect, group, Order.SIGNATURE)
