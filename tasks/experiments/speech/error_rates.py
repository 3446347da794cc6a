"""Word, character and phone error rates. Each rate is the plain mean over its sets: a session in one mode."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ....schemas.tables.speech import TRANSCRIPTIONS
from ...phonetics.edits import edit_distance
from ..scores import Resampler
from .dataset import Dataset, Utterance, words_in

Row = dict[str, Any]
SHUFFLED = "time-shuffled"
RATES = {"wer": "word", "cer": "character", "per": "phone"}
GROUPINGS = {
    "mode": ("mode",),
    "subject": ("subject",),
    "session": ("subject", "session"),
    "set": ("subject", "session", "mode"),
}


def group_name(columns: Sequence[str]) -> pl.Expr:
    """Such as `ann/day1/silent`, without a subject that starts its session's name. Null where that group is unknown."""
    parts = [pl.col(column) for column in columns]
    if "session" in columns:
        parts[0] = pl.when(~pl.col("session").str.starts_with(pl.col("subject") + "_").fill_null(False)).then("subject")
    joined = pl.concat_str(parts, separator="/", ignore_nulls=True)
    return joined if len(columns) == len(GROUPINGS["set"]) else pl.when(pl.col(columns[-1]).is_not_null()).then(joined)


def describe(utterance: Utterance) -> Row:
    return {column: getattr(utterance.recording, column) for column in ("recording_id", *GROUPINGS["set"])}


def transcriptions(data: Dataset, hypotheses: Mapping[str, Sequence[list[str]]]) -> pl.DataFrame:
    """Rows of that table, from each model's words for each test utterance."""
    said = {word for sentences in hypotheses.values() for words in sentences for word in words}
    lexicon = data.pronounce(said | words_in(data.test))

    def units(words: list[str]) -> dict[str, Sequence[str]]:
        found: dict[str, Sequence[str]] = {"word": words, "character": " ".join(words)}
        if all(word in lexicon for word in words):
            found["phone"] = [phone for word in words for phone in lexicon[word][0]]
        return found

    rows = []
    for model, sentences in hypotheses.items():
        for utterance, words in zip(data.test, sentences, strict=True):
            expected, found = units(utterance.words), units(words)
            row = describe(utterance) | {"model": model}
            row |= {"reference": expected["character"], "hypothesis": found["character"]}
            for unit in expected.keys() & found.keys():
                row |= {f"{unit}s": len(expected[unit]), f"{unit}_errors": edit_distance(expected[unit], found[unit])}
            rows.append(row)
    return TRANSCRIPTIONS.frame(rows).drop("run_id")


def resampled_rate(rows: pl.DataFrame, unit: str, seed: int) -> np.ndarray:
    """The rate, then its resamples. Whole sentences are drawn, for all sets at once: every session reads the same."""
    sets = np.unique(rows.select(group_name(GROUPINGS["set"])).to_series(), return_inverse=True)[1]
    sentences, n_sets = np.unique(rows["reference"], return_inverse=True)[1], sets.max() + 1
    counts = [rows[f"{unit}_errors"].to_numpy(), rows[f"{unit}s"].to_numpy()]
    resampler = Resampler(sentences, np.zeros(rows.height), seed)
    (totals,) = resampler.totals(np.arange(rows.height), [sets, sets + n_sets], counts, 2 * n_sets)
    errors, lengths = np.split(totals, 2, axis=1)
    return (errors / np.maximum(lengths, 1)).sum(1) / (lengths > 0).sum(1)


def metric_rows(rows: pl.DataFrame, seed: int) -> Iterator[Row]:
    main = resampled_rate(rows.filter(model="main"), "word", seed)
    for model, metric, own in _scorable(rows):
        role = "main" if model == "main" else "control" if model == SHUFFLED else "variant"
        scores = {metric: resampled_rate(own, RATES[metric], seed)}
        if metric == "wer" and model != "main":
            scores["wer_gap"] = scores[metric] - main
        for name, values in scores.items():
            low, high = np.quantile(values[1:], [0.025, 0.975])
            yield {"model": model, "role": role, "metric": name, "value": values[0], "ci_low": low, "ci_high": high}


def group_rows(rows: pl.DataFrame) -> Iterator[Row]:
    for model, metric, own in _scorable(rows):
        errors, length = pl.col(f"{RATES[metric]}_errors").sum(), pl.col(f"{RATES[metric]}s").sum()
        sets = own.group_by(GROUPINGS["set"], maintain_order=True).agg(value=errors / length, support=length)
        for grouping, columns in GROUPINGS.items():
            means = sets.group_by(group_name=group_name(columns)).agg(pl.mean("value"), pl.sum("support"))
            for row in means.filter(pl.col("group_name") != "").sort("group_name").iter_rows(named=True):
                yield {"model": model, "grouping": grouping, "metric": metric, **row}


def _scorable(rows: pl.DataFrame) -> Iterator[tuple[str, str, pl.DataFrame]]:
    """A rate is given only if every utterance counts: leaving out the misspelled ones would flatter it."""
    for (model,), own in rows.group_by("model", maintain_order=True):
        for metric, unit in RATES.items():
            if not own[f"{unit}s"].has_nulls():
                yield str(model), metric, own
