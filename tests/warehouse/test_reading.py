import shutil
import tempfile

import duckdb
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import myodb
from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.warehouse.api import Warehouse
from myodb.warehouse.mirror import refresh_mirror

blocks = st.sampled_from(["int8", "int16", "uint16", "int32", "float32", "float64"]).flatmap(
    lambda dtype: arrays(dtype, st.tuples(st.integers(1, 40), st.integers(1, 3)))
)


@settings(max_examples=12)
@given(st.lists(blocks, min_size=1, max_size=4))
def test_samples_come_back_bit_for_bit(put, samples):
    with tempfile.TemporaryDirectory() as folder, Warehouse(folder) as wh:
        streams = [Stream("emg", s, 10.0, [Channel(f"c{i}") for i in range(s.shape[1])]) for s in samples]
        put(wh, *(Recording(f"r{i}", [stream]) for i, stream in enumerate(streams)))
        for sent, got in zip(samples, wh.recordings("c"), strict=True):
            assert (got.main.samples.dtype, got.main.samples.tobytes()) == (sent.dtype, sent.tobytes())


def test_a_signal_has_times_names_and_units(wh, put, recording):
    put(wh, recording("first"), recording("r", 1000))
    signal = wh.signal("c", "r", start=10, stop=13)
    assert signal.dims == ("time", "channel")
    assert signal.sel(channel="b").values.tolist() == [1021, 1023, 1025]
    assert signal.time.values.tolist() == [0.10, 0.11, 0.12]
    assert signal.unit.values.tolist() == ["mV", ""]


def test_uneven_times_and_other_streams_are_kept(wh, put):
    times = np.array([0.005, 0.007, 0.012, 0.013])
    emg = Stream("emg", np.zeros((4, 1)), 375.0, [Channel("v")], "timestamps", times, np.arange(4))
    audio = Stream("audio", np.ones((9, 1), np.int16), 16000.0, [Channel("mic", "audio")])
    put(wh, Recording("r", [emg, audio], [Segment("word", "x", 1, 3)]))
    assert wh.signal("c", "r").time.values.tolist() == times.tolist()
    assert wh.signal("c", "r", stream="audio").shape == (9, 1)
    assert wh.stream("c", "r", start=2).counter.tolist() == [2, 3]
    assert wh.sql("select start_s, stop_s from segments").row(0) == (0.007, 0.013)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda wh: wh.signal("d", "take"), "no corpus 'd'"),
        (lambda wh: wh.signal("c", "tkae"), "Did you mean 'take'"),
        (lambda wh: wh.signal("c", "take", "audio"), "no stream 'audio'"),
        (lambda wh: wh.sql("from segmnts"), "Did you mean 'segments'"),
        (lambda wh: wh.sql("delete from segments"), "only reads"),
        (lambda wh: wh.sql("select 1; select 2"), "exactly one"),
        (lambda wh: myodb.connect(wh.root / "nowhere"), "no warehouse at"),
    ],
)
def test_mistakes_are_named(wh, put, recording, call, message):
    put(wh, recording("take"))
    with pytest.raises(myodb.MyodbError, match=message):
        call(wh)


def test_every_table_and_view_answers_on_an_empty_warehouse(tmp_path):
    wh = myodb.connect(tmp_path)
    assert {"recordings", "duplicates", "predictions"} <= set(wh.sql("show tables")["name"])
    assert all(wh.sql(f"from {name} limit 0").width for name in wh.table_names())
    assert not list(tmp_path.iterdir())


def test_results_have_plain_types(wh, put, recording):
    put(wh, recording("r"))
    frame = wh.sql("select sum(stop_sample) n, 1.5 x, any_value(tier) x, interval 2 second t from segments")
    assert frame.columns == ["n", "x", "x_1", "t"]
    assert [type(value).__name__ for value in frame.row(0)] == ["int", "float", "str", "timedelta"]


def test_a_moved_warehouse_reads_the_same_also_from_outside(wh, put, recording, tmp_path):
    put(wh, recording("r", 7))
    refresh_mirror(wh.root)
    moved = shutil.move(wh.root, tmp_path / "moved")
    assert myodb.connect(moved).signal("c", "r").values[0, 0] == 7
    with duckdb.connect(f"{moved}/warehouse.duckdb", read_only=True) as outside:
        assert outside.sql("select label from segments").fetchall() == [("yes",)]


def test_an_outside_client_blocks_no_writer(wh, put, recording):
    put(wh, recording("a"))
    refresh_mirror(wh.root)
    with duckdb.connect(wh.root / "warehouse.duckdb", read_only=True):
        put(wh, recording("b"))
        refresh_mirror(wh.root)
    with duckdb.connect(wh.root / "warehouse.duckdb", read_only=True) as outside:
        assert outside.sql("select count(*) from recordings").fetchall() == [(2,)]
