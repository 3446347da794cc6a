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
# The file is made anew after each ingest. Past this many recordings, copying their rows would take longer than adding
# a few more does.
MOST_COPIED_RECORDINGS = 20_000
# Where the warehouse was when views of its files were made: they name them by absolute path.
_HOME = f"{MIRROR}.home"


def refresh_mirror(root: Path) -> None:
    """Built aside and renamed into place, so that a client holding the old file blocks nobody.

    Its modification time is that of the commit it shows, which tells whether it is current without opening it.
    """
    root = root.resolve()
    snapshot, mirror = Snapshot(root), root / MIRROR
    if snapshot.manifest.committed_at is None:
        return
    committed = datetime.fromisoformat(snapshot.manifest.committed_at).timestamp()
    linked = _linked_tables(snapshot.manifest)
    has_moved = bool(linked) and not ((root / _HOME).exists() and (root / _HOME).read_bytes() == bytes(root))
    if mirror.exists() and abs(mirror.stat().st_mtime - committed) < 1e-3 and not has_moved:
        return
    try:
        with staging_area(root) as staging:
            _build(staging / MIRROR, root, snapshot.manifest, linked)
            os.utime(staging / MIRROR, (committed, committed))
            (staging / MIRROR).replace(mirror)
        if has_moved:
            (root / _HOME).write_bytes(bytes(root))
    except (OSError, duckdb.Error) as error:
        log.warning("%s was not refreshed (%s). The warehouse itself is up to date.", mirror, error)


def _linked_tables(manifest: Manifest) -> set[str]:
    """Tables are copied, so the file survives a move of the warehouse; large ones are views of their Parquet files."""
    has_many = sum(part.rows for part in manifest.parts_of("recordings")) > MOST_COPIED_RECORDINGS
    linked = set()
    for name in catalog.public_names(manifest):
        parts = manifest.parts_of(name)
        is_long = has_many and sum(part.rows for part in parts) > MOST_COPIED_RECORDINGS
        if is_long or sum(part.size for part in parts) > LARGEST_COPIED_BYTES:
            linked.add(name)
    return linked


def _build(path: Path, root: Path, manifest: Manifest, linked: set[str]) -> None:
    with open_engine(path, default_block_size="16384") as connection:
        connection.begin()
        for name in catalog.in_dependency_order(catalog.public_names(manifest), catalog.all_names(manifest)):
            kind = "VIEW" if name in catalog.views() or name in linked else "TABLE"
            connection.execute(f"CREATE {kind} {catalog.quote(name)} AS {catalog.select_for(name, root, manifest)}")
        connection.commit()
