"""Text saved by the OpenBCI GUI, from its first versions to v6, for the Cyton, Cyton with Daisy, and Ganglion.

Lines that start with `%` give the rate and the channel count. Each row is a packet counter, the EXG channels in
microvolts, then the accelerometer and other inputs. Only v5 and later name their columns. The timestamps tell when
the computer received a packet, not when it was sampled, so they are not kept.
"""

import re
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ....schemas.recording import LEFT_OUT, MAIN_STREAM, Channel, OtherColumn, Recording, Stream
from ..channel_names import explained, unique, words
from ..format import Format
from ..rates import choose_rate
from ..source_file import SourceFile
from ..streams import AUX_STREAM, as_counter
from ..text.cells import header_cells, is_number, to_float, trimmed
from ..text.header import header_number
from ..text.section import section_of, separator_in, width_changes
from ..text.table import Table, is_empty, is_text, read_table

CYTON_RATE_HZ = 250.0
_TITLE = re.compile(rb'^[ "]*% ?(openbci|obci)', re.MULTILINE)
_COLUMN_NAMES = re.compile(rb"sample[ _]index\W+exg[ _]channel[ _]0")
_RATE = re.compile(rb"sample rate *= *(\d+(?:[.,]\d+)?)")
_COUNT = re.compile(rb"number of channels *= *(\d{1,4})")
_FIRST_ROW = re.compile(rb'^[ "]*\d+([.,]0*)?[ "]*[,;\t][ "]*-?\d', re.MULTILINE)
_NOTE_VALUE = re.compile(rb'(%[^\n]*\n)(?="?[0-9A-F.]+[",;\t ]*$)', re.MULTILINE)
_BOARD_SIZES = (16, 8, 4)
_DIGITAL_PINS = 5
_INPUT_COUNTS = (0, 1, 2, 3, _DIGITAL_PINS)
_PINS = "whole numbers where the accelerometer belongs are pin readings"
_COUNTER_PERIOD = 256
_SD_WIDTHS = ({9, 12}, {17, 20})
_SD_ROWS_SEEN = 40
_MOST_MODE_CHANGES = 100
ARRIVAL_TIMES = LEFT_OUT, "when packets arrived, not when they were sampled"
EPOCH_S = 1e9  # Above this, a value is a Unix time.


class _Part(NamedTuple):
    """The rows that the board sent in one mode, as (time,) arrays by channel."""

    n_rows: int
    exg: dict[Channel, np.ndarray]
    aux: dict[Channel, np.ndarray]
    counter: np.ndarray | None
    others: list[OtherColumn]


def exg_channels(count: int, unit: str | None = "uV") -> list[Channel]:
    return [Channel(f"EXG Channel {number}", "emg", unit) for number in range(count)]


def accelerometer(unit: str | None = "g") -> list[Channel]:
    return [Channel(f"Accel Channel {axis}", "other", unit) for axis in range(3)]


def detect(file: SourceFile) -> bool:
    return _TITLE.search(file.head) is not None or _COLUMN_NAMES.search(file.head) is not None or _is_bare_sd_log(file)


def _is_bare_sd_log(file: SourceFile) -> bool:
    """A converted SD log without its title: a counter and 8 or 16 channels, and three more cells in some rows."""
    lines = file.head.split(b"\n", _SD_ROWS_SEEN)[:-1]
    widths = {line.rstrip(b',;\t "').count(separator_in(line)) + 1 for line in lines}
    if not any(sizes <= widths for sizes in _SD_WIDTHS):
        return False
    rows = [trimmed(header_cells(line.decode(errors="ignore"))) for line in lines]
    rows = [row for row in rows if len(row) > 1 and all(map(is_number, row))]
    steps = np.diff([header_number(row[0]) or 0 for row in rows]) % _COUNTER_PERIOD
    return {len(row) for row in rows} in _SD_WIDTHS and bool((steps == 1).mean() > 0.9)


def read(file: SourceFile) -> list[Recording]:
    is_sd_log = b"%obci" in file.head or _is_bare_sd_log(file)
    parts = [_part(file, table) for table in ([_sd_table(file)] if is_sd_log else _tables(file))]
    exg = parts[0].exg
    if any(part.exg.keys() != exg.keys() for part in parts):
        raise file.refusal("bad_columns", "its number of EXG channels changes midway. Split it there.")
    stated = to_float(found[1].decode()) if (found := _RATE.search(file.head)) else None
    # The SD card takes all 16 channels at the full rate; over the radio, the Daisy halves it.
    documented = CYTON_RATE_HZ if is_sd_log else {4: 200.0, 8: CYTON_RATE_HZ, 16: 125.0}.get(len(exg))
    rate = choose_rate(file, stated=stated, assumed=documented)
    streams = []
    for name, columns in ((MAIN_STREAM, [part.exg for part in parts]), (AUX_STREAM, [part.aux for part in parts])):
        channels = list(dict.fromkeys(chain.from_iterable(columns)))
        if channels:
            samples = np.array([_joined(parts, columns, channel) for channel in channels]).T
            streams.append(Stream(name, samples, rate.hz, channels, rate.origin))
    counters = [part.counter for part in parts if part.counter is not None]
    streams[0].counter = as_counter(np.concatenate(counters)) if len(counters) == len(parts) else None
    return [Recording(file.recording_id, streams, other_columns=parts[0].others)]


