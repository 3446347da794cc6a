"""Writes the `phone_repaired` tier, then fills `alignment_quality` and `word_quality` for every tier."""

from functools import partial
from typing import Any

import polars as pl

from ...schemas.thresholds import AlignmentThresholds
from ...warehouse.api import Warehouse
from ...warehouse.change import Change
from ..jobs import Job, in_batches, inputs, not_done, pending
from .alignment import TierScorer
from .repair import repair_phones
from .takes import read_takes
from .words import PHONE_TIER, REPAIRED_TIER, Lexicon

REPAIR_STEP, ALIGNMENT_STEP = "phone_repair", "alignment_quality"
VERSION = 1  # Raise it when the repair or a measure changes, and stored rows are made again.

_ENTRIES = "SELECT word, phones FROM lexicon WHERE corpus = ? GROUP BY ALL ORDER BY word, min(variant), phones"
_LEXICON_HASH = (
    "SELECT sum(md5_number(concat_ws(' ', word, variant, phones)) >> 32)::VARCHAR FROM lexicon WHERE corpus = ?"
)
_REPAIRABLE = "SELECT DISTINCT recording_id FROM segments WHERE corpus = ? AND tier = ? AND origin <> 'even_split'"
_TIERS = """
    SELECT recording_id, bool_or(starts_with(lower(tier), 'phone')) AS has_phones, bool_and(score IS NOT NULL) AS scored
    FROM (SELECT DISTINCT corpus, recording_id, tier FROM segments WHERE corpus = ?)
    LEFT JOIN alignment_quality USING (corpus, recording_id, tier) GROUP BY ALL
"""
_AUDIO = """
    SELECT recording_id, max(n_samples / sample_rate_hz) FROM channels WHERE corpus = ? AND kind = 'audio' GROUP BY ALL
"""


def repair_job(wh: Warehouse, corpus: str) -> Job:
    rows = pending(wh, corpus, REPAIR_STEP, (VERSION, wh.sql(_LEXICON_HASH, [corpus]).item()))
    rows = rows.join(wh.sql(_REPAIRABLE, [corpus, PHONE_TIER]), on="recording_id", how="semi", maintain_order="left")
    return Job("Phone repair", [partial(_repair_batch, corpus, batch) for batch in in_batches(rows)])


def _repair_batch(corpus: str, rows: pl.DataFrame, wh: Warehouse, change: Change) -> None:
    lexicon = Lexicon(wh.sql(_ENTRIES, [corpus]).iter_rows())
    takes = read_takes(wh, corpus, rows, main_only=True)
    change.replace_tier(corpus, REPAIRED_TIER, ((t.timed(), repair_phones(t.recording, lexicon)) for t in takes))
    change.mark_done(corpus, REPAIR_STEP, rows)


def alignment_job(wh: Warehouse, corpus: str, limits: AlignmentThresholds) -> Job:
    tiers, lexicon_hash = wh.sql(_TIERS, [corpus]), wh.sql(_LEXICON_HASH, [corpus]).item()
    use_lexicon = lexicon_hash is not None or bool(tiers["has_phones"].any())
    wanted = inputs(wh, corpus, (VERSION, limits, lexicon_hash, use_lexicon), tiers=None)
    wanted = wanted.join(tiers, on="recording_id", maintain_order="left")
    # Replacing a tier deletes its score, even if it is later put back as it was.
    stale = pl.col("recording_id").is_in(not_done(wh, corpus, ALIGNMENT_STEP, wanted)["recording_id"].implode())
    batches = in_batches(wanted.filter(stale | ~pl.col("scored")))
    return Job("Alignment quality", [partial(_score_batch, corpus, rows, limits, use_lexicon) for rows in batches])


def _score_batch(
    corpus: str, rows: pl.DataFrame, limits: AlignmentThresholds, use_lexicon: bool, wh: Warehouse, change: Change
) -> None:
    scorer = TierScorer(limits, Lexicon(wh.sql(_ENTRIES, [corpus]).iter_rows()) if use_lexicon else None)
    audio_s = dict(wh.sql(_AUDIO, [corpus]).iter_rows())
    tiers: list[dict[str, Any]] = []
    words: list[dict[str, Any]] = []
    for take in read_takes(wh, corpus, rows, main_only=True):
        tier_rows, word_rows = scorer.score(take, audio_s.get(take.recording.recording_id))
        tiers += tier_rows
        words += word_rows
    ids = rows["recording_id"].to_list()
    change.replace("alignment_quality", corpus, tiers, recording_id=ids)
    change.replace("word_quality", corpus, words, recording_id=ids)
    change.mark_done(corpus, ALIGNMENT_STEP, rows)
