"""The manifest: the one small file that says which data files make up the warehouse."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..schemas.errors import MyodbError

FORMAT_VERSION = 1
# A reader of version 1 would take stored counts for values, so a warehouse has this version while it holds any.
COUNTS_FORMAT_VERSION = 2

MANIFEST = "manifest.json"
TABLES = "tables"
OBJECTS = "objects"
SNAPSHOTS = "snapshots"
STAGING = "staging"
FOLDERS = (TABLES, OBJECTS, SNAPSHOTS, STAGING)

FEATURE_PREFIX = "features_"


@dataclass(frozen=True)
class Part:
    """A Parquet file with some of one corpus's rows of one table."""

    name: str
    table: str
    corpus: str
    rows: int
    size: int
    sha256: str

    @property
    def path(self) -> str:
        return f"{TABLES}/{self.name}"


@dataclass(frozen=True)
class Folder:
    """A Zarr array, alive while a row of `table` names it; or, with no table, an artifact found by its `label`.

    holds_counts: its integers are samples only after the `scales` of their rows in `streams`.
    """

    name: str
    corpus: str
    size: int
    sha256: str
    table: str | None = None
    shape: list[int] | None = None
    dtype: str | None = None
    label: str | None = None
    holds_counts: bool = False

    @property
    def path(self) -> str:
        return f"{OBJECTS}/{self.name}"


@dataclass
class Manifest:
    commit: int = 0
    committed_at: str | None = None
    parts: list[Part] = field(default_factory=list)
    folders: list[Folder] = field(default_factory=list)

    def parts_of(self, table: str, corpus: str | None = None) -> list[Part]:
        return [part for part in self.parts if part.table == table and corpus in (None, part.corpus)]

    @property
    def entries(self) -> list[Part | Folder]:
        return [*self.parts, *self.folders]

    @property
    def format_version(self) -> int:
        """The lowest that describes it, so that older releases open all that they can read."""
        return COUNTS_FORMAT_VERSION if any(folder.holds_counts for folder in self.folders) else FORMAT_VERSION

    def encode(self) -> bytes:
        header = {"format": "myodb", "format_version": self.format_version}
        return json.dumps(header | vars(self), default=_fields, indent=1).encode()


def _fields(entry: Part | Folder) -> dict[str, Any]:
    """Version 1 allows no field that it does not know."""
    return {name: value for name, value in vars(entry).items() if name != "holds_counts" or value}


def snapshot_path(root: Path, commit: int) -> Path:
    return root / SNAPSHOTS / f"{commit:09d}.json"


def read_manifest(root: Path) -> Manifest:
    """A folder that no writer has touched yet reads as an empty warehouse."""
    used = any((root / folder).exists() for folder in FOLDERS)  # First: a writer makes these after the manifest.
    try:
        return read_manifest_file(root / MANIFEST)
    except FileNotFoundError:
        if used:
            raise MyodbError(
                f"{root} has no {MANIFEST}. If it is a warehouse, copy the newest file in its {SNAPSHOTS} folder to "
                f"{MANIFEST} or restore a backup; if not, choose another folder with --warehouse."
            ) from None
        return Manifest()
    except NotADirectoryError:
        raise MyodbError(f"{root} is a file, not a warehouse. Give the warehouse's folder.") from None


def read_manifest_file(path: Path) -> Manifest:
    try:
        fields: dict[str, Any] = json.loads(path.read_bytes())
        if fields["format"] != "myodb":
            raise ValueError(fields["format"])
        if fields["format_version"] > COUNTS_FORMAT_VERSION:
            raise MyodbError(
                f"{path.parent} has format version {fields['format_version']}, and this myodb reads up to "
                f"{COUNTS_FORMAT_VERSION}. Upgrade myodb. Nothing was changed."
            )
        parts = [Part(**part) for part in fields["parts"]]
        folders = [Folder(**folder) for folder in fields["folders"]]
        if any(Path(name).name != name for name in [p.name for p in parts] + [f.name for f in folders]):
            raise ValueError("a name that leaves the warehouse")
        return Manifest(fields["commit"], fields["committed_at"], parts, folders)
    except (ValueError, KeyError, TypeError):
        raise MyodbError(
            f"{path} is damaged or is not a myodb manifest. Replace it with the newest file in the {SNAPSHOTS} "
            "folder beside it, restore a backup, or choose another folder with --warehouse."
        ) from None
