"""One run: the verdict, then the score beside its controls, then the detail."""

import json
from typing import Any

import polars as pl
import streamlit as st
import yaml

from ....warehouse.api import Warehouse
from .. import address, reads
from ..charts import models as charts
from ..charts.base import draw
from ..controls import simulated_badge, tabs
from ..markup import Html, facts, link, muted, nothing, notice, put, section, table, tag
from ..wording import ERROR_RATES, duration, moment, named, percent
from . import breakdown, mistakes

_VERDICTS = {"ok": "This score is sound", "warn": "Take care with this score", "bad": "Do not trust this score"}
_SCORES = """
    SELECT protocol, model, metric, value, ci_low, ci_high, coalesce(leaky, false) AS leaky,
        coalesce(role, if(model = 'main', 'main', 'control')) AS role
    FROM metrics WHERE run_id = $1 AND fold IS NULL AND value IS NOT NULL AND NOT ends_with(metric, '_gap')
    ORDER BY protocol <> $2, leaky, protocol, list_position(['main', 'variant', 'control', 'part'], role),
        value DESC, model
"""


def show(wh: Warehouse, run: dict[str, Any]) -> None:
    st.session_state["corpus"] = run["corpus"]
    _heading(wh, run)
    put(_verdict(run))
    scores = reads.sql(wh, _SCORES, run["run_id"], run["main_protocol"])
    if scores.is_empty():
        _recipe(run)
        return
    _scores(run, scores)
    protocols = scores["protocol"].unique(maintain_order=True).to_list()
    leaky = set(scores.filter("leaky")["protocol"])
    left, right = st.columns([4, 1], vertical_alignment="bottom")
    with right:
        protocol = address.choose(
            "Protocol",
            "protocol",
            protocols,
            show=lambda name: named(name) + (" (leaky)" if name in leaky else ""),
            clears=["page"],
            label_visibility="collapsed",
        )
    with left:
        tab = tabs(_tab_titles(wh, run, protocol))
    if tab == "mistakes":
        mistakes.show(wh, run, protocol)
    elif tab == "groups":
        breakdown.show(wh, run, protocol)
    elif tab == "curves":
        _curves(wh, run["run_id"], protocol)
    elif tab == "data":
        lines = [tag("p", line) for line in run["overview"].splitlines()]
        put(section("What was trained on, tested and left out"), lines)
    elif tab == "scores":
        _all_scores(scores.filter(protocol=protocol))
    else:
        _recipe(run)


def _heading(wh: Warehouse, run: dict[str, Any]) -> None:
    took = run["finished_at"] and duration((run["finished_at"] - run["started_at"]).total_seconds())
    about = [("Run", run["run_id"]), ("Started", moment(run["started_at"])), ("Took", took), ("Seed", run["seed"])]
    if run["source_run"]:
        about.append(("Scores the model of", link(run["source_run"], address.to("models", run=run["source_run"]))))
    put(
        link("‹ All runs", address.to("models")),
        tag("h1", f"{run['recipe']} on {run['corpus']}", simulated_badge(wh, run["corpus"])),
        facts(about),
    )


def _verdict(run: dict[str, Any]) -> Html:
    if run["status"] == "failed":
        return notice("bad", "This run failed", run["error"])
    if run["status"] == "running":
        return notice("neutral", "This run has not finished", "Its results will appear here when it does.")
    lines = tag("ul", [tag("li", line) for line in (run["verdict"] or "").splitlines()])
    return notice(run["trust"] or "neutral", _VERDICTS.get(run["trust"], "No verdict"), lines)


