"""One kind of fault in one corpus, and when it is large enough to matter."""

from typing import NamedTuple

import polars as pl

from ....warehouse.api import Warehouse

# A fault in fewer of the recordings than this can move a score by less than the width of its interval.
SPOILING_SHARE = 0.02
# But a score is often one person's: half of somebody's recordings spoil it, however large the corpus.
SPOILING_SHARE_OF_A_SUBJECT = 0.5
# Every real corpus has some hum, clipping and odd labels. In fewer of its channels or tiers than this, they are minor.
BLEMISH_SHARE = 0.1


class Finding(NamedTuple):
    """`affected` counts things of which there are `total`. `example` is a recording's id or a file's path.

    severity: `bad` if it would spoil a result, else `warn`.
    minor: true, but rare and harmless, or said already by another finding.
    """

    corpus: str
    severity: str
    area: str
    code: str
    affected: int
    total: int
    message: str
    example: str | None = None
    remedy: str | None = None
    minor: bool = False


def would_spoil(wh: Warehouse, corpus: str, recording_ids: list[str]) -> bool:
    """Whether so many recordings are unusable that a result on the corpus, or on one of its subjects, is in doubt."""
    if not recording_ids:
        return False
    recordings = wh.sql("SELECT recording_id, subject FROM recordings WHERE corpus = ?", [corpus])
    share = pl.col("recording_id").is_in(recording_ids).mean().alias("share")
    worst_subject = recordings.group_by("subject").agg(share).select(pl.col("share").max()).item()
    return bool(recordings.select(share).item() >= SPOILING_SHARE or worst_subject >= SPOILING_SHARE_OF_A_SUBJECT)
