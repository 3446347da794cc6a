"""The columns that say where each window lies and how it is labelled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ....warehouse.features import INDEX
from .selection import Spans
from .windows import Placed

RECORDING_COLUMNS = ("recording_id", "subject", "session", "mode", "split")


class IndexRows(NamedTuple):
    """Some windows of one recording, counted in stored samples. Span -1 means outside every segment."""

    recording: tuple[str | None, ...]
    spans: Spans
    windows: Placed


def index_frame(corpus: str | None, groups: Sequence[IndexRows]) -> pl.DataFrame:
    """One frame for many recordings: a frame for each would cost more than its features."""
    recordings = pl.DataFrame(
        [group.recording for group in groups], schema=dict.fromkeys(RECORDING_COLUMNS, pl.String), orient="row"
    )
    segments = pl.DataFrame(
        {
            "segment_id": [value for group in groups for value in (None, *group.spans.ids)],
            "label": [value for group in groups for value in (None, *group.spans.labels)],
            "is_rest": [value for group in groups for value in (False, *group.spans.is_rest)],
        },
        schema={name: INDEX[name] for name in ("segment_id", "label", "is_rest")},
    )
    starts, stops, spans, positions = map(np.concatenate, zip(*(group.windows for group in groups), strict=True))
    owners = np.repeat(np.arange(len(groups)), [len(group.windows.starts) for group in groups])
    first_segments = np.cumsum([1, *(len(group.spans.ids) + 1 for group in groups)])
    places = pl.DataFrame({"position": positions, "start_sample": starts, "stop_sample": stops})
    frame = places.hstack(recordings[owners]).hstack(segments[first_segments[owners] + spans])
    return frame.with_columns(corpus=pl.lit(corpus, pl.String)).select(INDEX.names())
