"""The benchmark corpora's and the recording programs' layouts, in made-up files."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import soundfile

from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path

FILES = runpy.run_path(Path(__file__).with_name("binary_files.py"))
cells, hdf5, mat5, npy = map(FILES.get, ("cells", "hdf5", "mat5", "npy"))
NOISE = np.random.default_rng(0).normal(size=(1000, 32))


def ninapro(n_channels, movements, n_labels=1000, **more):
    """Two movements, twice each, with rests between."""
    first, second = movements
    labels = np.repeat([0, first, 0, first, 0, second, 0, second, 0, 0], 100)[:n_labels, None]
    repetitions = np.repeat([0, 1, 0, 2, 0, 1, 0, 2, 0, 0], 100)[:n_labels, None]
    cued = {"stimulus": np.roll(labels, -10), "repetition": np.roll(repetitions, -10)}
    tree = {"emg": NOISE[:, :n_channels], "restimulus": labels, "rerepetition": repetitions, "glove": NOISE[:, :22]}
    return mat5(tree | cued | {"subject": 99} | more)


@pytest.mark.parametrize(
    ("name", "n_channels", "movements", "more", "labels", "rate"),
    [
        ("S3_A1_E1.mat", 10, (1, 12), {}, ("1", "12"), (100, "assumed")),
        ("S3_A1_E2.mat", 10, (1, 17), {}, ("13", "29"), (100, "assumed")),
        ("S3_A1_E3.mat", 10, (1, 2), {}, ("30", "31"), (100, "assumed")),
        ("S3_E2_A1.mat", 12, (18, 40), {"acc": NOISE}, ("18", "40"), (2000, "assumed")),
        ("S3_E3_A1.mat", 12, (4, 40), {"force": NOISE[:, :6]}, ("43", "49"), (2000, "assumed")),
        ("S3_E3_A1.mat", 12, (41, 49), {}, ("41", "49"), (2000, "assumed")),
        ("S3_E2_A1.mat", 16, (1, 17), {"frequency": 200, "age": 30}, ("13", "29"), (200, "stated")),
    ],
)
def test_ninapro(read, name, n_channels, movements, more, labels, rate):
    reading = read(ninapro(n_channels, movements, **more), name)
    recording, (first, second) = reading.recording, labels
    assert [(s.label, s.repetition) for s in recording.segments] == [
        ("0", 1), (first, 1), ("0", 2), (first, 2), ("0", 1), (second, 1), ("0", 2), (second, 2), ("0", 2),
    ]  # fmt: skip
    assert all(segment.is_rest == (segment.label == "0") for segment in recording.segments)
    assert (recording.subject, reading.main.sample_rate_hz, reading.main.rate_origin) == ("S3", *rate)
    assert len(reading.main.channels) == n_channels and not reading.warnings
    assert "glove_22" in [channel.name for channel in recording.stream("aux").channels]


def test_ninapro_arrays_of_unequal_length_and_the_cued_labels(read, refusal):
    reading = read(ninapro(12, (1, 2), n_labels=995), "S1_E1_A1.mat", label_column="stimulus")
    assert [stream.n_samples for stream in reading.recording.streams] == [995, 995]
    assert reading.warnings == {"lengths_differ"} and reading.recording.segments[1].start_sample == 90
    assert refusal(ninapro(16, (1, 2)), "S1_E1_A1.mat").code == "rate_needed"


def test_emg2pose_marks_lost_tracking_and_takes_its_split_from_the_list(tmp_path, read):
    rows = np.zeros(1000, [("time", "f8"), ("joint_angles", "f8", (20,)), ("emg", "f4", (16,))])
    rows["time"], rows["emg"], rows["joint_angles"][10:] = 1.67e9 + np.arange(1000) / 2000, NOISE[:, :16], 0.5
    about = {"user": "u1", "session": "s1", "side": "left", "stage": "Counting", "sample_rate": 2000.0}
    (tmp_path / "metadata.csv").write_text("session,user,stage,filename,split,start\ns1,u1,Counting,take_left,val,16\n")
    recording = read(hdf5({"emg2pose": {"timeseries": rows}}, {"emg2pose": about}), "take_left.hdf5").recording
    assert (recording.subject, recording.mode, recording.label, recording.split) == ("u1", "left", "Counting", "dev")
    hand = recording.stream("aux")
    assert hand.channels[4][:2] == ("joint_angles_index_mcp_aa", "angle")
    assert np.isnan(hand.samples[:10]).all() and (hand.samples[10:] == 0.5).all()


def test_emg2qwerty_has_both_wrists_keys_and_prompts(read):
    rows = np.zeros(1000, [("emg_right", "f4", (16,)), ("time", "f8"), ("emg_left", "f4", (16,))])
    rows["time"], rows["emg_left"], rows["emg_right"] = 1.6e9 + np.arange(1000) / 2000, NOISE[:, :16], NOISE[:, 16:]
    keys = [{"key": "a", "start": 1.6e9 + 0.1, "end": 1.6e9 + 0.2}, {"key": "Key.enter", "start": 1.6e9 + 9}]
    prompt = {"name": "text_prompt", "start": 1.6e9, "end": 1.6e9 + 0.4}
    prompts = [prompt | {"payload": {"text": "a cat"}}, prompt | {"payload": None}, prompt | {"name": "pause"}]
    about = {"user": "7", "session_name": "s", "condition": "on_keyboard", "duration_mins": 0.01}
    about |= {"keystrokes": json.dumps(keys), "prompts": json.dumps(prompts)}
    reading = read(hdf5({"emg2qwerty": {"timeseries": rows}}, {"emg2qwerty": about}), "s.hdf5")
    recording, names = reading.recording, [channel.name for channel in reading.main.channels]
    assert [segment[:4] for segment in recording.segments] == [("key", "a", 200, 400), ("prompt", "a cat", 0, 800)]
    assert (recording.subject, recording.session, recording.mode, len(names)) == ("7", "s", "on_keyboard", 32)
    np.testing.assert_array_equal(reading.main.samples[:, names.index("emg_left_2")], rows["emg_left"][:, 1])
    assert reading.main.sample_rate_hz == 2000 and reading.warnings == {"labels_past_signal"}


def test_gaddy_and_kleins_corpus(tmp_path):
    takes = {"silent_parallel_data/5-4/0": 7, "voiced_parallel_data/5-5/3": 7, "nonparallel_data/4-1/0": 8}
    for take, index in (takes | {"nonparallel_data/4-1/1": -1}).items():
        stem = tmp_path / "emg_data" / take
        stem.parent.mkdir(parents=True, exist_ok=True)
        Path(f"{stem}_emg.npy").write_bytes(npy(NOISE[:, :8]))
        Path(f"{stem}_button.npy").write_bytes(npy(np.zeros(1000, bool)))
        info = {"book": "a.txt", "sentence_index": index, "text": f"line {index}", "chunks": []}
        Path(f"{stem}_info.json").write_text(json.dumps(info))
        for ending, level in (("audio", 0.5), ("audio_clean", 0.25)):
            soundfile.write(f"{stem}_{ending}.flac", np.full(160, level), 16000)
    (tmp_path / "testset_largedev.json").write_text(json.dumps({"dev": [], "test": [["a.txt", 7]]}))
    (tmp_path / "testset_origdev.json").write_text("{}")
    (grids := tmp_path / "text_alignments/5-5").mkdir(parents=True)
    grid = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"',
        "",
        0,
        1,
        "<exists>",
        1,
        '"IntervalTier"',
        '"words"',
    ]
    (grids / "5-5_3_audio.TextGrid").write_text("".join(f"{line}\n" for line in [*grid, 0, 1, 1, 0.25, 0.5, '"line"']))
    spoken, silence, silent, voiced = (
        r for reading in read_path(tmp_path, CorpusSettings()) for r in reading.recordings
    )
    found = [(r.session, r.mode, r.transcript, r.split) for r in (spoken, silent, voiced)]
    assert found == [
        ("4-1", "voiced", "line 8", "train"),
        ("5-4", "silent", "line 7", "test"),
        ("5-5", "voiced", "line 7", "test"),
    ]
    assert silence.transcript is None and silence.segments[0].is_rest
    assert [segment[:4] for segment in voiced.segments] == [("word", "line", 250, 500)]
    assert (voiced.main.sample_rate_hz, voiced.main.rate_origin, voiced.stream("audio").samples[0, 0]) == (
        1000,
        "assumed",
        0.25,
    )


def test_labchart_blocks_are_recordings_and_not_one_long_channel(read):
    tree = {
        "data": NOISE[:, 0],
        "datastart": np.array([[1, 601], [501, -1]]),
        "dataend": np.array([[500, 1000], [600, -1]]),
        "samplerate": np.array([[1000, 1000], [200, 0]]),
        "tickrate": np.array([1000, 1000]),
        "titles": np.array(["EMG ", "Grip"]),
        "unittext": np.array(["V", "N"]),
        "unittextmap": np.array([[1, 1], [2, -1]]),
        "com": np.array([[-1, 2, 150, 1, 1]]),
        "comtext": "squeeze",
    }
    first, second = read(mat5(tree), "take.mat").recordings
    assert [(s.channels, s.sample_rate_hz) for s in first.streams] == [
        ([("EMG", "emg", "V")], 1000),
        ([("Grip", "other", "N")], 200),
    ]
    np.testing.assert_array_equal(first.streams[1].samples[:, 0], NOISE[500:600, 0])
    np.testing.assert_array_equal(second.main.samples[:, 0], NOISE[600:, 0])
    assert (first.segments, [segment[:4] for segment in second.segments]) == ([], [("comment", "squeeze", 150, 151)])


def test_otbiolab_keeps_its_analyses_apart_from_the_emg(read):
    descriptions = cells("Vastus - GR08MM1305 (1)[uV]", "Decomposition of Vastus (1)[a.u]", "acquired data[ %(MVC)]")
    main = read(
        mat5({"Data": cells(NOISE[:, :3]), "Description": descriptions, "SamplingFrequency": 2048}), "a.mat"
    ).main
    assert [channel[1:] for channel in main.channels] == [("emg", "uV"), ("other", "a.u"), ("other", "%(MVC)")]


def test_opensignals_hdf5_with_two_devices(read):
    counts = np.arange(300, dtype=np.uint16)[:, None]
    tree = {
        "A": {"raw": {"channel_1": counts[:30]}},
        "B": {"raw": {"nSeq": counts, "channel_1": counts, "channel_2": counts}},
    }
    sensors = {"A/raw/channel_1": "XYZ", "B/raw/channel_1": "ECG", "B/raw/channel_2": "EMG"}
    attributes = {path: {"sensor": sensor, "label": f"CH{path[-1]}"} for path, sensor in sensors.items()}
    main, slow = read(
        hdf5(tree, attributes | {"A": {"sampling rate": 100}, "B": {"sampling rate": 1000}}), "a.h5"
    ).recording.streams
    assert ([channel.kind for channel in main.channels], main.sample_rate_hz, main.counter[-1]) == (
        ["other", "emg"],
        1000,
        299,
    )
    assert (slow.n_samples, slow.sample_rate_hz, slow.channels[0].kind) == (30, 100, "other")
