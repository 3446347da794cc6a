"""A speech run's tables and its verdict in plain words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from ....schemas.outcome import Outcome, Trust
from ..scores import Answers, Resampler, group_rows, metric_rows
from ..verdict import Score, summarise
from . import error_rates
from .dataset import MEMORISED, Dataset, Utterance, words_in
from .error_rates import GROUPINGS, SHUFFLED, Row, describe, group_name
from .grammar import Grammar
from .recipe import SpeechRecipe

Finding = tuple[Trust, str]
Tables = Mapping[str, pl.DataFrame | Sequence[Row]]
_LANGUAGE_MODELS = {"english": "general English", "transcripts": "the training transcripts"}


def outcome(
    recipe: SpeechRecipe,
    data: Dataset,
    metric: str,
    tables: Tables,
    findings: Iterable[Finding],
) -> Outcome:
    """Adds what every task shares: the protocol's columns, and findings on the split."""
    shared = {"protocol": data.protocol}
    extra = {"metrics": shared | {"leaky": data.protocol == MEMORISED}, "transcriptions": {}}
    frames = {
        name: pl.DataFrame(rows, infer_schema_length=None).with_columns(
            pl.lit(value).alias(column) for column, value in extra.get(name, shared).items()
        )
        for name, rows in tables.items()
        if len(rows)
    }
    trust, verdict = summarise([*_split_findings(data), *findings, *_left_out(data)])
    return Outcome(data.protocol, metric, trust, verdict, frames, recipe.published)


def overall(metrics: Iterable[Row], model: str, metric: str) -> Score:
    (row,) = (r for r in metrics if (r["model"], r["metric"], r.get("fold")) == (model, metric, None))
    return Score(row["value"], row["ci_low"], row["ci_high"])


def utterance_index(utterances: Sequence[Utterance]) -> pl.DataFrame:
    rows = [describe(utterance) | {"sentence": " ".join(utterance.words)} for utterance in utterances]
    return pl.DataFrame(rows, dict.fromkeys(rows[0], pl.String))


def classification_rows(answers: dict[str, Answers], index: pl.DataFrame, seed: int) -> tuple[list[Row], list[Row]]:
    """Rows of `metrics` and of `group_metrics`. The intervals resample whole sentences."""
    zeros = np.zeros(index.height, int)
    resampler = Resampler(index["sentence"].rank("dense").to_numpy(), zeros, seed)
    metrics = [row for row in metric_rows(answers, zeros, resampler) if "fold" not in row]
    groups = []
    for names in index.select(**{grouping: group_name(columns) for grouping, columns in GROUPINGS.items()}):
        groups += [row for model, own in answers.items() for row in group_rows(model, own, names.replace("", None))]
    return metrics, groups


def recogniser_outcome(
    recipe: SpeechRecipe,
    data: Dataset,
    grammar: Grammar,
    hypotheses: Mapping[str, Sequence[list[str]]],
    curves: Sequence[Row],
    notes: Sequence[str],
) -> Outcome:
    rows = error_rates.transcriptions(data, hypotheses)
    metrics, groups = list(error_rates.metric_rows(rows, recipe.seed)), list(error_rates.group_rows(rows))
    predictions = rows.filter(model="main").select("recording_id", truth="reference", predicted="hypothesis", fold=0)
    tables: Tables = {
        "metrics": metrics,
        "group_metrics": groups,
        "predictions": predictions,
        "transcriptions": rows,
        "curves": curves,
    }
    findings = [*_score_findings(data, metrics, groups), *_language_findings(recipe, data, grammar)]
    return outcome(recipe, data, "wer", tables, [*findings, *(("ok", note) for note in notes)])


def _score_findings(data: Dataset, metrics: Sequence[Row], groups: Sequence[Row]) -> Iterator[Finding]:
    modes = [row for row in groups if (row["model"], row["metric"], row["grouping"]) == ("main", "wer", "mode")]
    by_mode = "; " + ", ".join(f"{row['group_name']} {row['value']:.1%}" for row in modes) if len(modes) > 1 else ""
    sentences = len({tuple(utterance.words) for utterance in data.test})
    yield (
        "ok",
        f"The word error rate is {overall(metrics, 'main', 'wer')} on {len(data.test):,} utterances of "
        f"{sentences:,} sentences, as the mean over sessions{by_mode}.",
    )
    if overall(metrics, "main", "wer").high >= 1:
        yield "bad", "It does not clearly make fewer word errors than saying nothing would."
    control = f"On time-shuffled signal the same decoder has {overall(metrics, SHUFFLED, 'wer').value:.1%}"
    if overall(metrics, SHUFFLED, "wer_gap").low > 0:
        yield "ok", f"{control}."
    else:
        yield "bad", f"{control}: the signal adds nothing certain to the language model and the length."


def _language_findings(recipe: SpeechRecipe, data: Dataset, grammar: Grammar) -> Iterator[Finding]:
    size, name = len(grammar.words), recipe.language.model
    if recipe.language.vocabulary in ("test", "corpus"):
        yield (
            "warn",
            f"The vocabulary is closed: {size:,} words, chosen to hold the test sentences' words. "
            "Expect more errors on free speech.",
        )
    else:
        yield "ok", f"The vocabulary has {size:,} words."
    if missing := words_in(data.test) - set(grammar.words):
        spoken = [word for utterance in data.test for word in utterance.words]
        share = sum(word in missing for word in spoken) / len(spoken)
        yield "ok", f"{share:.1%} of the test words, such as {min(missing)}, are outside it and cannot be recognised."
    if name != "none":
        yield "ok", f"The language model is a {grammar.order}-gram model of {_LANGUAGE_MODELS.get(name, name)}."


def _split_findings(data: Dataset) -> Iterator[Finding]:
    if data.protocol == MEMORISED:
        yield "bad", "It was scored on its own training data: this shows that it can learn, not that it generalises."
        return
    trained = {tuple(utterance.words) for utterance in data.seen}
    if repeated := sum(tuple(utterance.words) in trained for utterance in data.test):
        yield "warn", f"{repeated:,} test utterances repeat a training sentence. Split by transcript to test new ones."
    if strangers := sum(not data.listener.normaliser.knows(utterance.recording) for utterance in data.test):
        yield (
            "ok",
            f"{strangers:,} test utterances are of unseen sessions, and were each scaled by their own statistics.",
        )


def _left_out(data: Dataset) -> Iterator[Finding]:
    if lost := [f"{count:,} {cause}" for cause, count in data.skipped.items() if count]:
        yield "ok", f"Recordings left out: {', '.join(lost)}."
