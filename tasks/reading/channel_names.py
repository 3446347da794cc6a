"""Channels from a file's headings: the one place where every reader learns which columns are EMG."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np

from ...schemas.long_array import columns_of
from ...schemas.recording import Channel, Kind
from .kinds.decision import Column, decide
from .kinds.units import is_common_unit, kind_of_unit
from .kinds.vocabulary import read_name, words

__all__ = [
    "describe_channels",
    "explained",
    "numbered",
    "reason_for",
    "split_unit",
    "stated_kind",
    "unique",
    "words",
]

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_SUFFIXED = re.compile(r".+[_ ]([muµμ]V|[mu]v|deg)")


class _Explained(Channel):
    """A channel that knows the reason for its kind. The reason is no field: it is not compared, hashed or stored."""

    reason: str

    def __repr__(self) -> str:
        return repr(Channel(*self))

    def _replace(self, /, **changes: Any) -> Channel:  # type: ignore[override]
        changed = Channel(*self)._replace(**changes)
        return explained(changed, self.reason) if changed.kind == self.kind else changed


def explained(channel: Channel, reason: str) -> Channel:
    """The channel with a reason for `myodb inspect` to show. `_replace` keeps the reason while the kind stays."""
    copy = _Explained(*channel)
    copy.reason = reason
    return copy


def reason_for(channel: Channel) -> str | None:
    return channel.reason if isinstance(channel, _Explained) else None


def describe_channels(
    names: Sequence[str],
    units: Sequence[str | None],
    *,
    types: Sequence[str | None] | None = None,
    samples: np.ndarray | Sequence[np.ndarray] | None = None,
) -> list[Channel]:
    """A file's channels, each with its kind and the reason for it. Give all its columns at once: they are compared.

    types: the format's own type or transducer field for each column, such as `EMG`, `MISC` or `Gyroscope`.
    samples: (time, channel), or a list with a (time,) array for each column where their lengths differ.
    """
    nothing = [None] * len(names)
    by_column = columns_of(cast(np.ndarray, samples)) if hasattr(samples, "shape") else samples
    evidence = zip(
        names, units, nothing if types is None else types, nothing if by_column is None else by_column, strict=True
    )
    verdicts = decide([Column(*column) for column in evidence])
    return [
        explained(Channel(name, verdict.kind, unit or None), verdict.reason)
        for name, unit, verdict in zip(unique(names), units, verdicts, strict=True)
    ]


def split_unit(heading: str) -> tuple[str, str | None]:
    """`Biceps (mV)` gives `Biceps` and `mV`; `emg_uV` keeps its name."""
    heading = " ".join(heading.split())
    bracketed = _BRACKETED.fullmatch(heading) if len(heading) < 200 else None
    if bracketed and bracketed[1] and is_common_unit(bracketed[2]):
        return bracketed[1], bracketed[2]
    suffixed = _SUFFIXED.fullmatch(heading)
    return heading, suffixed[1] if suffixed else None


def stated_kind(name: str, unit: str | None = None) -> Kind | None:
    """The kind that one name or unit gives away; None if they say nothing."""
    said = read_name(name).said
    return said.kind if said else kind_of_unit(unit)


def numbered(count: int, unit: str | None = None) -> list[Channel]:
    return [explained(Channel(f"ch{number}", "emg", unit), "a numbered channel") for number in range(1, count + 1)]


def unique(names: Iterable[str]) -> list[str]:
    """Repeats get a number: `Other`, `Other 2`."""
    taken: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for name in names:
        candidate = name = unicodedata.normalize("NFC", name)
        while candidate in taken:
            repeats[name] += 1
            candidate = f"{name} {repeats[name] + 1}"
        taken[candidate] = None
    return list(taken)
