"""What goes into a reader and what comes out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from ...schemas.recording import Recording
from ..phonetics.lexicon import Pronunciation

STRAY = "stray"
_SPLITS = {"train": "train", "training": "train", "test": "test", "testing": "test"}
_SPLITS |= dict.fromkeys(("dev", "val", "valid", "validation"), "dev")


@dataclass(frozen=True)
class Source:
    """One unit of reading.

    companions: the other files that are read with `path`, such as its alignments.
    context: what the corpus says about it elsewhere, such as its split.
    format: set where the layout gives it away; None leaves it to the content.
    """

    root: Path
    path: Path
    companions: tuple[Path, ...] = ()
    context: dict[str, str] = field(default_factory=dict)
    format: str | None = None

    @property
    def relative(self) -> str:
        """The path from the root, with `/` on every system."""
        return relative_to(self.root, self.path)


class Issue(NamedTuple):
    """Something to tell the user about a file. `error` means that it was refused."""

    severity: Literal["error", "warning", "info"]
    code: str
    message: str


@dataclass
class Reading:
    """What one source holds. `format` is None for a file that was passed over or refused."""

    format: str | None
    recordings: list[Recording] = field(default_factory=list)
    issues: list[Issue] = field(default_factory=list)
    lexicon: list[Pronunciation] = field(default_factory=list)


def companion_source(root: Path, path: Path) -> Source:
    """Stands for a file that is read with a recording, so that it is never one itself."""
    return Source(root, path, context={"companion": "yes"}, format=STRAY)


def split_named(name: str) -> str | None:
    """`train`, `dev` or `test` for their usual spellings."""
    return _SPLITS.get(name.lower())


def by_folder(paths: Iterable[Path]) -> dict[Path, list[Path]]:
    """Grouped by their parts, because making and hashing each one's `parent` takes five times as long."""
    groups: dict[tuple[str, ...], list[Path]] = {}
    for path in paths:
        groups.setdefault(path.parts[:-1], []).append(path)
    return {members[0].parent: members for members in groups.values()}


def relative_to(root: Path, path: Path) -> str:
    text = "/".join(path.parts[len(root.parts) :])
    return text if text.isascii() else text.encode(errors="surrogateescape").decode(errors="replace")
