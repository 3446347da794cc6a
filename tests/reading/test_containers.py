"""Which arrays of a MATLAB, HDF5 or NPZ file are read as what. The same variables must read the same from each."""

import json
import pickle
import runpy
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from myodb.schemas.errors import RefusedFile

FILES = runpy.run_path(Path(__file__).with_name("binary_files.py"))
CONTAINERS, cells, hdf5, mat5, npy, npz = map(FILES.get, ("CONTAINERS", "cells", "hdf5", "mat5", "npy", "npz"))

RANDOM = np.random.default_rng(0)
N = 200
EMG, OTHER = RANDOM.normal(size=(2, N, 4))
FORCE = np.linspace(0, 30, N) ** 2
CLASSES = np.repeat([0, 1, 0, 2], N // 4)


@pytest.fixture(params=CONTAINERS)
def container(request, read):
    return lambda tree, **options: read(CONTAINERS[request.param](tree), request.param, **options)


@pytest.fixture
def refused(container):
    def refused(tree, **options):
        with pytest.raises(RefusedFile) as caught:
            container(tree, **options)
        return caught.value

    return refused


def names(stream):
    return [channel.name for channel in stream.channels]


def spans(recording):
    return [(s.label, s.start_sample, s.stop_sample) for s in recording.segments]


EVIDENT = {
    "named EMG": {"fs": 500, "copy": OTHER, "EMG": EMG},
    "rows are channels": {"sampleRate": 500, "emg_data": EMG.T},
    "the only array": {"Fs_Hz": 500.0, "muscles": EMG, "gain": np.ones(4)},
    "called data": {"srate": 500, "data": EMG, "calibration": OTHER[:50]},
    "raw before filtered": {"fs_emg": 500, "fs_force": 50, "emg_filtered": OTHER, "emgRaw": EMG},
    "plain before qualified": {"dt": 0.002, "emg": EMG, "emg_mvc": OTHER[:120]},
    "in a struct": {
        "rec": {"info": {"samplingFrequency": 500}, "imu": {"fs": 50, "data": OTHER}, "emg": {"data": EMG}}
    },
    "rate as text": {"emg": EMG, "params": {"sampling_rate": "0.5 kHz"}, "filter": {"fs": 9}},
    "rate from times": {"signal": EMG, "t": np.arange(N) / 500},
    "times in column 1": {"data": np.column_stack([np.arange(N) / 500, EMG])},
    "a vector each": {"rate": 500, **{f"emg{number}": EMG[:, i] for i, number in enumerate((1, 2, 10, 11))}},
    "muscles by name": {"fs": 500, "BF": EMG[:, 0], "PL": EMG[:, 1], "SOL": EMG[:, 2], "TA": EMG[:, 3], "force": FORCE},
    "a cell each": {"fs": 500, "emg": cells(*EMG.T)},
    "a struct each": {f"f_Ch{i}": {"title": f"m{i}", "interval": 0.002, "values": EMG[:, i]} for i in range(4)},
    "left and right": {"fs": 500, "emg_left": EMG[:, :2], "emg_right": EMG[:, 2:]},
    "beside a list of channels": {"fs": 500, "emg_channels": np.arange(4), "data": EMG},
}


@pytest.mark.parametrize("case", EVIDENT)
def test_an_evident_signal_needs_no_flag(container, case):
    reading = container(EVIDENT[case])
    assert len(reading.recordings) == 1 and not reading.warnings
    np.testing.assert_array_equal(reading.main.samples, EMG)
    assert reading.main.sample_rate_hz == 500
    assert [c.kind for stream in reading.recording.streams for c in stream.channels].count("emg") == 4


@pytest.mark.parametrize(
    "tree", [{"a": EMG, "b": OTHER}, {"emg1": EMG, "emg2": OTHER}, {"data": EMG, "X": OTHER}, {"force": OTHER}]
)
def test_a_doubt_lists_the_arrays_and_the_flag_settles_it(container, refused, tree):
    refusal = refused(tree, rate=500)
    assert refusal.code == "signal_needed" and "--signal" in refusal.message
    assert all(f"{name} (200 x 4)" in refusal.message for name in tree)
    main = container(tree, rate=500, signal=list(tree)[-1].upper()).main
    np.testing.assert_array_equal(main.samples, OTHER)
    assert {channel.kind for channel in main.channels} == {"emg"}


def test_signal_may_be_a_path_a_list_or_a_glob(container, refused):
    tree = {"fs": 500, "s": {"a": EMG, "b": OTHER}}
    np.testing.assert_array_equal(container(tree, signal="s.b").main.samples, OTHER)
    np.testing.assert_array_equal(container(tree, signal="b,a").main.samples, np.hstack([OTHER, EMG]))
    assert [r.recording_id.partition("/")[2] for r in container(tree, signal="s/*").recordings] == ["a", "b"]
    assert "s/a (200 x 4)" in refused(tree, signal="c").message


def test_labels_repetitions_and_targets_come_along(container):
    tree = {"emg": EMG.astype(np.int16), "label": CLASSES, "rep": np.repeat([1, 2], N // 2), "Force": FORCE}
    reading = container(tree | {"glove": OTHER.T[:2], "knee_angle": FORCE, "copy": EMG, "subject": 7}, rate=500)
    recording = reading.recording
    assert [(s.label, s.stop_sample, s.repetition) for s in recording.segments] == [
        ("0", 50, 1), ("1", 100, 1), ("0", 150, 2), ("2", 200, 2),
    ]  # fmt: skip
    aux = recording.stream("aux")
    kinds = {channel.name: channel.kind for channel in aux.channels}
    assert kinds == {"Force": "other", "glove_1": "other", "glove_2": "other", "knee_angle": "angle"}
    np.testing.assert_array_equal(aux.samples[:, names(aux).index("glove_2")], OTHER[:, 1])
    assert (reading.main.samples.dtype, recording.subject) == (np.int16, "7")
    assert any("copy (200 x 4)" in issue.message for issue in reading.issues)


def test_labels_may_be_one_hot_named_or_refused(container, refused):
    expected = [("0", 0, 50), ("1", 50, 100), ("0", 100, 150), ("2", 150, 200)]
    assert spans(container({"X": EMG, "y": np.eye(3)[CLASSES]}, rate=1).recording) == expected
    assert spans(container({"data": np.column_stack([EMG, CLASSES])}, rate=1).recording) == expected
    assert spans(container({"emg": EMG, "phase": CLASSES}, rate=1, label_column="phase").recording) == expected
    assert names(container({"X": EMG, "y": FORCE}, rate=1).recording.stream("aux")) == ["y"]
    assert container({"emg": EMG, "labels": CLASSES[:150]}, rate=1).warnings == {"label_count"}
    assert refused({"X": EMG, "labels": np.arange(N) % 5}, rate=1).code == "unknown_format"


def test_names_and_units_come_from_lists(container):
    headings = cells("time", "Biceps", "Triceps", "Force")
    tree = {"data": np.column_stack([np.arange(N) / 500, EMG[:, :2], FORCE]), "labels": headings}
    main = container(tree | {"units": cells("s", "mV", "mV", "N")}).main
    assert main.channels == [("Biceps", "emg", "mV"), ("Triceps", "emg", "mV"), ("Force", "other", "N")]
    assert (main.sample_rate_hz, main.rate_origin) == (500, "timestamps")


def test_a_rate_is_never_guessed(container, refused):
    assert refused({"emg": EMG, "fs_force": 100, "stim": {"rate": 20}, "dt": 1}).code == "rate_needed"
    assert "fs = 500" in refused({"emg": EMG, "fs": 500, "srate": 250}).message
    assert container({"emg": EMG, "frequency": 50}, rate=500).main.sample_rate_hz == 500


def test_a_target_may_have_a_rate_of_its_own(container):
    recording = container({"emg": EMG, "fs": 500, "force": FORCE[:40], "fs_force": 100}).recording
    assert [(s.name, s.n_samples, s.sample_rate_hz) for s in recording.streams] == [("emg", N, 500), ("100hz", 40, 100)]


TAKES = {
    "cells": {"emg": cells(EMG, OTHER[:150]), "force": cells(FORCE, -FORCE[:150]), "labels": np.array([4, 5])},
    "structs": {
        "d": cells({"emg": EMG, "force": FORCE, "label": 4}, {"emg": OTHER[:150], "force": -FORCE[:150], "label": 5})
    },
    "groups": {
        "a": {"emg": EMG, "force": FORCE, "class": "4"},
        "b": {"emg": OTHER[:150], "force": -FORCE[:150], "class": "5"},
    },
}


@pytest.mark.parametrize("case", TAKES)
def test_trials_become_recordings_with_what_is_theirs(container, case):
    first, second = container(TAKES[case] | {"fs": 500}).recordings
    assert (first.label, second.label) == ("4", "5") and first.recording_id != second.recording_id
    np.testing.assert_array_equal(second.main.samples, OTHER[:150])
    np.testing.assert_array_equal(first.stream("aux").samples, FORCE[:, None])
    np.testing.assert_array_equal(second.stream("aux").samples, -FORCE[:150, None])


def test_the_path_inside_a_file_gives_fields(container):
    tree = {"fs": 500, "subject2": {"fist": {"rep1": EMG, "rep2": OTHER}, "open": {"rep1": EMG}}}
    found = container(tree, pattern="{label}/rep{repetition}").recordings
    assert [(r.subject, r.label, r.repetition) for r in found] == [
        ("subject2", *take) for take in [("fist", 1), ("fist", 2), ("open", 1)]
    ]


def test_the_count_of_channels_tells_a_grid_from_trials(container):
    np.testing.assert_array_equal(container({"emg": EMG.T.reshape(2, 2, N)}, rate=1, channels=4).main.samples, EMG)
    assert len(container({"emg": EMG.T}, rate=1, channels=1).recording.segments) == 4


def test_one_of_equally_long_trials_gets_only_its_own_labels(container):
    tree = {"fist": {"emg": EMG, "label": CLASSES}, "open": {"emg": OTHER, "force": FORCE}, "fs": 500}
    recording = container(tree, signal="open/emg").recording
    assert (recording.segments, names(recording.stream("aux"))) == ([], ["force"])


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (2, 1, 0), (1, 2, 0)])
def test_three_axes_are_windows_if_the_labels_or_the_count_say_which(container, refused, axes):
    windows = EMG.reshape(5, 40, 4)
    tree = {"X": windows.transpose(axes), "fs": 500}
    reading = container(tree | {"y": np.array([1, 1, 2, 2, 3])})
    np.testing.assert_array_equal(reading.main.samples, EMG)
    assert spans(reading.recording)[-2:] == [("2", 120, 160), ("3", 160, 200)]
    assert refused(tree).code == "ambiguous_axes"
    np.testing.assert_array_equal(container(tree, channels=4).main.samples, EMG)


def test_rows_with_a_class_each_are_trials_and_not_channels(container):
    reading = container({"emg": EMG.T, "labels": np.array([1, 2, 1, 2]), "fs": 500})
    assert reading.main.samples.shape == (4 * N, 1) and spans(reading.recording)[1] == ("2", N, 2 * N)


def test_a_rate_for_each_channel_gives_streams_without_padding(read):
    data = np.vstack([EMG[:, 0], np.pad(FORCE[1:21], (0, N - 20))])
    tree = {"Data": data, "Fs": np.array([2000.0, 200.0]), "Channels": np.array(["S1: EMG 1", "S1: ACC X"])}
    emg, slow = read(mat5(tree), "take.mat").recording.streams
    assert (names(emg), emg.n_samples, names(slow), slow.n_samples) == (["S1: EMG 1"], N, ["S1: ACC X"], 20)


@pytest.mark.parametrize("name", CONTAINERS)
@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    arrays(st.sampled_from(["i2", "u1", "i4", "f4", "f8"]), st.tuples(st.integers(10, 49), st.integers(1, 9))),
    st.booleans(),
    st.floats(1, 1e5),
)
def test_any_array_comes_back_in_its_type(read, name, samples, is_transposed, rate):
    main = read(CONTAINERS[name]({"emg": samples.T if is_transposed else samples, "fs": rate}), name).main
    expected = np.where(np.isfinite(samples), samples, np.nan) if samples.dtype.kind == "f" else samples
    np.testing.assert_array_equal(main.samples, expected, strict=True)
    assert main.sample_rate_hz == rate


