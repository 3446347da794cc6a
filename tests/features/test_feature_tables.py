import pickle
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from polars.testing import assert_frame_equal

from myodb.schemas.errors import MyodbError, UsageError
from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.tasks.ingest import store_recordings
from myodb.tasks.jobs import Job, in_batches, run_job
from myodb.tasks.phonetics.articulation import ARTICULATION, articulation_of
from myodb.tasks.signal import lazy
from myodb.tasks.signal.features import (
    building,
    feature_dataset,
    feature_job,
    load_features,
    loading,
    memory,
    open_features,
    recording_features,
    resolve_spec,
    stored,
)
from myodb.tasks.signal.features.spec import FeatureSpec
from myodb.warehouse.api import Warehouse
from myodb.warehouse.writer import transaction

WORDS = [Segment("word", "yes", 0, 300), Segment("word", "$", 300, 400, True), Segment("word", "no", 400, 430)]
CHANNELS = [Channel("Left cheek"), Channel("chin"), Channel("jaw", "angle")]
SLIDING = {"size": 100, "step": 50}


def take(name, seed, rate=1000, channels=CHANNELS, segments=WORDS):
    samples = np.random.default_rng(seed).normal(size=(500, len(channels)))
    return Recording(name, [Stream("emg", samples, rate, list(channels))], list(segments), subject=f"s{seed}")


def spec_of(features="HTD", windows=SLIDING, clean=(), **select):
    return FeatureSpec(features=features, windows=windows, clean=clean, select=select)


def build(wh, spec, name="t", corpus="c"):
    """Build, and give the recordings that were worked on."""
    job = pickle.loads(pickle.dumps(feature_job(wh, corpus, name, spec)))
    run_job(wh, job)
    return [name for batch in job.batches for name in batch.args[1]["recording_id"]]


@pytest.fixture
def takes():
    return [take("a", 1), take("b", 2), take("c", 3)]


@pytest.fixture
def wh(tmp_path, takes, monkeypatch):
    # Validation would take most of these tests' time. The command's test goes through it.
    monkeypatch.setattr("myodb.tasks.jobs.require_valid", lambda change: None)
    warehouse = Warehouse(tmp_path / "data")
    store_recordings(warehouse, "c", takes)
    return warehouse


@pytest.fixture
def one_batch_each(monkeypatch):
    monkeypatch.setattr(building, "in_batches", lambda rows: in_batches(rows, 1))


def test_table_joins_to_segments_and_counts_the_short_one(wh, takes):
    build(wh, spec_of(), "my-table")
    rows = wh.sql(
        "SELECT f.*, s.stop_sample AS segment_stop FROM features_my_table f "
        "JOIN segments s USING (corpus, recording_id, segment_id) WHERE subject = 's2' ORDER BY position"
    )
    assert rows["start_sample"].to_list() == [0, 50, 100, 150, 200]
    assert set(rows["label"]) == {"yes"} and set(rows["segment_stop"]) == {300}
    assert_allclose(rows["mav_left_cheek"][1], np.abs(takes[1].main.samples[50:150, 0]).mean(), rtol=1e-6)
    assert "mav_jaw" not in rows.columns
    assert load_features(wh, "c", "my-table").skipped == {"short_segments": 3}


@pytest.mark.parametrize("features", ["TDAR", "RAW", {"name": "STFT", "frame": 32}])
def test_stored_rows_equal_those_of_each_recording(wh, takes, features, monkeypatch, one_batch_each):
    monkeypatch.setattr(building, "FILE_BYTES", 1)
    spec = spec_of(features, clean=["offset"], rest="keep", kinds=["emg", "angle"])
    run_job(wh, Job("backwards, twice", feature_job(wh, "c", "t", spec).batches[::-1] * 2))
    table, direct = load_features(wh, "c", "t"), [recording_features(one, spec, "c") for one in takes]
    assert_frame_equal(table.index, pl.concat([one.index for one in direct]))
    assert_array_equal(table.values, np.concatenate([one.values for one in direct]))

    array = open_features(wh, "c", "t")
    assert_array_equal(array[[17, 2, 2, 9]], table.values[[17, 2, 2, 9]])
    assert_array_equal(array[3, ..., 1], table.values[3, ..., 1])
    assert_array_equal(array[array.subject == "s3"], direct[2].values)
    assert array[array.dims[-1]].values.tolist() == table.columns


