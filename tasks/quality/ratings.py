"""People's ratings of alignments: stored, and set against our scores."""

import math
from pathlib import Path

import polars as pl

from ...schemas.errors import MyodbError, suggest
from ...warehouse.api import Warehouse
from ...warehouse.validation import require_valid
from ...warehouse.writer import transaction
from ..reading.sheets import read_sheet

MIN_PAIRS = 3


def import_ratings(wh: Warehouse, corpus: str, path: Path) -> int:
    """Store a table's ratings in place of its raters' earlier ones, and count them."""
    sheet = read_sheet(wh, corpus, path, {"tier": ("tier",), "rating": ("rating", "score")}, {"rater": ("rater",)})
    tiers = wh.sql("SELECT DISTINCT tier FROM segments WHERE corpus = ?", [corpus])["tier"].to_list()
    rows: dict[tuple[str, str, str], float] = {}
    for line, row in sheet.rows.items():
        tier = row["tier"] if row["tier"] in tiers else row["tier"].lower()
        if tier not in tiers:
            raise MyodbError(f"{path}, line {line}: corpus '{corpus}' has no tier '{tier}'. {suggest(tier, tiers)}")
        key = (row["recording_id"], tier, row.get("rater") or path.stem)
        if rows.setdefault(key, rating := _number(row["rating"], f"{path}, line {line}")) != rating:
            raise MyodbError(f"{path}, line {line} rates {key[0]} a second time. Remove one, or add a `rater` column.")
    columns = ["recording_id", "tier", "rater", "rating"]
    frame = pl.DataFrame([(*key, rating) for key, rating in rows.items()], schema=columns, orient="row")
    with transaction(wh.root) as change:
        change.replace("ratings", corpus, frame, rater=frame["rater"].unique().to_list())
        change.depends_on(corpus, sheet.content_hashes)
        require_valid(change)
    return frame.height


def _number(cell: str, where: str) -> float:
    try:
        if math.isfinite(value := float(cell.replace(",", ".").replace("−", "-"))):
            return value
    except ValueError:
        pass
    raise MyodbError(f"{where}: the rating '{cell[:40]}' is not a number. Correct it.")


def compare_ratings(wh: Warehouse, corpus: str) -> pl.DataFrame:
    """For each tier and rater: `ratings`, how many are `scored`, the means of those, and Spearman's correlation."""
    wh.require_corpus(corpus)
    rated = wh.sql("SELECT tier, rater, rating, score FROM rated_alignments WHERE corpus = ?", [corpus])
    rating, score = (pl.col(name).filter(pl.col("score").is_not_null()) for name in ("rating", "score"))
    compared = rated.group_by("tier", "rater").agg(
        ratings=pl.len(),
        scored=score.len(),
        mean_rating=rating.mean(),
        mean_score=score.mean(),
        spearman=pl.corr(rating.rank(), score.rank()).fill_nan(None),
    )
    return compared.with_columns(pl.when(pl.col("scored") >= MIN_PAIRS).then("spearman")).sort("tier", "rater")
