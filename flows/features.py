"""A corpus to a table of windowed features."""

from collections.abc import Sequence
from pathlib import Path

from prefect import flow

from ..tasks.experiments.recipes.feature_specs import load_feature_spec
from ..tasks.signal.features import feature_job
from ..warehouse.api import Warehouse
from ..warehouse.mirror import refresh_mirror
from .execution import execute


@flow(name="build-features", flow_run_name="{corpus}", persist_result=False)
def features_flow(
    warehouse: Path,
    corpus: str,
    recipe: str,
    overrides: Sequence[str] = (),
    name: str | None = None,
    cluster: str | None = None,
) -> int:
    """Gives the number of batches built: 0 if the table was current."""
    default_name, spec = load_feature_spec(recipe, overrides)
    with Warehouse(warehouse) as wh:
        built = execute(wh, [feature_job(wh, corpus, name or default_name, spec)], cluster)
    refresh_mirror(wh.root)
    return built