def _sd_table(file: SourceFile) -> Table:
    """Only some rows have accelerometer cells. A note of the card's, such as its write time, has its value below it."""
    first_row = _FIRST_ROW.search(file.text)
    if not first_row:
        return read_table(file, ragged=True)
    section = section_of(file, first_row.start(), is_all_rows=True)
    return read_table(file, replace(section, text=_NOTE_VALUE.sub(rb"\1%", section.text)), ragged=True)


def _tables(file: SourceFile) -> list[Table]:
    """One for each mode that the board was in: before v5, a change of mode changes the number of columns."""
    first_row = None if _COLUMN_NAMES.search(file.head) else _FIRST_ROW.search(file.text)
    changes = width_changes(file.text, first_row.start()) if first_row else []
    if not changes:
        return [read_table(file)]
    if len(changes) > _MOST_MODE_CHANGES:
        raise file.refusal("damaged_rows", f"its rows change in length {len(changes):,} times. Export it again.")
    sections = [section_of(file, *span) for span in pairwise([0, *changes, len(file.text)])]
    file.warn(
        "mode_changed",
        f"the inputs beside the EXG channels change on line {sections[1].first_line}. All rows were read; "
        "an input is missing where the board did not send it.",
    )
    return [read_table(file, section) for section in sections]


def _part(file: SourceFile, table: Table) -> _Part:
    lacks_its_names = b"%board" in file.head and not any(table.names)
    if lacks_its_names and all(not is_text(column) and column[0] == 0 for column in table.columns[:-1]):
        table.columns = [column[1:] for column in table.columns]
        file.note("placeholder_header", "a row of zeros stands where the column names belong; it was left out.")
    exg, aux = _named_columns(table) if any(table.names) else _unnamed_columns(file, table)
    if not exg:
        raise file.refusal("bad_columns", "has no EXG channels. Export it again, or try --format table.")
    counter = next((i for i, name in enumerate(table.names) if words(name) == "sample index"), 0)
    others = [
        OtherColumn(table.names[position] or str(position + 1), *_role(table, position, counter))
        for position in range(len(table.columns))
        if position not in exg and position not in aux
    ]
    exg_values, aux_values = (
        dict(zip(channels.values(), table.numbers(file, list(channels)).T, strict=True)) for channels in (exg, aux)
    )
    counts = None if counter in exg else table.columns[counter]
    return _Part(len(table.columns[0]), exg_values, aux_values, counts, others)


def _role(table: Table, position: int, counter: int) -> tuple[str, str]:
    name, column = words(table.names[position]), table.columns[position]
    if position == counter:
        return "counter", "the format's layout"
    if not len(column) or is_empty(column) or name == "not used":
        return LEFT_OUT, "empty or not used"
    return ARRIVAL_TIMES if name.startswith("timestamp") or not name else (LEFT_OUT, "it holds text")


def _joined(parts: list[_Part], columns: list[dict[Channel, np.ndarray]], channel: Channel) -> np.ndarray:
    pieces = zip(parts, columns, strict=True)
    return np.concatenate([own[channel] if channel in own else np.full(part.n_rows, np.nan) for part, own in pieces])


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
        count = next((size for size in _BOARD_SIZES if len(signals) - size in _INPUT_COUNTS), 0)
    if not count or signals[:count] != list(range(1, count + 1)):
        raise file.refusal(
            "bad_columns", f"its {len(signals)} signal columns fit no OpenBCI board. Try --format table --rate HZ."
        )
    others = signals[count:]
    channels = _inputs([table.columns[position] for position in others])
    return dict(zip(signals, exg_channels(count), strict=False)), dict(zip(others, channels, strict=False))


def _inputs(columns: list[np.ndarray]) -> list[Channel]:
    """In its analog and digital modes the board sends pin readings, whole numbers, in the accelerometer's place."""
    values = np.nan_to_num(np.array(columns))
    if values.size and (values == values.round()).all() and values.min() >= 0:
        if values.max() > 1:
            return [explained(Channel(f"Analog Channel {n}", "other"), _PINS) for n in range(len(columns))]
        if len(columns) == _DIGITAL_PINS:
            return [explained(Channel(f"Digital Channel {n}", "marker"), _PINS) for n in range(len(columns))]
    return [*accelerometer(), *(Channel(f"Other {n}", "other") for n in range(1, len(columns)))]


FORMAT = Format("openbci", read, detect)
