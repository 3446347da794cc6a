"""Forms of the device formats that their documentation describes, beyond the shared samples."""

import io
import json

import edfio
import numpy as np
import pytest
import soundfile

from myodb.schemas.errors import RefusedFile
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path

VALUES = np.random.default_rng(0).normal(0, 40, (600, 32)).round(2)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def wav(samples, subtype="PCM_16", rate=8000):
    soundfile.write(content := io.BytesIO(), samples, rate, subtype, format="WAV")
    return content.getvalue()


def npy(values):
    np.save(content := io.BytesIO(), values)
    return content.getvalue()


@pytest.mark.parametrize(("count", "rate"), [(4, 200), (8, 250), (16, 125)])
def test_openbci_boards_without_a_channel_count_or_rate(read, count, rate):
    rows = ([i, *VALUES[i, : count + 3], "15:31:23.878"] for i in range(30))
    recording = read("%OpenBCI Raw EEG Data\n%\n" + lines(rows, ", ")).recording
    np.testing.assert_array_equal(recording.main.samples, VALUES[:30, :count])
    assert (recording.main.sample_rate_hz, recording.main.rate_origin) == (rate, "assumed")
    assert [channel.kind for channel in recording.stream("aux").channels] == ["other"] * 3


def test_a_converted_sd_log_with_accelerometer_cells_in_some_rows(read):
    rows = ([float(i), *VALUES[i, : 8 if i % 10 else 11]] for i in range(30))
    np.testing.assert_array_equal(read("%OBCI Data Log\n" + lines(rows)).main.samples, VALUES[:30, :8])


def test_a_raw_sd_log_with_a_daisy_and_a_footer(read):
    row = ",".join(["7FFFFF", "800000"] * 8)
    text = f"%START AT\n00001C70\n00,{row},FFF0,0010,1FE0\n01,{row}\n02,{row}\n%Total time mS:\n00005F53\n"
    reading = read(text + "\0" * 512, "OBCI_01.TXT")
    assert reading.main.samples.tolist() == [[2**23 - 1, -(2**23)] * 8] * 3
    assert (reading.main.counter.tolist(), reading.warnings) == ([0, 1, 2], set())


@pytest.mark.parametrize(("width", "count", "rate"), [(24, 8, 250), (32, 16, 125), (32, 16, 250), (11, 8, 500)])
def test_brainflow_boards(read, width, count, rate):
    rows = ([i % 256, *VALUES[i % 600, : width - 3], f"{1.7e9 + i / rate:.6f}", 0] for i in range(1200))
    main = read(lines(rows)).main
    np.testing.assert_array_equal(main.samples[:600], VALUES[:, :count])
    assert (main.sample_rate_hz, main.rate_origin) == (rate, "assumed")
    assert read(rate=77).main.sample_rate_hz == 77


def test_brainflow_before_it_had_markers_and_with_an_unknown_board(read, refusal):
    def written(width):
        return lines(([f"{x:.6f}" for x in (i, *VALUES[i, : width - 2], 1.7e9 + i / 250)] for i in range(30)), "\t")

    recording = read(written(23)).recording
    np.testing.assert_array_equal(np.hstack([stream.samples for stream in recording.streams]), VALUES[:30, :21])
    assert len(recording.main.channels) == 8
    assert "fit no BrainFlow board" in refusal(written(19)).message


def test_brainflow_times_that_contradict_the_board_ask_for_a_rate(refusal):
    rows = ([i % 256, *VALUES[i, :21], f"{1.7e9 + i / 100:.6f}", 0] for i in range(600))
    assert refusal(lines(rows)).code == "rate_needed"


