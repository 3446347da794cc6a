"""Keeps the two splits that follow from a corpus's own up to date."""

from contextlib import suppress
from functools import partial

import polars as pl

from ....schemas.errors import UsageError
from ....warehouse.api import Warehouse
from ....warehouse.change import Change
from ...jobs import Job, pending_corpus
from .assignment import assign_parts
from .index import copies_in
from .stored_splits import CORPUS_DEV_SPLIT, CORPUS_SPLIT, KEPT_BY_INGEST

STEP = "corpus_splits"
DEV_SHARE = 0.2
_SEED = 0
_ROW = pl.Schema({"recording_id": pl.String, "part": pl.String, "method": pl.String, "seed": pl.Int64})

_COUNTS = """
    SELECT (SELECT count(split) FROM recordings WHERE corpus = $corpus),
        (SELECT count(*) FROM splits WHERE corpus = $corpus AND name = $name)
"""


def corpus_splits_job(wh: Warehouse, corpus: str) -> Job:
    wanted, stored = wh.sql(_COUNTS, {"corpus": corpus, "name": CORPUS_SPLIT}).row(0)
    is_stale = wanted != stored or (wanted and pending_corpus(wh, corpus, STEP).height)
    return Job("Splits", [partial(_split_batch, corpus)] if is_stale else [])


def _split_batch(corpus: str, wh: Warehouse, change: Change) -> None:
    """Only the rows that differ are written, and so validated."""
    recordings = wh.table("recordings", corpus)
    dev = 0 if "dev" in recordings["split"] else DEV_SHARE
    wanted = dict.fromkeys(KEPT_BY_INGEST, pl.DataFrame(schema=_ROW))
    with suppress(UsageError):  # No split of its own any more, or too few transcripts for a dev part.
        wanted[CORPUS_SPLIT] = _rows(assign_parts(recordings, "corpus"), seed=None)
        parts = assign_parts(recordings, "corpus", dev=dev, seed=_SEED, copies=copies_in(wh, corpus) if dev else [])
        wanted[CORPUS_DEV_SPLIT] = _rows(parts, seed=_SEED if dev else None)
    for name, rows in wanted.items():
        stored = wh.snapshot.rows("splits", corpus, pl.col("name") == name).select(list(_ROW))
        differing = pl.concat([stored, rows]).unique(keep="none")["recording_id"].unique()
        is_changed = pl.col("recording_id").is_in(differing.implode())
        new = rows.filter(is_changed).with_columns(name=pl.lit(name))
        change.replace("splits", corpus, new, name=[name], recording_id=differing.to_list())
        change.depends_on(corpus, dict(recordings.filter(is_changed).select("recording_id", "content_hash").rows()))
    if (state := pending_corpus(wh, corpus, STEP)).height:
        change.mark_done(corpus, STEP, state)


def _rows(parts: dict[str, str], seed: int | None) -> pl.DataFrame:
    rows = pl.DataFrame({"recording_id": list(parts), "part": list(parts.values())}).sort("recording_id")
    return rows.with_columns(method=pl.lit("corpus"), seed=pl.lit(seed, pl.Int64))
