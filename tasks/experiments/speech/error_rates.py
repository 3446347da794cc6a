"""Word, character and phone error rates. Each rate is the plain mean over its sets: a session in one mode."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from ....schemas.tables.speech import TRANSCRIPTIONS
from ...phonetics.edits import edit_distance
from ..holdout.index import codes
from ..intervals import Jackknife, Score, difference_interval, error_rate_interval
from ..task import Row
from .pronunciations import Pronunciations
from .report import GROUPINGS, SHUFFLED, group_name

RATES = {"wer": "word", "cer": "character", "per": "phone"}
Sentences = Sequence[list[str]]


def transcriptions(
    index: pl.DataFrame, references: Sentences, hypotheses: Mapping[str, Sentences], pronunciations: Pronunciations
) -> pl.DataFrame:
    """Rows of that table: for each model, one for each row of `index`."""
    words = set[str]().union(*references, *(words for sentences in hypotheses.values() for words in sentences))
    lexicon = pronunciations.of(words)

    def units(words: list[str]) -> dict[str, Sequence[str]]:
        found: dict[str, Sequence[str]] = {"word": words, "character": " ".join(words)}
        if all(word in lexicon for word in words):
            found["phone"] = [phone for word in words for phone in lexicon[word][0]]
        return found

    utterances, rows = index.select("recording_id", *GROUPINGS["set"]).to_dicts(), []
    for model, sentences in hypotheses.items():
        for utterance, reference, hypothesis in zip(utterances, references, sentences, strict=True):
            expected, found = units(reference), units(hypothesis)
            row = utterance | {"model": model, "reference": expected["character"], "hypothesis": found["character"]}
            for unit in expected.keys() & found.keys():
                row |= {f"{unit}s": len(expected[unit]), f"{unit}_errors": edit_distance(expected[unit], found[unit])}
            rows.append(row)
    return TRANSCRIPTIONS.frame(rows).drop("run_id")


def metric_rows(rows: pl.DataFrame, group: np.ndarray) -> Iterator[Row]:
    """`group` is each utterance's independent unit, such as its sentence, in the order of one model's rows."""
    for model, metric, own in _scorable(rows):
        role = "main" if model == "main" else "control" if model == SHUFFLED else "variant"
        unit = RATES[metric]
        scores = {metric: error_rate_interval(_replicates(own, unit, group), int(own[f"{unit}s"].sum()))}
        if metric == "wer" and model != "main":
            scores["wer_gap"] = word_error_gap(rows, model, group)
        for name, score in scores.items():
            yield {"model": model, "role": role, "metric": name, **score.columns()}


def word_error_gap(rows: pl.DataFrame, model: str, group: np.ndarray) -> Score:
    """A model's word error rate minus the main one's."""
    other, main = (_replicates(rows.filter(model=name), "word", group) for name in (model, "main"))
    return difference_interval(other - main)


def group_rows(rows: pl.DataFrame) -> Iterator[Row]:
    for model, metric, own in _scorable(rows):
        errors, length = pl.col(f"{RATES[metric]}_errors").sum(), pl.col(f"{RATES[metric]}s").sum()
        sets = own.group_by(GROUPINGS["set"], maintain_order=True).agg(value=errors / length, support=length)
        for grouping, columns in GROUPINGS.items():
            means = sets.group_by(group_name=group_name(columns)).agg(pl.mean("value"), pl.sum("support"))
            for row in means.filter(pl.col("group_name") != "").sort("group_name").iter_rows(named=True):
                yield {"model": model, "grouping": grouping, "metric": metric, **row}


def _replicates(rows: pl.DataFrame, unit: str, group: np.ndarray) -> np.ndarray:
    jackknife = Jackknife(group, codes(rows, *GROUPINGS["set"]))
    return jackknife.ratio(np.arange(rows.height), rows[f"{unit}_errors"].to_numpy(), rows[f"{unit}s"].to_numpy())


def _scorable(rows: pl.DataFrame) -> Iterator[tuple[str, str, pl.DataFrame]]:
    """A rate is given only if every utterance counts: leaving out the misspelled ones would flatter it."""
    for (model,), own in rows.group_by("model", maintain_order=True):
        for metric, unit in RATES.items():
            if not own[f"{unit}s"].has_nulls():
                yield str(model), metric, own
