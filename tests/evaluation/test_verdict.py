from dataclasses import replace

import pytest

from myodb.schemas.tables.results import METRICS
from myodb.tasks.experiments.verdict import Facts, judge

FACTS = Facts(commonest_share=0.3, groups=20, classes_in_blocks=True, sees_offsets=True, sees_non_emg=True, skipped={})


def verdict(scores, protocol="by-subject", **facts):
    scores = {"main": 0.9, "majority": 0.3, "shuffled-labels": 0.3, **scores}
    rows = [
        {"protocol": protocol, "model": model, "metric": metric, "value": v, "ci_low": v - 0.03, "ci_high": v + 0.03}
        for model, score in scores.items()
        for metric, v in (("accuracy", score), ("accuracy_gap", scores["main"] - score))
    ]
    return judge(METRICS.frame(rows), protocol, replace(FACTS, **facts))


@pytest.mark.parametrize(
    ("scores", "options", "trust", "words"),
    [
        ({"offsets-only": 0.35, "timing-only": 0.3}, {}, "ok", "No control explains"),
        ({"offsets-only": 0.88}, {}, "bad", "offsets alone reach 88.0%: each class was recorded as one block"),
        ({"offsets-only": 0.6}, {"classes_in_blocks": False}, "warn", "the baseline"),
        ({"offsets-only": 0.88}, {"sees_offsets": False}, "warn", "This recipe removes offsets"),
        ({"rest-only": 0.64}, {}, "warn", "rest before each segment alone reaches 64.0%"),
        ({"timing-only": 0.85}, {}, "bad", "Timing alone"),
        ({"non-emg-only": 0.89}, {}, "warn", "not EMG"),
        ({"non-emg-only": 0.89}, {"sees_non_emg": False}, "ok", "No control explains"),
        ({"main": 0.32}, {}, "bad", "not measurably better"),
        ({"main": 0.35}, {"commonest_share": 0.33}, "bad", "not measurably better"),
        ({"main": 0.34, "timing-only": 0.325}, {}, "warn", "Timing alone"),
        ({"shuffled-labels": 0.95}, {}, "bad", "test labels may leak"),
        ({}, {"protocol": "random-windows"}, "bad", "they leak"),
        ({}, {"groups": 2}, "warn", "2 held-out group"),
    ],
)
def test_the_first_line_names_the_worst_finding(scores, options, trust, words):
    found, text = verdict(scores, **options)
    assert found == trust and words in text.splitlines()[0]


@pytest.mark.parametrize(("benchmark", "words"), [(0.8, "help"), (0.89, "do not measurably help"), (0.99, "hurt")])
def test_it_says_whether_the_articulatory_features_help(benchmark, words):
    assert f"The articulatory features {words}:" in verdict({"benchmark": benchmark})[1]
