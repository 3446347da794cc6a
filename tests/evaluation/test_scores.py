import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from myodb.tasks.experiments.scores import Answers, Resampler, class_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def answers(truth, predicted):
    made = Answers("main", "abcd", np.array(truth))
    made.predicted[:] = predicted
    return made


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=2, max_size=40))
def test_scores_equal_scikit_learn(pairs):
    truth, predicted = np.array(pairs).T
    own = answers(truth, predicted)
    rates = Resampler(np.arange(len(pairs)) // 3, truth * 0, 0).rates(own)
    assert rates["accuracy"][0] == pytest.approx(metrics.accuracy_score(truth, predicted))
    assert rates["balanced_accuracy"][0] == pytest.approx(metrics.balanced_accuracy_score(truth, predicted))
    assert rates["macro_f1"][0] == pytest.approx(metrics.f1_score(truth, predicted, average="macro"))
    rows = pl.DataFrame(class_rows("main", own))
    expected = metrics.precision_recall_fscore_support(truth, predicted, zero_division=0)
    for metric, values in zip(("precision", "recall", "f1"), expected, strict=False):
        assert rows.filter(metric=metric)["value"].to_list() == pytest.approx(values)


def test_intervals_widen_when_errors_come_in_groups():
    subject = np.repeat(np.arange(20), 100)
    own = answers(subject * 0, subject % 2)
    by_subject = Resampler(subject, subject * 0, 0).rates(own)["accuracy"][1:]
    by_window = Resampler(np.arange(2000), subject * 0, 0).rates(own)["accuracy"][1:]
    assert by_subject.std() == pytest.approx(0.5 / np.sqrt(20), rel=0.1)
    assert by_window.std() == pytest.approx(0.5 / np.sqrt(2000), rel=0.1)


def test_sets_weigh_the_same_and_unanswered_windows_do_not_count():
    sets = np.array([0] * 9 + [1, 1])
    own = answers(sets * 0, [0] * 9 + [1, -1])
    assert Resampler(np.arange(11), sets, 0).rates(own)["accuracy"][0] == 0.5


def test_the_gap_is_paired():
    predicted = np.random.default_rng(0).integers(2, size=200)
    resampler = Resampler(np.arange(200), predicted * 0, 0)
    main = answers(predicted * 0, predicted)
    assert not resampler.gap(main, answers(predicted * 0, predicted)).any()
    assert resampler.gap(main, answers(predicted * 0, predicted * 0))[0] == pytest.approx(-predicted.mean())
