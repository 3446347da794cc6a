"""Everything known to be wrong with a warehouse's data, one line a kind of fault, worst first."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ...schemas.wording import MOST_NAMED, counted, named
from ...warehouse.api import Warehouse
from .signal_job import STEP as SIGNAL_STEP
from .split_audit import audit_split, split_names
from .verdicts import REASON_SEPARATOR


class Finding(NamedTuple):
    """`affected` counts things of which there are `total`. `example` is a recording's id or a file's path."""

    corpus: str
    severity: str
    area: str
    code: str
    affected: int
    total: int
    message: str
    example: str | None = None


_SCHEMA = {name: pl.Int64 if name in ("affected", "total") else pl.String for name in Finding._fields}

_FILES = """
    SELECT severity = 'error', code, count(DISTINCT source_path), arg_min(message, (source_path, message)),
        min(source_path), (SELECT count(*) FROM sources WHERE corpus = $corpus)
    FROM ingest_issues WHERE corpus = $corpus AND severity <> 'info' GROUP BY severity, code
"""
_UNMEASURED = """
    SELECT recording_id FROM recordings
    ANTI JOIN (FROM derivations WHERE step = $step) USING (corpus, recording_id) WHERE corpus = $corpus
    UNION
    SELECT recording_id FROM segments
    ANTI JOIN alignment_quality USING (corpus, recording_id, tier) WHERE corpus = $corpus
    ORDER BY ALL
"""
# The first reason is the one that gave the verdict. `{rank}` puts the worst row of a kind first, as its example.
_REASONS = f"""
    WITH listed AS (
        SELECT *, unnest(string_split(codes, ' ')) AS code,
            unnest(string_split(reasons, '{REASON_SEPARATOR}')) AS reason
        FROM {{table}} WHERE corpus = ? AND verdict <> 'ok'
    ),
    reasons AS (SELECT *, verdict = 'bad' AND code = split_part(codes, ' ', 1) AS is_bad FROM listed)
    SELECT {{group}}, code, count(*), count_if(is_bad), list_sort(list_distinct(list({{name}}))),
        arg_min([recording_id, {{name}}, reason], (NOT is_bad, {{rank}}, recording_id, {{name}}))
    FROM reasons GROUP BY ALL
"""
_SIGNAL_RANK = """
    CASE code
        WHEN 'missing' THEN -missing_share WHEN 'flat' THEN -flat_share WHEN 'railed' THEN -railed_share
        WHEN 'clipped' THEN -clipped_share WHEN 'zero_rows' THEN -zero_rows WHEN 'dropped_packets' THEN -dropped_samples
        WHEN 'uneven_sampling' THEN -timing_jitter WHEN 'hum' THEN -hum_share WHEN 'spikes' THEN -spikes
        WHEN 'coarse' THEN effective_bits WHEN 'offset' THEN -offset_ratio WHEN 'drift' THEN -drift_ratio
        WHEN 'inactive' THEN activity_db ELSE -abs(ln(length_ratio))
    END
"""
_MISSING_TIERS = """
    SELECT tier, count(*) FILTER (score IS NULL), count(*), min(recording_id) FILTER (score IS NULL)
    FROM recordings CROSS JOIN (SELECT unnest(['word', 'phone']) AS tier)
    LEFT JOIN alignment_quality USING (corpus, recording_id, tier)
    WHERE corpus = ? GROUP BY tier HAVING count(score) BETWEEN count(*) / 2 AND count(*) - 1
"""
_COPIES = """
    SELECT other_corpus, labels_agree IS false, count(*), count(DISTINCT recording_id),
        min((recording_id, other_recording_id))
    FROM duplicates WHERE corpus = ? AND (corpus <> other_corpus OR recording_id < other_recording_id) GROUP BY ALL
