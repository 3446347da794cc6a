"""`warehouse.duckdb`: a derived copy of the tables, for SQL clients that do not know the manifest."""

import logging
import os
from datetime import datetime
from pathlib import Path

import duckdb

from . import catalog
from .engine import open_engine
from .manifest import Manifest
from .snapshot import Snapshot
from .writer import staging_area

log = logging.getLogger(__name__)

MIRROR = "warehouse.duckdb"
LARGEST_COPIED_BYTES = 32 << 20


def refresh_mirror(root: Path) -> None:
    """Built aside and renamed into place, so that a client holding the old file blocks nobody.

    Its modification time is that of the commit it shows, which tells whether it is current without opening it.
    """
    snapshot, mirror = Snapshot(root), root / MIRROR
    if snapshot.manifest.committed_at is None:
        return
    committed = datetime.fromisoformat(snapshot.manifest.committed_at).timestamp()
    if mirror.exists() and abs(mirror.stat().st_mtime - committed) < 1e-3:
        return
    try:
        with staging_area(root) as staging:
            _build(staging / MIRROR, root, snapshot.manifest)
            os.utime(staging / MIRROR, (committed, committed))
            (staging / MIRROR).replace(mirror)
    except (OSError, duckdb.Error) as error:
        log.warning("%s was not refreshed (%s). The warehouse itself is up to date.", mirror, error)


def _build(path: Path, root: Path, manifest: Manifest) -> None:
    """Tables are copied, so the file survives a move of the warehouse; large ones are views of their Parquet files."""
    with open_engine(path, default_block_size="16384") as connection:
        connection.begin()
        for name in catalog.in_dependency_order(catalog.public_names(manifest), catalog.all_names(manifest)):
            size = sum(part.size for part in manifest.parts_of(name))
            kind = "VIEW" if name in catalog.views() or size > LARGEST_COPIED_BYTES else "TABLE"
            connection.execute(f"CREATE {kind} {catalog.quote(name)} AS {catalog.select_for(name, root, manifest)}")
        connection.commit()
