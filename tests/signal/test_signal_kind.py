import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, filtfilt

from myodb import extract_features
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.ingest import ingest_path
from myodb.tasks.jobs import fingerprint, run_job
from myodb.tasks.quality import quality_jobs
from myodb.tasks.signal import clean
from myodb.tasks.signal.features import resolve_spec
from myodb.tasks.signal.features.spec import FeatureSpec
from myodb.tasks.signal.kind import array_kind, channel_kinds, corpus_signal_kind
from myodb.tasks.simulation.emg import hum, muscle, smooth, wander
from myodb.warehouse.api import Warehouse


def emg(rate, bursts=True, seconds=6, channels=8):
    rng = np.random.default_rng(rate)
    if not bursts:
        return rng.normal(size=(seconds * rate, channels))
    active = np.repeat(np.arange(seconds * rate)[:, None] // rate % 2, channels, axis=1)
    return muscle(0.1 + smooth(active, rate // 10), rate, rng)


def moving_rms(x, size):
    return np.sqrt(np.abs(uniform_filter1d(x**2, size, axis=0)))


def low_passed(x, rate, hz):
    return filtfilt(*butter(2, hz, fs=rate), np.abs(x), axis=0)


RNG = np.random.default_rng
FORMS = {
    "as it is": ("raw", lambda x, rate: x),
    "unsigned counts": ("raw", lambda x, rate: np.round(512 + 60 * x).astype(np.uint16)),
    "8 bits, barely used": ("raw", lambda x, rate: np.round(4 * x - 0.7).astype(np.int8)),
    "on a large offset": ("raw", lambda x, rate: 1e5 + x),
    "on a drifting offset": ("raw", lambda x, rate: 3e3 + 300 * wander(x.shape, RNG(1)) + x),
    "on a random walk": ("raw", lambda x, rate: 500 + x + RNG(1).normal(size=x.shape).cumsum(axis=0) * 2 / rate**0.5),
    "on an offset that jumps": (
        "raw",
        lambda x, rate: 900 + 200 * (np.arange(len(x)) // (0.7 * rate) % 3)[:, None] + x,
    ),
    "under hum": ("raw", lambda x, rate: 40 + x + 10 * hum(len(x), rate, 49.9)[:, None]),
    "with a heartbeat": ("raw", lambda x, rate: x + 6 * (np.arange(len(x)) / rate % 0.8 < 0.02)[:, None]),
    "rectified": ("rectified", lambda x, rate: np.abs(x)),
    "rectified counts on an offset": ("rectified", lambda x, rate: 100 + np.round(20 * np.abs(x))),
    "half-wave rectified": ("rectified", lambda x, rate: np.maximum(x, 0)),
    "RMS of 50 ms": ("envelope", lambda x, rate: moving_rms(x, rate // 20)),
    "RMS of 250 ms in volts": ("envelope", lambda x, rate: 1e-5 * moving_rms(x, rate // 4)),
    "RMS on an offset": ("envelope", lambda x, rate: 1000 + moving_rms(x, rate // 10)),
    "low-passed": ("envelope", lambda x, rate: low_passed(x, rate, 6)),
    "low-passed about zero": ("envelope", lambda x, rate: low_passed(x, rate, 10) - np.abs(x).mean()),
    "low-passed counts": ("envelope", lambda x, rate: np.round(2000 * low_passed(x, rate, 5))),
}


@pytest.mark.parametrize("name", FORMS)
def test_the_kind_is_told_at_any_rate_with_or_without_bursts(name):
    kind, form = FORMS[name]
    for rate in (100, 200, 1000, 4000):
        for bursts in (True, False):
            assert array_kind(form(emg(rate, bursts), rate), rate) == kind, (rate, bursts)


@pytest.mark.parametrize("rate", [100, 500, 1000])
def test_a_sensors_envelope_under_its_converters_noise(rate):
    counts = 40 + 300 * low_passed(emg(rate, channels=1), rate, 3)
    assert array_kind(np.round(counts + RNG(0).normal(size=counts.shape)), rate) == "envelope"


@pytest.mark.parametrize("rate", [10, 40, 100])
def test_the_rms_of_windows_that_do_not_overlap_is_an_envelope(rate):
    windows = emg(2000, seconds=12).reshape(-1, 2000 // rate, 8)
    assert array_kind(windows.std(axis=1), rate) == "envelope"


def test_held_samples_are_judged_at_their_true_rate():
    counts = np.round(512 + 60 * emg(100, seconds=3))
    assert array_kind(np.repeat(counts, 10, axis=0), 1000) == "raw"
    assert array_kind(np.repeat(moving_rms(counts - 512, 10)[::10], 100, axis=0), 1000) == "envelope"


def test_a_flat_or_short_channel_has_no_kind_and_missing_samples_are_passed_over():
    values = np.abs(emg(500, channels=3)).T
    values[0], values[1, 40:], values[2, 100:200] = 7, np.nan, np.nan
    assert channel_kinds(values, 500) == [None, None, "rectified"]


@pytest.fixture
def envelopes(tmp_path, monkeypatch):
    """Ingests a corpus of envelopes with the given settings, and gives its warehouse."""
    monkeypatch.setattr("myodb.tasks.jobs.require_valid", lambda change: None)
    (tmp_path / "c").mkdir()
    np.savetxt(tmp_path / "c" / "take.csv", moving_rms(emg(200, channels=2), 20), delimiter=",")
    wh = Warehouse(tmp_path / "wh")

    def ingest(**settings):
        ingest_path(wh, tmp_path / "c", settings=CorpusSettings(rate=200, **settings))
        return wh

    return ingest


def test_a_corpus_has_its_kind_before_it_is_measured_and_a_setting_overrules_it(envelopes):
    for stated, kind in ((None, "envelope"), ("raw", "raw"), (None, "envelope")):
        wh = envelopes(signal_kind=stated)
        if wh.sql("FROM signal_quality").is_empty():
            assert corpus_signal_kind(wh, "c") == kind
        run_job(wh, next(quality_jobs(wh, "c")))
        assert corpus_signal_kind(wh, "c") == kind
        assert wh.sql("SELECT DISTINCT signal_kind FROM signal_quality").item() == kind


def test_a_resolved_spec_keeps_only_the_steps_for_its_kind_and_hashes_as_if_they_were_plain(envelopes):
    steps = [{"step": "offset", "only": "raw"}, {"step": "gaussian", "only": ["rectified", "envelope"]}, "minmax"]
    resolved = resolve_spec(envelopes(), "c", FeatureSpec(clean=steps, features="MAV"))
    plain = [{"kinds": None, "step": "gaussian", "sigma": 1.0}, {"kinds": None, "step": "minmax", "per": "recording"}]
    assert fingerprint(resolved.clean) == fingerprint(plain)


def test_only_holds_for_plain_arrays_too():
    raw, steps = 50 + emg(200), [{"step": "offset", "only": "raw"}]
    envelope = moving_rms(raw - 50, 20)
    np.testing.assert_allclose(clean(raw, 200, steps), raw - raw.mean(axis=0))
    np.testing.assert_array_equal(clean(envelope, 200, steps), envelope)
    np.testing.assert_allclose(extract_features(raw, 200, "MEAN", clean=steps), 0, atol=1e-9)
    np.testing.assert_allclose(extract_features(envelope, 200, "MEAN", clean=steps)[0], envelope.mean(axis=0))
