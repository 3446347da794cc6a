"""What a trainer hands back for publishing."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from .recording import Segment

Trust = Literal["ok", "warn", "bad"]


@dataclass
class Outcome:
    """`protocol`, `metric`, `published`, `trust` and `verdict` go to `runs`.

    tables: rows by table name (`metrics`, `predictions`, ...), without `run_id`.
    tiers: segments to write back, as {tier: {recording_id: segments}}.
    """

    protocol: str
    metric: str
    trust: Trust
    verdict: str
    tables: dict[str, pl.DataFrame]
    published: float | None = None
    tiers: dict[str, dict[str, list[Segment]]] = field(default_factory=dict)