def test_only_what_changed_is_rebuilt(wh, takes):
    assert build(wh, spec_of()) == ["a", "b", "c"]
    assert not feature_job(wh, "c", "t", spec_of()).batches

    store_recordings(wh, "c", [replace(take("b", 9), subject="s2")])
    with pytest.raises(MyodbError, match="out of date for 1 recording"):
        load_features(wh, "c", "t")
    assert build(wh, spec_of()) == ["b"]

    assert build(wh, spec_of(subjects=["s1", "s2"])) == ["c"]
    table = load_features(wh, "c", "t")
    assert set(table.index["recording_id"]) == {"a", "b"}
    assert table.skipped["recordings_not_selected"] == 1


def test_changed_labels_rebuild_only_tables_on_that_tier(wh, takes):
    def relabel(recordings, label):
        with transaction(wh.root) as change:
            change.replace_tier("c", "aligned", [(one, [Segment("aligned", label, 0, 200)]) for one in recordings])

    relabel(takes[:2], "AA")
    build(wh, spec_of(), "words")
    build(wh, spec_of(tier="aligned"))
    assert load_features(wh, "c", "t").skipped == {"recordings_missing_tier": 1}
    relabel(takes[1:], "IY")
    assert build(wh, spec_of(), "words") == []
    assert build(wh, spec_of(tier="aligned")) == ["b", "c"]
    assert load_features(wh, "c", "t").index["label"].to_list() == ["AA"] * 3 + ["IY"] * 6


def test_an_interrupted_change_of_spec_never_mixes_two(wh, one_batch_each):
    build(wh, spec_of())
    before = load_features(wh, "c", "t")
    run_job(wh, Job("interrupted", feature_job(wh, "c", "t", spec_of("RAW")).batches[:1]))
    rows = wh.sql("FROM features_t")
    assert set(rows["recording_id"]) == {"a"} and "mav_chin" not in rows.columns
    with pytest.raises(MyodbError, match="out of date"):
        load_features(wh, "c", "t")
    assert build(wh, spec_of()) == ["a", "b", "c"]
    assert_array_equal(load_features(wh, "c", "t").values, before.values)
    assert not [folder for folder in wh.snapshot.manifest.folders if folder.table == "features_t"]


def test_two_corpora_share_a_name_but_not_columns(wh):
    store_recordings(wh, "d", [take("a", 1, channels=[Channel("VM"), Channel("vm")])])
    build(wh, spec_of("MAV"))
    build(wh, spec_of("MAV"), corpus="d")
    assert load_features(wh, "d", "t").columns == ["mav_vm", "mav_vm_2"]
    assert wh.sql("SELECT count(mav_vm), count(mav_chin) FROM features_t").row(0) == (5, 15)


def test_bad_channels_and_recordings_are_left_out(wh):
    def judge(bad):
        rows = [
            {"recording_id": r, "channel": c, "verdict": "bad" if (r, c) in bad else "ok"}
            for r in "abc"
            for c in ("Left cheek", "chin")
        ]
        with transaction(wh.root) as change:
            change.replace("signal_quality", "c", rows)

    spec = spec_of("MAV", drop_bad_channels=True, drop_bad_recordings=True)
    with pytest.raises(MyodbError, match="no quality verdicts"):
        build(wh, spec)
    mostly_bad = {("a", "Left cheek"), ("b", "Left cheek")}
    judge({*mostly_bad, ("c", "chin")})
    build(wh, spec)
    table = load_features(wh, "c", "t")
    assert table.columns == ["mav_chin"] and set(table.index["recording_id"]) == {"a", "b"}
    judge(mostly_bad)
    assert build(wh, spec) == ["c"]


def test_a_recording_without_the_usual_channels_is_counted(wh):
    store_recordings(wh, "c", [take("odd", 4, channels=CHANNELS[1:])])
    assert resolve_spec(wh, "c", spec_of()).select.channels == ["Left cheek", "chin"]
    build(wh, spec_of())
    assert load_features(wh, "c", "t").skipped["recordings_missing_channel"] == 1


def test_a_table_may_be_empty(wh):
    build(wh, spec_of("RAW", {"size": 400}))
    table = load_features(wh, "c", "t")
    assert table.values.shape == (0, 400, 2) and table.skipped == {"short_segments": 6}


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"tier": "words"}, "Did you mean 'word'"),
        ({"channels": ["chin", "jow"]}, "Did you mean 'jaw'"),
        ({"labels": ["yes", "noo"]}, "no label 'noo'"),
        ({"subjects": ["s1", "s7"]}, "no subject 's7'"),
        ({"kinds": ["audio"]}, "no channel of kind 'audio'"),
    ],
)
def test_a_mistyped_selection_is_refused(wh, select, message):
    with pytest.raises(UsageError, match=message):
        feature_job(wh, "c", "t", spec_of(**select))


