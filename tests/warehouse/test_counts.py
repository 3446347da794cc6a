"""Samples that came as counts with a scale are stored as counts, and read back bit for bit."""

import json
from dataclasses import replace

import edfio
import numpy as np
import pytest

from myodb.schemas import long_array
from myodb.schemas.recording import Channel, Recording, Stream
from myodb.schemas.scale import Scale
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.ingest import ingest_path
from myodb.tasks.reading import limits
from myodb.warehouse.removal import Removal, stage_removal
from myodb.warehouse.writer import transaction


def counted(name, seed=0, reach=2000):
    counts = np.random.default_rng(seed).integers(-reach, reach, (50, 2))
    gain = 0.1 + seed / 7
    samples = np.column_stack([(counts[:, 0] + 0.5) * gain, (counts[:, 1] - 3) / 21.7])
    samples[4, 1] = np.nan
    scales = [Scale(0.5, gain), Scale(-3.0, divisor=21.7, missing=-32768)]
    return Recording(name, [Stream("emg", samples, 100.0, [Channel("a"), Channel("b")], scales=scales)])


def stored_types(wh):
    return sorted(folder.dtype for folder in wh.snapshot.manifest.folders)


def version(wh):
    return json.loads((wh.root / "manifest.json").read_text())["format_version"]


def assert_reads_back(wh, recordings):
    for stored, given in zip(wh.recordings("c", [r.recording_id for r in recordings]), recordings, strict=True):
        assert stored.main.samples.dtype == given.main.samples.dtype
        assert stored.main.samples.tobytes() == given.main.samples.tobytes()
        part = wh.signal("c", given.recording_id, start=3, stop=9).values
        assert part.tobytes() == given.main.samples[3:9].tobytes()


@pytest.mark.parametrize(("reach", "dtype"), [(2000, "int16"), (2**23, "int32")])
def test_counts_are_stored_in_the_smallest_type(wh, put, reach, dtype):
    put(wh, recording := counted("r", reach=reach))
    assert stored_types(wh) == [dtype]
    assert_reads_back(wh, [recording])


@pytest.mark.parametrize("value", [0.123, np.nan, -0.0, np.inf])
def test_samples_that_their_scale_does_not_give_are_stored_as_they_are(wh, put, value):
    recording = counted("r")
    recording.main.samples[7, 0] = value
    put(wh, recording)
    assert (stored_types(wh), version(wh)) == (["float64"], 1)
    assert_reads_back(wh, [recording])


def test_compaction_and_removal_keep_counts_apart_from_plain_integers(wh, put, recording):
    plain, scaled = [recording(f"p{n}", n) for n in range(14)], [counted(f"s{n}", n) for n in range(14)]
    for pair in zip(plain, scaled, strict=True):
        put(wh, *pair)
    assert len(stored_types(wh)) < 14
    marks = {folder.name: folder.holds_counts for folder in wh.snapshot.manifest.folders}
    assert all(
        marks[name] == is_scaled
        for name, is_scaled in wh.sql("SELECT samples_array, scales NOT NULL FROM streams").rows()
    )
    assert_reads_back(wh, plain + scaled)
    for doomed, left, expected in ((scaled[:1], scaled[1:], 2), (scaled[1:], [], 1)):
        with transaction(wh.root) as change:
            stage_removal(wh, change, Removal("c", tuple(r.recording_id for r in doomed)))
        assert_reads_back(wh, plain + left)
        assert version(wh) == expected


@pytest.mark.parametrize("is_streamed", [False, True])
def test_an_edf_file_is_stored_as_its_counts(wh, tmp_path, monkeypatch, is_streamed):
    values = np.random.default_rng(0).normal(0, 90, (3, 2000))
    (tmp_path / "raw").mkdir()
    edfio.Edf([edfio.EdfSignal(row, 200, label=f"EMG {n}") for n, row in enumerate(values)]).write(
        tmp_path / "raw/r.edf"
    )
    if is_streamed:
        monkeypatch.setattr(limits, "STREAMED_FROM_BYTES", 0)
        monkeypatch.setattr(limits, "BLOCK_BYTES", 3000)
        monkeypatch.setattr(long_array, "BLOCK_VALUES", 500)
    ingest_path(wh, tmp_path / "raw", "c", CorpusSettings(drop=["EMG 1"], skip_rows=5))
    first, _, last = edfio.read_edf(tmp_path / "raw/r.edf").signals
    expected = np.column_stack([first.data, last.data])[5:]
    assert stored_types(wh) == ["int16"]
    assert_reads_back(wh, [Recording("r", [replace(counted("r").main, samples=expected)])])
    assert not any((wh.root / "staging").iterdir())
