"""C3D, XDF, AcqKnowledge, WFDB and headerless files."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path

FILES = runpy.run_path(Path(__file__).with_name("binary_files.py"))
acq, c3d, wfdb_header, xdf = map(FILES.get, ("acq", "c3d", "wfdb_header", "xdf"))

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (400, 3)).astype(np.int16)
ANY_COUNTS = arrays(
    np.int16, st.tuples(st.sampled_from([4, 12, 60]), st.integers(1, 6)), elements=st.integers(-32767, 32767)
)
RATES = st.sampled_from([200, 1000, 1925.926, 2048])
quick = settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])


def labels(counts):
    return [f"EMG{number}" for number in range(counts.shape[1])]


def moments(recording):
    return [(segment.tier, segment.label, segment.start_sample) for segment in recording.segments]


@quick
@given(ANY_COUNTS, RATES, st.sampled_from(["i2", "f4"]), st.sampled_from([1, 2, 4]), st.integers(-2048, 2048))
def test_c3d_samples_are_scaled_counts(read, counts, rate, dtype, per_frame, offset):
    content = c3d(counts.astype(dtype), rate, labels(counts), scale=0.25, offset=offset, per_frame=per_frame)
    main = read(content, "take.c3d").main
    np.testing.assert_array_equal(main.samples, (counts.astype(float) - offset) / 4)
    assert main.sample_rate_hz == rate and main.channels[0] == ("EMG0", "emg", "V")


@pytest.mark.parametrize("first_frame", [1, 6001, 65_530])
def test_c3d_events_count_from_the_start_of_the_capture(read, first_frame):
    start_s = (first_frame - 1) / 100
    events = [("Left", "Foot Strike", start_s + 0.05), ("General", "Go", start_s + 0.3)]
    reading = read(c3d(COUNTS, 1000, labels(COUNTS), per_frame=10, first_frame=first_frame, events=events), "take.c3d")
    assert moments(reading.recording) == [("event", "Left Foot Strike", 50), ("event", "Go", 300)]
    assert reading.main.n_samples == 400


def test_c3d_force_plates_in_volts_are_not_emg(read):
    plate = [("FORCE_PLATFORM", "USED", np.int16(1)), ("FORCE_PLATFORM", "CHANNEL", np.int16([[1, 2]]))]
    channels = read(c3d(COUNTS, 1000, ["A1", "A2", "A3"], extra=plate), "take.c3d").main.channels
    assert [channel.kind for channel in channels] == ["other", "other", "emg"]


def outlet(values, rate=200, start=50.0, **about):
    return {
        "name": "Myo",
        "type": "EMG",
        "rate": rate,
        "times": start + np.arange(len(values)) / rate,
        "values": values,
    } | about


@quick
@given(ANY_COUNTS, RATES, st.sampled_from(["i2", "i4", "f4", "f8"]))
def test_xdf_samples_keep_their_type(read, counts, rate, dtype):
    main = read(xdf(outlet(counts.astype(dtype), rate, labels=labels(counts))), "take.xdf").main
    np.testing.assert_array_equal(main.samples, counts.astype(dtype), strict=True)
    assert (main.sample_rate_hz, main.timestamps, main.channels[0]) == (rate, None, ("EMG0", "emg", "µV"))


def test_a_file_that_ends_among_its_samples_is_refused(refusal):
    assert "390 of 400 frames" in refusal(c3d(COUNTS, 200, "abc")[:-140], "take.c3d").message
    assert refusal(xdf(outlet(COUNTS))[:-3], "take.xdf").code == "truncated"


def test_xdf_streams_and_markers_share_one_clock(read):
    cues = {
        "name": "cues",
        "type": "Markers",
        "rate": 0,
        "times": [10.5, 11.0],
        "values": ["fist", "não"],
        "offset": 40,
    }
    motion = outlet(COUNTS[:100], 50, start=49.5, name="Band", type="Accelerometer")
    recording = read(xdf(cues, motion, outlet(COUNTS)), "take.xdf").recording
    assert moments(recording) == [("marker", "fist", 100), ("marker", "não", 200)]
    np.testing.assert_array_equal(recording.stream("Band").samples, COUNTS[25:100])
    assert recording.stream("Band").channels[0][:2] == ("Band: ch1", "other")


def test_xdf_asks_which_stream_and_keeps_a_pause(read, refusal):
    paused = outlet(COUNTS, name="B", type="signal", times=np.r_[np.arange(200), np.arange(2000, 2200)] / 200)
    content = xdf(outlet(COUNTS[:50], name="A", type="signal", start=0), paused)
    assert "B (signal, 400 x 3)" in refusal(content, "take.xdf").message
    reading = read(content, "take.xdf", signal="b")
    assert reading.main.timestamps[200] == pytest.approx(10) and reading.warnings == {"time_gaps"}
    assert {channel.kind for channel in reading.recording.stream("A").channels} == {"other"}


@quick
@given(ANY_COUNTS, RATES, st.sampled_from([2, 4]))
def test_acq_channels_may_differ_in_rate(read, counts, rate, divider):
    channels = [
        ("Force", "N", counts[::divider, 0], divider),
        *((n, "µV", c, 1) for n, c in zip(labels(counts), counts.T, strict=True)),
    ]
    recording = read(acq(channels, rate, [(3, "go")], scale=0.5), "take.acq").recording
    emg, force = recording.streams
    np.testing.assert_array_equal(emg.samples, counts / 2)
    np.testing.assert_array_equal(force.samples[:, 0], counts[::divider, 0] / 2)
    assert (emg.sample_rate_hz, force.sample_rate_hz, emg.channels[0].unit) == (rate, rate / divider, "µV")
    assert moments(recording) == [("marker", "go", 3)]


@quick
@given(ANY_COUNTS, RATES, st.sampled_from([0.5, 200, 10000]), st.integers(-500, 500))
def test_wfdb_samples_are_counts_less_baseline_over_gain(tmp_path, read, counts, rate, gain, baseline):
    (tmp_path / "take.dat").write_bytes(counts.tobytes())
    reading = read(wfdb_header(counts, rate, labels(counts), gain=gain, baseline=baseline, unit="µV"), "take.hea")
    np.testing.assert_allclose(reading.main.samples, (counts.astype(float) - baseline) / gain)
    assert (reading.main.sample_rate_hz, reading.main.channels[0].unit, reading.warnings) == (rate, "µV", set())


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_wfdb_as_its_library_writes_it(tmp_path):
    import wfdb

    counts = np.where(np.arange(400)[:, None] == 7, -2048, COUNTS)
    about = {"units": ["mV"] * 3, "sig_name": ["left biceps", "F2", "ECG"], "adc_gain": [4.0] * 3, "baseline": [0] * 3}
    wfdb.wrsamp("take", 500, d_signal=counts, fmt=["212"] * 3, write_dir=str(tmp_path), **about)
    wfdb.wrann("take", "atr", np.array([20, 90]), ["N", '"'], aux_note=["", "grip"], write_dir=str(tmp_path))
    (tmp_path / "RECORDS").write_text("take\n")
    (recording,) = (r for reading in read_path(tmp_path, CorpusSettings()) for r in reading.recordings)
    np.testing.assert_array_equal(recording.main.samples, np.where(counts == -2048, np.nan, counts / 4))
    assert [channel.name for channel in recording.main.channels] == about["sig_name"]
    assert moments(recording) == [("annotation", "N", 20), ("annotation", "grip", 90)]


def test_wfdb_notices_changed_samples(tmp_path, read):
    (tmp_path / "take.dat").write_bytes((COUNTS + np.eye(400, 3, dtype=np.int16)).tobytes())
    assert read(wfdb_header(COUNTS, 500, "abc"), "take.hea").warnings == {"checksum"}


@pytest.mark.parametrize("place", ["../other.dat", "{folder}/other.dat", "file://{folder}/other.dat"])
def test_a_wfdb_header_cannot_name_a_file_elsewhere(tmp_path, refusal, place):
    (tmp_path / "other.dat").write_bytes(COUNTS.tobytes())
    header = wfdb_header(COUNTS, 500, "abc", signal_file=place.format(folder=tmp_path))
    assert refusal(header, "records/take.hea").code == "missing_file"


@quick
@given(st.data(), st.sampled_from([8, 16, 24, 32]), st.booleans(), st.sampled_from(["", "le", "be"]), st.integers(1, 9))
def test_bare_integers_of_any_width_and_byte_order(read, data, bits, is_signed, order, n_channels):
    lowest = -(2 ** (bits - 1)) if is_signed else 0
    row = st.lists(st.integers(lowest, lowest + 2**bits - 1), min_size=n_channels, max_size=n_channels)
    rows = [*data.draw(st.lists(row, min_size=1, max_size=8)), [0] * n_channels]
    byte_order = "big" if order == "be" else "little"
    content = b"".join(value.to_bytes(bits // 8, byte_order, signed=is_signed) for row in rows for value in row)
    dtype = f"{'' if is_signed else 'u'}int{bits}{order}"
    assert read(content, "take.bin", dtype=dtype, channels=n_channels, rate=1).main.samples.tolist() == rows


@pytest.mark.parametrize("start", [b"\x80\x02\0\0", b"\x1f\x8b\x08\0", b"\x02\x50\0\0"])
def test_bare_samples_may_start_like_another_format(read, start):
    assert read(start + COUNTS.tobytes()[4:], "take.dat", dtype="int16", channels=3, rate=1).main.n_samples == 400


def test_bare_samples_need_their_flags_and_leave_text_alone(read, refusal):
    content, options = COUNTS.tobytes(), {"dtype": "int16", "rate": 1}
    assert "--dtype" in refusal(content, "take.dat").message
    assert refusal(content, "take.dat", **options).code == "layout_needed"
    assert refusal(content, "take.dat", channels=7, **options).code == "truncated"
    assert read("1.5,2.5\n" * 20, "table.dat", channels=2, **options).format == "table"
    assert refusal("1.5,2.5\n" * 20, "table.dat", channels=3, **options).code == "channel_count"
