"""Plain tables: which column is what, the rate, and what is ambiguous."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myodb.tasks.reading.source_file import SourceFile
from myodb.tasks.reading.text.table import _small_clean_table

NOISE = np.random.default_rng(0).normal(0, 40, (200, 3)).round(3)


def table(header, *columns):
    lines = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def names(stream):
    return [channel.name for channel in stream.channels]


@given(st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.integers(-(2**53), 2**53)), min_size=1))
def test_the_fast_path_gives_exactly_the_numbers_written(rows):
    text = "a,b\n" + "".join(f"{a!r},{b}\n" for a, b in rows)
    found = _small_clean_table(SourceFile.alone(Path(), Path("take.csv")).holding(text.encode()), None)
    assert list(zip(*found.columns, strict=True)) == rows


def test_rows_that_only_add_up_to_the_right_length_are_not_misread(refusal):
    assert refusal("a,b\n1,2\n3,4\n5\n6,7,8\n9,1\n2,3\n", rate=100).code == "damaged_rows"


def test_counters_times_and_accelerometers_are_not_emg(read):
    index = np.arange(200)
    main = read(table("packet,millis,ch1,AccX,Knee (deg),trigger", index % 16, 4 * index, *NOISE.T, index // 100)).main
    kinds = [(channel.name, channel.kind) for channel in main.channels]
    assert kinds == [("ch1", "emg"), ("AccX", "other"), ("Knee", "angle"), ("trigger", "marker")]
    assert (main.sample_rate_hz, main.rate_origin) == (250, "timestamps")
    np.testing.assert_array_equal(main.counter, index % 16)
    assert main.channels[0].unit is None


@pytest.mark.parametrize(("row", "units"), [("s,-,-,-", [None] * 3), ("s,mV,-,-", ["mV", None, None])])
def test_a_row_of_units_that_is_mostly_dashes_is_no_sample(read, row, units):
    main = read(table(f"time,a,b,c\n{row}", np.arange(200) / 250, *NOISE.T)).main
    np.testing.assert_array_equal(main.samples, NOISE)
    assert [channel.unit for channel in main.channels] == units


def test_unnamed_columns_are_told_by_their_values(read):
    index = np.arange(200)
    reading = read(table("", index % 64, 1.7e12 + 2 * index, *NOISE.T, index // 80))
    np.testing.assert_array_equal(reading.main.samples, NOISE)
    assert reading.main.sample_rate_hz == 500
    assert [segment[1:4] for segment in reading.recording.segments] == [("0", 0, 80), ("1", 80, 160), ("2", 160, 200)]


def test_a_signal_called_sample_is_no_counter(read):
    assert names(read(table("sample", NOISE[:, 0]), rate=100).main) == ["sample"]


def test_a_named_ramp_and_a_muscle_called_ms_are_signals(read):
    main = read(table("time,ramp,MS", np.arange(200) / 1000, np.arange(200), NOISE[:, 0])).main
    assert names(main) == ["ramp", "MS"]


def test_a_serial_monitor_capture(read):
    main = read("".join(f"12:00:01.{4 * i:03d} -> {value}\n" for i, value in enumerate(NOISE[:, 0]))).main
    assert (main.sample_rate_hz, main.samples[:, 0].tolist()) == (250, NOISE[:, 0].tolist())


def test_columns_can_be_named(read):
    text = table("a,b,c", np.arange(200) * 100, NOISE[:, 0], ["007"] * 200)
    reading = read(text, time_column="a", time_unit="ms", label_column="3")
    assert (names(reading.main), reading.main.sample_rate_hz, reading.recording.label) == (["b"], 10, "007")


def test_a_label_column_can_be_declined(read):
    assert len(read(table("", *NOISE.T, np.arange(200) // 80), rate=100, label_column="none").main.channels) == 4


def test_a_mistyped_column_gets_a_suggestion(refusal):
    assert "Did you mean 'gesture'" in refusal(table("a,gesture", *NOISE.T[:2]), label_column="gestrue").message


def test_labels_become_segments_and_blanks_none(read):
    labels = ["$SILENCE"] * 50 + ["0"] * 50 + [""] * 50 + ["sim"] * 50
    segments = read(table("WORD,x1", labels, NOISE[:, 0]), rate=100).recording.segments
    expected = [("word", "$SILENCE", 0, 50, True), ("word", "0", 50, 100, False), ("word", "sim", 150, 200, False)]
    assert [segment[:5] for segment in segments] == expected


@pytest.mark.parametrize(
    "header", ["0,1,2", "left,right,back\nmV,mV,mV", "# left,right,back", "left,right,back\n-,-,-"]
)
def test_what_stands_above_the_samples_is_no_sample(read, header):
    np.testing.assert_array_equal(read(table(header, *NOISE.T), rate=100).main.samples, NOISE)


def test_a_row_of_totals_is_no_sample(read):
    reading = read(table("label,a1", ["fist"] * 200, NOISE[:, 0]) + "Total,99.5\n", rate=100)
    assert (reading.main.n_samples, reading.warnings) == (200, {"last_line_cut"})


@pytest.mark.parametrize(
    ("heading", "times", "rate"),
    [
        ("Time (s)", np.arange(200) / 2000, 2000),
        ("time", (np.arange(200) / 1259.259).round(7), 1259.259),
        ("t_us", 77 + 500 * np.arange(200), 2000),
        ("Timestamp", 1743201 + 4 * np.arange(200), 250),
        ("timestamp", 1_700_000_000_000_000 + 5000 * np.arange(200), 200),
        ("time_ms", np.arange(200) * 10 // 3, 300),
        ("when", [f"2024-03-01 23:59:59.{5 * i:03d}" for i in range(200)], 200),
    ],
)
def test_the_rate_that_times_imply(read, heading, times, rate):
    assert read(table(f"{heading},emg", times, NOISE[:, 0])).main.sample_rate_hz == pytest.approx(rate, rel=1e-5)


@pytest.mark.parametrize("times", [None, np.arange(200), np.arange(200) / 10, 5000 + 100 * np.arange(200)])
def test_a_rate_is_never_guessed(read, refusal, times):
    text = table("emg", NOISE[:, 0]) if times is None else table("time,emg", times, NOISE[:, 0])
    assert "--rate" in refusal(text).message
    main = read(text, rate=123).main
    assert (main.sample_rate_hz, main.rate_origin, names(main)) == (123, "given", ["emg"])


def test_a_stated_rate_goes_before_a_given_one(read):
    reading = read("Sampling rate: 2 kHz\n" + table("a,b,c", *NOISE.T), rate=250)
    assert (reading.main.sample_rate_hz, reading.warnings) == (2000, {"rate_conflict"})


def test_a_gap_in_time_is_reported_and_kept(read):
    times = np.arange(200) / 1000 + (np.arange(200) >= 100) * 0.5
    reading = read(table("time,emg", times.round(3), NOISE[:, 0]))
    assert (reading.main.sample_rate_hz, reading.warnings) == (1000, {"time_gaps"})
    np.testing.assert_allclose(reading.main.timestamps, times)


@pytest.mark.parametrize("line", ["1.5,2.5", "1.5,2.5,3.5,4.5", "x,y,z"])
def test_one_damaged_row_becomes_a_gap(read, line):
    lines = table("a,b,c", *NOISE.T).split("\n")
    lines[50] = line
    reading = read("\n".join(lines), rate=100)
    np.testing.assert_array_equal(reading.main.samples, np.where(np.arange(200)[:, None] == 49, np.nan, NOISE))
    assert any(issue.code == "damaged_rows" and "line 51" in issue.message for issue in reading.issues)


@pytest.mark.parametrize(
    ("rows", "options", "values"),
    [
        ("a;b\n1.234,5;2\n7,25;3\n", {}, [1234.5, 7.25]),
        ('a,b\n"1,234.5",2\n7.25,3\n', {}, [1234.5, 7.25]),
        ("a;b\n1\u00a0234,5;2\n−7,25;3\n", {}, [1234.5, -7.25]),
        ("a b\n0,003  70,1\n1,5  70,2\n", {}, [0.003, 1.5]),
        ("1,52\n1,05\n", {}, [1.52, 1.05]),
        ("512,498\n510,505\n", {}, [512, 510]),
        ("1,52\n1,53\n", {"decimal": ","}, [1.52, 1.53]),
        ("1,52\n1,53\n", {"decimal": "."}, [1, 1]),
        ("a\tb\n1,883\t5\n1,903\t6\n", {"decimal": "."}, [1883, 1903]),
    ],
)
def test_numbers_written_in_local_ways(read, rows, options, values):
    assert read(rows, rate=100, **options).main.samples[:, 0].tolist() == values


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ("1,52\n1,53\n", "ambiguous_decimal"),
        ("a\tb\n1,883\t5\n1,903\t6\n", "ambiguous_decimal"),
        ("a,b\n1,5,2,25\n1,7,2,75\n", "ambiguous_columns"),
        ("a,b\n1.5,(2.5)\n1.7,(2.7)\n", "bad_columns"),
    ],
)
def test_what_is_ambiguous_is_refused(refusal, rows, code):
    assert refusal(rows, rate=100).code == code


def test_other_code_pages_are_warned_of_and_can_be_named(read):
    content = table("label,emg", ["кулак"] * 200, NOISE[:, 0]).encode("cp1251")
    assert "encoding_assumed" in read(content, rate=100).warnings
    assert read(content, rate=100, encoding="cp1251").recording.label == "кулак"


def test_a_large_file_reads_like_a_small_one(read):
    values = np.random.default_rng(0).normal(size=(10_000, 3))
    np.testing.assert_array_equal(read(table("a,b,c", *values.T), rate=100).main.samples, values)
