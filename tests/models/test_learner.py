import numpy as np
import pytest

from myodb.schemas.errors import MyodbError
from myodb.tasks.experiments.classify.recipe import Training
from myodb.tasks.experiments.holdout.protocols import Split
from myodb.tasks.experiments.models import settings as models
from myodb.tasks.experiments.models.learner import Learner
from myodb.tasks.experiments.models.stacking import fit_stack
from myodb.tasks.experiments.models.trainer import Examples, assess

MLP = models.Mlp(depth=1, width=32, dropout=0.1)


@pytest.fixture(scope="module")
def learner():
    return Learner(0, 1000.0, [True])


def blobs(seed, spread=1.0, n=90):
    random = np.random.default_rng(seed)
    y = np.arange(n) % 3
    return Examples((np.eye(8)[y] * spread + random.standard_normal((n, 8))).astype(np.float32), y)


def fit(learner, train, validation=None, **training):
    return learner.fit([({}, MLP, Training(learning_rate=0.03, **training))], (), train, validation, 3)


def test_a_reused_graph_keeps_nothing_of_the_last_fit(learner):
    first = fit(learner, blobs(0), epochs=3)
    fit(learner, blobs(1), epochs=3)
    again = fit(learner, blobs(0), epochs=3)
    assert all(map(np.array_equal, first.network.get_weights(), again.network.get_weights()))


def test_an_ensemble_averages_networks_from_different_starts(learner):
    x, single = blobs(1).x, fit(learner, blobs(0), epochs=2).network
    ensemble = fit(learner, blobs(0), epochs=2, ensemble=2).network
    first, second = (member(x).numpy() for member in ensemble.layers[1:3])
    assert np.array_equal(first, single(x)) and not np.allclose(first, second, atol=0.1)
    np.testing.assert_allclose(ensemble(x), (first + second) / 2, atol=1e-6)


def test_early_stopping_keeps_the_best_epoch(learner):
    found = fit(learner, blobs(0), blobs(1), epochs=200, patience=4)
    losses = [epoch["val_loss"] for epoch in found.curve]
    assert len(losses) == np.argmin(losses) + 1 + 4
    assert assess(found.network, blobs(1))[0] == pytest.approx(min(losses))


def test_the_search_chooses_on_validation_data(learner):
    candidates = [({"l2": l2}, MLP, Training(l2=l2, epochs=15, learning_rate=0.03)) for l2 in (100, 0.001, 10)]
    found = learner.fit(candidates, (), blobs(0, 4), blobs(1, 4), 3)
    assert found.chosen == {"l2": 0.001} and len(found.trials) == 3
    assert assess(found.network, blobs(2, 4))[1] > 0.9


def test_divergence_is_an_error(learner):
    with pytest.raises(MyodbError, match="diverged"):
        fit(learner, Examples(np.full((9, 8), np.inf, np.float32), np.arange(9) % 3))


def test_the_stack_trains_on_guesses_for_windows_that_the_extractors_never_saw(learner, monkeypatch):
    noise, calls, real_fit = blobs(0, spread=0, n=30), [], learner.fit
    monkeypatch.setattr(learner, "fit", lambda *args: calls.append(args[2]) or real_fit(*args))
    halves = [Split(np.arange(15), np.arange(15, 30)), Split(np.arange(15, 30), np.arange(15))]
    candidates = [({}, MLP, Training(epochs=40, learning_rate=0.03))]
    fits = fit_stack(learner, candidates, (), noise, None, ["AA", "B", "S"], halves)
    manner = np.array([2, 1, 0])[noise.y]  # fricative, voiced-stop, vowel
    assert assess(fits["extractor-manner"].network, Examples(noise.x, manner))[1] > 0.9
    assert np.mean(calls[-1].x[:, 8:11].argmax(1) == manner) < 0.6
    assert fits["main"].whole()(noise.x).shape == (30, 3)
