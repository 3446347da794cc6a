import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from myodb.schemas.errors import UsageError
from myodb.tasks.signal import clean, lazy

RATE = 1000
TIME = np.arange(4000) / RATE
MIDDLE = slice(1500, 2500)


def tone(hz, time=TIME):
    return np.sin(2 * np.pi * hz * time)


def noise(length=4000, seed=0):
    return np.random.default_rng(seed).normal(size=(length, 2))


def uneven_times(length=4000):
    return 5 + np.cumsum(np.random.default_rng(1).uniform(0.4, 1.6, length)) / RATE


def test_levels():
    x = noise() * [1, 50] + [1e6, -3]
    assert_allclose(clean(x, RATE, ["offset"]), x - x.mean(axis=0), atol=1e-7)
    assert_allclose(clean(x, RATE, ["standardize"]), stats.zscore(x), atol=1e-7)
    assert_allclose(clean(x, RATE, ["minmax"]), (x - x.min(axis=0)) / np.ptp(x, axis=0))


@pytest.mark.parametrize("step", ["offset", "standardize", "minmax"])
def test_a_flat_channel_levels_to_zero(step):
    assert not clean(np.full(999, 187500.02), RATE, [step]).any()


def test_integers_do_not_overflow():
    assert clean(np.array([-32768, 32767], np.int16), RATE, ["rectify"]).tolist() == [32768, 32767]


@given(st.sampled_from([(20, 450), (20, None), (None, 100)]), st.integers(1, 6), st.integers(50, 400))
def test_bandpass_equals_scipy(band, order, length):
    x, (low, high) = noise(length) + 100, band
    kind, edges = ("bandpass", band) if low and high else ("highpass", low) if low else ("lowpass", high)
    expected = signal.sosfiltfilt(signal.butter(order, edges, kind, fs=RATE, output="sos"), x, axis=0)
    found = clean(x, RATE, [{"step": "bandpass", "low_hz": low, "high_hz": high, "order": order}])
    assert_allclose(found, expected, atol=1e-9)


def test_notch_removes_hum_and_its_harmonics_and_keeps_the_rest():
    found = clean(tone(50) + tone(150) + tone(450) + tone(80), RATE, [{"step": "notch", "hz": 50, "harmonics": 99}])
    assert_allclose(found[MIDDLE], tone(80)[MIDDLE], atol=0.02)


def test_envelope_follows_the_amplitude():
    amplitude = 2 + tone(0.5)
    assert_allclose(clean(amplitude * tone(87), RATE, ["envelope"])[MIDDLE], amplitude[MIDDLE] * 2 / np.pi, rtol=0.01)


def test_gaussian_is_a_weighted_mean():
    x, weights = noise()[:, 0], np.exp(-(np.arange(-8, 9) ** 2) / 8)
    expected = np.convolve(x, weights / weights.sum(), "valid")
    assert_allclose(clean(x, RATE, [{"step": "gaussian", "sigma": 2}])[8:-8], expected, atol=1e-12)


def test_wavelet_denoising_is_visushrink():
    x = (tone(3) + 0.2 * noise()[:, 0])[:3999]
    smooth, *details = pywt.wavedec(x, "db4", level=4)
    threshold = np.median(abs(details[-1])) / stats.norm.ppf(0.75) * np.sqrt(2 * np.log(len(x)))
    expected = pywt.waverec([smooth, *(pywt.threshold(d, threshold, "soft") for d in details)], "db4")[:3999]
    found = clean(x, RATE, ["wavelet"])
    assert_allclose(found, expected, atol=1e-12)
    assert np.std(found - tone(3)[:3999]) < 0.07


def test_outliers_are_replaced_or_dropped():
    line = np.stack([np.arange(100.0), np.arange(100.0)], axis=1)
    spiked = line.copy()
    spiked[[40, 41], 0], spiked[99, 1] = 5000, -5000
    replaced = line.copy()
    replaced[99, 1] = 98
    assert_allclose(clean(spiked, RATE, ["outliers"]), replaced)
    assert_array_equal(clean(spiked, RATE, [{"step": "outliers", "action": "drop"}]), np.delete(line, [40, 41, 99], 0))


