"""What is wrong with the data: signals, labels, copies and subjects."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...schemas.thresholds import QualityThresholds
    from ...warehouse.api import Warehouse
    from ..jobs import Job


def quality_jobs(wh: "Warehouse", corpus: str, thresholds: "QualityThresholds | None" = None) -> Iterator["Job"]:
    """What is measured after an ingest. Run each job before asking for the next: it is planned on what is stored."""
    from ...schemas.thresholds import QualityThresholds
    from .alignment_job import alignment_job
    from .duplicates_job import duplicates_job
    from .signal_job import signal_job
    from .subjects_job import subjects_job

    thresholds = thresholds or QualityThresholds()
    yield signal_job(wh, corpus, thresholds.signal)
    yield duplicates_job(wh, corpus)
    yield subjects_job(wh, corpus)
    yield alignment_job(wh, corpus, thresholds.alignment)
