"""What follows every ingest, and whether any of it is due."""

from collections.abc import Iterator

from ..schemas.thresholds import QualityThresholds
from ..warehouse.api import Warehouse
from .ingest import IngestPlan
from .jobs import Job
from .quality import quality_jobs
from .validation.audit import audit_job


def checking_jobs(wh: Warehouse, corpus: str, thresholds: QualityThresholds) -> Iterator[Job]:
    """Lazy: each job is planned from what the one before committed."""
    if wh.snapshot.manifest.parts_of("recordings", corpus):
        yield from quality_jobs(wh, corpus, thresholds)
        yield audit_job(wh, corpus)


def has_work(wh: Warehouse, plan: IngestPlan, thresholds: QualityThresholds) -> bool:
    """False spares a command the seconds that Prefect takes to start."""
    return bool(plan.job.batches) or any(job.batches for job in checking_jobs(wh, plan.request.corpus, thresholds))
