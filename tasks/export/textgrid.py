"""Segments as Praat TextGrids, one for each recording."""

from collections import defaultdict
from pathlib import Path

import polars as pl
from praatio import textgrid

from ...schemas.errors import MyodbError
from ...warehouse.api import Warehouse
from .destination import new_folder, relative_paths

Interval = tuple[float, float, str]

_SEGMENTS = """
    SELECT recording_id, tier, start_s, stop_s, s.label, duration_s
    FROM segments s JOIN recordings USING (corpus, recording_id)
    WHERE corpus = ? AND stop_s > start_s ORDER BY recording_id, tier, start_sample, stop_sample
"""


def write_textgrids(wh: Warehouse, corpus: str, folder: Path) -> int:
    """Gives the number of files."""
    wh.require_corpus(corpus)
    segments = wh.sql(_SEGMENTS, [corpus])
    if segments.is_empty():
        raise MyodbError(f"Corpus '{corpus}' has no segments to export.")
    paths = relative_paths(segments["recording_id"].unique(maintain_order=True))
    with new_folder(folder) as draft:
        for (name,), rows in segments.group_by("recording_id", maintain_order=True):
            path = draft / f"{paths[name]}.TextGrid"
            path.parent.mkdir(parents=True, exist_ok=True)
            _grid(rows).save(str(path), "long_textgrid", includeBlankSpaces=True)
    return len(paths)


def _grid(rows: pl.DataFrame) -> textgrid.Textgrid:
    start, end = min(0.0, *rows["start_s"]), max(rows["duration_s"][0], *rows["stop_s"])
    tiers: dict[str, list[Interval]] = defaultdict(list)
    for tier, start_s, stop_s, label in rows.select("tier", "start_s", "stop_s", "label").iter_rows():
        # Praat's intervals cannot overlap: one that would goes on a numbered tier below.
        name, lane = tier, 1
        while tiers[name] and tiers[name][-1][1] > start_s:
            lane += 1
            name = f"{tier} ({lane})"
        tiers[name].append((start_s, stop_s, label))
    grid = textgrid.Textgrid(start, end)
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, start, end))
    return grid