@pytest.mark.parametrize("rate", [250, 600, 1024, 2000])
def test_resampling_keeps_the_band_and_a_large_offset_and_aliases_nothing(rate):
    above_nyquist = tone(440) if rate < 880 else 0
    found = clean(50_000 + tone(30) + above_nyquist, RATE, [{"step": "resample", "rate_hz": rate}])
    assert len(found) == 4 * rate
    assert_allclose(found[50:-50] - 50_000, tone(30, np.arange(4 * rate) / rate)[50:-50], atol=0.01)


@pytest.mark.parametrize("rate", [1000, 1500])
def test_resampling_follows_uneven_timestamps(rate):
    times = uneven_times()
    found = clean(tone(10, times), RATE, [{"step": "resample", "rate_hz": rate}], timestamps=times)
    assert_allclose(found, tone(10, np.arange(times[0], times[-1], 1 / rate)), atol=0.002)


def test_a_filter_does_not_spread_missing_samples():
    x = noise()
    x[[0, 700, 701], 0], x[3999, 1] = np.nan, np.inf
    found = clean(x, RATE, ["offset", {"step": "bandpass", "low_hz": 20}])
    assert np.flatnonzero(np.isnan(found).any(axis=1)).tolist() == [0, 700, 701, 3999]


STEPS = [
    "standardize",
    "minmax",
    "envelope",
    "gaussian",
    {"step": "outliers", "z": 1.5},
    {"step": "outliers", "z": 1.5, "action": "drop"},
    {"step": "bandpass", "low_hz": 60, "high_hz": 300},
    {"step": "notch", "hz": 50, "harmonics": 2, "quality": 2},
    {"step": "resample", "rate_hz": 600},
    {"step": "resample", "rate_hz": 1500},
]


@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=3), st.integers(500, 3000), st.booleans())
def test_cleaning_in_blocks_equals_cleaning_whole(steps, block_values, uneven):
    x, times = noise() + 10, uneven_times() if uneven else None
    x[200:1600, 0] = np.nan
    whole = clean(x, RATE, steps, times)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "BLOCK_VALUES", block_values)
        assert_allclose(clean(x, RATE, steps, times), whole, atol=1e-9)


def test_wavelet_blocks_join_without_a_seam(monkeypatch):
    x = tone(3) + 0.2 * noise()[:, 0]
    whole = clean(x, RATE, ["wavelet"])
    monkeypatch.setattr(lazy, "BLOCK_VALUES", 701)
    assert_allclose(clean(x, RATE, ["wavelet"]), whole, atol=0.01)  # The noise level is a median of the blocks' own.


@pytest.mark.parametrize("length", [1, 2, 5])
def test_every_step_takes_a_tiny_signal(length):
    for step in [*STEPS, "wavelet"]:
        assert np.isfinite(clean(noise(length), RATE, [step])).all()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"step": "bandpass", "low_hz": 500}, "would leave nothing .* Stay below 500 Hz"),
        ({"step": "bandpass", "low_hz": 50, "high_hz": 20}, "must be below"),
        ({"step": "bandpass", "low_hz": 1e-9}, "too narrow"),
        ({"step": "notch", "hz": 50, "quality": 0.01}, "quality"),
        ({"step": "notch", "hz": 50, "harmonic": 3}, "Did you mean 'harmonics'"),
        ({"step": "resample", "rate_hz": 1e9}, "limit"),
        ({"step": "wavelet", "wavelet": "db99"}, "unknown wavelet"),
        ("bandpas", "Did you mean 'bandpass'"),
    ],
)
def test_a_wrong_step_says_what_is_wrong(step, message):
    with pytest.raises(UsageError, match=message):
        clean(noise(), RATE, [step])


@pytest.mark.parametrize("rate", [100, 100.01])
def test_what_lies_above_nyquist_is_left_out_of_a_filter_and_the_user_is_told(rate, monkeypatch):
    told = []
    monkeypatch.setattr("myodb.tasks.signal.filters.log.warning", lambda text, *values: told.append(text % values))
    steps = [{"step": "notch", "hz": 50, "quality": 31}, {"step": "bandpass", "low_hz": 21, "high_hz": 450}]
    np.testing.assert_array_equal(
        clean(noise(), rate, steps), clean(noise(), rate, [{"step": "bandpass", "low_hz": 21}])
    )
    assert [text.split(" is left out")[0] for text in told] == [
        "The notch at 50 Hz",
        "The filter's upper edge at 450 Hz",
    ]
