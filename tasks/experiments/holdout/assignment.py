"""A stored split's part for each recording: the protocols, applied to an index of whole recordings."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ....schemas.errors import UsageError
from ....schemas.wording import natural_order
from .index import sentences, with_families
from .protocols import BY_LABEL_GROUP, BY_RECORDING, BY_SESSION, BY_SUBJECT

_PROTOCOLS = {
    "corpus": BY_LABEL_GROUP,
    "subject": BY_SUBJECT,
    "session": BY_SESSION,
    "transcript": BY_LABEL_GROUP,
    "recording": BY_RECORDING,
}
METHODS = (*_PROTOCOLS, "time")
_TOO_FEW = {"corpus": "transcripts", "time": "recordings in a session"}


def assign_parts(
    recordings: pl.DataFrame,
    by: str,
    *,
    test: float = 0.2,
    dev: float = 0.0,
    seed: int = 0,
    copies: Sequence[tuple[str, str]] = (),
) -> dict[str, str]:
    """Each recording's part. `test` is a share of all recordings, `dev` a share of the others.

    `copies` are pairs of duplicates, which stay together. The corpus's own parts stand as they are: with
    `by="corpus"`, only `dev` is cut, from its training part, by transcript where there is one.
    The same recordings and seed give the same parts, in any row order.
    """
    if by == "corpus":
        parts = dict(recordings.drop_nulls("split").select("recording_id", "split").rows())
        if not parts:
            raise UsageError("This corpus has no split of its own. Split it by subject, session or transcript.")
        recordings, test = recordings.filter(split="train"), 0
    else:
        parts = dict.fromkeys(recordings["recording_id"], "train")
    for part, share in (("test", test), ("dev", dev)):
        if share:
            held = _held_out(recordings, by, share, seed, copies) if recordings.height else []
            if not 0 < len(held) < recordings.height:
                unit = _TOO_FEW.get(by, f"{by}s")
                raise UsageError(f"There are too few {unit} to cut a {part} part. Split by something else.")
            parts |= dict.fromkeys(held, part)
            recordings = recordings.filter(~pl.col("recording_id").is_in(held))
    return parts


def _held_out(
    recordings: pl.DataFrame, by: str, share: float, seed: int, copies: Sequence[tuple[str, str]]
) -> list[str]:
    index = _recording_index(recordings, by, copies)
    if by == "time":
        return index.filter(_is_late(index, share))["recording_id"].to_list()
    protocol = _PROTOCOLS[by]
    if not protocol.is_named_in(index):
        lacking = index.filter(pl.col(protocol.columns[-1]).is_null())["recording_id"][0]
        raise UsageError(
            f"Recording '{lacking}' has no {by}. Ingest with a path pattern that gives it, or split by something else."
        )
    [sides] = protocol.divide(index, 1, share, seed)
    return index["recording_id"].gather(sides.test).to_list()


def _recording_index(recordings: pl.DataFrame, by: str, copies: Sequence[tuple[str, str]]) -> pl.DataFrame:
    label_group = sentences(recordings["transcript"])
    if by == "corpus":
        label_group = label_group.fill_null("recording " + recordings["recording_id"])
    whole = {"start_sample": pl.lit(0), "stop_sample": pl.lit(1), "class": pl.lit(None, pl.String)}
    return with_families(recordings.with_columns(label_group=label_group, **whole), copies)


def _is_late(index: pl.DataFrame, share: float) -> np.ndarray:
    """The end of each session, taking numbered ids to be in time order. A copy of an earlier recording is not late."""
    late = set()
    for ids in index.group_by("subject", "session").agg("recording_id")["recording_id"]:
        in_time = sorted(ids, key=natural_order)
        late.update(in_time[round(len(in_time) * (1 - share)) :])
    whole_family = pl.col("recording_id").is_in(list(late)).all().over("family")
    return index.select(whole_family).to_series().to_numpy()
