"""A contract checked over all of a corpus's stored rows, one part in memory at a time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ...schemas.contract import Table
from ..manifest import Part
from ..parts import read_parts, read_where
from .gate import Breach
from .stamps import are_stamped
from .suites import check, rules


@dataclass(frozen=True)
class Audit:
    """breaches: by the text of each rule, whether broken or not. sound: the parts that need no second look."""

    breaches: dict[str, Breach]
    sound: list[Part]


def audit(root: Path, table: Table, parts: Sequence[Part], sound_names: Collection[str]) -> Audit:
    """`sound_names` are from an earlier `Audit.sound`. Only the other parts are validated, if the gate has not."""
    breaches = {rule.text: Breach() for rule in rules(table)}
    new = [part for part in parts if part.name not in sound_names]
    faulty = set()
    for part in new:
        if not are_stamped([part]):
            found = _breaches(replace(table, key=()), table.frame(read_parts(root, [part])))
            for rule, breach in found.items():
                breaches[rule] += breach
                faulty.add(part)
    if new and table.key:
        keys_only = Table(table.name, table.doc, (), key=table.key)
        if repeats := _breaches(keys_only, _rows_sharing_a_key(root, list(table.key), parts, new)):
            breaches |= repeats
            faulty.update(new)
    return Audit(breaches, [part for part in parts if part not in faulty])


def _breaches(table: Table, rows: pl.DataFrame) -> dict[str, Breach]:
    return {result.rule.text: Breach.of(result, rows) for result in check(table, rows) if result.broken_rows}


def _rows_sharing_a_key(root: Path, key: list[str], parts: Sequence[Part], new: Sequence[Part]) -> pl.DataFrame:
    """The rows whose key has the same hash as another's, where either is new. Hashes take 8 bytes a row."""
    key_hash = pl.struct(key).hash().alias("hash")
    hashes = pl.concat(read_parts(root, [part], key).select(key_hash) for part in new).to_series()
    old = [part for part in parts if part not in new]
    if old:
        met_again = read_where(root, old, key_hash.is_in(hashes.implode()), key)
        hashes = pl.concat([hashes, met_again.select(key_hash).to_series()])
    repeated = hashes.filter(hashes.is_duplicated())
    return read_where(root, parts, key_hash.is_in(repeated.implode()), key) if len(repeated) else pl.DataFrame()
