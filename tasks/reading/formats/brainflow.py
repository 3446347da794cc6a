"""Raw files written by BrainFlow: no header, and a fixed set of columns for each board.

The first column counts packets and the last two are a Unix time and a marker, which early versions lack. The file
names neither its board nor its rate, so the board is the one that the user names or that its columns fit, and its
documented rate is checked against the times.
"""

import math
import re

import numpy as np

from ....schemas.errors import suggest
from ....schemas.recording import MAIN_STREAM, Channel, OtherColumn, Recording, Stream
from ..channel_names import explained
from ..format import Format, Order
from ..rates import choose_rate, overall_rate
from ..source_file import SourceFile
from ..streams import AUX_STREAM, as_counter
from ..text.paired_decimals import shows_paired_decimals, with_decimal_points
from ..text.table import read_table
from .brainflow_boards import BOARDS, Board, board_named
from .openbci import ARRIVAL_TIMES, EPOCH_S, accelerometer, exg_channels

_COMMON_WIDTHS = {min(board.widths) for board in BOARDS if board.is_common}
_END_BYTES = (0xC0, 0xCF)
_UNIX_TIME = re.compile(rb"[12](\D{0,3}\d{3}){3}([.,]\d+)?|[12][.,]\d+e\+?0?9")
_COUNTER = re.compile(rb"\d{1,3}([.,]0*(e\+?00)?)?|\d[.,]\d+e\+?0[0-2]")
_SIX_DECIMALS = re.compile(rb"-?\d+\.\d{6}")
_RATE_TOLERANCE = 0.2  # Packets arrive in bursts, so a short file's times are this far off.
_TRUSTED_SPAN_S = 2.0


def detect(file: SourceFile) -> bool:
    lines = file.head.split(b"\n")[:8]
    if b"." not in file.head and shows_paired_decimals(lines[:-1]):
        lines = list(map(with_decimal_points, lines))
    named = board_named(file.settings.board) if file.settings.board else None
    widths = _COMMON_WIDTHS.union(named.widths if named else ())
    for line in lines:
        separator = b"\t" if b"\t" in line else b";" if b";" in line else b","
        cells = [cell.strip(b' "') for cell in line.rstrip(separator + b" ").split(separator)]
        if len(cells) < min(widths):
            continue
        if sum(cell[:1].isalpha() for cell in cells) > len(cells) / 2:
            return False  # Someone has named the columns, and their names know better.
        if _UNIX_TIME.fullmatch(cells[-1]) and _SIX_DECIMALS.fullmatch(cells[-1]):
            cells.append(b"0.000000")
        is_verbatim = all(map(_SIX_DECIMALS.fullmatch, cells))  # Then an unknown board is refused, not guessed at.
        is_counted = _COUNTER.fullmatch(cells[0]) or named
        if (len(cells) in widths or is_verbatim) and is_counted and _UNIX_TIME.fullmatch(cells[-2]):
            return True
    return False


def read(file: SourceFile) -> list[Recording]:
    table = read_table(file)
    values = table.numbers(file, list(range(len(table.columns))))
    has_marker = not (values[:, -1] > EPOCH_S).any()
    time = values.shape[1] - 1 - has_marker
    boards = _boards(file, values, time)
    rate = choose_rate(file, assumed=None if file.settings.rate else _documented_rate(file, boards, values[:, time]))
    board = boards[0]
    exg = exg_channels(len(board.emg), "uV" if board.has_accelerometer else None)
    exg = [explained(channel, f"the layout of the board {_listed(boards)}") for channel in exg]
    streams = [Stream(MAIN_STREAM, values[:, board.emg], rate.hz, exg, rate.origin, counter=as_counter(values[:, 0]))]
    positions = [position for position in range(1, values.shape[1]) if position not in (*board.emg, time)]
    others = accelerometer() if board.has_accelerometer else []
    others += [Channel(f"EEG Channel {number}", "other") for number in range(board.emg[0] - 1)]
    others += [Channel(f"Other {n}", "other") for n in range(1, len(positions) - has_marker - len(others) + 1)]
    others += [Channel("Marker Channel", "marker")] * has_marker
    if others:
        streams.append(Stream(AUX_STREAM, values[:, positions], rate.hz, others, rate.origin))
    other_columns = [OtherColumn("1", "counter", "the format's layout"), OtherColumn(str(time + 1), *ARRIVAL_TIMES)]
    return [Recording(file.recording_id, streams, other_columns=other_columns)]


