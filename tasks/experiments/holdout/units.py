"""The groups of tested examples that count as independent: an interval rests on these, never on windows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.wording import counted
from ..recipe import Evaluation
from .index import codes
from .protocols import BY_RECORDING, BY_SEGMENT, BY_SESSION, BY_SUBJECT, PROTOCOLS, ByGroup, ByPart, Protocol

# With fewer groups, their spread says next to nothing of the next group.
MIN_GROUPS = 4


@dataclass(frozen=True)
class Units:
    """group: (tested example,) numbers from 0. noun: what one group is. are_merged: duplicates joined some groups."""

    noun: str
    group: np.ndarray
    are_merged: bool = False

    def __str__(self) -> str:
        return counted(self.count, self.noun) + (", counting those that share samples as one" * self.are_merged)

    @property
    def count(self) -> int:
        return int(self.group.max()) + 1


def independent_units(tested: pl.DataFrame, protocol: Protocol, evaluation: Evaluation) -> Units:
    """The sets, if there are enough of them; else what the protocol holds out; else the largest groups that suffice."""
    if tested["set"].n_unique() >= MIN_GROUPS:
        return Units("-and-".join(evaluation.per) + (" set" if len(evaluation.per) > 1 else ""), codes(tested, "set"))
    if isinstance(protocol, ByGroup):
        held_out = units_by(tested, protocol)
        if held_out.count > 1:
            return held_out
    candidates = [BY_SUBJECT, BY_SESSION, *([BY_RECORDING] if isinstance(protocol, ByPart) else [])]
    natural = PROTOCOLS.get(evaluation.natural_groups or "")
    for candidate in [natural] if isinstance(natural, ByGroup) else candidates:
        units = units_by(tested, candidate)
        if candidate.is_named_in(tested) and units.count >= MIN_GROUPS:
            return units
    return units_by(tested, BY_SEGMENT)


def units_by(tested: pl.DataFrame, protocol: ByGroup) -> Units:
    group = protocol.groups(tested)
    are_merged = bool(group.max() < codes(tested, *protocol.columns).max())
    return Units(protocol.unit.rpartition(" or ")[2], group, are_merged)
