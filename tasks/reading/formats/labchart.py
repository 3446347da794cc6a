"""Text exported by ADInstruments LabChart.

A block is what was sampled between a start and a stop. Each opens with lines such as `Interval=` and `ChannelTitle=`;
a row is then an optional time, the channels, and any comments, written `#* text` or `#2 text` for one channel.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....schemas.recording import MAIN_STREAM, OtherColumn, Recording, Segment, Stream
from ..channel_names import describe_channels
from ..format import Format
from ..rates import choose_rate
from ..source_file import SourceFile
from ..stretches import pauses, report_pauses, stretch_times
from ..text.cells import padded, to_float
from ..text.header import header_number, lines_from
from ..text.section import Section
from ..text.table import Table, is_text, read_table

_BLOCK_START = re.compile(rb'^[ "]*interval=', re.MULTILINE | re.IGNORECASE)
_KEY = re.compile(r"([a-z]+)=", re.IGNORECASE)
_INTERVAL = re.compile(r"(\d+(?:[.,]\d+)?(?:e[+-]?\d{1,3})?) *([muµμ]?)s", re.IGNORECASE)
_COMMENT_MARK = re.compile(r'[\t,; ]"?#(?:\*|\d+) ')
_COMMENTED = re.compile(rb'[\t,; ]"?#(?:\*|\d+) .*')
_SECONDS = {"": 1.0, "m": 1e-3}
_DAY_S = 86400
_MOST_TIME_COLUMNS = 2  # A date and a time.


@dataclass
class _Block:
    """`start_s` is by the clock of the day, where the header has it. `comments` are by sample."""

    names: list[str]
    units: list[str]
    rate_hz: float
    start_s: float | None
    samples: np.ndarray
    comments: list[tuple[int, str]]
    has_times: bool


def detect(file: SourceFile) -> bool:
    return _BLOCK_START.search(file.head) is not None and (b"channeltitle=" in file.head or b"range=" in file.head)


def read(file: SourceFile) -> list[Recording]:
    blocks = _blocks(file)
    if not blocks:
        raise file.refusal("empty", "has no LabChart block with samples. Export it again, with the block headers.")
    if len({(*block.names, *block.units, block.rate_hz) for block in blocks}) == 1:
        return [_recording(file, file.recording_id, blocks)]
    file.note("blocks_differ", f"its {len(blocks)} blocks differ in channels, units or rate, so each is a recording.")
    return [_recording(file, f"{file.recording_id}/block{n}", [block]) for n, block in enumerate(blocks, 1)]


def _blocks(file: SourceFile) -> list[_Block]:
    text, blocks = file.text, []
    line_number, counted_to = 1, 0
    for start, stop in pairwise([*(found.start() for found in _BLOCK_START.finditer(text)), len(text)]):
        header, rows_start = _header(file, start, stop)
        line_number += text.count(b"\n", counted_to, rows_start)
        counted_to = rows_start
        if text[rows_start:stop].strip(b"\n\t,; "):
            blocks.append(_block(file, header, Section(text[rows_start:stop], line_number, is_all_rows=True)))
        else:
            file.warn("empty_block", f"the block that ends on line {line_number - 1} has no samples.")
    return blocks


def _header(file: SourceFile, start: int, stop: int) -> tuple[dict[str, list[str]], int]:
    """The cells after each key, and the byte at which the rows begin."""
    header: dict[str, list[str]] = {}
    for line in lines_from(file, start):
        cells = line.cells
        key = _KEY.match(cells[0]) if cells else None
        if not key or line.start >= stop:
            return header, min(line.start, stop)
        beside_key = cells[0][key.end() :].strip()
        header[key[1].lower()] = [beside_key, *cells[1:]] if beside_key else cells[1:]
    return header, stop


def _block(file: SourceFile, header: dict[str, list[str]], section: Section) -> _Block:
    interval = _INTERVAL.match("".join(header.get("interval", [])[:1]))
    names, units = _channel_headings(header)
    if not interval or not to_float(interval[1]) or not names:
        raise file.refusal(
            "bad_header", f"the header above line {section.first_line} lacks its interval or channels. Export it again."
        )
    rate_hz = float(f"{1 / (to_float(interval[1]) * _SECONDS.get(interval[2].lower(), 1e-6)):.9g}")
    section, comments = _without_comments(section)
    table = read_table(file, section)
    n_times = len(table.columns) - len(names)
    if not 0 <= n_times <= _MOST_TIME_COLUMNS or (not n_times and _counts_time(table, rate_hz)):
        raise file.refusal(
            "bad_columns",
            f"names {len(names)} channels, but the rows from line {section.first_line} do not fit. Export it again.",
        )
    samples = table.numbers(file, list(range(n_times, len(table.columns))))
    placed = [(min(bisect_left(table.line_numbers, line), len(samples) - 1), text) for line, text in comments]
    return _Block(names, units, rate_hz, _start_s(header, table, n_times), samples, placed, n_times > 0)


def _counts_time(table: Table, rate_hz: float) -> bool:
    first = table.columns[0]
    return not is_text(first) and len(first) > 2 and np.allclose(np.diff(first) * rate_hz, 1, rtol=0.01)


def _channel_headings(header: dict[str, list[str]]) -> tuple[list[str], list[str]]:
    """A channel is in the unit of its range, `2.000 mV`, unless `UnitName` gives one that it was converted to."""
    titles, ranges, converted = (header.get(key, []) for key in ("channeltitle", "range", "unitname"))
    count = max(len(titles), len(ranges))
    titles, ranges, converted = (padded(cells, count) for cells in (titles, ranges, converted))
    names = [title or f"ch{number}" for number, title in enumerate(titles, 1)]
    return names, [unit.strip("*") or span.partition(" ")[2] for unit, span in zip(converted, ranges, strict=True)]


def _without_comments(section: Section) -> tuple[Section, list[tuple[int, str]]]:
    """The bare rows, and each comment with its line."""
    if b"#" not in section.text:
        return section, []
    comments = []
    line_number, counted_to = section.first_line, 0
    for found in _COMMENTED.finditer(section.text):
        line_number += section.text.count(b"\n", counted_to, found.start())
        counted_to = found.start()
        texts = (text.strip(' \t,;"') for text in _COMMENT_MARK.split(found[0].decode()))
        comments += [(line_number, text) for text in texts if text]
    return Section(_COMMENTED.sub(b"", section.text), section.first_line, is_all_rows=True), comments


def _start_s(header: dict[str, list[str]], table: Table, n_times: int) -> float | None:
    """`ExcelDateTime` is the block's start in days. An exported selection may begin later in the block."""
    days = header_number("".join(header.get("exceldatetime", [])[:1]))
    if days is None:
        return None
    from_block_start = n_times == 1 and header.get("timeformat") == ["StartOfBlock"] and not is_text(table.columns[0])
    return days * _DAY_S + (float(table.columns[0][0]) if from_block_start else 0)