def test_a_filter_that_would_leave_nothing_is_refused_before_any_work(wh):
    with pytest.raises(UsageError, match="Stay below 500 Hz"):
        feature_job(wh, "c", "t", spec_of(clean=[{"step": "bandpass", "low_hz": 600}]))


def test_tensors_of_two_rates_are_refused_until_resampled(wh):
    store_recordings(wh, "c", [take("slow", 4, rate=500)])
    with pytest.raises(UsageError, match="Add a `resample` step"):
        feature_job(wh, "c", "t", spec_of("RAW", {"size": "100ms"}))
    build(wh, spec_of("RAW", {"size": "100ms"}, clean=[{"step": "resample", "rate_hz": 500}]))
    assert load_features(wh, "c", "t").values.shape == (3 * 3 + 6, 50, 2)


def test_a_long_recording_is_read_in_blocks_to_the_same_values(wh, monkeypatch):
    uneven = take("uneven", 5)
    uneven.main.timestamps = np.cumsum(np.random.default_rng(0).uniform(0.0005, 0.0015, 500))
    store_recordings(wh, "long", [uneven])
    spec = spec_of(clean=["offset", {"step": "resample", "rate_hz": 1000}], rest="keep")
    whole = recording_features(uneven, spec, "long")

    monkeypatch.setattr(stored, "LONG_RECORDING_VALUES", 100)
    monkeypatch.setattr(lazy, "BLOCK_VALUES", 300)
    monkeypatch.setattr(Warehouse, "recordings", None)
    build(wh, spec, corpus="long")
    table = load_features(wh, "long", "t")
    assert_frame_equal(table.index, whole.index)
    assert_allclose(table.values, whole.values, rtol=1e-6)


def test_dataset_streams_each_chosen_window_once_with_its_target(wh, monkeypatch, one_batch_each):
    build(wh, spec_of("RAW"))
    values = load_features(wh, "c", "t").values
    monkeypatch.setattr(loading, "POOL_BYTES", 8 * values[0].nbytes)
    rows = np.arange(15)[::-1][:13]
    ordered = feature_dataset(wh, "c", "t", rows=rows, batch_size=4)
    assert_array_equal(np.concatenate(list(ordered)), values[rows])

    shuffled = feature_dataset(wh, "c", "t", rows=rows, targets=rows, batch_size=4, shuffle=True)
    epochs = [[np.concatenate(column) for column in zip(*shuffled, strict=True)] for _ in range(2)]
    assert len(shuffled) == 4 and epochs[0][1].tolist() != epochs[1][1].tolist()
    for windows, targets in epochs:
        assert sorted(targets) == sorted(rows)
        assert_array_equal(windows, values[targets])


def test_articulation_is_the_same_in_sql_and_python(wh):
    assert {phone: tuple(rest) for phone, *rest in wh.sql("FROM articulation").rows()} == ARTICULATION
    assert articulation_of("iy1") == ("vowel", "front", "very-high", "yes")
    assert articulation_of("R") == ("approximant", "retroflex", "mid-low", "no")
    assert articulation_of("XM") == ("nasal", "labial", "max", "no")
    assert articulation_of("?") is None


def test_articulation_covers_the_uka_phones(corpora):
    assert set((corpora / "uka-trial" / "Supplementary" / "phoneList").read_text().split()) == set(ARTICULATION)


def test_a_table_larger_than_memory_is_refused_and_can_still_be_read_in_parts(wh, monkeypatch):
    build(wh, spec_of("RAW"))
    size = load_features(wh, "c", "t").values.nbytes
    monkeypatch.setattr(loading, "available_bytes", lambda: size - 1)
    with pytest.raises(MyodbError, match=r"features_t of 'c' has 15 windows of 200 values.*step.*open_features"):
        load_features(wh, "c", "t")
    assert open_features(wh, "c", "t")[0].values.shape == (100, 2)
    monkeypatch.setattr(loading, "available_bytes", lambda: 2 * size)
    assert load_features(wh, "c", "t").values.nbytes == size


@pytest.mark.parametrize(
    ("membership", "top", "limit_file", "used"),
    [
        ("0::/job/step", "", "memory.max", "anon"),
        ("4:memory:/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_available_memory_respects_the_limit_of_an_outer_control_group(
    tmp_path, monkeypatch, membership, top, limit_file, used
):
    for group, limit in (("job", "5000"), ("job/step", "max")):
        (tmp_path / top / group).mkdir(parents=True)
        (tmp_path / top / group / limit_file).write_text(f"{limit}\n")
        (tmp_path / top / group / "memory.stat").write_text(f"{used} 1000\nfile 3000\n")
    (tmp_path / "cgroup").write_text(f"{membership}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.available_bytes() == 4000
