"""Keeps the number of files low, however small the commits, and gives back the room of deleted samples."""

from collections import Counter, defaultdict

from ..schemas.tables.core import STREAMS
from .change import Change
from .draft import Draft
from .manifest import Folder, Part
from .packs import ROLES, pack
from .parts import read_parts

SMALL_PART_BYTES = 8 << 20
MOST_SMALL_PARTS = 3
SMALL_ARRAY_BYTES = 1 << 20
MOST_SMALL_ARRAYS = 12


def compact(draft: Draft, change: Change) -> None:
    touched = {part.corpus for part in change.parts if part.table == "streams"}
    for corpus in touched | {corpus for table, corpus in draft.thinned if table == "streams"}:
        _repack_signals(draft, Change(change.staging), corpus, least_alive=1.0 if change.erase_samples else 0.5)
    _merge_small_parts(draft)


def _merge_small_parts(draft: Draft) -> None:
    groups: dict[tuple[str, str], list[Part]] = defaultdict(list)
    for part in draft.manifest.parts:
        if part.size < SMALL_PART_BYTES:
            groups[part.table, part.corpus].append(part)
    for parts in groups.values():
        if len(parts) > MOST_SMALL_PARTS:
            # A part that outweighs the newer ones together stays, so that a row is rewritten only a few times.
            while len(parts) > 2 and parts[0].rows > sum(part.rows for part in parts[1:]):
                parts = parts[1:]
            draft.swap(parts, read_parts(draft.root, parts))


def _repack_signals(draft: Draft, repacked: Change, corpus: str, least_alive: float) -> None:
    arrays = [f for f in draft.manifest.folders if (f.table, f.corpus) == ("streams", corpus)]
    small = [array for array in arrays if array.size < SMALL_ARRAY_BYTES]
    if len(small) <= MOST_SMALL_ARRAYS and ("streams", corpus) not in draft.thinned:
        return
    from .arrays import open_array, read_span

    rows = draft.rows("streams", corpus).to_dicts()
    users = defaultdict(list)
    for row in rows:
        for role in ROLES:
            users[row[f"{role}_array"]].append((role, row))
    kind = {array.name: (users[array.name][0][0], array.dtype, _shape(array)[0]) for array in arrays}
    crowds = Counter(kind[array.name] for array in small)
    groups: dict[object, list[Folder]] = defaultdict(list)
    for array in arrays:
        if array in small and crowds[kind[array.name]] > MOST_SMALL_ARRAYS:
            groups[kind[array.name]].append(array)
        elif sum(row["n_samples"] for _, row in users[array.name]) < least_alive * _shape(array)[1]:
            groups[array.name].append(array)
    for group in groups.values():
        members = []
        for array in group:
            values = read_span(draft.root, open_array(draft.root, array), ...)
            for role, row in users[array.name]:
                members.append((row, values[:, row[f"{role}_offset"] :][:, : row["n_samples"]]))
            draft.manifest.folders.remove(array)
        pack(repacked, corpus, kind[group[0].name][0], members)
    if groups:
        draft.adopt(repacked)
        draft.swap(draft.manifest.parts_of("streams", corpus), STREAMS.frame(rows))


def _shape(array: Folder) -> list[int]:
    return array.shape or [0, 0]
