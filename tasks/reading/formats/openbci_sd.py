"""What a Cyton writes to its SD card: rows of hexadecimal, not yet converted by the GUI.

A row is a one-byte counter and 8 or 16 channels of 24 bits; some rows add three 16-bit accelerometer values. Lines
that start with `%` are notes, each followed by a number. The gain is not recorded, so samples stay raw counts.
"""

import re

import numpy as np

from ....schemas.recording import MAIN_STREAM, Recording, Stream
from ..format import Format, Order
from ..rates import choose_rate
from ..source_file import SourceFile
from ..text.rows import report_damage
from .openbci import CYTON_RATE_HZ, exg_channels

_ROW = re.compile(rb"([0-9a-f]{2}(?:,[0-9a-f]{6}){8}(?:(?:,[0-9a-f]{6}){8})?)(?:,[0-9a-f]{4}){0,3},*", re.IGNORECASE)
_NOTE = re.compile(rb"(%.*|[0-9a-f]{8}(,[0-9a-f]{8})?|),*", re.IGNORECASE)
_TO_COMMAS = bytes.maketrans(b";\t", b",,")


def _lines(text: bytes) -> list[bytes]:
    return text.translate(_TO_COMMAS, b' "\0\x1a').split(b"\n")


def detect(file: SourceFile) -> bool:
    lines = _lines(file.head)[:12]
    rows = [line for line in lines if _ROW.fullmatch(line)]
    return len(rows) >= min(2, len(lines)) and re.search(rb"[a-f]|,0", b"".join(rows)) is not None


def read(file: SourceFile) -> list[Recording]:
    rows, damaged = _rows(file)
    if not rows:
        raise file.refusal("empty", "has no rows of an OpenBCI SD card log. Check --format.")
    whole = next(row for row in rows if row)
    cells = np.frombuffer(bytes.fromhex(b"".join(row or whole for row in rows).decode().replace(",", "")), np.uint8)
    cells = cells.reshape(len(rows), -1)
    high, middle, low = cells[:, 1::3].view(np.int8), cells[:, 2::3], cells[:, 3::3]
    samples = high.astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low
    counter = cells[:, 0].astype(np.int64)
    if damaged:
        report_damage(file, damaged, len(rows), "is not a whole sample")
        lost = np.array([not row for row in rows])
        samples = np.where(lost[:, None], np.nan, samples)
        counter[lost] = counter[np.flatnonzero(lost) - 1] + 1
    if len(re.findall(rb"%START AT", file.text)) > 1:
        file.warn("paused", "was stopped and started again; its parts are joined without the pauses.")
    rate = choose_rate(file, assumed=CYTON_RATE_HZ)
    channels = exg_channels(samples.shape[1], unit=None)
    return [Recording(file.recording_id, [Stream(MAIN_STREAM, samples, rate.hz, channels, rate.origin, None, counter)])]


def _rows(file: SourceFile) -> tuple[list[bytes], list[int]]:
    """Each sample's counter and channels, empty for a damaged row; and the lines of those."""
    rows: list[bytes] = []
    damaged: list[int] = []
    for number, line in enumerate(_lines(file.text), 1):
        found = _ROW.fullmatch(line)
        if found and (not rows or len(found[1]) == len(rows[0])):
            rows.append(found[1])
        elif rows and not _NOTE.fullmatch(line):
            rows.append(b"")
            damaged.append(number)
    while rows and not rows[-1]:
        rows.pop()
        file.warn("last_line_cut", f"line {damaged.pop()} is cut short; it was left out.")
    return rows, damaged


FORMAT = Format("openbci-sd", read, detect, order=Order.SHAPE - 1)
