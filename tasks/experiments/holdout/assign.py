"""Which part each recording goes to. The same recordings and seed give the same parts, in any row order."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from ....schemas.errors import UsageError
from ...phonetics.words import plain_transcript

METHODS = ("corpus", "subject", "session", "transcript", "recording", "time")

Row = Mapping[str, Any]
Group = list[str]
Copies = Sequence[tuple[str, str]]


def assign_parts(
    recordings: pl.DataFrame, by: str, *, test: float = 0.2, dev: float = 0.0, seed: int = 0, copies: Copies = ()
) -> dict[str, str]:
    """Each recording's part. `test` is a share of all recordings, `dev` a share of the others.

    `copies` are pairs of duplicates, which stay together. The corpus's own parts stand as they are: with
    `by="corpus"`, only `dev` is cut, from its training part, by transcript where there is one.
    """
    rows = recordings.to_dicts()
    if by == "corpus":
        parts = {row["recording_id"]: row["split"] for row in rows if row["split"] is not None}
        if not parts:
            raise UsageError("This corpus has no split of its own. Split it by subject, session or transcript.")
        rows = [row for row in rows if row["split"] == "train"]
    else:
        parts = {row["recording_id"]: "train" for row in rows}
    for part, share in (("test", 0 if by == "corpus" else test), ("dev", dev)):
        if share:
            held = _latest(rows, share, copies) if by == "time" else _hold_out(_groups(rows, by, copies), share, seed)
            if not 0 < len(held) < len(rows):
                unit = {"corpus": "transcripts", "time": "recordings in a session"}.get(by, f"{by}s")
                raise UsageError(f"There are too few {unit} to cut a {part} part. Split by something else.")
            parts |= dict.fromkeys(held, part)
            rows = [row for row in rows if row["recording_id"] not in held]
    return parts


def _key(row: Row, by: str) -> Hashable:
    if by == "corpus":
        return plain_transcript(row["transcript"]) or ("recording", row["recording_id"])
    value = (
        plain_transcript(row["transcript"]) if by == "transcript" else row["recording_id" if by == "recording" else by]
    )
    if value is None:
        raise UsageError(
            f"Recording '{row['recording_id']}' has no {by}. Ingest with a path pattern that gives it, "
            "or split by something else."
        )
    return (row["subject"], value) if by == "session" else value


def _groups(rows: Sequence[Row], by: str, copies: Copies) -> list[Group]:
    """The recordings that share a key, with the groups of two copies merged."""
    keys = {row["recording_id"]: _key(row, by) for row in rows}
    parents: dict[Hashable, Hashable] = {key: key for key in keys.values()}

    def root(key: Hashable) -> Hashable:
        while parents[key] != key:
            parents[key] = parents[parents[key]]
            key = parents[key]
        return key

    for one, other in copies:
        if one in keys and other in keys:
            parents[root(keys[one])] = root(keys[other])
    groups: dict[Hashable, Group] = defaultdict(list)
    for recording_id in sorted(keys):
        groups[root(keys[recording_id])].append(recording_id)
    return list(groups.values())


def _hold_out(groups: Sequence[Group], share: float, seed: int) -> set[str]:
    """Whole groups, about `share` of the recordings.

    Groups of like size are shuffled and dealt out together, so that both sides get their share of the transcripts
    that everyone spoke and of those spoken once.
    """

    def order(group: Group) -> tuple[int, bytes]:
        return -len(group).bit_length(), hashlib.sha256(f"{seed} {group[0]}".encode()).digest()

    dealt, held, seen = sorted(groups, key=order), set[str](), 0
    for group in dealt:
        seen += len(group)
        if len(held) + len(group) / 2 <= share * seen:
            held.update(group)
    if dealt and not held:
        return set(dealt[-1])
    return held.difference(dealt[-1]) if dealt and len(held) == seen else held


def _latest(rows: Sequence[Row], share: float, copies: Copies) -> set[str]:
    """The end of each session, taking numbered ids to be in time order. A copy of an earlier recording stays."""
    sessions: dict[Hashable, Group] = defaultdict(list)
    for row in rows:
        sessions[row["subject"], row["session"]].append(row["recording_id"])
    held = {name for names in sessions.values() for name in _in_order(names)[round(len(names) * (1 - share)) :]}
    return {name for group in _groups(rows, "recording", copies) if held.issuperset(group) for name in group}


def _in_order(names: Iterable[str]) -> list[str]:
    """`take-9` before `take-10`."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name))
