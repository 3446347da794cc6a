"""`warehouse.duckdb`: a derived copy of the tables, for SQL clients that do not know the manifest."""

import logging
from pathlib import Path

import duckdb

from . import catalog
from .engine import open_engine
from .snapshot import Snapshot
from .writer import staging_area

log = logging.getLogger(__name__)

MIRROR = "warehouse.duckdb"
LARGEST_COPIED_BYTES = 32 << 20


def refresh_mirror(root: Path) -> None:
    """Built aside and renamed into place, so that a client holding the old file blocks nobody.

    Tables are copied, so the file survives a move of the warehouse; large ones are views of their Parquet files.
    """
    snapshot = Snapshot(root)
    manifest = snapshot.manifest
    try:
        with staging_area(root) as staging:
            with open_engine(staging / MIRROR, default_block_size="16384") as connection:
                for name in catalog.in_dependency_order(catalog.public_names(manifest), catalog.all_names(manifest)):
                    size = sum(part.size for part in manifest.parts_of(name))
                    kind = "VIEW" if name in catalog.views() or size > LARGEST_COPIED_BYTES else "TABLE"
                    connection.execute(
                        f"CREATE {kind} {catalog.quote(name)} AS {catalog.select_for(name, root, manifest)}"
                    )
            (staging / MIRROR).replace(root / MIRROR)
    except (OSError, duckdb.Error) as error:
        log.warning("%s was not refreshed (%s). The warehouse itself is up to date.", root / MIRROR, error)
