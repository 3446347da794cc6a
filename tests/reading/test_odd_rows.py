"""Rows, headers and clocks that are out of the ordinary: none is lost or misread without a word."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

NOISE = np.random.default_rng(0).normal(0, 40, (300, 3)).round(3)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def names(reading):
    return [channel.name for channel in reading.main.channels]


@pytest.mark.parametrize("header", ["", "a{0}b{0}c\n"])
@pytest.mark.parametrize(("first", "rest"), [(" ", ","), ("\t", ","), (",", "\t"), (";", ","), (",", " "), (", ", ";")])
def test_a_first_row_separated_differently_is_a_row(read, header, first, rest):
    reading = read(header.format(rest) + lines(NOISE[:1], first) + lines(NOISE[1:], rest), rate=100)
    np.testing.assert_array_equal(reading.main.samples, NOISE)
    assert names(reading)[0] == ("a" if header else "ch1")


def test_a_header_separated_differently_is_the_header(read):
    assert names(read("left,right,Back (mV)\n" + lines(NOISE, "\t"), rate=100)) == ["left", "right", "Back"]


@pytest.mark.parametrize("missing", [[0], [1], [0, 1]])
def test_a_first_row_with_empty_cells_is_a_row(read, missing):
    rows = [[f"10:00:{i / 100:05.2f}", *NOISE[i, :2], "rest"] for i in range(300)]
    for position in missing:
        rows[0][1 + position] = ""
    reading = read("time,a,b,label\n" + lines(rows))
    assert (names(reading), reading.main.n_samples) == (["a", "b"], 300)
    assert np.flatnonzero(np.isnan(reading.main.samples)).tolist() == missing


def test_a_first_row_with_a_bad_number_keeps_its_place(read):
    reading = read("a,b\n1.5,about 81\n" + lines(NOISE[:, :2]), rate=100)
    np.testing.assert_array_equal(reading.main.samples[:2], [[1.5, np.nan], NOISE[0, :2]])


def test_line_breaks_in_quoted_cells(read):
    rows = [[*NOISE[i, :2], '"fist\nheld"' if 5 <= i < 200 else "rest"] for i in range(300)]
    rows[250][0] = "oops"
    reading = read('"left\n(mV)",right,label\n' + lines(rows), rate=100)
    assert reading.main.channels[0] == ("left", "emg", "mV")
    assert [segment[1:4] for segment in reading.recording.segments][1] == ("fist held", 5, 200)
    assert any(f"line {2 + 251 + 195}: 'oops'" in issue.message for issue in reading.issues)


def test_two_stray_quotes_do_not_swallow_the_rows_between(read):
    rows = [[*NOISE[i, :2], {100: '"rest', 104: 'rest"'}.get(i, "rest")] for i in range(300)]
    np.testing.assert_array_equal(read("a,b,label\n" + lines(rows), rate=100).main.samples, NOISE[:, :2])


def test_what_is_left_out_is_counted(read):
    text = "1,2\n3,4\na,b,c\n" + lines(NOISE[:99]) + "# pause\na,b,c\n" + lines(NOISE[99:])
    reading = read(text, rate=100)
    np.testing.assert_array_equal(reading.main.samples, NOISE)
    messages = {issue.code: issue.message for issue in reading.issues}
    assert "2 line(s)" in messages["numbers_above_table"] and "1 time(s)" in messages["repeated_header"]
    assert "1 comment" in messages["comment_rows"]


def test_rows_that_get_wider_are_refused_not_dropped(refusal):
    assert "(100 of 300 rows" in refusal(lines(NOISE[:100, :2]) + lines(NOISE[100:]), rate=100).message


def test_names_that_look_like_units_stay_names_under_a_title(read):
    assert names(read("Pilot\nMG,L,raw\n" + lines(NOISE), rate=100)) == ["MG", "L", "raw"]
    channels = read("a,b,c\nmV,N.mm,furlongs\n" + lines(NOISE), rate=100).main.channels
    assert [(channel.name, channel.unit) for channel in channels] == [("a", "mV"), ("b", "N.mm"), ("c", "furlongs")]


def test_commas_for_both_decimals_and_columns(read):
    reading = read(lines([f"{value:.3f}".replace(".", ",") for value in row] for row in NOISE), rate=100)
    np.testing.assert_array_equal(reading.main.samples, NOISE)
    assert reading.warnings == {"decimal_commas"}
    counts = np.random.default_rng(0).integers(0, 1024, (300, 4))
    for width in (1, 4):
        text = lines([f"{count:0{width}d}" for count in row] for row in counts)
        np.testing.assert_array_equal(read(text, rate=100).main.samples, counts)


@settings(max_examples=25, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(st.integers(1, 3), st.integers(60, 300), st.sampled_from(",;\t "), st.booleans())
def test_rows_that_are_channels(read, n_channels, n_samples, separator, is_named):
    values = NOISE[:n_samples, :n_channels] + 0.0001
    rows = ([f"m{number}"] * is_named + row for number, row in enumerate(values.T.tolist()))
    reading = read("Sampling rate: 500 Hz\n" + lines(rows, separator))
    np.testing.assert_array_equal(reading.main.samples, values)
    assert (names(reading)[0], reading.warnings) == ("m0" if is_named else "ch1", {"rows_as_channels"})


def test_wide_tables_whose_rows_are_not_channels(read, refusal):
    values = np.random.default_rng(0).normal(size=(100, 1500)).round(2)
    assert read(lines(values[:40, :128]), rate=100).main.samples.shape == (40, 128)
    assert refusal(lines(values), rate=100).code == "too_many_channels"
    assert refusal(lines(values[:3])[:-900], rate=100).code == "truncated"


def test_realigned_labels_take_the_realigned_repetitions(read):
    cued, made = np.arange(300) // 100, np.arange(300) // 120
    text = "emg,stimulus,restimulus,repetition,rerepetition\n" + lines(
        zip(NOISE[:, 0], cued, made, cued, made + 5, strict=False)
    )
    reading = read(text, rate=100)
    assert [(s.stop_sample, s.repetition) for s in reading.recording.segments] == [(120, 5), (240, 6), (300, 7)]
    assert sum(issue.code == "column_left_out" for issue in reading.issues) == 2
    assert [s.repetition for s in read(rate=100, label_column="stimulus").recording.segments] == [0, 1, 2]


@pytest.mark.parametrize("unset", [[0], [0, 1, 2], [150]])
def test_times_from_before_the_clock_was_set(read, unset):
    times = 1.6e12 + 4 * np.arange(300)
    times[unset] = 0
    reading = read("timestamp,emg\n" + lines(zip(times, NOISE[:, 0], strict=False)))
    assert (reading.main.duration_s, reading.warnings) == (pytest.approx(1.2), {"bad_timestamps"})


@pytest.mark.parametrize("odd_step", [0.3, 1.7])
def test_an_uneven_clock_gives_its_mean_rate(read, odd_step):
    times = np.cumsum(np.where(np.arange(300) % 15 == 7, odd_step, 1)) / 500
    main = read("time,emg\n" + lines(zip(times, NOISE[:, 0], strict=False))).main
    assert main.sample_rate_hz == pytest.approx(299 / (times[-1] - times[0]), rel=0.002)


@settings(max_examples=30, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(
    st.integers(-900, 200),
    st.sampled_from(["{:g}", "{:e}"]),
    st.text('a" 1=![é', min_size=1).map(str.strip).filter(bool),
    st.booleans(),
)
def test_textgrids_in_the_long_and_the_short_form(tmp_path, read, first, number, label, is_long):
    start, quoted = number.format(first / 1000), '"' + label.replace('"', '""') + '"'
    entries = [
        ("xmin =", start), ("xmax =", 1), ("tiers?", "<exists>"), ("size =", 1),
        ("item [1]: class =", '"IntervalTier"'),
        ("name =", '"moves"'), ("xmin =", start), ("xmax =", 1), ("intervals: size =", 1),
        ("intervals [1]: xmin =", start), ("xmax =", 0.25), ("text =", quoted),
    ]  # fmt: skip
    body = "".join(f"{key * is_long} {value}\n" for key, value in entries)
    (tmp_path / "take.TextGrid").write_text(f'File type = "ooTextFile"\nObject class = "TextGrid"\n\n{body}')
    (segment,) = read(lines(NOISE), rate=1000).recording.segments
    assert segment[:4] == ("moves", label, max(first, 0), 250)
