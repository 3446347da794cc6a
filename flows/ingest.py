"""Raw files to validated tables and their quality."""

from pathlib import Path

from prefect import flow

from ..schemas.thresholds import QualityThresholds
from ..tasks.ingest import IngestReport, IngestRequest, finish_ingest, plan_ingest
from ..tasks.upkeep import checking_jobs
from ..warehouse.api import Warehouse
from ..warehouse.mirror import refresh_mirror
from .execution import execute
from .summary import publish_summary


@flow(name="ingest-corpus", flow_run_name="{request.corpus}", persist_result=False)
def ingest_flow(
    warehouse: Path, request: IngestRequest, thresholds: QualityThresholds | None = None, cluster: str | None = None
) -> IngestReport:
    with Warehouse(warehouse) as wh:
        plan = plan_ingest(wh, request)
        execute(wh, [plan.job], cluster)
        report = finish_ingest(wh, plan)
        quality_flow(wh.root, request.corpus, thresholds, cluster)
    publish_summary("ingest-corpus", [report.summary, *report.errors["message"].head(50)])
    return report


@flow(name="measure-quality", flow_run_name="{corpus}", persist_result=False)
def quality_flow(
    warehouse: Path, corpus: str, thresholds: QualityThresholds | None = None, cluster: str | None = None
) -> None:
    with Warehouse(warehouse) as wh:
        execute(wh, checking_jobs(wh, corpus, thresholds or QualityThresholds()), cluster)
    refresh_mirror(wh.root)
