"""What people add to a stored corpus: their splits and their ratings."""

from pathlib import Path

from prefect import flow

from ..tasks.experiments.holdout.stored_splits import import_split, make_split
from ..tasks.quality.ratings import import_ratings
from ..warehouse.api import Warehouse
from ..warehouse.mirror import refresh_mirror


@flow(name="make-split", flow_run_name="{corpus}", persist_result=False)
def make_split_flow(warehouse: Path, corpus: str, name: str, by: str, test: float, dev: float, seed: int) -> None:
    with Warehouse(warehouse) as wh:
        make_split(wh, corpus, name, by, test=test, dev=dev, seed=seed)
    refresh_mirror(warehouse)


@flow(name="import-split", flow_run_name="{corpus}", persist_result=False)
def import_split_flow(warehouse: Path, corpus: str, name: str, path: Path) -> None:
    with Warehouse(warehouse) as wh:
        import_split(wh, corpus, name, path)
    refresh_mirror(warehouse)


@flow(name="import-ratings", flow_run_name="{corpus}", persist_result=False)
def import_ratings_flow(warehouse: Path, corpus: str, path: Path) -> int:
    """Gives the number of ratings stored."""
    with Warehouse(warehouse) as wh:
        count = import_ratings(wh, corpus, path)
    refresh_mirror(warehouse)
    return count
