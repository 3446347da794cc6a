"""Real files in the binary formats, against values that separate code read from them."""

import csv
from collections import Counter

import numpy as np
import pytest

from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path


def recordings(path, **options):
    return {r.recording_id: r for reading in read_path(path, CorpusSettings(**options)) for r in reading.recordings}


def emg_columns(stream):
    return stream.samples[:, [channel.kind == "emg" for channel in stream.channels]]


@pytest.mark.parametrize("folder", ["acq", "bids", "c3d", "hdf5", "mat", "wfdb", "xdf"])
def test_the_manifest(corpora, folder):
    with (corpora / "more-exports/MANIFEST.tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["path"].startswith(f"{folder}/")]
    assert len(rows) == len(recordings(corpora / "more-exports" / folder, rate=1)) > 0
    for row in rows:
        (recording,) = recordings(corpora / "more-exports" / row["path"], rate=None if row["rate_hz"] else 1).values()
        emg = emg_columns(recording.main)
        assert emg.shape == (int(row["n_samples"]), int(row["n_emg_channels"])), row["path"]
        assert recording.main.sample_rate_hz == float(row["rate_hz"] or 1), row["path"]
        if row["first_value"]:
            assert emg[0, 0] == pytest.approx(float(row["first_value"]), rel=1e-7), row["path"]
        if row["labels"].endswith("markers"):
            assert len(recording.segments) == int(row["labels"].split()[0]), row["path"]
        if row["labels"] == "attribute stage":
            assert recording.label == "IndividualFingerPointingSnap_both"


def test_myo_armband(corpora, tmp_path):
    rows = [f"classe_{number}.dat,{number % 7},{number // 7}" for number in range(28)]
    (listing := tmp_path / "classes.csv").write_text("\n".join(["file,label,repetition", *rows]))
    options = {"dtype": "int16", "channels": 8, "rate": 200, "pattern": "{subject}/{session}/*", "metadata": listing}
    found = recordings(corpora / "myo-armband", **options)
    assert (len(found), sum(r.main.n_samples for r in found.values())) == (840, 838_248)
    assert set(Counter((r.subject, r.session, r.label) for r in found.values()).values()) == {4}
    first = found["Male0/training0/classe_0"].main
    assert (first.samples.shape, first.samples[:, 0].sum()) == ((1000, 8), -951)


def test_ninapro_db1(corpora):
    found = recordings(corpora / "ninapro-db1")
    assert [recording.subject for recording in found.values()] == ["S1", "S2", "S3", "S4"]
    every_take = Counter((str(movement), take) for movement in range(1, 13) for take in range(1, 11))
    for recording in found.values():
        assert Counter((s.label, s.repetition) for s in recording.segments if not s.is_rest) == every_take
        assert {s.repetition for s in recording.segments if s.is_rest} == set(range(1, 11))
    emg, glove = found["S1_A1_E1"].streams
    assert (emg.samples.shape, glove.samples.shape, emg.sample_rate_hz) == ((101_014, 10), (101_014, 22), 100)
    assert (emg.samples[0, 0], emg.samples[:, 0].sum()) == pytest.approx((0.0684, 4009.5608))


def test_grip_force(corpora):
    found = recordings(corpora / "grip-force", rate=200).values()
    assert (len(found), sum(recording.main.n_samples for recording in found)) == (18, 194_618)
    for recording in found:
        channels = {channel.name: channel.kind for stream in recording.streams for channel in stream.channels}
        assert (list(channels.values()).count("emg"), channels["Force"]) == (8, "other")
    assert sum(np.abs(recording.main.samples).max() <= 1 for recording in found) == 4


def test_the_hard_cases_of_files_beside_the_signal(corpora):
    cases = corpora / "hard-cases"
    (grip,) = recordings(cases / "bids").values()
    assert (emg_columns(grip.main).shape, [s.label for s in grip.segments]) == ((800, 2), ["fist", "rest", "open"])

    readings = list(read_path(cases / "targets_beside", CorpusSettings(rate=200)))
    assert [r.main.samples.shape for reading in readings for r in reading.recordings] == [(400, 4)]
    assert "labels.txt" in readings[0].issues[0].message and "?" in readings[0].issues[0].message

    listed = [(r.label, r.subject, r.session) for r in recordings(cases / "labels_in_a_list", rate=250).values()]
    assert listed == [("air", "p1", "0"), ("bat", "p1", "0"), ("air", "p2", "0"), ("bat", "p2", "0")]

    spoken = recordings(cases / "npy_with_json", rate=1000).values()
    assert [(len(r.main.channels), r.transcript) for r in spoken] == [(8, "open the door")] * 2
