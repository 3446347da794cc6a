"""Where an export goes: never over something by accident, and never half written."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...schemas.errors import MyodbError, UsageError


@contextmanager
def new_file(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """A draft's path; it takes the place of `path` when the block ends without an error."""
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Give a file's name.")
    if path.exists() and not overwrite:
        raise MyodbError(f"{path} exists. Choose another name, or add --overwrite.")
    with _draft_beside(path) as draft:
        yield draft


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise MyodbError(f"{path} exists and is not an empty folder. Choose a new folder.")
    with _draft_beside(path.resolve()) as draft:
        draft.mkdir()
        yield draft


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".myodb-") as folder:
        draft = Path(folder) / path.name
        yield draft
        if path.is_dir():  # Empty, and perhaps someone's working folder: fill it rather than replace it.
            for entry in draft.iterdir():
                entry.replace(path / entry.name)
        else:
            draft.replace(path)


def relative_paths(recording_ids: Iterable[str]) -> dict[str, str]:
    """A distinct, harmless relative path for each id. Its folders are kept."""

    def harmless(name: str) -> str:
        steps = (re.sub(r'[\x00-\x1f<>:"\\|?*]', "_", step)[:100] for step in name.split("/"))
        return "/".join(step if step.strip(". ") else "_" for step in steps)

    return distinct({name: harmless(name) for name in recording_ids}, "_")


def distinct(proposed: dict[str, str], separator: str) -> dict[str, str]:
    """Number the values that would collide, also on a file system that ignores case."""
    taken: set[str] = set()
    final = {}
    for key, wish in proposed.items():
        value, copies = wish, 1
        while value.casefold() in taken:
            copies += 1
            value = f"{wish}{separator}{copies}"
        taken.add(value.casefold())
        final[key] = value
    return final
