"""--test, --train, --split and --per, and what a run says before it trains."""

import re
from dataclasses import replace

import polars as pl
import pytest
from scipy import stats

from myodb.schemas.errors import UsageError
from myodb.schemas.recording import Segment
from myodb.tasks.experiments.engine import prepare
from myodb.tasks.experiments.examples import no_progress
from myodb.tasks.experiments.holdout.precheck import check_evaluation
from myodb.tasks.experiments.holdout.stored_splits import make_split
from myodb.tasks.experiments.overview import overview
from myodb.tasks.experiments.recipes import load_recipe
from myodb.tasks.experiments.registry import tasks
from myodb.tasks.experiments.run import current_run, preparation_jobs, train_run
from myodb.tasks.jobs import run_jobs
from myodb.tasks.runner import Runner

QUICK = ["select.drop_bad_channels=false", "windows={size: 100, step: 50}"]
WORDS = ["go", "no", "up"] * 3


@pytest.fixture(scope="module")
def wh(new_warehouse, take):
    """`people`: five, of whom `5` came only on day2 and `4` shows no class. `copied`: day2 repeats a day1 file."""
    days = [(person, day) for person in range(1, 6) for day in (1, 2) if (person, day) != (5, 1)]
    people = [
        take(f"p{p}-d{d}", WORDS, 100 * p + 10 * d, informative=p != 4, subject=str(p), session=f"day{d}")
        for p, d in days
    ]
    copied = [replace(each, subject="1") for each in people[:4]]
    copied.append(replace(people[0], recording_id="again", session="day2"))
    brief = [*people[0].segments[:-1], Segment("word", "blink", 3400, 3430)]
    return new_warehouse(people=people, copied=copied, brief=[replace(people[0], segments=brief), people[2]])


def recipe_with(*settings, **evaluation):
    return load_recipe("lda", [*QUICK, *settings, *(f"evaluation.{key}={value}" for key, value in evaluation.items())])


def planned(wh, corpus="people", settings=(), **evaluation):
    """Each fold's training and test rows of the index, and the run's overview."""
    recipe = recipe_with(*settings, **evaluation)
    run_jobs(wh, preparation_jobs(wh, corpus, recipe))
    experiment = prepare(wh, corpus, tasks()["classify"], recipe, no_progress)
    index = experiment.dataset.examples.index
    folds = [(index[fold.sides.train], index[fold.sides.test]) for fold in experiment.plans[0].folds]
    return folds, overview(experiment.dataset, experiment.plans, recipe.evaluation, "window").text


def test_a_stated_run_tests_exactly_what_it_was_told_to(wh):
    said = []
    recipe = recipe_with(train="session = 'day1'", test="session = 'day2' and repetition >= 2", per="subject")
    run = train_run(wh, "people", recipe, runner=Runner(announce=said.append))
    tested = wh.sql(
        "SELECT p.recording_id, fold, repetition FROM predictions p JOIN segments s USING (recording_id, segment_id) "
        "WHERE run_id = ? AND corpus = 'people'",
        [run],
    )
    assert set(tested.rows()) == {(f"p{p}-d2", p - 1, repetition) for p in range(1, 5) for repetition in (2, 3)}
    assert tested.height == 4 * 6 * 3
    assert wh.sql("SELECT protocol FROM headline_scores WHERE run_id = ?", [run]).item() == "stated"
    assert "Trains on 108 windows of 4 recordings" in said[0] and "Tests on 72 windows of 4 recordings" in said[0]
    for text in (said[0], wh.sql("SELECT verdict FROM runs WHERE run_id = ?", [run]).item()):
        assert "1 subject with no training data, and so no model: 5" in text