"""


def findings(wh: Warehouse, corpus: str | None = None) -> pl.DataFrame:
    """The columns of `Finding`: bad before warn, then by the share affected."""
    if corpus is not None:
        wh.require_corpus(corpus)
    rows = []
    for name in wh.corpora() if corpus is None else [corpus]:
        total = wh.sql("SELECT count(*) FROM recordings WHERE corpus = ?", [name]).item()
        rows += [*_files(wh, name), *_tables(wh, name, total), *_signals(wh, name), *_labels(wh, name)]
        rows += [*_copies(wh, name, total), *_splits(wh, name, total)]
    rows.sort(key=lambda row: (row.severity != "bad", -row.affected / max(row.total, 1), row[:-1]))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def _files(wh: Warehouse, corpus: str) -> Iterator[Finding]:
    for refused, code, count, message, path, total in wh.sql(_FILES, {"corpus": corpus}).iter_rows():
        text = f"{counted(count, 'file')} {'refused' if refused else 'read with a warning'}. {message}"
        yield Finding(corpus, "bad" if refused else "warn", "files", code, count, max(total, count), text, path)


def _tables(wh: Warehouse, corpus: str, total: int) -> Iterator[Finding]:
    rules = wh.sql("SELECT table_name, expectation, observed, success FROM validations WHERE corpus = ?", [corpus])
    for table, expectation, observed, _ in rules.filter(~pl.col("success")).iter_rows():
        yield Finding(corpus, "bad", "tables", "invalid", 1, 1, f"In {table}, {expectation}: {observed}")
    if ids := wh.sql(_UNMEASURED, {"corpus": corpus, "step": SIGNAL_STEP})["recording_id"].to_list():
        text = f"{counted(len(ids), 'recording')} not measured yet. Run `myodb ingest` or `myodb run` again."
        yield Finding(corpus, "bad", "tables", "unmeasured", len(ids), total, text, ids[0])


def _signals(wh: Warehouse, corpus: str) -> Iterator[Finding]:
    total = wh.sql("SELECT count(*) FROM signal_quality WHERE corpus = ?", [corpus]).item()
    query = _REASONS.format(table="signal_quality", group="is_bad", name="channel", rank=_SIGNAL_RANK)
    for is_bad, code, count, _, names, (recording_id, channel, reason) in wh.sql(query, [corpus]).iter_rows():
        which = f"{count:,} of {counted(total, 'channel')}" + (f" ({named(names)})" if 1 < count < total else "")
        text = f"{which}{'. Worst' if count > 1 else ''}, {recording_id} {channel}: {reason}"
        yield Finding(corpus, "bad" if is_bad else "warn", "signal", code, count, total, text, recording_id)


def _labels(wh: Warehouse, corpus: str) -> Iterator[Finding]:
    totals = dict(wh.sql("SELECT tier, count(*) FROM alignment_quality WHERE corpus = ? GROUP BY ALL", [corpus]).rows())
    query = _REASONS.format(table="alignment_quality", group="tier", name="recording_id", rank="score")
    for tier, code, count, bad, names, (recording_id, _, reason) in wh.sql(query, [corpus]).iter_rows():
        which = f"Tier {tier}, {count:,} of {counted(totals[tier], 'recording')}"
        which += f" ({named(names)})" if 1 < count <= MOST_NAMED // 2 else ""
        which += f", {bad:,} bad" if 0 < bad < count else ""
        text = f"{which}{'. Worst' if count > 1 else ''}, {recording_id}: {reason}"
        yield Finding(corpus, "bad" if bad else "warn", "labels", code, count, totals[tier], text, recording_id)
    for tier, count, total, recording_id in wh.sql(_MISSING_TIERS, [corpus]).iter_rows():
        text = f"{count:,} of {counted(total, 'recording')} without a {tier} tier, such as {recording_id}"
        yield Finding(corpus, "warn", "labels", "missing_tier", count, total, text, recording_id)


def _copies(wh: Warehouse, corpus: str, total: int) -> Iterator[Finding]:
    for other_corpus, disagree, pairs, count, first in wh.sql(_COPIES, [corpus]).iter_rows():
        one, other = first.values()
        where = "" if other_corpus == corpus else f" with {other_corpus}"
        labels = " under different labels" if disagree else ""
        text = f"The same samples{labels} in {counted(pairs, 'pair')} of recordings{where}, such as {one} and {other}"
        severity, code = ("bad", "conflicting_labels") if disagree else ("warn", "duplicates")
        yield Finding(corpus, severity, "duplicates", code, count, total, text, one)


def _splits(wh: Warehouse, corpus: str, total: int) -> Iterator[Finding]:
    for name in split_names(wh, corpus):
        for (kind,), leaks in audit_split(wh, corpus, name).crossings.filter("leak").group_by("kind"):
            text = f"Split {name} has {counted(leaks.height, kind)} in more than one part, such as {leaks['value'][0]}"
            yield Finding(corpus, "bad", "splits", "leak", min(total, int(leaks["recordings"].sum())), total, text)


def advice(wh: Warehouse, corpus: str | None = None) -> pl.DataFrame:
    """Which labels to train on: `corpus`, `recommendation`, and the `sessions` that it holds for."""
    query = """
        SELECT corpus, recommendation, list(DISTINCT name ORDER BY name) FILTER (name <> '') AS sessions
        FROM (
            SELECT *, if(starts_with(session, subject), session, concat_ws('/', subject, session)) AS name
            FROM alignment_by_session WHERE $corpus IS NULL OR corpus = $corpus
        ) GROUP BY corpus, recommendation ORDER BY corpus, recommendation
    """
    return wh.sql(query, {"corpus": corpus}).with_columns(pl.col("sessions").fill_null([]))
