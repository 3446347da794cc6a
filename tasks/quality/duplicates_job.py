"""Proves near copies. The `duplicates` view joins them, and equal digests, to their recordings."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ...warehouse.api import Warehouse
from ...warehouse.change import Change
from ..jobs import Job, not_done
from .fingerprints import ANCHORS, same_samples
from .signal_job import STEP as SIGNAL_STEP
from .takes import read_takes

STEP = "near_copies"
BATCH_RECORDINGS = 50_000
PAIRS_AT_ONCE = 2000
COMPARED_SAMPLES = 4096
# A key shared by more signals than this is a common shape, not evidence; comparing them all would be quadratic.
MOST_PER_KEY = 32

_IN_BATCH = "corpus = $corpus AND recording_id IN (SELECT unnest($ids::VARCHAR[]))"
_BATCH_KEYS = f"SELECT unnest([{', '.join(f'{name}_key' for name in ANCHORS)}]) FROM fingerprints WHERE {_IN_BATCH}"
_KEYS = " UNION ALL ".join(
    f"SELECT digest, {name}_key AS key, [corpus, recording_id, stream, channel] AS place, {name}_at AS sample "
    f"FROM fingerprints WHERE {name}_key IN (FROM batch_keys)"
    for name in ANCHORS
)
_CANDIDATES = f"""
    WITH batch_keys AS MATERIALIZED ({_BATCH_KEYS}),
    keys AS ({_KEYS}),
    shared AS (SELECT key FROM keys GROUP BY key HAVING count(DISTINCT digest) BETWEEN 2 AND {MOST_PER_KEY}),
    rivals AS (FROM keys SEMI JOIN shared USING (key)),
    others AS (FROM rivals QUALIFY row_number() OVER (PARTITION BY key, digest ORDER BY place, sample) = 1)
    SELECT DISTINCT mine.place[2] AS recording_id, mine.digest, others.digest AS other_digest,
        mine.place, mine.sample, others.place AS other_place, others.sample AS other_sample
    FROM rivals mine JOIN others ON mine.key = others.key AND mine.digest <> others.digest
    WHERE mine.place[1] = $corpus ORDER BY ALL
"""
_SIZES = """
    SELECT recording_id, sum(n_samples)::BIGINT AS n_values FROM channels
    WHERE corpus = ? AND recording_id IN (SELECT unnest(?::VARCHAR[])) GROUP BY ALL ORDER BY ALL
"""
_FINGERPRINTED = """
    SELECT recording_id, content_hash, input_hash FROM derivations JOIN recordings USING (corpus, recording_id)
    WHERE corpus = ? AND step = ? ORDER BY ALL
"""


class Place(NamedTuple):
    corpus: str
    recording_id: str
    stream: str
    channel: str
    sample: int


def duplicates_job(wh: Warehouse, corpus: str) -> Job:
    """Compares the corpus's new fingerprints with all others: of two copies, the later one finds the pair."""
    rows = not_done(wh, corpus, STEP, wh.sql(_FINGERPRINTED, [corpus, SIGNAL_STEP]))
    return Job("Duplicates", [partial(_compare_batch, corpus, batch) for batch in rows.iter_slices(BATCH_RECORDINGS)])


def _compare_batch(corpus: str, rows: pl.DataFrame, wh: Warehouse, change: Change) -> None:
    ids = rows["recording_id"].to_list()
    candidates = wh.sql(_CANDIDATES, {"corpus": corpus, "ids": ids})
    candidates = candidates.join(rows, on="recording_id", how="semi", maintain_order="left")
    copies = []
    for group in candidates.iter_slices(PAIRS_AT_ONCE):
        columns = group.select("place", "sample", "other_place", "other_sample")
        pairs = [(Place._make([*a, i]), Place._make([*b, j])) for a, i, b, j in columns.iter_rows()]
        samples = _read(wh, {place for pair in pairs for place in pair})
        copies.append(group.filter(pl.Series([same_samples(samples[a], samples[b]) for a, b in pairs])))
    proven = pl.concat([candidates.clear(), *copies]).select("recording_id", "digest", "other_digest")
    change.replace("near_copies", corpus, proven.unique(maintain_order=True), recording_id=ids)
    change.mark_done(corpus, STEP, rows)


def _read(wh: Warehouse, places: set[Place]) -> dict[Place, np.ndarray]:
    wanted: dict[str, dict[str, list[Place]]] = {}
    for place in places:
        wanted.setdefault(place.corpus, {}).setdefault(place.recording_id, []).append(place)
    samples = {}
    for corpus, by_recording in wanted.items():
        for take in read_takes(wh, corpus, wh.sql(_SIZES, [corpus, list(by_recording)]), main_only=False):
            for place in by_recording[take.recording.recording_id]:
                stream = take.cut(take.recording.stream(place.stream), place.sample, place.sample + COMPARED_SAMPLES)
                column = [channel.name for channel in stream.channels].index(place.channel)
                samples[place] = stream.samples[:, column].astype(np.float64)
    return samples
