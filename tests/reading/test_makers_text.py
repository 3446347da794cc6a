"""Makers' exports in the forms that the shared samples lack: blocks, sections, several rates, pauses, boards."""

import io
import json

import edfio
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from myodb.tasks.reading.formats.brainflow_boards import BOARDS

VALUES = np.random.default_rng(0).normal(0, 40, (200, 132)).round(2)
seeded = settings(max_examples=20, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def shapes(reading):
    return [(stream.sample_rate_hz, *stream.samples.shape) for stream in reading.recording.streams]


def block(values, start_s=0, interval="2 ms", timed=True, comments=None, units=""):
    header = (
        f"Interval=\t{interval}\nExcelDateTime=\t{45000 + start_s / 86400!r}\t3/15/2023\nTimeFormat=\tStartOfBlock\n"
        f"DateFormat=\t\nChannelTitle=\tEMG\tGrip\nRange=\t2.000 mV\t10.000 V\n{units}"
    )
    rows = ([i / 500] * timed + [*row, *(comments or {}).get(i, [])] for i, row in enumerate(values))
    return header + lines(rows, "\t")


@seeded
@given(st.lists(st.integers(3, 60), min_size=1, max_size=3), st.booleans())
def test_labchart_blocks_keep_their_times_and_comments(read, lengths, timed):
    firsts = np.cumsum([0, *lengths])
    comments = {2: ["#* go, now #2 soft "]}
    parts = [VALUES[first : first + length, :2] for first, length in zip(firsts, lengths, strict=False)]
    recording = read(
        "".join(block(part, 10 * n, timed=timed, comments=comments) for n, part in enumerate(parts))
    ).recording
    np.testing.assert_array_equal(recording.main.samples, VALUES[: firsts[-1], :2])
    np.testing.assert_allclose(recording.main.seconds(firsts[:-1]), 10 * np.arange(len(lengths)), atol=1e-5)
    expected = [(text, first + 2) for first in firsts[:-1] for text in ("go, now", "soft")]
    assert [segment[1:3] for segment in recording.segments] == expected


def test_labchart_blocks_that_differ_are_recordings(read):
    first, second = read(
        block(VALUES[:9, :2]) + block(VALUES[:7, :2], 5, "0.001 s", units="UnitName=\t*\tN\n")
    ).recordings
    assert (first.recording_id, first.main.sample_rate_hz, second.main.sample_rate_hz) == ("take/block1", 500, 1000)
    assert second.main.channels == [("EMG", "emg", "mV"), ("Grip", "other", "N")]


def test_labchart_blocks_that_overlap_are_joined_with_a_warning(read):
    reading = read(block(VALUES[:9, :2]) * 2)
    assert (reading.main.n_samples, reading.main.timestamps, reading.warnings) == (18, None, {"paused"})


def test_a_labchart_time_column_never_stands_in_for_a_lost_channel(refusal):
    assert refusal(block(VALUES[:9, :1])).code == "bad_columns"


@seeded
@given(st.integers(1, 500), st.integers(3, 15), st.booleans())
def test_vicon_sections_and_events(read, first_frame, n_frames, events_first):
    events = f"Events\n100\nSubject,Context,Name,Time (s),Description\nP,Left,Foot Strike,{first_frame / 100},\n\n"
    devices = "Devices\n1000\n,,Delsys IMU EMG - Sensor 1,Delsys IMU EMG - Sensor 2\nFrame,Sub Frame,v,v\n,,V,V\n"
    devices += lines([first_frame + i // 10, i % 10, *VALUES[i, :2]] for i in range(10 * n_frames))
    model = "\nModel Outputs\n100\n,,P:LKneeAngles,P:Lost\nFrame,Sub Frame,X,X\n,,deg,mm\n"
    model += lines([first_frame + i, 0, VALUES[i, 2], ""] for i in range(n_frames))
    reading = read(events + devices + model if events_first else devices + model + "\n" + events)
    assert shapes(reading) == [(1000, 10 * n_frames, 2), (100, n_frames, 1)]
    np.testing.assert_array_equal(reading.main.samples, VALUES[: 10 * n_frames, :2])
    assert [c.kind for stream in reading.recording.streams for c in stream.channels] == ["emg", "emg", "angle"]
    assert [segment[:3] for segment in reading.recording.segments] == [("event", "Left Foot Strike", 10)]
    assert reading.warnings == {"column_left_out"}


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("placed", ["first", "spread"])
def test_biopac_with_a_slower_channel(read, timed, placed):
    header = "a.acq\nRecording on: 2025-02-21\n1 msec/sample\n2 channels\nEMG, left\nmV\nClench Force\n\n"
    header += lines([["min"] * timed + ["CH1", "CH40"], [""] * timed + ["40 samples", "10 samples"]])
    slow = dict(zip(range(10) if placed == "first" else range(0, 40, 4), VALUES[:10, 1], strict=True))
    reading = read(header + lines([i / 60000] * timed + [VALUES[i, 0], slow.get(i, "")] for i in range(40)))
    assert (shapes(reading), reading.main.channels) == ([(1000, 40, 1), (250, 10, 1)], [("EMG, left", "emg", "mV")])
    np.testing.assert_array_equal(reading.recording.streams[1].samples[:, 0], VALUES[:10, 1])


def test_columns_that_a_user_added_or_moved(read):
    vicon = "Devices\n1000\nby hand\n,,,EMG\nremark,Sub Frame,Frame,VL\n-,-,,\n,,,V\n,,,\n"
    noraxon = "type,begin_time,frequency\nrecord,0,1000\nby hand\nremark,time,time,VL\n,s,s,V\n"
    for header in (vicon, noraxon):
        reading = read(header + lines(["ok", i % 2, 1 + i // 2, VALUES[i, 0]] for i in range(30)))
        assert (reading.main.channels, shapes(reading)) == ([("VL", "emg", "V")], [(1000, 30, 1)])
        assert "left out 1 column without numbers: remark" in reading.issues[0].message


def test_headers_that_claim_too_much(read, refusal):
    assert refusal("1 msec/sample\n999999999 channels\nEMG\nmV\nCH1\n1.5\n").code == "too_many_channels"
    header = 'type,name,begin_time,frequency,count,units\nsignal,Grip,0,{},999999999999,N\n\n"time","value"\n'
    rows = lines(zip(np.arange(20) / 100, VALUES[:20, 0], strict=True))
    reading = read(header.format(100) + rows)
    assert (reading.warnings, reading.main.channels) == ({"fewer_samples"}, [("Grip", "other", "N")])
    assert refusal(header.format("1e99") + rows).code == "bad_rate"


def test_noraxon_activities_last_and_markers_do_not(read):
    header = "type;begin_time;frequency;count\nrecord;0;100,0;20\n\ntime;Activity;Marker;a (uV)\n"
    rows = ([i, {2: "sit", 9: "walk"}.get(i, ""), "1" * (i == 4), i % 3] for i in range(20))
    segments = read(header + lines(rows, ";")).recording.segments
    assert [s[:4] for s in segments] == [("label", "sit", 2, 9), ("label", "walk", 9, 20), ("marker", "1", 4, 5)]


def test_shimmer_capture_with_raw_copies_and_a_misleading_device_name(read):
    header = [["Acc1"] * 4, ["Timestamp", "EMG CH1", "EMG CH1", "VSenseBatt"], ["CAL", "RAW", "CAL", "CAL"]]
    header.append(["mSecs", "no units", "mVolts", "mVolts*"])
    main = read(lines([*header, *([7 + 2 * i, *VALUES[i, :3] + np.array([0, 0, 4000])] for i in range(60))], "\t")).main
    assert (main.sample_rate_hz, [channel.kind for channel in main.channels]) == (500, ["other", "emg", "other"])


@pytest.mark.parametrize("timed", [True, False])
def test_the_delsys_api_gives_each_column_its_rate(read, timed):
    headings = (
        ["EMG 1 Time Series"] * timed + ["EMG 1 (1925.926)"] + ["ACC X Time Series"] * timed + ["ACC X (148.148)"]
    )
    rows = (
        [i / 1925.926] * timed + [VALUES[i, 0]] + ([i / 148.148] * timed + [VALUES[i, 1]]) * (i < 5) for i in range(65)
    )
    reading = read(lines([["(3)Avanti Sensor"], headings, *rows]))
    assert (shapes(reading), reading.warnings) == ([(1925.926, 65, 1), (148.148, 5, 1)], set())
    assert reading.main.channels[0].name == "(3)Avanti Sensor: EMG 1"


def test_numbers_in_brackets_are_not_always_rates(read):
    assert read("EMG (1),EMG (2)\n" + lines(VALUES[:20, :2]), rate=100).format == "table"


@pytest.mark.parametrize("filler", ["NaN", "", "0", "held"])
def test_opensignals_devices_at_two_rates(read, filler):
    def device(position, rate):
        return {"position": position, "sampling rate": rate, "sensor": ["EMG"], "label": ["A"], "column": ["nSeq", "A"]}

    def slow(i):
        if filler == "held":
            return [i // 10, 500 + i // 10]
        return [i, 500 + i] if i < 10 else [filler] * 2

    header = f"# OpenSignals\n# {json.dumps({'a': device(0, 100), 'b': device(1, 1000)})}\n# EndOfHeader\n"
    reading = read(header + lines(([*slow(i), i, 700 + i % 7] for i in range(100)), "\t"))
    assert (shapes(reading), reading.warnings) == ([(1000, 100, 1), (100, 10, 1)], set())
    assert reading.recording.streams[1].samples[:, 0].tolist() == list(range(500, 510))


def board_file(width, rate, end_byte=None):
    values = VALUES[:60, :width].copy()
    values[:, 0], values[:, -2], values[:, -1] = np.arange(60), 1.7e9 + np.arange(60) / rate, 0
    if end_byte:
        values[:, end_byte] = 192
    return lines(([f"{value:.6f}" for value in row] for row in values), "\t")


@pytest.mark.parametrize("board", BOARDS, ids=lambda board: board.name)
def test_every_brainflow_board_can_be_named(read, board):
    reading = read(board_file(board.widths[0], board.rate_hz), board=board.name.upper().replace("-", "_") + "_BOARD")
    np.testing.assert_array_equal(reading.main.samples, VALUES[:60, board.emg])
    assert (reading.main.sample_rate_hz, reading.warnings) == (board.rate_hz, set())
    assert sum(len(stream.channels) for stream in reading.recording.streams) == board.widths[0] - 2


@pytest.mark.parametrize(
    ("width", "rate", "end_byte", "emg"),
    [
        (25, 250, None, range(1, 9)),
        (25, 1600, None, range(1, 5)),
        (32, 4096, None, range(25, 29)),
        (32, 4096, 20, range(1, 17)),
    ],
)
def test_boards_with_as_many_columns_are_never_confused_silently(read, width, rate, end_byte, emg):
    reading = read(board_file(width, rate, end_byte), rate=rate)
    np.testing.assert_array_equal(reading.main.samples, VALUES[:60, emg])
    assert reading.warnings == (set() if end_byte else {"board_assumed"})


def test_boards_that_cannot_be_told_or_do_not_fit(read, refusal):
    assert refusal(board_file(32, 2000), rate=2000).code == "board_needed"
    assert len(read(rate=2000, board="AntNeuroEE511").main.channels) == 4
    assert refusal(board="ntlwifi").code == "bad_columns"
    assert "Did you mean 'ntl-wifi'" in refusal(board="ntl-wify").message


@seeded
@given(st.sampled_from([",", "\t", " ", ", "]), st.sampled_from([":", ": ", "="]), st.booleans(), st.booleans())
def test_serial_plotter_captures(read, between, colon, clocked, noisy):
    rows = [f"EMG 1{colon}{a}{between}env{colon}{b}" for a, b in VALUES[:, :2]]
    rows = [f"12:00:01.{4 * i:03d} -> " * clocked + row for i, row in enumerate(rows)]
    expected = VALUES[:, :2].copy()
    if noisy:
        rows[50], expected[50] = rows[50][:-9], np.nan
    reading = read("\n".join(["Booting..."] * noisy + rows + ["EMG 1"] * noisy) + "\n", rate=None if clocked else 250)
    np.testing.assert_array_equal(reading.main.samples, expected)
    assert ([c.name for c in reading.main.channels], reading.main.sample_rate_hz) == (["EMG 1", "env"], 250)
    assert reading.warnings == (
        {"partial_first_line", "last_line_cut", "damaged_rows", "missing_samples"} if noisy else set()
    )


def paused_edf(onsets):
    """Records of a second that start at these whole seconds below 10, with a note half a second into the last."""
    signals = [
        edfio.EdfSignal(VALUES[: 20 * len(onsets), 0], 20, label="left", transducer_type="EMG electrode"),
        edfio.EdfSignal(VALUES[: 5 * len(onsets), 1], 5, label="ch2", transducer_type="Gyroscope"),
    ]
    note = edfio.EdfAnnotation(len(onsets) - 0.5, 0.25, "go")
    edfio.Edf(signals, annotations=[note], data_record_duration=1).write(buffer := io.BytesIO())
    content = buffer.getvalue().replace(b"EDF+C", b"EDF+D").replace(b"+%d.5" % (len(onsets) - 1), b"+%d.5" % onsets[-1])
    for record, onset in enumerate(onsets):
        content = content.replace(b"+%d\x14\x14" % record, b"+%d\x14\x01" % onset)
    return content.replace(b"\x14\x01\x00", b"\x14\x14\x00")


@seeded
@given(st.sets(st.integers(1, 9), min_size=1, max_size=4))
def test_edf_records_keep_their_own_times(read, later):
    onsets = [0, *sorted(later)]
    reading = read(paused_edf(onsets), "night.edf")
    for stream, kind in zip(reading.recording.streams, ("emg", "other"), strict=True):
        per_record = round(stream.sample_rate_hz)
        expected = np.add.outer(onsets, np.arange(per_record) / per_record).ravel()
        np.testing.assert_allclose(stream.seconds(np.arange(stream.n_samples)), expected)
        assert stream.channels[0].kind == kind
    assert [segment[1:4] for segment in reading.recording.segments] == [
        ("go", 20 * len(later) + 10, 20 * len(later) + 15)
    ]
    assert reading.warnings == ({"time_gaps"} if onsets[-1] > len(later) else set())


def test_edf_records_out_of_order_are_refused(refusal):
    assert "record 3 starts before" in refusal(paused_edf([0, 5, 3]), "night.edf").message
