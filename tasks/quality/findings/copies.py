"""Findings on recordings, and on people, that are there twice."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from ....schemas.wording import counted
from ....warehouse.api import Warehouse
from .finding import Finding

MOST_EXAMPLES = 3

# Another corpus may just have other names for the same classes. It conflicts only if it uses this label too.
_COPIES = """
    SELECT other_corpus, d.recording_id, other_recording_id, a.label, b.label AS other_label,
        labels_agree IS false AND (a.label IS NULL OR b.label IS NULL OR EXISTS (
            FROM recordings r WHERE r.corpus = d.other_corpus AND upper(r.label) = upper(a.label)
        )) AS conflicts
    FROM duplicates d
    JOIN recordings a USING (corpus, recording_id)
    JOIN recordings b ON b.corpus = other_corpus AND b.recording_id = other_recording_id
    WHERE d.corpus = ? AND (d.corpus <> other_corpus OR d.recording_id < other_recording_id)
    ORDER BY d.corpus <> other_corpus, other_corpus, d.recording_id, other_recording_id
"""
# Of a pair's two directions, the one whose subject has the larger share in common.
SAME_SUBJECTS = """
    SELECT *, shared_recordings / recordings AS share FROM same_subjects WHERE corpus = $1
    QUALIFY row_number() OVER (PARTITION BY list_sort([subject, other_subject]) ORDER BY share DESC, subject) = 1
    ORDER BY share DESC, closeness DESC, subject, other_subject
"""
# One copied file is more likely misplaced. With half of them, the two names are not two people's worth of data.
SAME_PERSON_SHARE = 0.5


def copy_findings(wh: Warehouse, corpus: str, total: int) -> Iterator[Finding]:
    for pairs in wh.sql(_COPIES, [corpus]).partition_by("other_corpus", "conflicts"):
        other_corpus, one, other, _, _, conflicts = pairs.row(0)
        where = "" if other_corpus == corpus else f" with {other_corpus}"
        which = f"{counted(pairs.height, 'pair')} of recordings{where}"
        if conflicts:
            text = f"The same samples under different labels in {which}{_swaps(pairs)}, such as {one} and {other}"
        else:
            text = f"The same samples in {which}: {_examples(pairs)}"
        severity, code = ("bad", "conflicting_labels") if conflicts else ("warn", "duplicates")
        yield Finding(corpus, severity, "duplicates", code, pairs["recording_id"].n_unique(), total, text, one)


def _examples(pairs: pl.DataFrame) -> str:
    shown = pairs.select("recording_id", "other_recording_id").head(MOST_EXAMPLES).rows()
    more = f" and {pairs.height - MOST_EXAMPLES:,} more" if pairs.height > MOST_EXAMPLES else ""
    return ", ".join(f"{one} = {other}" for one, other in shown) + more


def _swaps(pairs: pl.DataFrame) -> str:
    counts = pairs.drop_nulls(["label", "other_label"]).group_by("label", "other_label").len()
    commonest = counts.sort(["len", "label", "other_label"], descending=[True, False, False]).head(MOST_EXAMPLES)
    swaps = [f"{label} against {other} in {count:,}" for label, other, count in commonest.iter_rows()]
    return f" ({', '.join(swaps)})" if swaps else ""


def subject_findings(wh: Warehouse, corpus: str) -> Iterator[Finding]:
    pairs = wh.sql(SAME_SUBJECTS, [corpus])
    if pairs.is_empty():
        return
    total = wh.sql("SELECT count(DISTINCT subject) FROM recordings WHERE corpus = ?", [corpus]).item()
    count = pl.concat([pairs["subject"], pairs["other_subject"]]).n_unique()
    shown = [f"{pair['subject']} and {pair['other_subject']} {evidence(pair)}" for pair in pairs.to_dicts()]
    text = f"{counted(pairs.height, 'pair')} of subjects may be one person: {'; '.join(shown[:MOST_EXAMPLES])}"
    severity = "bad" if pairs["share"][0] >= SAME_PERSON_SHARE else "warn"
    yield Finding(corpus, severity, "duplicates", "same_subject", count, total, text)


def evidence(pair: dict[str, Any]) -> str:
    """What was measured on a row of `same_subjects`, as words that follow the two names."""
    if pair["evidence"] == "signal":
        return f"have signals {pair['closeness']:.1f} times closer to each other than to anyone else's"
    what = "the same samples" if pair["evidence"] == "copies" else "nearly the same waveform"
    return f"have {what} in {pair['shared_recordings']:,} of {counted(pair['recordings'], 'recording')}"
