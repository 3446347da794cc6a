"""Deliberate deletion."""

from pathlib import Path

from prefect import flow

from ..warehouse.api import Warehouse
from ..warehouse.mirror import refresh_mirror
from ..warehouse.removal import Removal, stage_removal
from ..warehouse.writer import transaction


@flow(name="remove", flow_run_name="{removal.corpus}", persist_result=False)
def remove_flow(warehouse: Path, removal: Removal) -> None:
    with transaction(warehouse) as change, Warehouse(warehouse) as wh:
        stage_removal(wh, change, removal)
    refresh_mirror(warehouse)
