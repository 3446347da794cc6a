import errno
import gzip
import hashlib
import os
import pickle
import shutil
import threading
import time

import numpy as np
import pytest

from myodb import MyodbError
from myodb.schemas.recording import Segment
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.ingest import IngestRequest, finish_ingest, ingest_path, plan, plan_ingest, reading
from myodb.tasks.jobs import commit_batch, pending, run_job, stage_batch
from myodb.warehouse.writer import staging_area, transaction


def ids(wh):
    return wh.sql("select recording_id from recordings order by all").to_series().to_list()


def contents(wh):
    return [wh.sql(f"from {table} order by all").rows() for table in ("recordings", "channels", "segments")]


def mark_all_done(wh):
    with transaction(wh.root) as change:
        change.mark_done("lab", "step", pending(wh, "lab", "step"))


def test_files_land_with_their_samples_and_origin(wh, lab, write_take):
    samples = write_take(lab / "a.csv", 9)
    report = ingest_path(wh, lab)
    assert (report.read, report.recordings, ids(wh)) == (3, 3, ["a", "b", "day 2/c"])
    assert np.array_equal(wh.signal("lab", "a"), samples)
    digest = hashlib.sha256((lab / "a.csv").read_bytes()).hexdigest()
    assert wh.sql("select source_path, source_sha256 from recordings order by all").row(0) == ("a.csv", digest)


def test_an_unchanged_folder_commits_nothing(wh, lab):
    ingest_path(wh, lab)
    version, report = wh.version, ingest_path(wh, lab)
    assert (report.read, report.unchanged, wh.version) == (0, 3, version)


def test_a_changed_file_replaces_only_its_recording(wh, lab, write_take):
    ingest_path(wh, lab)
    mark_all_done(wh)
    samples = write_take(lab / "b.csv", 7, n=100)
    assert ingest_path(wh, lab).read == 1
    assert np.array_equal(wh.signal("lab", "b"), samples)
    assert [len(rows) for rows in contents(wh)] == [3, 6, 6]
    assert pending(wh, "lab", "step")["recording_id"].to_list() == ["b"]


def test_an_edit_that_keeps_size_and_modification_time_is_seen(wh, lab):
    ingest_path(wh, lab)
    status = (lab / "a.csv").stat()
    (lab / "a.csv").write_text((lab / "a.csv").read_text().replace("open", "shut"))
    os.utime(lab / "a.csv", ns=(status.st_atime_ns, status.st_mtime_ns))
    ingest_path(wh, lab)
    assert wh.sql("from segments where label = 'shut'").height == 1


def test_other_bytes_for_the_same_samples_keep_what_was_derived(wh, lab):
    ingest_path(wh, lab)
    mark_all_done(wh)
    (lab / "a.csv").write_bytes((lab / "a.csv").read_bytes().replace(b"\n", b"\r\n"))
    (lab / "b.csv.gz").write_bytes(gzip.compress((lab / "b.csv").read_bytes()))
    (lab / "b.csv").unlink()
    assert ingest_path(wh, lab).errors.is_empty()
    assert pending(wh, "lab", "step").is_empty()
    assert wh.sql("select source_path from recordings where recording_id = 'b'").item() == "b.csv.gz"


def test_new_settings_read_the_files_again(wh, lab):
    ingest_path(wh, lab)
    ingest_path(wh, lab, settings=CorpusSettings(label_map={"open": "extend"}))
    assert set(wh.sql("select label from segments").to_series()) == {"extend", "close"}


@pytest.mark.parametrize("content", [b"", b"\x00\x01\x02\xff" * 99, pickle.dumps(print, protocol=3)])
def test_a_file_gone_bad_is_refused_and_its_recording_kept(wh, lab, content):
    ingest_path(wh, lab)
    before = contents(wh)
    (lab / "a.csv").write_bytes(content)
    for _ in range(2):  # The second run reads nothing, and must still report it.
        assert ingest_path(wh, lab).errors["source_path"].to_list() == ["a.csv"]
    assert contents(wh) == before
    (lab / "a.csv").unlink()
    assert ingest_path(wh, lab).errors.is_empty()
    assert (contents(wh), wh.sql("from ingest_issues where severity = 'error'").height) == (before, 0)


