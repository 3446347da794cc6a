import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.ndimage import uniform_filter1d

from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.schemas.tables.quality import SIGNAL_QUALITY
from myodb.schemas.thresholds import SignalThresholds
from myodb.tasks.quality import takes
from myodb.tasks.quality.signal_job import length_outliers, measure_take
from myodb.tasks.quality.signal_measures import CorpusFacts
from myodb.tasks.quality.timing import counter_gaps

N = 10_000
T = np.arange(N) / 1000
BURSTS = [Segment("label", "go", s, s + 1000, s % 2000 == 0) for s in range(0, N, 1000)]


def clean(seed=0):
    """Two channels of noise, ten times stronger in every other second."""
    return np.random.default_rng(seed).normal(size=(N, 2)) * np.where(T % 2 < 1, 1, 10)[:, None]


@pytest.fixture
def measure(recording):
    def first_and_second(samples, limits=None, mains_hz=None, kind="raw", **fields):
        take = takes.Take(recording("r", samples, BURSTS, **fields))
        return measure_take(take, limits or SignalThresholds(), CorpusFacts(mains_hz, kind))["signal_quality"]

    return first_and_second


@pytest.mark.parametrize("seed", range(10))
def test_a_clean_signal_passes_every_check(measure, seed):
    for row in measure(clean(seed), timestamps=T, counter=np.arange(N) % 256):
        assert (row["verdict"], row["reasons"], row["codes"]) == ("ok", "", "")
        assert row["activity_db"] == pytest.approx(20, abs=0.5)
        assert row["amplitude"] == pytest.approx(50.5**0.5, rel=0.05)
        assert "mains_hz" not in row


def put(x, where, value):
    x[where] = value
    return x


