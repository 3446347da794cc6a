"""Keeps the two splits that follow from a corpus's own up to date."""

from contextlib import suppress
from functools import partial

from ....schemas.errors import UsageError
from ....warehouse.api import Warehouse
from ....warehouse.change import Change
from ...jobs import Job, pending_corpus
from .stored_splits import CORPUS_DEV_SPLIT, CORPUS_SPLIT, stage_split

STEP = "corpus_splits"
DEV_SHARE = 0.2

_COUNTS = """
    SELECT (SELECT count(split) FROM recordings WHERE corpus = $corpus),
        (SELECT count(*) FROM splits WHERE corpus = $corpus AND name = $name)
"""


def corpus_splits_job(wh: Warehouse, corpus: str) -> Job:
    wanted, stored = wh.sql(_COUNTS, {"corpus": corpus, "name": CORPUS_SPLIT}).row(0)
    is_stale = wanted != stored or (wanted and pending_corpus(wh, corpus, STEP).height)
    return Job("Splits", [partial(_split_batch, corpus)] if is_stale else [])


def _split_batch(corpus: str, wh: Warehouse, change: Change) -> None:
    change.delete("splits", corpus, name=[CORPUS_SPLIT, CORPUS_DEV_SPLIT])
    has_dev = wh.sql("SELECT count(*) FROM recordings WHERE corpus = ? AND split = 'dev'", [corpus]).item()
    with suppress(UsageError):  # No split of its own any more, or too few transcripts for a dev part.
        stage_split(wh, change, corpus, CORPUS_SPLIT, "corpus")
        stage_split(wh, change, corpus, CORPUS_DEV_SPLIT, "corpus", dev=0 if has_dev else DEV_SHARE)
    if (rows := pending_corpus(wh, corpus, STEP)).height:
        change.mark_done(corpus, STEP, rows)