def test_attributes_and_compound_datasets(read):
    table = np.zeros(N, [("emg", ">f8", (4,)), ("gesture", "S4")])
    table["emg"], table["gesture"] = EMG, np.where(CLASSES, "fist", "rest")
    attributes = {"take": {"sample_rate": 500, "units": "µV"}, "/": {"participant": "P1"}}
    reading = read(hdf5({"take": table}, attributes), "take.h5")
    np.testing.assert_array_equal(reading.main.samples, EMG, strict=True)
    assert (reading.main.channels[0].unit, reading.main.sample_rate_hz, reading.recording.subject) == ("µV", 500, "P1")
    assert [segment.is_rest for segment in reading.recording.segments] == [True, False, True, False]
    attributes = {"emg": {"unit": "volts", "conversion": 1e-6}}
    assert read(hdf5({"emg": EMG}, attributes), "take.h5", rate=1).main.channels[0].unit is None
    np.testing.assert_array_equal(read(npy(table), "take.npy", rate=1).main.samples, EMG)


@pytest.mark.parametrize("layout", ["frame", "frame_table"])
def test_a_pandas_table_reads_without_pandas(read, layout):
    headings, seconds = ["EMG_1", "EMG_2", "EMG_3", "label"], np.arange(N) / 500
    block = np.column_stack([EMG[:, :3], CLASSES])
    tree, attributes = {"df": {"axis1": seconds, "block0_items": np.bytes_(headings), "block0_values": block}}, {}
    if layout == "frame_table":
        rows = np.zeros(N, [("index", "f8"), ("values_block_0", "f8", (4,))])
        rows["index"], rows["values_block_0"] = seconds, block
        tree, attributes = (
            {"df": {"table": rows}},
            {"df/table": {"values_block_0_kind": np.bytes_(pickle.dumps(headings, 0))}},
        )
    reading = read(hdf5(tree, attributes | {"df": {"pandas_type": np.bytes_(layout)}}), "take.h5")
    np.testing.assert_array_equal(reading.main.samples, EMG[:, :3])
    assert (names(reading.main), reading.main.sample_rate_hz, len(reading.recording.segments)) == (headings[:3], 500, 4)