def _recording(file: SourceFile, recording_id: str, blocks: list[_Block]) -> Recording:
    first = blocks[0]
    rate = choose_rate(file, stated=first.rate_hz)
    samples = np.concatenate([block.samples for block in blocks])
    channels = describe_channels(first.names, first.units, samples=samples)
    stream = Stream(MAIN_STREAM, samples, rate.hz, channels, rate.origin, _timestamps(file, blocks))
    segments, offset = [], 0
    for block in blocks:
        segments += [Segment("comment", text, offset + row, offset + row + 1) for row, text in block.comments]
        offset += len(block.samples)
    times = [OtherColumn("1", "time", "the format's layout")] if first.has_times else []
    return Recording(recording_id, [stream], segments, other_columns=times)


def _timestamps(file: SourceFile, blocks: list[_Block]) -> np.ndarray | None:
    if len(blocks) == 1:
        return None
    starts = np.array([block.start_s for block in blocks], np.float64)
    lengths, rate_hz = [len(block.samples) for block in blocks], blocks[0].rate_hz
    between = pauses(starts, lengths, rate_hz)
    if not (np.isfinite(between) & (between >= 0)).all():
        file.warn("paused", f"its {len(blocks)} blocks have no start times that fit, so they are joined end to end.")
        return None
    if not between.any():
        return None
    report_pauses(file, between)
    return stretch_times(starts, lengths, rate_hz)


FORMAT = Format("labchart", read, detect)
