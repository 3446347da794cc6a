import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from myodb.tasks.experiments.intervals import Jackknife, error_rate_interval
from myodb.tasks.experiments.scores import Graded, accuracy_gap, by_chance, class_rows, class_scores

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def graded(truth, predicted, rows=None):
    rows = np.arange(len(truth)) if rows is None else np.array(rows)
    return Graded("main", rows, np.array(truth).astype(str), np.array(predicted).astype(str))


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=2, max_size=40))
def test_scores_equal_scikit_learn(pairs):
    truth, predicted = np.array(pairs).T
    scores = class_scores(graded(truth, predicted), Jackknife(np.arange(len(pairs)) // 3, truth * 0))
    assert scores["accuracy"].value == pytest.approx(metrics.accuracy_score(truth, predicted))
    assert scores["balanced_accuracy"].value == pytest.approx(metrics.balanced_accuracy_score(truth, predicted))
    assert scores["macro_f1"].value == pytest.approx(metrics.f1_score(truth, predicted, average="macro"))
    assert all(0 <= score.low <= score.value <= score.high <= 1 for score in scores.values())
    rows = pl.DataFrame(class_rows("main", graded(truth, predicted)))
    expected = metrics.precision_recall_fscore_support(truth, predicted, zero_division=0)
    for metric, values in zip(("precision", "recall", "f1"), expected, strict=False):
        assert rows.filter(metric=metric)["value"].to_list() == pytest.approx(values)


def test_with_one_answer_to_a_group_the_interval_is_nearly_the_exact_binomial_one():
    is_right = np.arange(150) < 120
    found = class_scores(graded(is_right | True, is_right), Jackknife(np.arange(150), np.zeros(150, int)))["accuracy"]
    assert found[1:] == pytest.approx(tuple(stats.binomtest(120, 150).proportion_ci()), abs=0.002)


def test_the_gap_has_the_paired_t_interval():
    is_right = np.random.default_rng(0).random((2, 6, 50)) < [[[0.8]], [[0.6]]]
    one, other = (graded([True] * 300, answers.ravel()) for answers in is_right)
    found = accuracy_gap(one, other, Jackknife(np.arange(300) // 50, np.zeros(300, int)))
    assert found[1:] == pytest.approx(tuple(stats.ttest_rel(*is_right.mean(2)).confidence_interval()))


@pytest.mark.parametrize("n_groups", [4, 10, 20])
@pytest.mark.parametrize(("truth", "concentration"), [(0.5, 10), (0.8, 8), (0.95, 15)])
def test_intervals_cover_the_truth_when_groups_differ(n_groups, truth, concentration):
    random, covered = np.random.default_rng(n_groups), []
    for _ in range(300):
        group = np.repeat(np.arange(n_groups), random.integers(40, 120, n_groups))
        skill = random.beta(truth * concentration, (1 - truth) * concentration, n_groups)
        is_right = (random.random(len(group)) < skill[group]).astype(int)
        answers = Graded("main", np.arange(len(group)), np.ones_like(is_right), is_right)
        score = class_scores(answers, Jackknife(group, group * 0))["accuracy"]
        covered.append(score.low <= truth <= score.high)
    assert np.mean(covered) >= 0.92


@pytest.mark.parametrize("truth", [0.2, 1.1])
def test_an_error_rates_interval_covers_it_even_above_one(truth):
    random, covered = np.random.default_rng(0), []
    for _ in range(300):
        words = random.integers(20, 60, 10)
        errors = random.poisson(words * random.gamma(6, truth / 6, 10))
        replicates = Jackknife(np.arange(10), np.zeros(10, int)).ratio(np.arange(10), errors, words)
        score = error_rate_interval(replicates, words.sum())
        covered.append(score.low <= truth <= score.high)
    assert np.mean(covered) >= 0.92


def test_sentences_that_agree_give_the_exact_poisson_interval():
    words, errors = np.full(10, 10), np.full(10, 7)
    replicates = Jackknife(np.arange(10), np.zeros(10, int)).ratio(np.arange(10), errors, words)
    edges = stats.chi2.ppf([0.025, 0.975], [140, 142]) / 200
    assert error_rate_interval(replicates, 100) == pytest.approx((0.7, *edges))


def test_sets_weigh_the_same_and_unanswered_windows_do_not_count():
    sets = np.array([0] * 9 + [1, 1])
    answers = graded([0] * 10, [0] * 9 + [1], rows=range(10))
    assert class_scores(answers, Jackknife(np.arange(11), sets))["accuracy"].value == 0.5


def test_chance_is_each_sets_commonest_class():
    answers = graded(list("aabbbc"), list("cccccc"))
    assert by_chance(answers, np.array([0, 0, 0, 1, 1, 1])).predicted.tolist() == list("aaabbb")
