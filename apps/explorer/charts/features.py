"""Windows as points, and a feature's spread in each class."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import polars as pl

from ..theme import BLUE, CATEGORIES, SEQUENTIAL, colours_of, tint
from .base import axis, figure, named_axis, plain

TIME = "minutes"
TIME_TITLE = "Recording time (min)"
_SHAPES = ("circle", "diamond", "square", "triangle-up", "cross", "x")
_MOST_IN_LEGEND = len(CATEGORIES) * len(_SHAPES)


def points(index: pl.DataFrame, x: np.ndarray, y: np.ndarray, titles: tuple[str, str], colour_by: str) -> go.Figure:
    """Each point carries its row of `index` as custom data. Past eight classes, shapes tell colours apart."""
    hover = np.array(
        [f"{plain(name)}<br>{plain(label)}" for name, label in index.select("recording_id", "label").rows()]
    )

    def trace(rows: np.ndarray, name: str, **marker: Any) -> go.Scatter:
        style = {"size": 5 if len(x) > 800 else 7} | marker
        hovering = {"hovertext": hover[rows], "hoverinfo": "text", "customdata": rows.tolist()}
        return go.Scatter(x=x[rows], y=y[rows], name=name, mode="markers", marker=style, **hovering)

    if colour_by == TIME:
        bar = {"title": {"text": TIME_TITLE, "side": "right"}, "thickness": 10, "outlinewidth": 0}
        traces = [trace(np.arange(len(x)), "", color=index[TIME].to_numpy(), colorscale=SEQUENTIAL, colorbar=bar)]
    else:
        groups = index[colour_by].to_numpy()
        traces = [
            trace(
                np.flatnonzero(groups == name),
                plain(name, 20),
                color=tint(colour, 0.75),
                symbol=_SHAPES[n // len(CATEGORIES) % len(_SHAPES)],
            )
            for n, (name, colour) in enumerate(colours_of(groups).items())
        ]
    chart = figure(460, traces, xaxis=axis(titles[0]), yaxis=axis(titles[1]))
    return chart.update_layout(
        showlegend=colour_by != TIME and len(traces) <= _MOST_IN_LEGEND, legend_itemsizing="constant"
    )


def distributions(labels: pl.Series, values: np.ndarray, title: str) -> go.Figure:
    """Boxes of the quartiles, with whiskers at the 5th and 95th percentiles."""
    colours, classes = colours_of(labels), labels.to_numpy()
    levels = np.array([np.percentile(values[classes == name], [5, 25, 50, 75, 95]) for name in colours])
    places = list(range(len(colours)))
    few = len(colours) <= len(CATEGORIES)
    boxes = []
    for group, colour in [([n], c) for n, c in enumerate(colours.values())] if few else [(places, BLUE)]:
        spread = dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), levels[group].T.tolist(), strict=True))
        style = {"line": {"color": colour, "width": 1.5}, "fillcolor": tint(colour, 0.35), "width": 0.6}
        boxes.append(go.Box(x=group, hoverinfo="y", **spread, **style))
    names = named_axis(colours, tickangle=-90 if len(colours) * max(map(len, colours)) > 180 else 0)
    return figure(340, boxes, xaxis=names, yaxis=axis(plain(title), hoverformat=".4~g"))
