"""Checks every file of the latest commit against its checksum."""

from dataclasses import dataclass
from pathlib import Path

from .files import checksum, size_of
from .manifest import Folder, Part
from .snapshot import Snapshot


@dataclass(frozen=True)
class Damage:
    """path: relative to the warehouse. holds: what is lost with it."""

    path: str
    holds: str
    problem: str


def verify(root: Path) -> list[Damage]:
    snapshot = Snapshot(root)
    problems = ((entry, _problem(root / entry.path, entry)) for entry in snapshot.manifest.entries)
    return [Damage(entry.path, _holds(entry), problem) for entry, problem in problems if problem]


def _problem(path: Path, entry: Part | Folder) -> str | None:
    try:
        if (size := size_of(path)) != entry.size:
            return f"{size:,} bytes where {entry.size:,} were written"
        return "checksum differs" if checksum(path) != entry.sha256 else None
    except FileNotFoundError:
        return "missing"
    except OSError as error:
        return f"unreadable: {error.strerror}"


def _holds(entry: Part | Folder) -> str:
    if isinstance(entry, Part):
        return f"{entry.rows:,} rows of {entry.table} in corpus '{entry.corpus}'"
    if entry.label:
        return f"the stored files of {entry.label}"
    return f"{'signals' if entry.table == 'streams' else f'values of {entry.table}'} in corpus '{entry.corpus}'"
