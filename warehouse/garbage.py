"""Deletes the files that neither the latest commit nor any open reader or live writer needs."""

from pathlib import Path

from .files import discard
from .locks import expire
from .manifest import OBJECTS, SNAPSHOTS, STAGING, TABLES, read_manifest, read_manifest_file, snapshot_path


def collect_garbage(root: Path) -> None:
    """Call with the write lock held."""
    latest = read_manifest(root)
    needed = {entry.path for entry in latest.entries}
    for path in (root / SNAPSHOTS).glob("[0-9]*.json"):
        if path != snapshot_path(root, latest.commit) and not expire(path):
            needed.update(entry.path for entry in read_manifest_file(path).entries)
    for folder in (TABLES, OBJECTS):
        for path in (root / folder).iterdir():
            if f"{folder}/{path.name}" not in needed:
                discard(path)
    for path in list((root / STAGING).iterdir()):
        if expire(path.with_suffix(".lease")):
            discard(path)
