"""`events.tsv` as segments."""

import numpy as np

from ....schemas.errors import suggest
from ....schemas.recording import Segment, Stream
from ..label_files import Interval, place_intervals
from ..text.cells import is_number, to_float
from .sidecars import NOT_AVAILABLE, Row, Sidecars, Table, whole_number

_LABEL_COLUMNS = ("trial_type", "value", "label")
_NOT_LABELS = ("onset", "duration", "sample", "response_time", "stim_file", "hed", "")


def read_events(sidecars: Sidecars, streams: list[Stream]) -> list[Segment] | None:
    """Events that last go to the tier `label`, and instants to `event`. None if there is no table."""
    table, wanted = sidecars.table("events.tsv", "onset"), sidecars.file.settings.label_column
    if table is None or wanted == "none":
        return None
    if sidecars.is_ours:
        return _our_segments(table, streams)
    column = _label_column(table, wanted)
    usable = {line: row for line, row in table.rows.items() if "onset" in row and (column is None or column in row)}
    if left_out := len(table.rows) - len(usable):
        table.file.note("events_left_out", f"{left_out:,} row(s) have no onset or no {column}, and were left out.")
    intervals = []
    for line, row in usable.items():
        start_s, stop_s = _span(table, line, row)
        intervals.append(
            Interval("label" if stop_s > start_s else "event", row.get(column or "", "event"), start_s, stop_s)
        )
    return place_intervals(table.file, intervals, streams[0], "corpus")


def _label_column(table: Table, wanted: str | None) -> str | None:
    choices = [heading for heading in table.headings if heading not in _NOT_LABELS]
    if wanted is not None:
        if wanted.lower() not in table.headings:
            raise table.file.refusal("unknown_column", f"has no column '{wanted}'. {suggest(wanted, choices)}")
        return wanted.lower()
    filled = [heading for heading in choices if any(heading in row for row in table.rows.values())]
    column = next((heading for heading in (*_LABEL_COLUMNS, *filled) if heading in filled), None)
    if others := [heading for heading in filled if heading != column]:
        table.file.note(
            "label_column_assumed", f"labels are its {column}. --label-column may name {', '.join(others)}."
        )
    return column


def _span(table: Table, line: int, row: Row) -> tuple[float, float]:
    cells = row.get("onset", ""), row.get("duration", "0")
    if not all(map(is_number, cells)):
        raise table.file.refusal("bad_labels", f"line {line}: its onset or duration is no number. Correct it.")
    onset, duration = map(to_float, cells)
    return onset, onset + duration


def _our_segments(table: Table, streams: list[Stream]) -> list[Segment]:
    """With their tier, origin and repetition. Samples that were missing become NaN again."""
    segments = []
    for line, row in table.rows.items():
        label, tier = row.get("trial_type", NOT_AVAILABLE), row.get("tier", "label")
        interval = Interval(tier, label, *_span(table, line, row))
        if (tier, row.get("origin")) == ("missing", "export"):
            _blank_out(table, streams, interval)
            continue
        repetition = whole_number(row.get("repetition"))
        placed = place_intervals(table.file, [interval], streams[0], row.get("origin", "corpus"))
        segments += [segment._replace(is_rest=row.get("is_rest") == "1", repetition=repetition) for segment in placed]
    return segments


def _blank_out(table: Table, streams: list[Stream], gap: Interval) -> None:
    for stream in streams:
        names = [channel.name for channel in stream.channels]
        for span in place_intervals(table.file, [gap], stream, "export") if gap.label in names else ():
            stream.samples = np.asarray(stream.samples)  # A LongArray cannot be written to.
            stream.samples[span.start_sample : span.stop_sample, names.index(gap.label)] = np.nan
