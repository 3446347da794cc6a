import keras
import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.preprocessing import normalize, scale

from myodb.tasks.experiments.models import MODELS
from myodb.tasks.experiments.models.band_powers import Filterbank
from myodb.tasks.experiments.models.base import Labelled
from myodb.tasks.experiments.models.lda import lda_weights
from myodb.tasks.experiments.models.neural.band_layers import BandEnvelopes
from myodb.tasks.experiments.models.neural.envelope_layers import NewElectrodes
from myodb.tasks.experiments.models.neural.layers import Capsules
from myodb.tasks.experiments.models.preprocessing import Pca, Preprocessing, Scaling


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_the_phoneme_network_has_the_studys_parameter_count():
    assert MODELS["conv-lstm"]().build((10, 3), 23).count_params() == 837_783


@pytest.mark.parametrize(
    ("spec", "shape", "classes", "parameters"),
    [(MODELS["cnn"](), (160, 150, 12), 2, 152_282_114), (MODELS["capsule"](), (200, 200, 3), 3, None)],
    ids=["cnn", "capsule"],
)
def test_the_image_networks_take_a_step_at_full_size(spec, shape, classes, parameters, random):
    import tensorflow as tf

    network = spec.build(shape, classes)
    assert parameters in (None, network.count_params())
    image = random.standard_normal((1, *shape), np.float32)

    def loss():
        return tf.nn.sparse_softmax_cross_entropy_with_logits([0], network(image))

    with tf.GradientTape() as tape:
        before = loss()
    gradients = tape.gradient(before, network.trainable_variables)
    assert all(gradient is not None for gradient in gradients)
    keras.optimizers.SGD(1e-3).apply(gradients, network.trainable_variables)
    assert loss() < before


def test_capsules_route_as_the_textbook_loop_does(random):
    layer, x = Capsules(3, 4, routings=3), random.standard_normal((1, 5, 6), np.float32)
    found = layer(x)[0]
    votes, logits = (x[0] @ layer.get_weights()[0]).reshape(5, 3, 4), np.zeros((5, 3))
    for _ in range(3):
        coupling = np.exp(logits) / np.exp(logits).sum(1, keepdims=True)
        total = np.einsum("ij,ijd->jd", coupling, votes)
        length = np.linalg.norm(total, axis=1, keepdims=True)
        expected = length**2 / (1 + length**2) * total / length
        logits += np.einsum("ijd,jd->ij", votes, expected)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_lda_equals_scikit_learn_and_survives_a_constant_feature_and_an_unseen_class(random):
    y = random.integers(3, size=300)
    x = random.standard_normal((300, 4)) @ random.standard_normal((4, 4)) + y[:, None] + 10
    kernel, bias = lda_weights(Labelled(np.c_[x, np.ones(300)], y), 4, 1e-9)
    found = keras.ops.softmax(np.c_[x, np.ones(300)] @ kernel + bias).numpy()
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(x, y).predict_proba(x)
    np.testing.assert_allclose(found, np.c_[expected, np.zeros(300)], atol=1e-4)


def test_preprocessing_equals_scikit_learn(random):
    x = (random.standard_normal((200, 8)) * np.arange(1, 9) + 5).astype(np.float32)
    steps = [Pca(components=3), Scaling(step="standardize"), Scaling(step="row-norm")]
    found = Preprocessing.fit(steps, x)(x)
    np.testing.assert_allclose(found, normalize(scale(PCA(3).fit_transform(x.astype(float)))), atol=1e-4)


def test_band_covariances_equal_scipy_and_stay_finite_with_a_dead_channel(random):
    x = (random.standard_normal((2, 120, 3)) @ random.standard_normal((3, 3))).astype(np.float32)
    x[1, :, 2] = 0
    found = Filterbank(250.0, [(0, 125)], parts=2, points=4).features(x, np)
    for window, features in zip(x, found, strict=True):
        covariance = np.cov(window.T)
        root = fractional_matrix_power(covariance / covariance.trace() + 1e-4 * np.eye(3), 0.25)
        np.testing.assert_allclose(features[-6:], root[np.triu_indices(3)], atol=2e-3)
    assert np.isfinite(found).all()


def test_band_envelopes_find_a_tone_and_follow_an_angle():
    time = np.arange(1000) / 1000
    x = np.stack([2 * np.sin(2 * np.pi * 100 * time) + 7, 90 * time], axis=1)[None].astype(np.float32)
    found = BandEnvelopes(1000.0, [(0, 50), (50, 200)], 5, [True, False])(x).numpy()[0]
    np.testing.assert_allclose(np.exp(found[:, 0, 1]), np.sqrt(2), rtol=0.02)
    assert (np.exp(found[:, 0, 0]) < 0.2).all()
    np.testing.assert_allclose(found[:, 1, 0], [9, 27, 45, 63, 81], atol=0.1)


def test_electrodes_are_disturbed_in_training_only():
    x = np.arange(400, dtype=np.float32).reshape(-1, 1, 1, 1)
    layer = NewElectrodes([True], gain=0, swap=0.25)
    assert np.array_equal(layer(x), x)
    assert np.mean(layer(x, training=True).numpy() != x) == pytest.approx(0.25, abs=0.1)
