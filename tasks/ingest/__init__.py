"""Raw files into the warehouse: plan what changed, read it in batches, report."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ...schemas.recording import Recording
from ...schemas.settings import CorpusSettings
from ...warehouse.api import Warehouse
from ..jobs import Job, run_job
from .plan import IngestPlan, IngestRequest, plan_ingest
from .report import IngestReport, finish_ingest

__all__ = ["IngestPlan", "IngestReport", "IngestRequest", "finish_ingest", "ingest_path", "plan_ingest"]


def ingest_path(
    wh: Warehouse, path: str | os.PathLike[str], corpus: str | None = None, settings: CorpusSettings | None = None
) -> IngestReport:
    """Ingest a file or folder in this thread, without Prefect and without the quality steps."""
    path = Path(path).resolve()
    root = path.parent if path.is_file() else path
    only = None if path == root else path
    request = IngestRequest(corpus=corpus or root.name, root=root, only=only, settings=settings or CorpusSettings())
    plan = plan_ingest(wh, request)
    run_job(wh, plan.job)
    return finish_ingest(wh, plan)


def store_recordings(wh: Warehouse, corpus: str, recordings: Sequence[Recording]) -> None:
    """Store recordings that have no raw file."""
    from .staging import stage_unsourced

    run_job(wh, Job("Storing", [partial(stage_unsourced, corpus, recordings)]))