def _boards(file: SourceFile, values: np.ndarray, time: int) -> list[Board]:
    """The boards that may have written these columns. They have the same EMG columns, and may differ in rate."""
    width = time + 2
    if file.settings.board:
        return [_named_board(file, file.settings.board, width)]
    fitting = [board for board in BOARDS if width in board.widths]
    common = [board for board in fitting if board.is_common]
    if not common:
        remedy = f"If it is {_listed(fitting)}, say so with --board. Otherwise use" if fitting else "Use"
        raise file.refusal(
            "board_needed" if fitting else "bad_columns",
            f"its {values.shape[1]} columns fit no BrainFlow board that they alone identify. "
            f"{remedy} --format table, and --drop what is not EMG.",
        )
    if len({board.emg for board in common}) == 1:
        return common
    layout = _layout_by_end_byte(common, values) or _layout_by_rate(file, common, values[:, time])
    return [board for board in common if board.emg == layout]


def _named_board(file: SourceFile, name: str, width: int) -> Board:
    board = board_named(name)
    if board is None:
        names = [known.name for known in BOARDS]
        raise file.refusal("unknown_board", f"there is no board '{name}'. {suggest(name, names, most=len(names))}")
    if width not in board.widths:
        raise file.refusal(
            "bad_columns", f"has {width} columns, and the board {board.name} writes {board.widths[0]}. Check --board."
        )
    return board


def _layout_by_end_byte(boards: list[Board], values: np.ndarray) -> tuple[int, ...] | None:
    layouts = set()
    for board in boards:
        if board.end_byte is not None:
            column = values[:, board.end_byte]
            if ((column >= _END_BYTES[0]) & (column <= _END_BYTES[1]) & (column == column.round())).mean() > 0.9:
                layouts.add(board.emg)
    return layouts.pop() if len(layouts) == 1 else None


def _layout_by_rate(file: SourceFile, boards: list[Board], arrivals: np.ndarray) -> tuple[int, ...]:
    """Boards can be set to other rates than their documented one, so this is said aloud."""
    for hz in filter(None, (overall_rate(arrivals), file.settings.rate)):
        fitting = [board for board in boards if math.isclose(hz, board.rate_hz, rel_tol=_RATE_TOLERANCE)]
        if len({board.emg for board in fitting}) == 1:
            rivals = [board for board in boards if board.emg != fitting[0].emg]
            file.warn(
                "board_assumed",
                f"is read as the board {fitting[0].name}, whose rate fits. {_listed(rivals)} has as many columns, "
                "with EMG in others. --board settles it.",
            )
            return fitting[0].emg
    raise file.refusal(
        "board_needed", f"may be from {_listed(boards)}, which have EMG in different columns. Name it with --board."
    )


def _listed(boards: list[Board]) -> str:
    return " or ".join(board.name for board in boards)


def _documented_rate(file: SourceFile, boards: list[Board], arrivals: np.ndarray) -> float:
    arrivals = arrivals[np.isfinite(arrivals)]
    measured = overall_rate(arrivals) if len(arrivals) else None
    if measured is None or arrivals[-1] - arrivals[0] < _TRUSTED_SPAN_S:
        return float(boards[0].rate_hz)
    for board in boards:
        if math.isclose(measured, board.rate_hz, rel_tol=_RATE_TOLERANCE):
            return float(board.rate_hz)
    raise file.refusal(
        "rate_needed",
        f"its times give {measured:.4g} Hz, not its board's {boards[0].rate_hz:g} Hz. Say which with --rate HZ.",
    )


FORMAT = Format("brainflow", read, detect, order=Order.SHAPE)
