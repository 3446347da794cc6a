"""A stored model, scored on other data."""

from dataclasses import replace

import pytest

from myodb.schemas.errors import MyodbError, UsageError
from myodb.tasks.experiments.predict import predict
from myodb.tasks.experiments.recipes import load_recipe
from myodb.tasks.experiments.run import evaluate_run, train_run
from myodb.tasks.experiments.store import find_run
from myodb.tasks.runner import Runner

QUICK = ["select.drop_bad_channels=false", "windows={size: 100}"]
WORDS = ["go", "no", "up"] * 4


@pytest.fixture(scope="module")
def wh(new_warehouse, take):
    def people(seed, session, **about):
        return [
            take(f"{session}-{n}", WORDS, seed + 10 * n, subject=f"s{n}", session=session, **about) for n in range(4)
        ]

    lab, later = [*people(0, "day1"), *people(100, "day2")], people(200, "day3")
    other_tier = [segment._replace(tier="label") for segment in later[0].segments]
    later[0] = replace(later[0], segments=other_tier)
    renamed = [replace(each, recording_id=f"copy-{each.recording_id}") for each in lab[:4]]
    rescaled = [replace(each, streams=[replace(each.main, samples=each.main.samples * 1.01)]) for each in renamed]
    unfit = replace(later[1], recording_id="fast", streams=[replace(later[1].main, sample_rate_hz=1000.0)])
    mixed = [later[2], unfit, replace(later[3], subject="stranger")]
    noise = people(300, "day4", informative=False)
    return new_warehouse(
        lab=lab, later=later, noise=noise, renamed=renamed, rescaled=rescaled, mixed=mixed, unfit=[unfit]
    )


@pytest.fixture(scope="module")
def trained(wh):
    return train_run(wh, "lab", load_recipe("lda", [*QUICK, "evaluation={test: session = 'day2', per: subject}"]))


def headline(wh, run):
    query = "FROM runs JOIN headline_scores USING (run_id, corpus, recipe, trust) WHERE run_id = ?"
    return wh.sql(query, [run]).row(0, named=True)


def test_new_data_gets_a_new_run_with_its_interval_and_verdict(wh, trained):
    run = headline(wh, evaluate_run(wh, trained, "later"))
    assert (run["corpus"], run["source_run"], run["trust"]) == ("later", trained, "ok")
    assert run["ci_low"] < run["value"] <= run["ci_high"] and run["value"] > 0.95
    assert "No tested window was trained on" in run["verdict"]
    stored = wh.sql(
        "FROM predictions WHERE run_id = ? AND recording_id = 'day3-1' ORDER BY start_sample", [run["run_id"]]
    )
    said = predict(wh, run["run_id"], wh.recordings("later", ["day3-1"])).table
    assert stored.height == 24 and stored["predicted"].equals(said["predicted"])
    assert wh.sql("SELECT count(*) FROM predictions WHERE run_id = ?", [run["run_id"]]).item() == 4 * 24
    assert find_run(wh, "lda")["source_run"] is None


def test_data_without_the_classes_is_rated_bad(wh, trained):
    assert headline(wh, evaluate_run(wh, trained, "noise"))["causes"] == "no_signal"


@pytest.mark.parametrize(
    ("corpus", "share"), [("lab", "96 of the 192"), ("renamed", "96 of the 96"), ("rescaled", "96 of the 96")]
)
def test_it_says_when_the_data_was_trained_on_under_any_name(wh, trained, corpus, share):
    run = headline(wh, evaluate_run(wh, trained, corpus))
    assert run["trust"] == "bad" and f"{share} windows were trained on" in run["verdict"].splitlines()[0]


def test_the_runs_own_test_side_was_not_trained_on(wh, trained):
    run = headline(wh, evaluate_run(wh, trained, "lab", "session = 'day2'"))
    assert run["trust"] == "ok" and run["value"] == headline(wh, trained)["value"]


def test_cross_validated_data_repeats_the_score_and_says_so(wh):
    folded = train_run(wh, "lab", load_recipe("lda", [*QUICK, "name=folded"]))
    run = headline(wh, evaluate_run(wh, folded, "lab"))
    assert (run["trust"], run["causes"]) == ("warn", "trained_on")
    assert run["value"] == headline(wh, folded)["value"]


def test_what_cannot_be_scored_is_named(wh, trained):
    said = []
    evaluate_run(wh, trained, "mixed", runner=Runner(announce=said.append))
    assert "1 recording that the model would misread ('fast' has a sample rate of 1000 Hz" in said[0]
    assert "24 windows of a subject that the run has no model for: stranger" in said[0]
    evaluate_run(wh, trained, "mixed", set_name="s0", runner=Runner(announce=said.append))
    assert "Tests on 48 windows" in said[1]
    with pytest.raises(MyodbError, match="can score no recording of 'unfit'"):
        evaluate_run(wh, trained, "unfit")
    with pytest.raises(UsageError, match="matches nothing"):
        evaluate_run(wh, trained, "later", "session = 'day1'")
