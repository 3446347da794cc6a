import gc
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import myodb
from myodb.schemas.recording import Segment
from myodb.warehouse.api import Warehouse
from myodb.warehouse.change import Change
from myodb.warehouse.integrity import verify
from myodb.warehouse.removal import Removal, stage_removal, with_dependents
from myodb.warehouse.writer import StaleChange, commit, staging_area, transaction


def on_disk(wh):
    return {f"{folder}/{p.name}" for folder in ("tables", "objects", "staging") for p in (wh.root / folder).iterdir()}


def referenced(wh):
    return {entry.path for entry in wh.snapshot.manifest.entries}


def add_features(wh, *names):
    with transaction(wh.root) as change:
        for name in names:
            array = change.add_array("features_x", "c", np.ones((2, 3)))
            change.insert("features_x", "c", pl.DataFrame({"recording_id": [name], "values_array": [array]}))
            change.insert("feature_recordings", "c", [{"name": "x", "recording_id": name, "tier": "fixed"}])


def test_a_failed_change_leaves_nothing(wh, put, recording):
    put(wh, recording("r"))
    before = on_disk(wh)
    with pytest.raises(ZeroDivisionError), transaction(wh.root) as change:
        change.delete_recordings("c", ["r"])
        change.insert("recordings", "c", [{"recording_id": "new"}])
        _ = 1 / 0
    assert (on_disk(wh), wh.version) == (before, 1)


def test_data_is_flushed_before_the_manifest_swap(wh, put, recording, monkeypatch):
    put(wh, recording("first"))
    before, flushed, at_swap = on_disk(wh), set(), set()
    fsync, replace = os.fsync, os.replace

    def noting_replace(source, target):
        if os.path.basename(target) == "manifest.json":  # noqa: PTH119
            at_swap.update(flushed)
        replace(source, target)

    monkeypatch.setattr(os, "fsync", lambda fd: (flushed.add(os.fstat(fd).st_ino), fsync(fd)))
    monkeypatch.setattr(os, "replace", noting_replace)
    put(wh, recording("second"))
    new = [wh.root / name for name in on_disk(wh) - before]
    needed = [*new, *(p for path in new for p in path.rglob("*")), wh.root / "tables", wh.root / "manifest.json"]
    assert new
    assert {path.stat().st_ino for path in needed} <= at_swap


def test_replacing_a_recording_deletes_what_was_derived_from_it_alone(wh, put, recording):
    put(wh, recording("a"), recording("b"))
    add_features(wh, "a", "b")
    put(wh, recording("a", 500))
    assert wh.sql("select recording_id from features_x").to_series().to_list() == ["b"]
    assert sum(folder.table == "features_x" for folder in wh.snapshot.manifest.folders) == 1
    assert wh.sql("select count(*) from segments").item() == 2
    assert [int(r.main.samples[0, 0]) for r in wh.recordings("c")] == [500, 0]


def test_only_a_tier_that_differs_invalidates_its_features(wh, put, recording):
    a, b = recording("a"), recording("b")
    put(wh, a, b)
    with transaction(wh.root) as change:
        change.replace_tier("c", "fixed", [(r, [Segment("fixed", "x", 0, 5)]) for r in (a, b)])
    add_features(wh, "a", "b")
    with transaction(wh.root) as change:
        change.replace_tier("c", "fixed", [(a, [Segment("fixed", "y", 0, 5)]), (b, [Segment("fixed", "x", 0, 5)])])
    assert wh.sql("select recording_id from features_x").to_series().to_list() == ["b"]
    assert wh.sql("select label from segments order by all").to_series().to_list() == ["x", "y", "yes", "yes"]


def test_work_on_a_replaced_recording_is_not_committed(wh, put, recording):
    put(wh, recording("r"))
    with staging_area(wh.root) as staging:
        slow = Change(staging)
        slow.depends_on("c", {"r": wh.sql("select content_hash from recordings").item()})
        slow.insert("features_x", "c", pl.DataFrame({"recording_id": ["r"]}))
        put(wh, recording("r", 1))
        assert any(staging.iterdir()), "a live writer's staged files are not garbage"
        with pytest.raises(StaleChange):
            commit(wh.root, slow)
    assert "features_x" not in wh.table_names()


def test_an_open_reader_keeps_its_files_until_it_lets_go(wh, put, recording):
    put(wh, recording("r", 1))
    reader = wh.pinned()
    for value in (2, 3):
        put(wh, recording("r", value))
    assert (reader.signal("c", "r").values[0, 0], wh.signal("c", "r").values[0, 0]) == (1, 3)
    assert on_disk(wh) > referenced(wh)
    del reader
    gc.collect()
    wh.close()
    put(wh, recording("other"))
    assert on_disk(wh) == referenced(wh)