@pytest.mark.parametrize("way", ["link", "soft link to a link", "storage", "virtual"])
def test_an_hdf5_file_cannot_make_us_read_another(tmp_path, refusal, way):
    other, raw = tmp_path / "other.h5", tmp_path / "other.bin"
    other.write_bytes(hdf5({"emg": EMG}))
    raw.write_bytes(EMG.tobytes())
    with h5py.File(tmp_path / "take.h5", "w") as file:
        if way == "storage":
            file.create_dataset("emg", EMG.shape, EMG.dtype, external=[(str(raw), 0, EMG.nbytes)])
        elif way == "virtual":
            layout = h5py.VirtualLayout(EMG.shape, EMG.dtype)
            layout[:] = h5py.VirtualSource(str(other), "emg", EMG.shape)
            file.create_virtual_dataset("emg", layout)
        else:
            file["emg" if way == "link" else "far"] = h5py.ExternalLink(str(other), "emg")
            file["near"] = h5py.SoftLink("far")
    refused = refusal(name="take.h5", rate=500)
    assert refused.code == "no_signals" and "another file" in refused.message


def test_pickles_in_an_archive_are_left_out_unopened(tmp_path, read, refusal):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    np.savez(tmp_path / "take.npz", emg=EMG, notes=np.array([Trap()]))
    assert any("pickled" in issue.message for issue in read(name="take.npz", rate=1).issues)
    assert "pickled" in refusal(name="take.npz", rate=1, signal="notes").message
    assert not (tmp_path / "sprung").exists()


def test_a_plain_array_takes_its_facts_from_files_beside_it(tmp_path, read):
    about = {"fs": 500, "label": "fist", "subject": "P1", "channels": ["a", "b", "c", "d"]}
    (tmp_path / "take.json").write_text(json.dumps(about))
    reading = read(npy(EMG), "take.npy")
    assert (reading.recording.label, reading.recording.subject, names(reading.main)) == ("fist", "P1", list("abcd"))
    (tmp_path / "y.npy").write_bytes(npy(CLASSES))
    assert len(read(npy(EMG), "X.npy", rate=500).recording.segments) == 4