def test_opensignals_with_two_devices(read):
    def device(position, sensors):
        columns = ["nSeq", "I1", "A1", "A2"]
        return {"position": position, "sampling rate": 100, "sensor": sensors, "label": columns[2:], "column": columns}

    header = json.dumps({"b": device(1, ["ACCBITREV", "RAW"]), "a": device(0, ["EMGBITREV", "ECGBIT"])})
    rows = lines(([i, 0, 500, 501, i, 1, 502, 503, ""] for i in range(16)), "\t")
    main = read(f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n{rows}").main
    assert main.samples[0].tolist() == [500, 501, 502, 503]
    assert [channel.kind for channel in main.channels] == ["emg", "other", "other", "emg"]


@pytest.mark.parametrize("padding", ["", 0])
def test_delsys_without_its_label_lines(read, padding):
    rows = ([i / 2000, VALUES[i, 0], *([i / 100, VALUES[i, 1]] if i < 3 else [padding] * 2)] for i in range(60))
    emg, slow = read("X [s],Biceps: EMG 1 [V],X [s],Biceps: Acc 1.X [g]\n" + lines(rows)).recording.streams
    assert (emg.channels, emg.sample_rate_hz, emg.n_samples) == ([("Biceps: EMG 1", "emg", "V")], 2000, 60)
    assert (slow.channels[0].kind, slow.sample_rate_hz) == ("other", 100)
    np.testing.assert_array_equal(slow.samples[:, 0], VALUES[:3, 1])


def test_trigno_discover_without_time_columns(read):
    header = (
        "Application:, Trigno Discover (1.6.4)\nDate/Time:, 1/2/2024 10:00:00\nCollection Length (seconds):, 0.03\n"
        "Biceps (1), , Triceps (2)\nsensor mode: 65, , sensor mode: 40\nEMG 1 (mV), ACC X (G), EMG 1 (mV)\n"
        "2000 Hz, 100 Hz, 2000 Hz\n"
    )
    rows = ([VALUES[i, 0], VALUES[i, 1] if i < 3 else "", VALUES[i, 2]] for i in range(60))
    emg, slow = read(header + lines(rows, ", ")).recording.streams
    assert [channel.name for channel in emg.channels] == ["Biceps (1): EMG 1", "Triceps (2): EMG 1"]
    np.testing.assert_array_equal(emg.samples, VALUES[:60, [0, 2]])
    assert (slow.channels, slow.n_samples) == ([("Biceps (1): ACC X", "other", "G")], 3)


def test_trigno_discover_1_4_has_the_rates_in_the_names(read):
    header = (
        "Application:, Trigno Discover (1.4.2)\nTrigger finger (1), , EKG (2), EMG port (3), \n"
        "sensor mode: 55, , sensor mode: 55, sensor mode: 423, \n"
        "EMG 1 (1259Hz), ACC X (148Hz), EMG 1 (1259Hz), Analog I (4444Hz), \n"
    )
    emg, analog, slow = read(header + lines(VALUES[:20, :4], ", ")).recording.streams
    assert emg.channels == [("Trigger finger (1): EMG 1", "emg", None), ("EKG (2): EMG 1", "other", None)]
    assert [stream.sample_rate_hz for stream in (emg, analog, slow)] == [1259, 4444, 148]
    assert analog.channels[0].kind == "other"
    np.testing.assert_array_equal(emg.samples, VALUES[:20, [0, 2]])


def test_trigno_discover_channels_without_a_fixed_rate_are_reported(read):
    header = (
        "Application:, Trigno Discover (1.6.4)\nBiceps (1), , HR Strap  (6)\nsensor mode: 45, , sensor mode: 0\n"
        "EMG 1 Time Series (s), EMG 1 (mV), Heart Rate Time Series (s), Heart Rate (BPM)\n, 2000 Hz, , -1 Hz\n"
    )
    reading = read(header + lines(([i / 2000, VALUES[i, 0], i + 0.03, 76] for i in range(20)), ", "))
    assert (len(reading.recording.streams), reading.main.n_samples, reading.warnings) == (1, 20, {"no_fixed_rate"})


def test_datalog_needs_a_rate_outside_the_known_corpus_and_all_its_rows(read, refusal):
    header = "Channel 1: 'Deltoid', 30 values, engineering units: mV, no filters.\n"
    assert refusal(header + lines(VALUES[:30, :1])).code == "rate_needed"
    assert refusal(header + lines(VALUES[:20, :1]), rate=500).code == "truncated"
    recording = read(header + lines(VALUES[:30, :1]), "7Apie.txt").recording
    assert (recording.subject, recording.label, recording.main.sample_rate_hz) == ("7A", "standing", 1000)


@pytest.mark.parametrize(("file_class", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
def test_edf_rates_become_streams_and_annotations_segments(read, file_class, signal):
    signals = [
        signal(VALUES[:30, 1], 10, label="Resp"),
        signal(VALUES[:, 0], 200, label="EMG chin", physical_dimension="uV"),
    ]
    notes = [edfio.EdfAnnotation(0.5, 1, "mão"), edfio.EdfAnnotation(2, None, "go"), edfio.EdfAnnotation(9, 1, "late")]
    file_class(signals, annotations=notes).write(content := io.BytesIO())
    reading = read(content.getvalue(), "night")
    assert reading.main.channels == [("EMG chin", "emg", "uV")]
    np.testing.assert_allclose(reading.main.samples[:, 0], VALUES[:, 0], atol=0.01)
    assert [(stream.name, stream.n_samples) for stream in reading.recording.streams] == [("emg", 600), ("10hz", 30)]
    assert [segment[1:4] for segment in reading.recording.segments] == [("mão", 100, 300), ("go", 400, 401)]
    assert reading.warnings == {"labels_past_signal"}


@pytest.mark.parametrize(
    ("subtype", "written", "stored"),
    [
        ("PCM_16", np.int16([-32768, 5]), np.int16([-32768, 5])),
        ("PCM_24", np.int32([-70000 << 8, 5 << 8]), np.int32([-70000, 5])),
        ("PCM_U8", np.int16([-32768, 256]), np.int16([0, 129])),
        ("FLOAT", np.float32([1.5, -0.25]), np.float32([1.5, -0.25])),
    ],
)
def test_wav_samples_are_the_files_own(read, subtype, written, stored):
    np.testing.assert_array_equal(read(wav(written, subtype), "a.wav").main.samples[:, 0], stored, strict=True)


@pytest.mark.parametrize(
    ("layout", "expected"),
    [("train/yes/ch{}/a1.wav", ("train/yes/a1", "yes", "train")), ("a1/ch{}.wav", ("a1", None, None))],
)
def test_wav_with_one_file_a_channel(tmp_path, layout, expected):
    for number in (1, 2, 10):
        (path := tmp_path / layout.format(number)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(wav(np.int16([number] * 9)))
    ((recording,),) = (reading.recordings for reading in read_path(tmp_path, CorpusSettings()))
    assert (recording.recording_id, recording.label, recording.split) == expected
    assert recording.main.samples.tolist() == [[1, 2, 10]] * 9
    assert [channel.name for channel in recording.main.channels] == ["ch1", "ch2", "ch10"]
    (named_directly,) = read_path(path, CorpusSettings())
    assert named_directly.recordings[0].main.samples.tolist() == [[1, 2, 10]] * 9
    path.write_bytes(wav(np.int16([1] * 8)))
    with pytest.raises(RefusedFile, match="8 int16 samples"):
        list(read_path(tmp_path, CorpusSettings()))


def test_a_missing_channel_file_is_refused(tmp_path, refusal):
    (tmp_path / "yes/ch2").mkdir(parents=True)
    assert refusal(wav(np.int16([1, 2])), "yes/ch1/a.wav").code == "missing_channel"


@pytest.mark.parametrize("channels_first", [True, False])
@pytest.mark.parametrize("labels", [np.array([0, 0, 1, 1]), np.array(["0", "0", "1", "1"]), np.eye(2)[[0, 0, 1, 1]]])
def test_windows_become_a_recording_a_group(tmp_path, read, channels_first, labels):
    windows = VALUES[:40, :3].reshape(4, 10, 3).astype(np.float32)
    np.save(tmp_path / "y_train.npy", labels)
    np.save(tmp_path / "groups_train.npy", [7, 7, 7, 12])
    content = npy(windows.transpose(0, 2, 1) if channels_first else windows)
    first, second = read(content, "X_train.npy", rate=250, label_map={"0": "rest"}).recordings
    assert (first.recording_id, first.label, second.recording_id, second.label) == (
        "X_train/07",
        None,
        "X_train/12",
        "1",
    )
    assert [s[1:5] for s in first.segments] == [("rest", 0, 10, True), ("rest", 10, 20, True), ("1", 20, 30, False)]
    np.testing.assert_array_equal(second.main.samples, windows[3], strict=True)


def test_windows_that_cannot_be_trusted_are_refused(tmp_path, refusal):
    assert refusal(npy(np.zeros((4, 3, 10))), "X.npy").code == "rate_needed"
    assert refusal(npy(np.zeros((4, 8, 8))), "X.npy", rate=1).code == "ambiguous_axes"
    np.save(tmp_path / "y.npy", [0, 1, 2])
    assert refusal(npy(np.zeros((4, 3, 10))), "X.npy", rate=1).code == "label_count"
    np.save(tmp_path / "y.npy", np.array([{}, 1, 2, 3], object))
    assert refusal(name="X.npy", rate=1).code == "unsafe_pickle"


def test_word_files_split_their_phones_evenly(read):
    text = "time,count,voltage\n" + lines([0.1 + i * i / 1000, i + 1, 0.5] for i in range(9))
    recording = read(text, "cat-1").recording
    phones = [("K", 0, 3, False, "even_split"), ("AE", 3, 6, False, "even_split"), ("T", 6, 9, False, "even_split")]
    assert [segment[1:6] for segment in recording.tier("phone")] == phones
    assert (recording.mode, recording.main.sample_rate_hz) == ("subvocal", pytest.approx(8 / 0.064))
    assert read(text, "qzx-2").warnings == {"not_in_dictionary"}
    assert not read(text, "rest-2").recording.tier("word")[0].is_rest