@pytest.mark.parametrize("evaluation", [{"protocols": "by-subject"}, {"test": "session = 'day2'"}])
def test_the_interval_rests_on_people_and_not_on_windows(wh, evaluation):
    run = train_run(wh, "people", recipe_with(**evaluation))
    query = "SELECT avg((truth = predicted)::INT) FROM predictions WHERE run_id = ? GROUP BY recording_id[2]"
    by_person = wh.sql(query, [run]).to_series().to_numpy()
    low, high = wh.sql("SELECT ci_low, ci_high FROM headline_scores WHERE run_id = ?", [run]).row(0)
    by_t = stats.ttest_1samp(by_person, 0).confidence_interval()
    assert len(by_person) == 5 and high - low > 0.7 * (min(by_t.high, 1) - by_t.low) > 0.25


def test_either_condition_alone_leaves_the_rest_to_the_other_side(wh):
    for evaluation in ({"test": "subject >= 4"}, {"train": "subject in ('1', '2', '3')"}):
        [(train, test)], _ = planned(wh, **evaluation)
        assert (set(train["subject"]), set(test["subject"])) == ({"1", "2", "3"}, {"4", "5"})


def test_a_window_across_a_cut_in_time_is_on_neither_side(wh):
    [(train, test)], text = planned(wh, test="start_s >= 7.4")  # Sample 1850, in the word from 1800 to 2000.
    assert (train["stop_sample"].max(), test["start_sample"].min()) == (1600, 1850)
    assert "9 training windows that would share samples with a tested one" in text


def test_each_recording_can_have_a_model_of_its_first_half(wh):
    folds, _ = planned(wh, test="start_s > max(start_s) over (partition by recording_id) / 2", per="recording")
    assert len(folds) == 9
    for train, test in folds:
        assert set(train["recording_id"]) == {test["recording_id"][0]}
        assert train["stop_sample"].max() <= test["start_sample"].min()


@pytest.mark.parametrize(
    "evaluation",
    [{"test": "session = 'day2'"}, {"test": "repetition = 3"}, {"protocols": "by-recording"}, {"split": "late"}],
)
def test_a_duplicate_is_never_across_the_sides(wh, evaluation):
    make_split(wh, "copied", "late", "recording", test=0.4)
    folds, text = planned(wh, "copied", **evaluation)
    assert "duplicates in again, p1-d1" in text
    for train, test in folds:
        for one, other in (("again", "p1-d1"), ("p1-d1", "again")):
            assert not (one in train["recording_id"] and other in test["recording_id"])


def test_by_repetition_tests_each_repetition_once(wh):
    folds, _ = planned(wh, protocols="by-repetition")
    sides = sorted((sorted(set(test["repetition"])), sorted(set(train["repetition"]))) for train, test in folds)
    assert sides == [([1], [2, 3]), ([2], [1, 3]), ([3], [1, 2])]


def test_a_stored_split_gives_the_sides_and_a_new_one_outdates_the_run(wh):
    make_split(wh, "people", "mine", "subject", test=0.25, dev=0.25)
    parts = wh.sql("SELECT part, list(recording_id) FROM splits WHERE name = 'mine' GROUP BY ALL")
    parts = {part: set(ids) for part, ids in parts.rows()}
    [(train, test)], _ = planned(wh, split="mine")
    assert (set(train["recording_id"]), set(test["recording_id"])) == (parts["train"] | parts["dev"], parts["test"])
    [(train, test)], _ = planned(wh, split="mine", test="split = 'dev'")
    assert (set(train["recording_id"]), set(test["recording_id"])) == (parts["train"], parts["dev"])
    run = train_run(wh, "people", recipe_with(split="mine"))
    assert current_run(wh, "people", recipe_with(split="mine")) == run
    make_split(wh, "people", "mine", "session", test=0.5)
    assert current_run(wh, "people", recipe_with(split="mine")) is None


def test_validation_follows_the_kind_of_hold_out(wh):
    for condition, column in (("subject = 1", "subject"), ("repetition = 3", "repetition")):
        recipe = recipe_with(test=condition)
        run_jobs(wh, preparation_jobs(wh, "people", recipe))
        experiment = prepare(wh, "people", tasks()["classify"], recipe, no_progress)
        [fold] = experiment.plans[0].folds
        index = experiment.dataset.examples.index[fold.sides.train]
        train, validation = (set(index[column].gather(rows)) for rows in fold.validation.cut(index)[:2])
        assert train and validation and not train & validation