HUM_50, HUM_60 = (np.sin(2 * np.pi * hz * T + 1) for hz in (50, 60.1))
FAULTS = {
    "flat": (lambda x: x * 0, "bad", "flat", "flat_share", 1),
    "flat inside the range": (lambda x: x * 0 + 3, "bad", "flat", "flat_share", 1),
    "flat for a while": (lambda x: put(x, slice(2000, 3000), 0.5), "warn", "flat", "flat_share", 0.1),
    "railed": (lambda x: x * 0 - 187500, "bad", "railed", "railed_share", 1),
    "railed for a while": (lambda x: put(x, slice(1000, 2000), 60), "warn", "railed", "railed_share", 0.1),
    "clipped": (lambda x: x.clip(-19.6, 19.6), "warn", "clipped", "clipped_share", 0.025),
    "clipped hard": (lambda x: x.clip(-4, 4), "bad", "clipped", "clipped_share", 0.345),
    "missing": (lambda x: put(x, slice(4000, 4500), np.nan), "warn", "missing", "missing_share", 0.05),
    "infinite": (lambda x: put(x, 7, np.inf), "warn", "missing", "missing_share", 1e-4),
    "all missing": (lambda x: x * np.nan, "bad", "missing", "missing_share", 1),
    "offset": (lambda x: x + 7100, "warn", "offset", "offset_ratio", 1000),
    "drift": (lambda x: x + 40 * (T - 5), "warn", "drift", "drift_ratio", 380 / 7.1),
    "50 Hz": (lambda x: x + 20 * HUM_50, "warn", "hum", "hum_share", 200 / 250),
    "60 Hz": (lambda x: x + 20 * HUM_60, "warn", "hum", "mains_hz", 60),
    "spikes": (lambda x: put(x, [500, 2500, 3500], 500), "warn", "spikes", "spikes", 3),
    "inactive": (lambda x: x / np.where(T % 2 < 1, 1, 20), "warn", "inactive", "activity_db", -6),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_found_measured_and_the_only_finding(measure, name):
    plant, verdict, code, column, value = FAULTS[name]
    samples = clean()
    samples[:, 0] = plant(samples[:, 0])
    faulty, sound = measure(samples)
    assert (faulty["verdict"], faulty["codes"]) == (verdict, code)
    assert faulty[column] == pytest.approx(value, rel=0.1)
    assert sound["verdict"] == "ok"


def test_hum_does_not_hide_activity_and_the_stated_mains_frequency_is_used(measure):
    samples = clean() + 500 * HUM_50[:, None]
    assert measure(samples)[0]["activity_db"] == pytest.approx(20, abs=4)
    stated = measure(samples, mains_hz=60)[0]
    assert stated["mains_hz"] == 60 and stated["hum_share"] < 0.01


def test_resolution_is_a_fact_unless_a_limit_is_set(measure):
    row = measure(np.round(clean() / 1.2))[0]
    assert (row["verdict"], row["resolution"], round(row["effective_bits"])) == ("ok", 1, 6)
    assert measure(np.round(clean() / 1.2), SignalThresholds(bits_warn=8))[0]["codes"] == "coarse"


def test_ties_at_the_extremes_of_a_coarse_converter_are_not_clipping(measure):
    for seed in range(20):
        quiet = np.round(np.random.default_rng(seed).normal(size=(600, 16)) * np.linspace(0.2, 8, 16))
        assert [row["clipped_share"] for row in measure(quiet)] == [0] * 16
    four_at_the_top = np.r_[np.tile(np.arange(-20, 6), 20), 10, 11, 12, 13, 13, 13, 13]
    assert measure(np.random.default_rng(0).permutation(four_at_the_top)[:, None])[0]["clipped_share"] == 0
    loud = np.round(clean() * 6).clip(-128, 127)
    assert measure(loud)[0]["clipped_share"] == pytest.approx(np.mean(np.abs(loud[:, 0] + 0.5) > 127))


@pytest.mark.parametrize("offset", [0, 512])
def test_a_muscle_too_quiet_at_rest_to_move_the_converter_is_not_flat(measure, offset):
    samples = np.round(clean() * 0.2) + offset
    assert [row["flat_share"] + row["railed_share"] for row in measure(samples)] == [0, 0]
    samples[:, 0] = 1023 - (np.arange(N) % 700 == 0)
    assert measure(samples)[0]["verdict"] == "bad"


def envelope():
    """The moving RMS of `clean` on a coarse converter, which holds its floor at rest."""
    return np.round(np.sqrt(uniform_filter1d(clean() ** 2, 200, axis=0)).clip(min=1.5) * 20) * 0.0024


@pytest.mark.parametrize(("kind", "samples"), [("envelope", envelope()), ("rectified", np.abs(np.round(clean() / 3)))])
def test_an_amplitude_is_not_broken_raw_emg(measure, kind, samples):
    for offset in (0, 1000):
        for row in measure(samples + offset, kind=kind):
            assert (row["signal_kind"], row["codes"]) == (kind, "")
            assert row["activity_db"] > 10


@pytest.mark.parametrize(
    ("plant", "verdict", "code"),
    [
        (lambda x: put(x, slice(3000, 5500), 0.3), "warn", "flat"),
        (lambda x: put(x, slice(3000, None), 5), "bad", "railed"),
        (lambda x: x * 0, "warn", "flat"),
    ],
    ids=["frozen above its floor", "railed", "on its floor for a short take"],
)
def test_an_envelope_can_still_be_stuck(measure, plant, verdict, code):
    samples = envelope()
    samples[:, 0] = plant(samples[:, 0])
    assert [(row["verdict"], row["codes"]) for row in measure(samples, kind="envelope")] == [
        (verdict, code),
        ("ok", ""),
    ]


def test_an_envelope_that_never_leaves_its_floor_in_a_long_take_is_dead(measure):
    assert measure(np.tile(envelope(), (3, 1)) * [0, 1], kind="envelope")[0]["verdict"] == "bad"


@pytest.mark.parametrize("true_rate", [100, 200, 333, 500, 800])
@pytest.mark.parametrize("counts", [False, True], ids=["floats", "unsigned counts"])
def test_rows_that_a_logger_repeated_give_the_true_rate_and_no_other_finding(measure, true_rate, counts):
    samples = np.round(512 + 5 * clean()) if counts else clean()
    held = samples[(np.arange(N) * true_rate // 1000) * 1000 // true_rate]
    for row in (*measure(held), *measure(held[:, :1])):
        assert (row["codes"], row["signal_kind"]) == ("repeated_samples", "raw")
        assert row["true_rate_hz"] == pytest.approx(true_rate, rel=0.03)


@pytest.mark.parametrize("gain", [0.03, 0.1, 0.3, 1, 3])
def test_a_signal_that_repeats_by_itself_is_not_blamed_on_a_logger(measure, gain):
    slow = uniform_filter1d(clean(), 30, axis=0) * 30
    for samples in (clean(), clean().clip(-3, 3) * 10, slow, envelope() * 1000, np.maximum(clean(), 0)):
        for channels in (1, 2):
            assert "repeated_share" not in measure(np.round(samples[:, :channels] * gain))[0]


def test_a_short_burst_is_no_spike(measure):
    samples = np.random.default_rng(1).normal(size=(N, 2))
    samples[5000:5060] *= 100
    assert [row["spikes"] for row in measure(samples)] == [0, 0]


def test_a_zero_row_counts_only_far_from_the_signal(measure):
    assert measure(put(clean(), 3, 0))[0]["verdict"] == "ok"
    row = measure(put(clean() + 300, 3, 0))[0]
    assert (row["codes"], row["zero_rows"]) == ("zero_rows", 1)


@pytest.mark.parametrize(
    ("counter", "lost"),
    [
        (np.arange(2000), 5),
        (np.arange(2000) % 16, 5),
        (np.arange(0, 4000, 2) % 256, 5),
        (np.arange(2000) // 2 % 100, 6),
    ],
    ids=["plain", "wrapping", "in twos", "two samples a packet"],
)
def test_counters_of_every_habit(counter, lost):
    assert counter_gaps(counter) == (0, 0)
    assert counter_gaps(np.delete(counter, np.r_[254 : 254 + lost, 1000 : 1000 + lost])) == (2, 2 * lost)


def test_dropped_packets_show_in_the_counter_or_the_clock(measure):
    positions = np.r_[:3000, 3040 : N + 40]
    for fields in ({"counter": positions % 256}, {"timestamps": positions / 1000}):
        row = measure(clean(), **fields)[0]
        assert (row["codes"], row["packet_gaps"], row["dropped_samples"]) == ("dropped_packets", 1, 40)


def test_uneven_sampling_is_not_taken_for_dropped_packets(measure):
    intervals = np.random.default_rng(0).gamma(4, 0.001 / 4, N)
    row = measure(clean(), timestamps=intervals.cumsum())[0]
    assert row["codes"] == "uneven_sampling"
    assert row["timing_jitter"] == pytest.approx(0.5, rel=0.05)


def test_lengths_far_from_their_peers():
    limits = SignalThresholds()
    assert length_outliers(pl.Series([1.0, 1.1, 0.9, 3, 1, 30, 0.05]), limits).to_list() == [None] * 5 + [30, 0.05]
    assert length_outliers(pl.Series([1.0, 1, 30]), limits).null_count() == 3
    assert length_outliers(pl.Series([0.1, 1, 3, 10, 30, 100, 1000]), limits).null_count() == 7


def test_thresholds_move_the_verdict(measure):
    assert measure(clean() + 7100, SignalThresholds(offset_warn=2000))[0]["verdict"] == "ok"
    assert measure(clean().clip(-19.6, 19.6), SignalThresholds(clipped_bad=0.01))[0]["verdict"] == "bad"


def test_only_emg_is_judged_in_whichever_stream(recording):
    take = recording("r", clean(), BURSTS)
    take.streams.append(Stream("slow", clean()[::2] * [1, 0], 500, [Channel("more"), Channel("knee", "angle")]))
    rows = measure_take(takes.Take(take), SignalThresholds(), CorpusFacts())["signal_quality"]
    activity = {row["channel"]: row["activity_db"] for row in rows}
    assert activity == pytest.approx({"c0": 20, "c1": 20, "more": 20}, abs=1)


def test_pieces_give_the_measures_of_the_whole(measure, monkeypatch):
    samples = put(put(clean() + 20 * HUM_50[:, None], (slice(1990, 2110), 0), np.nan), (4500, 1), 5000)
    fields = {"counter": np.r_[:4000, 4007 : N + 7] % 256}
    whole = measure(samples, **fields)
    monkeypatch.setattr(takes, "PIECE_VALUES", 4000)
    for expected, row in zip(whole, measure(samples, **fields), strict=True):
        for column in ("codes", "missing_share", "spikes", "packet_gaps", "dropped_samples", "mains_hz"):
            assert row[column] == expected[column]
        for column in ("amplitude", "hum_share", "activity_db"):
            assert row[column] == pytest.approx(expected[column], rel=0.03)


@settings(max_examples=150)
@given(
    arrays.arrays(
        st.sampled_from([np.int16, np.uint8, np.int64, np.float32, np.float64]),
        st.tuples(st.sampled_from([1, 2, 5, 11, 130, 400]), st.integers(1, 3)),
    ),
    st.sampled_from([0.5, 100, 250, 48_000]),
    st.booleans(),
)
def test_any_samples_give_rows_within_the_contract(samples, rate, timed):
    clock = np.arange(len(samples)) // 3 / rate if timed else None
    stream = Stream("emg", samples, rate, [Channel(str(i)) for i in range(samples.shape[1])], "stated", clock, clock)
    frame = SIGNAL_QUALITY.frame(
        measure_take(takes.Take(Recording("r", [stream], BURSTS)), SignalThresholds(), CorpusFacts())["signal_quality"]
    )
    assert frame.height == samples.shape[1]
    for column in SIGNAL_QUALITY.columns:
        if column.low is not None:
            assert frame[column.name].is_between(column.low, column.high or np.inf).all(), column.name
