"""Text saved by BIOPAC AcqKnowledge and Student Lab, with its header.

The header gives the sample interval, the number of channels, and a name and a unit for each on lines of their own.
Then come a row of headings (an optional time, `CH1`, `CH2`, ...) and a row with each channel's number of samples.
"""

import re
from itertools import islice

import numpy as np

from ....schemas.recording import OtherColumn, Recording
from ..channel_names import describe_channels
from ..format import Format
from ..limits import MAX_CHANNELS
from ..rates import Rate, choose_rate
from ..source_file import SourceFile
from ..streams import Trace, streams_by_rate
from ..text.cells import to_float
from ..text.header import Line, check_sample_count, lines_from
from ..text.section import rows_under
from ..text.table import read_table

_INTERVAL = re.compile(
    rb'(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d{1,3})?) *(?P<unit>m?sec/sample|samples/sec)[^\n]*\n[\s",;]*'
    rb"(?P<count>\d{1,9}) channels?[^\n]*\n",
    re.IGNORECASE,
)
_HEADING = re.compile(r"ch ?\d+", re.IGNORECASE)
_COUNT = re.compile(r"(\d{1,12})( samples)?", re.IGNORECASE)
_HEADER_BYTES = 4096


def detect(file: SourceFile) -> bool:
    return b" channel" in file.head and _INTERVAL.search(file.head) is not None


def read(file: SourceFile) -> list[Recording]:
    stated = _INTERVAL.search(file.text, 0, _HEADER_BYTES)
    if not stated or not to_float(stated["value"].decode()) or not int(stated["count"]):
        raise file.refusal("bad_header", "has no BIOPAC header with an interval and channels. Export it with one.")
    n_channels = int(stated["count"])
    file.check_channel_count(n_channels)
    names, units, headings = _channel_lines(file, stated.end(), n_channels)
    counts, rows_start = _counts(file, headings, n_channels)
    table = read_table(file, rows_under(file, rows_start, len(headings.cells)), ragged=len(set(counts)) > 1)
    n_times = len(headings.cells) - n_channels
    if len(table.columns) != len(headings.cells):
        raise file.refusal(
            "bad_columns", f"heads {len(headings.cells)} columns but has {len(table.columns)}. Export it again."
        )
    columns = list(table.numbers(file, list(range(n_times, n_times + n_channels))).T)
    if counts:
        check_sample_count(file, len(columns[0]), max(counts))
    rate = choose_rate(file, stated=_rate_hz(stated))
    channels = describe_channels(names, units, samples=columns)
    traces = [Trace(channel, column, rate) for channel, column in zip(channels, columns, strict=True)]
    if counts:
        traces = [_at_own_rate(trace, count, max(counts)) for trace, count in zip(traces, counts, strict=True)]
    times = [OtherColumn(name, "time", "the format's layout") for name in headings.cells[:n_times]]
    return [Recording(file.recording_id, streams_by_rate(traces), other_columns=times)]


def _rate_hz(stated: re.Match[bytes]) -> float:
    value, unit = to_float(stated["value"].decode()), stated["unit"].lower()
    hz = value if unit == b"samples/sec" else (1000 if unit.startswith(b"m") else 1) / value
    return float(f"{hz:.9g}")


def _channel_lines(file: SourceFile, start: int, n_channels: int) -> tuple[list[str], list[str], Line]:
    """The names, the units, and the row of headings. A channel without a unit has an empty line."""
    above: list[str] = []
    for line in islice(lines_from(file, start, with_blank=True), 4 * MAX_CHANNELS):
        cells = line.cells
        is_headings = n_channels <= len(cells) <= n_channels + 1 and all(map(_HEADING.fullmatch, cells[-n_channels:]))
        if is_headings and len(above) >= 2 * n_channels:
            pairs = above if len(above) == 2 * n_channels else [text for text in above if text]
            if len(pairs) == 2 * n_channels:
                return (
                    [name or cell for name, cell in zip(pairs[::2], cells[-n_channels:], strict=True)],
                    pairs[1::2],
                    line,
                )
        above.append(line.whole)
    raise file.refusal(
        "bad_header", f"its header lacks a name, a unit or a heading for its {n_channels} channels. Export it again."
    )


def _counts(file: SourceFile, headings: Line, n_channels: int) -> tuple[list[int], int]:
    """Each channel's number of samples, if that row is there, and the byte at which the samples begin."""
    line = next(lines_from(file, headings.end), None)
    cells = line.cells if line else []
    found = [_COUNT.fullmatch(cell) for cell in cells[-n_channels:]]
    counts = [int(count[1]) for count in found if count]
    if not line or len(counts) < n_channels or not all(counts) or any(cells[:-n_channels]):
        return [], headings.end
    has_time = len(headings.cells) > n_channels
    # Without a time column, only their agreement with the file's length tells counts from a sample of whole numbers.
    if has_time or "sample" in line.text.lower() or _is_count_of_rows(file, line, max(counts)):
        return counts, line.end
    return [], headings.end


def _is_count_of_rows(file: SourceFile, line: Line, count: int) -> bool:
    below = [row.text for row in islice(lines_from(file, line.end), 20)]
    has_fractions = any(re.search(r"\.\d|[\t;]-?\d+,\d|^-?\d+,\d+[\t;]", row) for row in below)
    return has_fractions or abs(file.text.count(b"\n", line.end) - count) <= 1


def _at_own_rate(trace: Trace, count: int, most: int) -> Trace:
    """A slower channel either fills every row, or has just its own samples and empty cells for the rest."""
    divider = round(most / count)
    known = np.isfinite(trace.values)
    if divider < 2 or known.sum() > count:
        return trace
    values = trace.values[:count] if not known[count:].any() else trace.values[::divider]
    if np.isfinite(values).sum() < known.sum():
        return trace
    return Trace(trace.channel, values, Rate(trace.rate.hz / divider, trace.rate.origin))


FORMAT = Format("biopac", read, detect)
