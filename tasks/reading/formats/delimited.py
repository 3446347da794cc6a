"""Any other table with one row a sample: CSV, TSV, a serial capture."""

import re
import unicodedata
from functools import partial

import numpy as np

from ....schemas.recording import MAIN_STREAM, Recording, Segment, Stream
from ..channel_names import describe_channels, split_unit
from ..format import Format, Order
from ..label_files import tier_for
from ..rates import choose_rate
from ..segmentation.repetitions import repetition_runs
from ..segmentation.runs import label_runs
from ..source_file import SourceFile
from ..streams import as_counter
from ..text.cells import to_float
from ..text.long_table import read_long_table
from ..text.table import Table, is_text, read_table
from ..text.transposed import turned_upright
from .delimited_columns import Roles, assign_roles, is_text_column, label_text, other_columns
from .delimited_time import Timing, read_timing

_FEWEST_ROWS_AMONG_TEXT = 10
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|srate)(?:[ _(\[]*(?P<before>k?hz)[)\]]?)?[\s:=,;\"]{1,8}"
    r"(?P<value>\d+(?:\.\d+|,\d{1,2}(?= ?k?hz))?)(?![.,]?\d) ?(?P<after>[a-zµ/]*)",
    re.IGNORECASE,
)


def detect(file: SourceFile) -> bool:
    return file.text is not None


def read(file: SourceFile) -> list[Recording]:
    keep_text = partial(is_text_column, file)
    if file.scratch is None:
        table = read_table(file, turned_upright(file) or 0, keep_text=keep_text)
    else:
        table = read_long_table(file, file.scratch, keep_text)
    return [table_recording(file, table)]


def table_recording(file: SourceFile, table: Table) -> Recording:
    """The recording in a table of any origin: its columns' roles are found, then its rate, channels and labels."""
    roles = assign_roles(file, table)
    n_rows, n_text = len(table.columns[0]), sum(map(is_text, table.columns))
    if n_rows < 2 or (n_rows < _FEWEST_ROWS_AMONG_TEXT and 2 * n_text > len(table.columns)):
        raise file.refusal(
            "unknown_format", f"has only {n_rows} row(s) with numbers, so it is no recording. Remove or `exclude` it."
        )
    if not roles.signals:
        raise file.refusal("no_signals", "has no column of samples. Remove it, or list it under `exclude`.")
    file.check_channel_count(len(roles.signals))
    segments = [] if roles.label is None else _segments(file, table.names[roles.label], table.columns[roles.label])
    recording = Recording(file.recording_id, [_stream(file, table, roles)], segments)
    if len(segments) == 1 and segments[0].stop_sample - segments[0].start_sample == recording.main.n_samples:
        recording.label = segments[0].label
    for name, position in roles.fields.items():
        setattr(recording, name, label_text(table.columns[position][0]))
    if roles.repetition is not None:
        recording.segments += repetition_runs(table.columns[roles.repetition])
    recording.other_columns = other_columns(table, roles)
    return recording


def _stream(file: SourceFile, table: Table, roles: Roles) -> Stream:
    names, units = [], []
    for number, position in enumerate(roles.signals, 1):
        name, unit = split_unit(table.names[position])
        names.append(name or f"ch{number}")
        units.append(unit or table.units[position].strip("()[] "))
    stated = _stated_rate(table.preamble)
    timing = _timing(file, table, roles, needed=stated is None and file.settings.rate is None)
    rate = choose_rate(file, stated=stated, implied=timing.rate_hz)
    agrees = timing.rate_hz is not None and abs(timing.rate_hz / rate.hz - 1) < 0.05
    if stated and timing.rate_hz and not agrees:
        file.warn("rate_conflict", f"states {stated:g} Hz, but its timestamps imply {timing.rate_hz:.4g} Hz.")
    samples = table.numbers(file, roles.signals)
    return Stream(
        MAIN_STREAM,
        samples,
        rate.hz,
        describe_channels(names, units, samples=samples),
        rate.origin,
        timing.timestamps if agrees else None,
        None if roles.counter is None else as_counter(table.columns[roles.counter]),
    )


def _timing(file: SourceFile, table: Table, roles: Roles, needed: bool) -> Timing:
    """From the first time column that gives a rate: the one that was named, then numbers, then clock times."""
    in_order = sorted(roles.times, key=lambda position: is_text(table.columns[position]))
    for position in roles.times[:1] if file.settings.time_column else in_order:
        timing = read_timing(file, f"{table.names[position]} {table.units[position]}", table.columns[position], needed)
        if timing.rate_hz:
            return timing
    return Timing()


def _stated_rate(preamble: list[str]) -> float | None:
    for line in preamble:
        found = _STATED_RATE.search(line[:500])
        if found and found["after"].lower() in ("", "hz", "khz", "sps", "samples/s"):
            is_khz = "khz" in (found["after"].lower(), (found["before"] or "").lower())
            return to_float(found["value"]) * (1000 if is_khz else 1)
    return None


def _segments(file: SourceFile, name: str, column: np.ndarray) -> list[Segment]:
    segments = label_runs(column, tier_for(name) or "label", label_text)
    if len(segments) > max(len(column) / 2, 5) and file.settings.label_column is None:
        raise file.refusal(
            "unknown_format",
            f"its column {name or 'of text'} changes from row to row, so the rows are not samples in time. "
            "Remove the file, or set --label-column to another column or to none.",
        )
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(segment.label for segment in segments):
        first = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if first != label and not file.settings.label_map:
            file.warn("similar_labels", f"has both '{first}' and '{label}'. If they are one class, set `label_map`.")
    return segments


FORMAT = Format("table", read, detect, order=Order.LAST, streams=True)