def test_a_row_that_breaks_a_contract_costs_only_its_file(wh, lab, monkeypatch):
    read_source = reading.read_source

    def faulty(source, settings):
        result = read_source(source, settings)
        if source.path.name == "b.csv":
            result.recordings[0].segments.append(Segment("word", "backwards", 9, 3))
        return result

    monkeypatch.setattr(reading, "read_source", faulty)
    [(path, message)] = ingest_path(wh, lab).errors.select("source_path", "message").rows()
    assert (path, ids(wh)) == ("b.csv", ["a", "day 2/c"])
    assert "start_sample is below stop_sample" in message


def test_a_faulty_disk_costs_only_its_file_which_is_tried_again(wh, lab, monkeypatch):
    read_source = reading.read_source

    def faulty(source, settings):
        if source.path.name == "b.csv":
            raise OSError(errno.EIO, "Input/output error")
        return read_source(source, settings)

    with monkeypatch.context() as patch:
        patch.setattr(reading, "read_source", faulty)
        assert ingest_path(wh, lab).errors["code"].to_list() == ["unreadable"]
    assert (ingest_path(wh, lab).read, len(ids(wh))) == (1, 3)


def test_a_vanished_source_or_share_deletes_nothing(wh, lab):
    ingest_path(wh, lab)
    before = contents(wh)
    shutil.rmtree(lab)
    with pytest.raises(MyodbError, match="does not exist"):
        ingest_path(wh, lab)
    lab.mkdir()
    ingest_path(wh, lab)
    assert contents(wh) == before


@pytest.mark.parametrize("first", ["", "day 2"])
def test_a_folder_and_its_subfolder_double_nothing(wh, lab, first):
    for part in (first, "", "day 2", "day 2/c.csv"):
        assert ingest_path(wh, lab / part, "lab").errors.is_empty()
    assert ids(wh) == ["a", "b", "day 2/c"]


def test_a_moved_folder_doubles_nothing_and_a_namesake_replaces_nothing(wh, lab, tmp_path, write_take):
    ingest_path(wh, lab)
    before = contents(wh)
    ingest_path(wh, lab.rename(tmp_path / "moved"), "lab")
    write_take(tmp_path / "other" / "a.csv", 5)
    assert ingest_path(wh, tmp_path / "other", "lab").errors["code"].to_list() == ["same_id"]
    assert contents(wh) == before


@pytest.mark.parametrize("files_per_batch", [1, 100])
def test_two_files_with_one_id_are_never_merged_silently(wh, lab, write_take, monkeypatch, files_per_batch):
    write_take(lab / "a.txt", 5)
    monkeypatch.setattr(plan, "BATCH_FILES", files_per_batch)
    planned = plan_ingest(wh, IngestRequest(corpus="lab", root=lab))
    with staging_area(wh.root) as staging:
        for change in [stage_batch(wh.root, staging, batch) for batch in planned.job.batches]:
            commit_batch(wh.root, change)
    assert finish_ingest(wh, planned).errors["code"].to_list() == ["same_id"]
    assert ids(wh) == ["a", "b", "day 2/c"]


def ingest_settled(wh, lab, before_reading=lambda: None):
    planned = plan_ingest(wh, IngestRequest(corpus="lab", root=lab, settle_s=0.5))
    before_reading()
    run_job(wh, planned.job)
    return finish_ingest(wh, planned)


def append_row(path):
    with path.open("a") as file:
        file.write(f"{len(path.read_text().splitlines()) / 500 - 0.002:.3f},0.1,0.2,close\n")


def test_a_growing_file_is_left_for_the_next_run(wh, lab):
    stop = threading.Event()

    def record():
        while not stop.is_set():
            append_row(lab / "b.csv")
            time.sleep(0.02)

    append_row(lab / "b.csv")
    (recorder := threading.Thread(target=record)).start()
    try:
        report = ingest_settled(wh, lab)
    finally:
        stop.set()
        recorder.join()
    assert (report.waiting, report.errors.height, ids(wh)) == (["b.csv"], 0, ["a", "day 2/c"])
    assert ingest_settled(wh, lab).read == 1


def test_a_file_that_changes_after_planning_is_left(wh, lab):
    assert ingest_settled(wh, lab, lambda: append_row(lab / "b.csv")).waiting == ["b.csv"]


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="only Linux tells who writes a file")  # noqa: PTH112
def test_a_file_held_open_by_a_quiet_recorder_is_left(wh, lab):
    append_row(lab / "b.csv")
    with (lab / "b.csv").open("a"):
        assert ingest_settled(wh, lab).waiting == ["b.csv"]