def _scores(run: dict[str, Any], scores: pl.DataFrame) -> None:
    headline = scores.filter(pl.col("role") != "part", metric=run["main_metric"])
    nulls = scores.filter(metric=f"null_{run['main_metric']}").select("protocol", "model", null="value")
    headline = headline.join(nulls, on=["protocol", "model"], how="left", maintain_order="left")
    most = max([run["published"] or 0.0, *headline["value"], *headline["ci_high"].drop_nulls()])
    most = max(1.0, most) if most > 0.6 else max(0.1, 1.15 * most)
    groups = headline.partition_by("protocol", maintain_order=True)
    for place, rows in enumerate(groups):
        if place % 2 == 0:
            columns = st.columns(min(2, len(groups)), gap="large")
        protocol = rows["protocol"][0]
        with columns[place % 2]:
            put(section(named(protocol), _hint(run, rows)))
            rows = rows.with_columns(name=pl.Series([named(model) for model in rows["model"]]))
            draw(
                charts.scores(rows, run["main_metric"], run["published"], most),
                f"The model and its controls, {protocol}",
            )
    notes = {
        "A diamond marks the null: the score if that input told nothing.": nulls.height > 0,
        "The published figure is the study's own, on its data and by its protocol.": run["published"] is not None,
    }
    put(muted(" ".join(note for note, applies in notes.items() if applies)))


def _hint(run: dict[str, Any], scores: pl.DataFrame) -> str:
    """For the scores of one protocol."""
    if scores["leaky"][0]:
        hint = "Leaky: the test data neighbours the training data. Do not quote it."
    elif scores["protocol"][0] != run["main_protocol"]:
        hint = "A looser protocol."
    elif run["main_protocol"] == "stated":
        hint = "The sides that the run was given; the tab Data lists them."
    else:
        hint = "The strictest protocol of this run."
    if run["main_metric"] in ERROR_RATES:
        hint += " Lower is better."
    return hint


def _tab_titles(wh: Warehouse, run: dict[str, Any], protocol: str) -> dict[str, str]:
    """Only tabs that have something in them."""
    optional = {
        "mistakes": ("predictions", "Hypotheses" if run["main_metric"] == "wer" else "Mistakes"),
        "groups": ("group_metrics", "By class and group" if run["main_metric"] != "wer" else "By group"),
        "curves": ("curves", "Training curves"),
    }
    query = "SELECT 1 FROM {} WHERE run_id = $1 AND protocol = $2 LIMIT 1"
    filled = {
        name: title
        for name, (source, title) in optional.items()
        if reads.values(wh, query.format(source), run["run_id"], protocol)
    }
    data = {"data": "Data"} if run["overview"] else {}
    return filled | {"scores": "All scores"} | data | {"recipe": "Recipe"}


def _curves(wh: Warehouse, run_id: str, protocol: str) -> None:
    points = reads.sql(wh, "SELECT * FROM curves WHERE run_id = $1 AND protocol = $2", run_id, protocol)
    models = sorted(points["model"].unique(), key=lambda name: (name != "main", name))
    model = address.choose("Model", "model", models, show=named, width=270) if len(models) > 1 else models[0]
    points = points.filter(model=model).drop_nulls("value")
    metrics = sorted({name.removeprefix("val_") for name in points["metric"]}, key=lambda name: (name != "loss", name))
    for place, metric in enumerate(metrics):
        if place % 2 == 0:
            columns = st.columns(2, gap="large")
        with columns[place % 2]:
            draw(charts.curves(points, metric), f"{named(metric)} by epoch")
    put(muted("A line for each fold. Validation data is cut from the training side."))


def _all_scores(scores: pl.DataFrame) -> None:
    metrics = scores["metric"].unique().sort().to_list()
    lines = []
    for (model, role), rows in scores.group_by("model", "role", maintain_order=True):
        found = {row["metric"]: _with_interval(row) for row in rows.to_dicts()}
        kind = "Part, with a target of its own" if role == "part" else None if role == "main" else named(str(role))
        lines.append([named(str(model)), muted(kind), *map(found.get, metrics)])
    put(table(["Model", "", *map(named, metrics)], lines))


def _with_interval(row: dict[str, Any]) -> list[Any]:
    if row["ci_low"] is None:
        return [percent(row["value"])]
    return [percent(row["value"]), muted(f" {100 * row['ci_low']:.1f} to {100 * row['ci_high']:.1f}")]


def _recipe(run: dict[str, Any]) -> None:
    if run["resolved_recipe"] is None:
        put(nothing("No recipe was stored with this run"))
        return
    text = yaml.safe_dump(
        json.loads(run["resolved_recipe"]), sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    versions = facts([("Data version", run["data_version"]), ("myodb", run["code_version"])])
    put(section("The recipe, with every default and override"), tag("pre", text), versions)
