"""Ready-made windows or trials: an array with a class for each. A group of them becomes a recording."""

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Segment, Stream
from ..formats.delimited_columns import label_text
from ..rates import Rate
from ..source_file import SourceFile
from .beside import classes_of

_UNLABELLED = "?"


def per_window(file: SourceFile, values: np.ndarray, n_windows: int) -> list[str]:
    """A class or a group for each window, as text."""
    values = classes_of(values)
    if values.size != n_windows or len(values) != n_windows:
        raise file.refusal("label_count", f"has shape {values.shape} for {n_windows:,} windows. Save one value each.")
    try:
        texts = [label_text(value) for value in (values.astype(str) if values.dtype.kind == "S" else values).flat]
        "".join(filter(None, texts)).encode()
    except (ValueError, SystemError):
        raise file.refusal("damaged", "holds strings that are not text. Save them as Unicode.") from None
    return [text or _UNLABELLED for text in texts]


def recordings_of_windows(
    file: SourceFile,
    name: str,
    windows: np.ndarray,
    channels: list[Channel],
    rate: Rate,
    labels: list[str] | None,
    groups: list[str] | None,
) -> list[Recording]:
    """windows: (window, time, channel). Each becomes a segment."""
    if labels is None:
        file.warn("no_labels", f"has no `y` beside it, so its windows are labelled '{_UNLABELLED}'.")
    classes, size = labels or [_UNLABELLED] * len(windows), windows.shape[1]
    recordings = []
    for recording_id, rows in _rows_by_recording(file, name, groups, len(windows)).items():
        segments = [Segment("window", classes[row], i * size, (i + 1) * size) for i, row in enumerate(rows)]
        label = classes[rows[0]] if labels and len({classes[row] for row in rows}) == 1 else None
        stream = Stream(MAIN_STREAM, windows[rows].reshape(-1, len(channels)), rate.hz, list(channels), rate.origin)
        recordings.append(Recording(recording_id, [stream], segments, label=label))
    return recordings


def _rows_by_recording(file: SourceFile, name: str, groups: list[str] | None, n_windows: int) -> dict[str, list[int]]:
    if groups is None:
        file.warn("no_groups", "has no `groups`, so all windows form one recording and no utterance is held out.")
        return {name: list(range(n_windows))}
    digits = max(map(len, groups)) if all(group.isdigit() for group in groups) else 0
    rows: dict[str, list[int]] = {}
    for row, group in enumerate(groups):
        rows.setdefault(f"{name}/{group.zfill(digits)}", []).append(row)
    return rows
