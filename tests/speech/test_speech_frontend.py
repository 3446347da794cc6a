from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from myodb.schemas.errors import UsageError
from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.tasks.experiments.speech import augmentation, error_rates
from myodb.tasks.experiments.speech.crops import Crops
from myodb.tasks.experiments.speech.discriminant import CONTEXT, Discriminant, posteriors, project
from myodb.tasks.experiments.speech.frame_times import segments_of, spans_of
from myodb.tasks.experiments.speech.front_end import FrontEnd
from myodb.tasks.experiments.speech.normalisation import Normaliser
from myodb.tasks.experiments.speech.recipe import SpeechRecipe
from myodb.tasks.experiments.speech.utterances import Utterance
from myodb.tasks.signal.features import stack_context
from myodb.tasks.signal.speech_frames import Layout

FEATURES = ["envelopes", "td10", "spectrogram"]


def recording(samples, rate=600.0, timestamps=None, **about):
    channels = [Channel(f"emg{number + 1}") for number in range(samples.shape[1])]
    return Recording("take", [Stream("emg", samples, rate, channels, timestamps=timestamps)], **about)


def noise(n_samples=1200, n_channels=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n_samples, n_channels))


def frames_of(take, features="envelopes"):
    frontend = FrontEnd.for_recordings(SpeechRecipe(task="ctc", features=features), [take])
    frames = frontend.frames(frontend.signal(take))
    return frames, frontend.layout(frames.shape[1])


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize("rate", [600, 1000])
def test_a_burst_shows_in_its_own_frames_and_channel(features, rate):
    quiet = noise(2 * rate)
    loud = quiet.copy()
    loud[rate : rate * 6 // 5, 1] += 300 * np.sin(2 * np.pi * 150 * np.arange(rate // 5) / rate)
    (before, layout), (after, _) = (frames_of(recording(samples, rate), features) for samples in (quiet, loud))
    change = np.abs(after - before)
    reads_it = (layout.sources == 1).any(axis=0)
    assert len(after) == 200
    assert not change[:, ~reads_it].any()
    level = change.sum(1)
    raised = np.flatnonzero(level > 0.5 * level[110])
    assert raised.mean() == pytest.approx(109.5, abs=0.6)


@pytest.mark.parametrize("features", FEATURES)
def test_units_offsets_and_dead_channels_do_not_matter(features):
    samples = noise()
    samples[:, 2] = 0
    results = []
    for take in (recording(samples), recording(samples * 1e-6 + [0.01, -0.02, 0])):
        frames, layout = frames_of(take, features)
        results.append(Normaliser.fit(layout.n_signed, [(take, frames)])(take, frames))
    assert np.isfinite(results[0]).all()
    np.testing.assert_allclose(*results, atol=2e-3)


@pytest.mark.parametrize(
    ("take", "message"),
    [
        (recording(noise(n_channels=2)), "no channel emg3"),
        (recording(noise(), 250), "250 Hz, but the model's is 600 Hz"),
        (recording(noise(30)), "must last 0.1 to 60 s"),
        (recording(noise(40_000)), "must last 0.1 to 60 s"),
    ],
)
def test_a_recording_unlike_the_training_data_is_refused(take, message):
    with pytest.raises(UsageError, match=f"'take'.*{message}"):
        FrontEnd.for_recordings(SpeechRecipe(task="ctc"), [recording(noise())]).signal(take)


def test_uneven_samples_map_to_frames_by_time_and_back():
    timestamps = 5 + np.r_[np.arange(400) / 400, 1 + np.arange(800) / 800]
    segments = [Segment("t", "SIL", 0, 200, True), Segment("t", "A", 200, 800), Segment("t", "B", 800, 1200)]
    take = recording(noise(), timestamps=timestamps, segments=segments)
    assert spans_of(take, "t") == [("SIL", 0, 50), ("A", 50, 150), ("B", 150, 200)]
    assert segments_of(take.main, spans_of(take, "t"), "t", "corpus") == segments


def test_each_session_and_mode_keeps_its_training_scale():
    loud, quiet = (recording(noise(), subject="s", session="1", mode=mode) for mode in ("audible", "silent"))
    normaliser = Normaliser.fit(0, [(loud, np.array([[9.0], [11.0]])), (quiet, np.array([[-1.0], [1.0]]))])
    frames = np.array([[5.0], [7.0]])
    assert normaliser(loud, frames).ravel().tolist() == [-5, -3]
    assert normaliser(quiet, frames).ravel().tolist() == [5, 7]
    assert normaliser(replace(loud, mode=None), frames).ravel() == pytest.approx([0, 2 / 26**0.5])
    assert normaliser(replace(loud, session="2"), frames).ravel().tolist() == [-1, 1]
    assert normaliser.identity(replace(quiet, session="2")) == [1, 0, 2]


def test_the_discriminant_agrees_with_scikit_learn(monkeypatch):
    monkeypatch.setattr("myodb.tasks.experiments.speech.discriminant._SHRINKAGE", 0)
    classes = np.random.default_rng(1).integers(-1, 3, 900)
    frames = (noise(900, 2) + classes[:, None] * [1, -0.5]).astype(np.float32)
    ours = Discriminant.fit([(frames, classes)], 3)
    rows = stack_context(frames, CONTEXT)
    theirs = LinearDiscriminantAnalysis(solver="eigen").fit(rows[classes >= 0], classes[classes >= 0])
    np.testing.assert_allclose(posteriors(ours.classifier(), frames), theirs.predict_proba(rows), atol=1e-3)
    correlation = np.corrcoef(project(ours.projection(1), frames)[:, 0], theirs.transform(rows)[:, 0])[0, 1]
    assert abs(correlation) > 0.9999


def test_a_session_with_swapped_electrodes_is_projected_onto_the_common_axes():
    classes = np.random.default_rng(1).integers(0, 3, 4000)
    usual = (noise(4000, 2) / 4 + np.array([[1, 0], [0, 1], [-1, -1]])[classes]).astype(np.float32)
    swapped = usual[:, ::-1]
    pooled = Discriminant.fit([*[(usual, classes)] * 5, (swapped, classes)], 3)
    shared = pooled.projection(2)
    centres = pooled.means @ shared

    def accuracy(projection):
        distances = np.linalg.norm(project(projection, swapped)[:, None] - centres, axis=2)
        return (distances.argmin(1) == classes).mean()

    adapted = Discriminant.fit([(swapped, classes)], 3).projection_like(pooled, shared)
    assert accuracy(shared) < 0.4 < 0.9 < accuracy(adapted)


def test_the_fused_lstm_equals_the_one_in_keras():
    from myodb.tasks.experiments.speech.ctc_network import BidirectionalLstm, keras

    x = noise(14).reshape(2, 7, 3).astype(np.float32)
    ours, theirs = BidirectionalLstm(4), keras.layers.Bidirectional(keras.layers.LSTM(4, return_sequences=True))
    found = ours(x)
    theirs.build(x.shape)
    directions = zip(ours.kernels, ours.biases, strict=True)
    parts = [part.numpy() for kernel, bias in directions for part in (kernel[:3], kernel[3:], bias)]
    keras_gates = np.arange(16).reshape(4, 4)[[0, 2, 1, 3]].ravel()
    theirs.set_weights([part[..., keras_gates] for part in parts])
    np.testing.assert_allclose(found, theirs(x), atol=1e-5)


def test_the_fused_lstm_has_the_gradient_of_its_output():
    from myodb.tasks.experiments.speech.ctc_network import BidirectionalLstm, tf

    x = tf.constant(noise(14).reshape(2, 7, 3), tf.float32)
    claimed, by_differences = tf.test.compute_gradient(BidirectionalLstm(4), [x], delta=1e-2)
    assert np.abs(by_differences).max() > 0.05
    np.testing.assert_allclose(claimed, by_differences, atol=1e-3)


def test_hum_adds_and_band_stop_removes_only_their_frequencies():
    samples = noise(6000)
    spectrum = np.abs(np.fft.rfft(samples, axis=0))
    hum = np.abs(np.fft.rfft(augmentation.add_hum(samples, 60, np.random.default_rng(0)) - samples, axis=0))
    assert np.flatnonzero(hum.max(1) > 1e-6).tolist() == [600]
    kept = np.abs(np.fft.rfft(augmentation.stop_band(samples, 100, 130), axis=0)) / spectrum
    assert np.median(kept[1100:1200]) < 0.05
    assert np.median(kept[2000:]) == pytest.approx(1, abs=0.01)


def test_word_runs_keep_their_own_frames_and_are_cut_only_where_allowed():
    words = ["WE", "CAN", "DO", "IT"]
    segments = [Segment("word", word, 240 * (i + 1), 240 * (i + 2)) for i, word in enumerate(words)]
    whole = Utterance(recording(noise(1440), segments=segments), words, np.arange(240)[:, None] // 40 - 1, [0, 0, 0])
    random = np.random.default_rng(0)
    drawn = augmentation.draw([[whole]] * 60, {"take"}, random)
    runs = [run for run in drawn if run is not whole]
    assert {len(run.words) for run in runs} == {2, 3}
    assert all([words[i] for i in run.frames[::40, 0]] == run.words for run in runs)
    assert all(run is whole for run in augmentation.draw([[whole]] * 60, set(), random))
    assert augmentation.word_run(replace(whole, words=["WE", "DO", "IT"]), random) is None


def test_a_crop_is_never_labelled_by_another_session():
    takes = [Utterance(recording(noise()), [], np.zeros((150, 2), np.float32), [1, n, 1]) for n in (1, 2)]
    targets = [np.full((150, 3), n, np.int32) for n in (1, 2)]
    batch = Crops(takes, targets, Layout(0, np.array([[0, 1]] * 2)), np.random.default_rng(0)).draw(50)
    for (_, session, _), labels in zip(batch.identity, batch.targets, strict=True):
        assert set(labels.ravel()) - {-1} in ([{session}] if session else [{1}, {2}])


def test_error_rates_are_means_over_sessions_not_over_words():
    rows = pl.DataFrame(
        [("1", "A", 10, 1), ("1", "B", 30, 3), ("2", "A", 10, 5)],
        ["session", "reference", "words", "word_errors"],
        orient="row",
    ).with_columns(model=pl.lit("main"), subject=pl.lit("s"), mode=pl.lit("silent"), characters=None, phones=None)
    (overall,) = error_rates.metric_rows(rows, np.array([0, 1, 0]))
    assert overall["ci_low"] < overall["value"] == pytest.approx(0.3)
    groups = {row["group_name"]: row["value"] for row in error_rates.group_rows(rows)}
    expected = {"silent": 0.3, "s": 0.3, "s/1": 0.1, "s/2": 0.5, "s/1/silent": 0.1, "s/2/silent": 0.5}
    assert groups == pytest.approx(expected)