def test_many_small_commits_are_compacted(wh, put, recording):
    for i in range(30):
        put(wh, recording(f"r{i:02}", i))
    assert len(on_disk(wh)) < 26
    assert [int(r.main.samples[0, 0]) for r in wh.recordings("c")] == list(range(30))
    assert verify(wh.root) == []


def test_rival_writers_lose_nothing_and_readers_see_whole_commits(wh, put, recording):
    def write(writer):
        for i in range(6):
            put(Warehouse(wh.root), recording(f"{writer}{i}"), recording("shared"))

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(write, name) for name in "ab"]
        while not all(writer.done() for writer in writers):
            counts = wh.sql("select (select count(*) from recordings) * 2, (select count(*) from channels)").row(0)
            assert counts[0] == counts[1]
        for writer in writers:
            writer.result()
    assert wh.sql("select count(*), count(distinct recording_id) from recordings").row(0) == (13, 13)


def test_a_second_writer_names_the_holder_and_a_dead_ones_lock_is_free(wh, put, recording, monkeypatch):
    put(wh, recording("a"))
    hold = (
        "import sys, pathlib; from myodb.warehouse import locks, writer; root = pathlib.Path(sys.argv[1])\n"
        "with writer.staging_area(root), locks.write_lock(root): print(flush=True); input()"
    )
    monkeypatch.setenv("MYODB_LOCK_TIMEOUT", "0.1")
    with subprocess.Popen([sys.executable, "-c", hold, wh.root], stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        with pytest.raises(myodb.MyodbError, match=f"locked by process {holder.pid}"):
            put(wh, recording("b"))
        assert wh.sql("from recordings").height == 1
        holder.kill()
    wh.close()
    put(wh, recording("b"))
    assert on_disk(wh) == referenced(wh)


def test_a_newer_format_is_refused_untouched(wh, put, recording):
    put(wh, recording("r"))
    manifest = wh.root / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99, "parts": "new"}))
    before = {path: path.stat().st_mtime_ns for path in wh.root.rglob("*")}
    for attempt in (lambda: myodb.connect(wh.root), lambda: put(wh, recording("s"))):
        with pytest.raises(myodb.MyodbError, match=r"format version 99.*Upgrade"):
            attempt()
    assert {path: path.stat().st_mtime_ns for path in wh.root.rglob("*")} == before


def test_a_folder_that_lost_its_manifest_is_not_collected_as_garbage(wh, put, recording):
    put(wh, recording("r"))
    (wh.root / "manifest.json").unlink()
    with pytest.raises(myodb.MyodbError, match="copy the newest file"):
        put(wh, recording("s"))
    (wh.root / "manifest.json").write_bytes(max((wh.root / "snapshots").iterdir()).read_bytes())
    assert wh.signal("c", "r").shape == (50, 2)


@pytest.mark.parametrize("harm", ["flip", "delete"])
def test_damaged_samples_are_named_and_never_read_as_data(wh, put, recording, harm):
    put(wh, recording("r"))
    shard = next(path for path in (wh.root / "objects").rglob("0") if path.is_file())
    content = shard.read_bytes()
    shard.unlink()
    if harm == "flip":
        shard.write_bytes(content[:20] + bytes([content[20] ^ 1]) + content[21:])
    assert [damage.holds for damage in verify(wh.root)] == ["signals in corpus 'c'"]
    with pytest.raises(myodb.MyodbError, match="check --storage"):
        wh.signal("c", "r")


def test_a_damaged_table_is_named(wh, put, recording):
    put(wh, recording("r"))
    next((wh.root / "tables").glob("segments-*")).write_bytes(b"PAR1")
    assert [damage.holds for damage in verify(wh.root)] == ["1 rows of segments in corpus 'c'"]
    with pytest.raises(myodb.MyodbError, match="check --storage"):
        wh.sql("from segments")


def test_removal_erases_samples_and_the_runs_that_saw_them(wh, put, recording, tmp_path):
    put(wh, recording("a"), recording("b", 9), recording("d"))
    put(wh, recording("a"), corpus="other")
    add_features(wh, "a", "b")
    (tmp_path / "model").mkdir()
    with transaction(wh.root) as change:
        change.insert("runs", "c", [{"run_id": "run"}])
        change.add_artifact("c", "runs/run", tmp_path / "model")
    with transaction(wh.root) as change:
        stage_removal(wh, change, with_dependents(wh, Removal("c", recordings=("a",))))
    assert [folder.shape for folder in wh.snapshot.manifest.folders if folder.corpus == "c"] == [[2, 100]]
    assert wh.sql("from runs").is_empty()
    assert wh.signal("c", "b").values[0, 0] == 9
    with transaction(wh.root) as change:
        stage_removal(wh, change, Removal("c"))
    assert {entry.corpus for entry in wh.snapshot.manifest.entries} == {"other"}
