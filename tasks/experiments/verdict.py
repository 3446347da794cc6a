"""From a run's scores and controls to plain words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ...schemas.outcome import Trust
from .holdout.protocols import LEAKY

# A control matters once it earns this share of the model's lead over chance, and a lead of its own.
_WARN_SHARE = 1 / 3
_BAD_SHARE = 0.8
_MIN_LEAD = 0.02
_MIN_GROUPS = 4
_WORST_FIRST: tuple[Trust, ...] = ("bad", "warn", "ok")


class Score(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.1%} ({self.low:.1%} to {self.high:.1%})"


@dataclass(frozen=True)
class Facts:
    """What the scores alone do not tell.

    commonest_share: of the test windows, in their commonest class. groups: how many the intervals resample.
    skipped: what gave no window, by cause.
    """

    commonest_share: float
    groups: int
    classes_in_blocks: bool
    sees_offsets: bool
    sees_non_emg: bool
    skipped: Mapping[str, int]


def judge(metrics: pl.DataFrame, protocol: str, facts: Facts) -> tuple[Trust, str]:
    """The verdict on `protocol`, a run's strictest: one finding a line, the worst first."""
    accuracy, gaps = _scores(metrics, protocol, "accuracy"), _scores(metrics, protocol, "accuracy_gap")
    chance = max(accuracy["majority"].value, facts.commonest_share)
    findings = [
        *_confounds(accuracy, gaps, chance, facts),
        *_soundness(accuracy, gaps, chance, protocol, facts),
        *_stacking(accuracy, gaps),
    ]
    if all(trust == "ok" for trust, _ in findings):
        findings.insert(0, ("ok", "No control explains this score."))
    findings.append(("ok", f"Accuracy is {accuracy['main']} under the {protocol} protocol; chance is {chance:.1%}."))
    if "non-emg-only" in accuracy and not facts.sees_non_emg:
        unseen = accuracy["non-emg-only"].value
        findings.append(("ok", f"The channels that are not EMG reach {unseen:.1%}, but this model is not given them."))
    if protocol != LEAKY and (leaky := _scores(metrics, LEAKY, "accuracy")):
        findings.append(("ok", f"Random windows give {leaky['main'].value:.1%}, but they leak: do not quote that."))
    if lost := [
        f"{n:,} {cause.replace('_', ' ')}" for cause, n in facts.skipped.items() if "not_selected" not in cause
    ]:
        findings.append(("ok", f"Left out: {', '.join(lost)}."))
    return summarise(findings)


def summarise(findings: list[tuple[Trust, str]]) -> tuple[Trust, str]:
    """The worst trust, and the findings one a line with the worst first."""
    findings = sorted(findings, key=lambda finding: _WORST_FIRST.index(finding[0]))
    return findings[0][0], "\n".join(text for _, text in findings)


def _scores(metrics: pl.DataFrame, protocol: str, metric: str) -> dict[str, Score]:
    rows = metrics.filter(pl.col("fold").is_null(), protocol=protocol, metric=metric)
    return {model: Score(*score) for model, *score in rows.select("model", "value", "ci_low", "ci_high").rows()}


def _confounds(
    accuracy: Mapping[str, Score], gaps: Mapping[str, Score], chance: float, facts: Facts
) -> Iterator[tuple[Trust, str]]:
    blocks = "each class was recorded as one block, so {} names the class. Interleave the classes when recording."
    in_blocks = facts.classes_in_blocks
    explanations = {
        "offsets-only": "Channel offsets alone reach {}: "
        + (
            blocks.format("electrode drift")
            if in_blocks
            else "the baseline, not only muscle activity, names the class."
        ),
        "rest-only": "The rest before each segment alone reaches {}: "
        + (blocks.format("the background") if in_blocks else "activity starts before its label, or the order repeats."),
        "timing-only": "Timing alone (length and position, no signal) reaches {}: "
        "when a window occurs tells its class. Compare the model with that figure, not with chance.",
        "non-emg-only": "The channels that are not EMG alone reach {}: the score is not the muscles' alone. "
        "Train with --set 'select.kinds=[emg]' to see theirs.",
    }
    for control, explanation in explanations.items():
        if control not in accuracy or (control == "non-emg-only" and not facts.sees_non_emg):
            continue
        score, models_lead = accuracy[control], accuracy["main"].value - chance
        lead = score.value - chance
        is_evident = score.low > chance or gaps[control].low <= 0
        if is_evident and lead >= max(_MIN_LEAD, _WARN_SHARE * models_lead):
            text = explanation.format(f"{score.value:.1%}")
            if control == "offsets-only" and not facts.sees_offsets:
                yield "warn", f"{text} This recipe removes offsets, but not whatever else drifts with them."
            else:
                # An angle is a real measurement that the recipe asked for; the others are artefacts.
                yield "bad" if lead >= _BAD_SHARE * models_lead and control != "non-emg-only" else "warn", text


def _soundness(
    accuracy: Mapping[str, Score], gaps: Mapping[str, Score], chance: float, protocol: str, facts: Facts
) -> Iterator[tuple[Trust, str]]:
    if protocol == LEAKY:
        yield "bad", "Only random windows were held out, and they leak: their neighbours were trained on."
    if gaps["majority"].low <= 0 or accuracy["main"].low <= chance:
        yield "bad", f"The model is not measurably better than always answering the commonest class ({chance:.1%})."
    shuffled = accuracy["shuffled-labels"]
    # One shuffle can favour a class mapping by luck, most of all when the classes separate well.
    if shuffled.low > chance + _BAD_SHARE * (1 - chance):
        yield "bad", f"Shuffled labels reach {shuffled.value:.1%}: test labels may leak. Repeat with another seed."
    if facts.groups < _MIN_GROUPS:
        yield "warn", f"The intervals rest on {facts.groups} held-out group(s) only, and are too narrow."


def _stacking(accuracy: Mapping[str, Score], gaps: Mapping[str, Score]) -> Iterator[tuple[Trust, str]]:
    if gap := gaps.get("benchmark"):
        effect = "help" if gap.low > 0 else "hurt" if gap.high < 0 else "do not measurably help"
        scores = f"{accuracy['main'].value:.1%} with them, {accuracy['benchmark'].value:.1%} without"
        difference = f"difference {gap.value * 100:+.1f} points, {gap.low * 100:+.1f} to {gap.high * 100:+.1f}"
        yield "ok", f"The articulatory features {effect}: {scores} ({difference})."
