"""What an ingest came to, read back from the warehouse so that it holds wherever the batches ran."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...warehouse.api import Warehouse
from ...warehouse.writer import transaction
from .plan import IngestPlan
from .staging import clash_message


@dataclass(frozen=True)
class IngestReport:
    """Counts of files, and the corpus's size afterwards.

    issues: errors of every file found, even an unchanged one; warnings and notes of those just read.
    """

    corpus: str
    read: int
    unchanged: int
    waiting: list[str]
    issues: pl.DataFrame
    recordings: int
    duration_s: float

    @property
    def errors(self) -> pl.DataFrame:
        return self.issues.filter(severity="error")

    @property
    def summary(self) -> str:
        counts = {
            "read": self.read,
            "unchanged": self.unchanged,
            "refused": self.errors["source_path"].n_unique(),
            "still being written": len(self.waiting),
        }
        files = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) or "none found"
        plural = "" if self.recordings == 1 else "s"
        return f"{self.corpus}: {self.recordings:,} recording{plural}, {duration(self.duration_s)}. Files: {files}."


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def finish_ingest(wh: Warehouse, plan: IngestPlan) -> IngestReport:
    corpus = plan.request.corpus
    _record_shadowed(wh, plan)
    _forget_vanished_refusals(wh, plan)
    sources = wh.table("sources", corpus).filter(pl.col("source_path").is_in(list(plan.seen)))
    stat_hashes = dict(sources.select("source_path", "stat_hash").iter_rows())
    waiting = sorted(path for path in plan.changed if stat_hashes.get(path, "") not in (None, plan.seen[path]))
    current = sources.filter(~pl.col("source_path").is_in(waiting))
    just_read = pl.col("source_path").is_in(list(plan.changed))
    issues = wh.table("ingest_issues", corpus).join(current, on="source_path", how="semi")
    with_data = current.filter(~pl.col("refused"), pl.col("n_recordings") > 0)
    read = with_data.filter(just_read).height
    durations = wh.table("recordings", corpus, ["duration_s"]).to_series()
    issues = issues.filter(just_read | (pl.col("severity") == "error")).sort("source_path")
    return IngestReport(corpus, read, with_data.height - read, waiting, issues, len(durations), float(durations.sum()))


_SHADOWED = """
    SELECT s.* FROM (FROM sources WHERE corpus = $1 AND NOT refused) s
    LEFT JOIN (SELECT source_path, count(*) AS n FROM recordings WHERE corpus = $1 GROUP BY ALL) USING (source_path)
    WHERE coalesce(n, 0) < n_recordings
"""


def _record_shadowed(wh: Warehouse, plan: IngestPlan) -> None:
    """Batches that run at once cannot see each other's ids; the later commit wins, and the loser is told here."""
    corpus = plan.request.corpus
    if not plan.job.batches:
        return
    lost = wh.sql(_SHADOWED, [corpus]).filter(pl.col("source_path").is_in(list(plan.changed)))
    if paths := lost["source_path"].to_list():
        error = {"severity": "error", "code": "same_id"}
        issues = [
            error | {"source_path": path, "message": clash_message(corpus, path, "its id", "another file")}
            for path in paths
        ]
        with transaction(wh.root) as change:
            change.replace("sources", corpus, lost.with_columns(refused=True, stat_hash=None), source_path=paths)
            change.replace("ingest_issues", corpus, issues, source_path=paths)


def _forget_vanished_refusals(wh: Warehouse, plan: IngestPlan) -> None:
    """Deleting or excluding a bad file settles its error. An empty folder may be an unmounted share, and does not."""
    corpus, root = plan.request.corpus, plan.request.root
    refused = wh.sql("SELECT source_path, root FROM sources WHERE corpus = ? AND refused", [corpus])
    gone = [
        path
        for path, folder in refused.iter_rows()
        if Path(folder) == root and path not in plan.seen and not (plan.request.only and (root / path).exists())
    ]
    if gone and plan.seen:
        with transaction(wh.root) as change:
            change.delete("sources", corpus, source_path=gone)
            change.delete("ingest_issues", corpus, source_path=gone)
