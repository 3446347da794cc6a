"""BIDS file names, such as `sub-01_task-grip_emg.edf`, and which sidecars a file inherits."""

import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

_NAME = re.compile(r"(?P<entities>(?:[a-z]+-[^_]+_)*)(?P<ending>[A-Za-z]+\.[a-z.]+)")

Entities = frozenset[tuple[str, str]]


class Name(NamedTuple):
    """`entities` are pairs such as ("sub", "01"); `ending` is the suffix with the extension."""

    entities: Entities
    ending: str

    def entity(self, key: str) -> str | None:
        return dict(self.entities).get(key)

    def without(self, key: str) -> "Name":
        return self._replace(entities=frozenset(pair for pair in self.entities if pair[0] != key))


@lru_cache(maxsize=1 << 16)
def parse_name(name: str) -> Name:
    """A name that is not BIDS's has no entities and no ending."""
    found = _NAME.fullmatch(name)
    if not found:
        return Name(frozenset(), "")
    pairs = (entity.partition("-") for entity in found["entities"].split("_")[:-1])
    return Name(frozenset((key, value) for key, _, value in pairs), found["ending"])


def inherited(path: Path, ending: str, sidecars: Iterable[Path]) -> list[Path]:
    """Those with this ending and no entity that `path` lacks. Each overrides the ones before it."""
    entities = parse_name(path.name).entities
    names = {sidecar: parse_name(sidecar.name) for sidecar in sidecars}
    fitting = [sidecar for sidecar, name in names.items() if name.ending == ending and name.entities <= entities]
    return sorted(fitting, key=lambda sidecar: (len(sidecar.parts), len(names[sidecar].entities)))
