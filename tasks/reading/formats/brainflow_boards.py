"""The boards that BrainFlow reads EMG from, and where their columns are, by `BoardShim.get_board_descr` in 5.24."""

import re
from typing import NamedTuple


class Board(NamedTuple):
    """Column 0 counts packets, and the last two columns are a Unix time and a marker.

    widths: its number of columns; an earlier BrainFlow wrote fewer for some boards.
    emg: its EMG columns. The columns before them, if any, are EEG.
    end_byte: the column in which boards that speak the Cyton's protocol put each packet's last byte.
    is_common: it is recognised by its columns, without `board`.
    """

    name: str
    board_id: int
    widths: tuple[int, ...]
    emg: tuple[int, ...]
    rate_hz: float
    has_accelerometer: bool = False
    end_byte: int | None = None
    is_common: bool = False


def _span(first: int, last: int) -> tuple[int, ...]:
    return tuple(range(first, last + 1))


BOARDS = (
    Board("cyton", 0, (24,), _span(1, 8), 250, True, 12, is_common=True),
    Board("cyton-wifi", 5, (24,), _span(1, 8), 1000, True, 12, is_common=True),
    Board("cyton-daisy", 2, (32,), _span(1, 16), 125, True, 20, is_common=True),
    Board("synthetic", -1, (32,), _span(1, 16), 250, True, is_common=True),
    Board("cyton-daisy-wifi", 6, (32,), _span(1, 16), 1000, True, 20, is_common=True),
    Board("ganglion", 1, (15,), _span(1, 4), 200, True, is_common=True),
    Board("ganglion-native", 46, (15,), _span(1, 4), 200, True),
    Board("ganglion-wifi", 4, (25,), _span(1, 4), 1600, True, 8, is_common=True),
    Board("ntl-wifi", 50, (25,), _span(1, 8), 250, True, 12, is_common=True),
    Board("gforce-pro", 16, (11,), _span(1, 8), 500, is_common=True),
    Board("gforce-dual", 19, (5,), _span(1, 2), 500),
    Board("freeeeg32", 17, (35,), _span(1, 32), 512, is_common=True),
    Board("freeeeg128", 52, (131,), _span(1, 128), 256),
    Board("ironbci-32", 65, (35,), _span(1, 32), 512),
    Board("callibri-emg", 10, (4,), (1,), 1000),
    Board("galea", 3, (29,), (1, 2, 3, 4, 7, 8), 250),
    Board("ant-neuro-ee-410", 24, (14, 12), _span(1, 8), 2000),
    Board("ant-neuro-ee-214", 30, (62, 60), _span(33, 56), 2000),
    Board("ant-neuro-ee-215", 31, (94, 92), _span(65, 88), 2000),
    Board("ant-neuro-ee-223", 34, (62, 60), _span(33, 56), 16000),
    Board("ant-neuro-ee-225", 36, (94, 92), _span(65, 88), 16000),
    Board("ant-neuro-ee-511", 51, (34, 32), _span(25, 28), 4096, is_common=True),
    Board("explore-4-chan", 44, (8,), _span(1, 4), 250),
    Board("explore-8-chan", 45, (12,), _span(1, 8), 250),
    Board("explore-plus-8-chan", 54, (12,), _span(1, 8), 250),
    Board("explore-plus-32-chan", 55, (36,), _span(1, 32), 250),
    Board("aavaa-v3", 53, (17,), _span(1, 8), 50),
    Board("biolistener", 64, (13,), _span(1, 8), 500),
)


def board_named(name: str) -> Board | None:
    """By BrainFlow's name in any spelling, `NTL_WIFI_BOARD` or `NtlWifi`, or by its id."""
    return next((board for board in BOARDS if _bare(name) == _bare(board.name) or name == str(board.board_id)), None)


def _bare(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower()).removesuffix("board")