WRONG_CONDITIONS = [
    ("sesion = 'day1'", r"unknown column 'sesion'\. Did you mean 'session'\?[\s\S]*session +day1, day2"),
    ('session = "day1"', "put it in single quotes: 'day1'"),
    ("session = 'day3'", r"matches nothing[\s\S]*No example has the session 'day3'[\s\S]*day1, day2"),
    ("session = ", "is not a SQL condition"),
    ("session = 3", "cannot be applied"),
    ("repetition", "neither true nor false"),
    ("random() < 0.5", "another answer each time"),
    ("true) FROM examples; SELECT (true", "holds a query"),
    ("session in (select * from read_text('notes.txt'))", "holds a query"),
    ("start_s > avg(start_s)", "over"),
]


@pytest.mark.parametrize(("condition", "message"), WRONG_CONDITIONS)
def test_a_wrong_condition_is_refused_before_any_work(wh, condition, message):
    evaluation = recipe_with().evaluation.model_copy(update={"test": condition})
    with pytest.raises(UsageError, match=message):
        check_evaluation(wh, "people", evaluation)


@pytest.mark.parametrize(
    ("evaluation", "message"),
    [
        ({"train": "subject < 3", "test": "subject > 1"}, "overlap: both match 54 examples, in p2-d1, p2-d2"),
        ({"test": "subject > 0"}, "leaves nothing to train on"),
        ({"train": "subject > 0"}, "leaves nothing to test"),
        ({"test": "subject = 1", "per": "subject"}, "no training data: 1"),
        ({"train": "label = 'go'"}, "only one class, 'go'"),
        ({"split": "absent"}, "no split 'absent'"),
    ],
)
def test_impossible_sides_are_refused_by_name(wh, evaluation, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        planned(wh, **evaluation)


def test_no_class_disappears_without_a_word_on_how_to_keep_it(wh):
    _, text = planned(wh, "brief", ["select.labels=[go, no, blink]"])
    assert "18 rest segments labelled rest (to keep rest as a class: --set select.rest=keep)" in text
    assert "5 segments labelled up (to keep them: --set select.labels=null)" in text
    assert "1 segment too short for a window of 100 (to keep them, lower windows.size)" in text
    assert "1 whole class for these reasons: blink" in text
    advice = ["select.labels=[go, no, blink]", "select.rest=keep", "select.labels=null", "windows.size=30"]
    folds, text = planned(wh, "brief", advice)
    assert "Leaves out nothing" in text
    assert set(pl.concat(test for _, test in folds)["class"]) == {"go", "no", "up", "blink", "rest"}


def test_a_class_on_one_side_only_and_a_mistyped_value_are_reported(wh):
    _, text = planned(
        wh, train="label <> 'up' and session not in ('day2', 'dya3')", test="label <> 'go' and session = 'day2'"
    )
    assert "never saw the class, and so always wrong: up" in text and "never tested: go" in text
    assert "No example has the session 'dya3'" in text


def test_windows_dealt_in_turn_from_one_segment_are_called_out(wh):
    recipe = recipe_with("windows={size: 40}", test="round(start_s * 250) % 80 = 0")
    causes = wh.sql("SELECT causes FROM runs WHERE run_id = ?", [train_run(wh, "people", recipe)]).item()
    assert "shared_segments" in causes


def test_stated_sides_win_over_a_recipes_protocols_unless_it_lists_both(wh):
    def protocols(listed):
        recipe = recipe_with(test="subject = 1", protocols=listed)
        run_jobs(wh, preparation_jobs(wh, "people", recipe))
        return [plan.protocol.name for plan in prepare(wh, "people", tasks()["classify"], recipe, no_progress).plans]

    assert protocols("by-session") == ["stated"]
    assert protocols("[random-windows, stated]") == ["stated", "random-windows"]
