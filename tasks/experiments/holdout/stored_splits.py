"""Splits as rows of the `splits` table."""

from pathlib import Path

from ....schemas.errors import UsageError, suggest
from ....warehouse.api import Warehouse
from ....warehouse.change import Change
from ....warehouse.validation import require_valid
from ....warehouse.writer import transaction
from ...reading.sheets import read_sheet
from .assignment import METHODS, assign_parts
from .index import copies_in

KEPT_BY_INGEST = CORPUS_SPLIT, CORPUS_DEV_SPLIT = "corpus", "corpus-dev"
NO_SPLIT = "none"


def make_split(
    wh: Warehouse, corpus: str, name: str, by: str, *, test: float = 0.2, dev: float = 0.0, seed: int = 0
) -> None:
    """Store a split, in place of any of that name. See `assign_parts`."""
    _require_free(name)
    if by not in METHODS:
        raise UsageError(f"Cannot split by '{by}'. {suggest(by, METHODS)}")
    if not (0 <= test < 1 and 0 <= dev < 1):
        raise UsageError("The test and dev shares must be at least 0 and below 1, such as 0.2.")
    wh.require_corpus(corpus)
    with transaction(wh.root) as change, wh.pinned() as view:
        stage_split(view, change, corpus, name, by, test=test, dev=dev, seed=seed)
        require_valid(change)


def stage_split(
    wh: Warehouse, change: Change, corpus: str, name: str, by: str, *, test: float = 0, dev: float = 0, seed: int = 0
) -> None:
    recordings = wh.table("recordings", corpus)
    copies = copies_in(wh, corpus) if test or dev else []
    parts = assign_parts(recordings, by, test=test, dev=dev, seed=seed, copies=copies)
    shared = {"name": name, "method": by, "seed": None if by == "time" or (by == "corpus" and not dev) else seed}
    rows = [shared | {"recording_id": recording_id, "part": part} for recording_id, part in sorted(parts.items())]
    change.replace("splits", corpus, rows, name=[name])
    change.depends_on(corpus, dict(recordings.select("recording_id", "content_hash").iter_rows()))


def import_split(wh: Warehouse, corpus: str, name: str, path: Path) -> None:
    """Store a split made elsewhere, from a table with the columns `recording_id` and `part`."""
    _require_free(name)
    sheet = read_sheet(wh, corpus, path, {"part": ("part", "split", "set")})
    pairs = sorted({(row["recording_id"], row["part"].lower()) for row in sheet.rows.values()})
    rows = [
        {"name": name, "method": "file", "recording_id": recording_id, "part": part} for recording_id, part in pairs
    ]
    with transaction(wh.root) as change:
        change.replace("splits", corpus, rows, name=[name])
        change.depends_on(corpus, sheet.content_hashes)
        require_valid(change)


def _require_free(name: str) -> None:
    if not name.strip() or name in KEPT_BY_INGEST:
        raise UsageError(f"'{name}' cannot name your split: ingest keeps `corpus` and `corpus-dev`. Choose another.")
