"""Raw files written by BrainFlow: no header, and a fixed set of columns for each board.

The first column counts packets and the last two are a Unix time and a marker, which early versions lack. The file
names neither its board nor its rate, so the board is told by the number of columns, and its documented rate is
checked against the times.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Stream
from ..format import Format
from ..rates import choose_rate, overall_rate
from ..source_file import SourceFile
from ..streams import AUX_STREAM, as_counter
from ..text.table import read_table
from .openbci import EPOCH_S, accelerometer, exg_channels


class _Board(NamedTuple):
    """The EXG channels follow the counter, then the accelerometer if there is one. Several boards share a layout."""

    n_exg: int
    has_accelerometer: bool
    rates_hz: tuple[float, ...]


_BOARDS = {
    11: _Board(8, False, (500,)),  # gForcePro
    15: _Board(4, True, (200,)),  # Ganglion
    24: _Board(8, True, (250, 1000)),  # Cyton, by radio or Wi-Fi
    25: _Board(4, True, (1600,)),  # Ganglion by Wi-Fi
    32: _Board(16, True, (125, 250, 1000)),  # Cyton with Daisy, the synthetic board, Daisy by Wi-Fi
    35: _Board(32, False, (512,)),  # FreeEEG32
}
_UNIX_TIME = re.compile(rb"[12](\D{0,3}\d{3}){3}([.,]\d+)?|[12][.,]\d+e\+?0?9")
_COUNTER = re.compile(rb"\d{1,3}([.,]0*(e\+?00)?)?|\d[.,]\d+e\+?0[0-2]")
_SIX_DECIMALS = re.compile(rb"-?\d+\.\d{6}")
_RATE_TOLERANCE = 0.2  # Packets arrive in bursts, so a short file's times are this far off.
_TRUSTED_SPAN_S = 2.0


def detect(file: SourceFile) -> bool:
    for line in file.head.split(b"\n")[:8]:
        separator = b"\t" if b"\t" in line else b";" if b";" in line else b","
        cells = [cell.strip(b' "') for cell in line.rstrip(separator + b" ").split(separator)]
        if len(cells) < min(_BOARDS):
            continue
        if sum(cell[:1].isalpha() for cell in cells) > len(cells) / 2:
            return False  # Someone has named the columns, and their names know better.
        if _UNIX_TIME.fullmatch(cells[-1]) and _SIX_DECIMALS.fullmatch(cells[-1]):
            cells.append(b"0.000000")
        is_verbatim = all(map(_SIX_DECIMALS.fullmatch, cells))  # Then an unknown board is refused, not guessed at.
        if (len(cells) in _BOARDS or is_verbatim) and _COUNTER.fullmatch(cells[0]) and _UNIX_TIME.fullmatch(cells[-2]):
            return True
    return False


def read(file: SourceFile) -> list[Recording]:
    table = read_table(file)
    values = table.numbers(file, list(range(len(table.columns))))
    has_marker = not (values[:, -1] > EPOCH_S).any()
    time = values.shape[1] - 1 - has_marker
    if time + 2 not in _BOARDS:
        raise file.refusal(
            "bad_columns",
            f"its {values.shape[1]} columns fit no BrainFlow board known here. Use --format table, and --drop what is "
            "not EMG.",
        )
    board = _BOARDS[time + 2]
    rate = choose_rate(file, assumed=None if file.settings.rate else _documented_rate(file, board, values[:, time]))
    first = 1 + board.n_exg
    exg = exg_channels(board.n_exg, "uV" if board.has_accelerometer else None)
    streams = [Stream(MAIN_STREAM, values[:, 1:first], rate.hz, exg, rate.origin, counter=as_counter(values[:, 0]))]
    others = accelerometer() if board.has_accelerometer else []
    others += [Channel(f"Other {n}", "other") for n in range(1, time - first - len(others) + 1)]
    others += [Channel("Marker Channel", "marker")] * has_marker
    if others:
        streams.append(Stream(AUX_STREAM, np.delete(values, time, axis=1)[:, first:], rate.hz, others, rate.origin))
    return [Recording(file.recording_id, streams)]


def _documented_rate(file: SourceFile, board: _Board, arrivals: np.ndarray) -> float:
    arrivals = arrivals[np.isfinite(arrivals)]
    measured = overall_rate(arrivals) if len(arrivals) else None
    if measured is None or arrivals[-1] - arrivals[0] < _TRUSTED_SPAN_S:
        return float(board.rates_hz[0])
    for rate_hz in board.rates_hz:
        if math.isclose(measured, rate_hz, rel_tol=_RATE_TOLERANCE):
            return float(rate_hz)
    raise file.refusal(
        "rate_needed",
        f"its times give {measured:.4g} Hz, not its board's {board.rates_hz[0]:g} Hz. Say which with --rate HZ.",
    )


FORMAT = Format("brainflow", read, detect)
