"""Compares a corpus's subjects. The `same_subjects` view adds those who share exact copies."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ...warehouse.api import Warehouse
from ...warehouse.change import Change
from ..jobs import Job, pending_corpus
from .likeness import TRAITS, alike_pairs
from .profiles import SKETCH_BITS
from .signal_job import STEP as SIGNAL_STEP

STEP = "alike_subjects"
VERSION = 1
# Unrelated recordings agree in 50% of their sketches' bits, give or take 4.5%.
SAME_BITS = 0.8
# Only so many recordings are looked up among all the others, so that time grows with the corpus and not its square.
MOST_LOOKED_UP = 5000
_LOOKED_UP_AT_ONCE = 250
# A waveform that more recordings have is a test signal, a stimulus or an amplifier's click, and nobody's own.
MOST_ALIKE = 3

_MEASURED = """
    SELECT count(DISTINCT subject), sum(md5_number(input_hash) >> 32)::VARCHAR
    FROM (FROM recordings WHERE corpus = $corpus)
    LEFT JOIN (FROM derivations WHERE step = $step) USING (corpus, recording_id)
"""
_MEANS = ", ".join(f"weighted_avg({trait}, frames) AS {trait}" for trait in TRAITS)
# The rate and the kind are part of the cell: signals that differ in them cannot be compared.
# A channel that is mostly hum describes the room, which strangers share.
PROFILES = f"""
    SELECT subject, coalesce(session, '') AS session, {_MEANS},
        [mode, coalesce(p.label, r.label), channel, signal_kind, round(ln(sample_rate_hz), 1)::TEXT]::TEXT AS cell
    FROM (FROM profiles WHERE corpus = ?) p
    JOIN recordings r USING (corpus, recording_id)
    JOIN channels c USING (corpus, recording_id, channel)
    JOIN signal_quality USING (corpus, recording_id, channel)
    WHERE subject IS NOT NULL AND verdict <> 'bad' AND coalesce(hum_share, 0) < 0.5 GROUP BY ALL ORDER BY ALL
"""
_SKETCHES = """
    SELECT subject, sketch FROM sketches JOIN recordings USING (corpus, recording_id)
    WHERE corpus = ? AND subject IS NOT NULL ORDER BY recording_id
"""


def subjects_job(wh: Warehouse, corpus: str) -> Job:
    n_subjects, measured = wh.sql(_MEASURED, {"corpus": corpus, "step": SIGNAL_STEP}).row(0)
    if n_subjects < 2:
        return Job("Subjects", [])
    pending = pending_corpus(wh, corpus, STEP, (VERSION, measured))
    return Job("Subjects", [partial(_compare_batch, corpus, pending)] if pending.height else [])


def _compare_batch(corpus: str, pending: pl.DataFrame, wh: Warehouse, change: Change) -> None:
    alike = [pair._asdict() for pair in alike_pairs(wh.sql(PROFILES, [corpus]))]
    change.replace("alike_subjects", corpus, [*alike, *_near_copies(wh.sql(_SKETCHES, [corpus]))])
    change.mark_done(corpus, STEP, pending)


def _near_copies(sketches: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """For each ordered pair of subjects: how many recordings of the first have a near copy under the second."""
    subjects = sketches["subject"].to_numpy()
    counts: dict[tuple[str, str], int] = defaultdict(int)
    for recording, matches in matching_sketches(sketches["sketch"].to_list()):
        if len(matches) <= MOST_ALIKE:
            for other in set(subjects[matches]) - {subjects[recording]}:
                counts[subjects[recording], other] += 1
    for (subject, other), count in sorted(counts.items()):
        yield {"subject": subject, "other_subject": other, "near_copies": count}


def matching_sketches(sketches: list[str]) -> Iterator[tuple[int, np.ndarray]]:
    """A recording's place in the list, with the places of all that match it, itself among them."""
    bits = np.unpackbits(np.frombuffer(bytes.fromhex("".join(sketches)), np.uint8)).reshape(-1, SKETCH_BITS)
    signs = 2 * bits.astype(np.float32) - 1
    looked_up = np.random.default_rng(0).permutation(len(signs))[:MOST_LOOKED_UP]
    for first in range(0, len(looked_up), _LOOKED_UP_AT_ONCE):
        some = looked_up[first : first + _LOOKED_UP_AT_ONCE]
        agreement = (signs[some] @ signs.T / SKETCH_BITS + 1) / 2
        for place, row in zip(some, agreement, strict=True):
            yield int(place), np.flatnonzero(row >= SAME_BITS)
