"""Text saved by the OpenBCI GUI, from its first versions to v6, for the Cyton, Cyton with Daisy, and Ganglion.

Lines that start with `%` give the rate and the channel count. Each row is a packet counter, the EXG channels in
microvolts, then the accelerometer and other inputs. Only v5 and later name their columns. The timestamps tell when
the computer received a packet, not when it was sampled, so they are not kept.
"""

import re

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Stream
from ..channel_names import unique, words
from ..format import Format
from ..rates import choose_rate
from ..source_file import SourceFile
from ..streams import AUX_STREAM, as_counter
from ..text.cells import to_float
from ..text.table import Table, is_empty, is_text, read_table

CYTON_RATE_HZ = 250.0
_TITLE = re.compile(rb'^[ "]*% ?(openbci|obci)', re.MULTILINE)
_COLUMN_NAMES = re.compile(rb"sample[ _]index\W+exg[ _]channel[ _]0")
_RATE = re.compile(rb"sample rate *= *(\d+(?:[.,]\d+)?)")
_COUNT = re.compile(rb"number of channels *= *(\d{1,4})")
_BOARD_SIZES = (16, 8, 4)
EPOCH_S = 1e9  # Above this, a value is a Unix time.


def exg_channels(count: int, unit: str | None = "uV") -> list[Channel]:
    return [Channel(f"EXG Channel {number}", "emg", unit) for number in range(count)]


def accelerometer(unit: str | None = "g") -> list[Channel]:
    return [Channel(f"Accel Channel {axis}", "other", unit) for axis in range(3)]


def detect(file: SourceFile) -> bool:
    return _TITLE.search(file.head) is not None or _COLUMN_NAMES.search(file.head) is not None


def read(file: SourceFile) -> list[Recording]:
    # Logs converted from the SD card have accelerometer cells only in some rows.
    table = read_table(file, ragged=b"%obci" in file.head)
    lacks_its_names = b"%board" in file.head and not any(table.names)
    if lacks_its_names and all(not is_text(column) and column[0] == 0 for column in table.columns[:-1]):
        table.columns = [column[1:] for column in table.columns]
        file.note("placeholder_header", "a row of zeros stands where the column names belong; it was left out.")
    exg, aux = _named_columns(table) if any(table.names) else _unnamed_columns(file, table)
    if not exg:
        raise file.refusal("bad_columns", "has no EXG channels. Export it again, or try --format table.")
    stated = to_float(found[1].decode()) if (found := _RATE.search(file.head)) else None
    # The SD card takes all 16 channels at the full rate; over the radio, the Daisy halves it.
    documented = CYTON_RATE_HZ if b"%obci" in file.head else {4: 200.0, 8: CYTON_RATE_HZ, 16: 125.0}.get(len(exg))
    rate = choose_rate(file, stated=stated, assumed=documented)
    streams = [
        Stream(name, table.numbers(file, list(channels)), rate.hz, list(channels.values()), rate.origin)
        for name, channels in ((MAIN_STREAM, exg), (AUX_STREAM, aux))
        if channels
    ]
    counter = next((i for i, name in enumerate(table.names) if words(name) == "sample index"), 0)
    streams[0].counter = None if counter in exg else as_counter(table.columns[counter])
    return [Recording(file.recording_id, streams)]


def _named_columns(table: Table) -> tuple[dict[int, Channel], dict[int, Channel]]:
    """The EXG channels and the others, by column."""
    exg, aux = {}, {}
    for position, name in enumerate(unique(table.names)):
        plain, column = words(table.names[position]), table.columns[position]
        if numbered := re.fullmatch(r"e[xem]g channel (\d+)", plain):
            exg[position] = Channel(f"EXG Channel {numbered[1]}", "emg", "uV")
        elif re.match("(sample index|timestamp|not used|$)", plain) or is_text(column) or is_empty(column):
            continue
        elif plain.startswith(("digital", "marker")):
            aux[position] = Channel(name, "marker")
        else:
            aux[position] = Channel(name, "other", "g" if plain.startswith("accel") else None)
    return exg, aux


def _unnamed_columns(file: SourceFile, table: Table) -> tuple[dict[int, Channel], dict[int, Channel]]:
    signals = [
        position
        for position, column in enumerate(table.columns)
        if position and not is_text(column) and not (np.abs(column) > EPOCH_S).any()
    ]
    if found := _COUNT.search(file.head):
        count = int(found[1])
    else:
        count = next((size for size in _BOARD_SIZES if 0 <= len(signals) - size <= 3), 0)
    if not count or signals[:count] != list(range(1, count + 1)):
        raise file.refusal(
            "bad_columns", f"its {len(signals)} signal columns fit no OpenBCI board. Try --format table --rate HZ."
        )
    others = signals[count:]
    channels = [*accelerometer(), *(Channel(f"Other {n}", "other") for n in range(1, len(others)))]
    return dict(zip(signals, exg_channels(count), strict=False)), dict(zip(others, channels, strict=False))


FORMAT = Format("openbci", read, detect)
