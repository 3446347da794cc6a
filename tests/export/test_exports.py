import csv
import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from praatio import textgrid

from myodb import MyodbError
from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.export.bdf import write_bdf
from myodb.tasks.export.bids import Facts, write_bids
from myodb.tasks.export.tables import read_table, write_frame, write_windows
from myodb.tasks.export.textgrid import write_textgrids
from myodb.tasks.ingest import store_recordings
from myodb.tasks.jobs import run_job
from myodb.tasks.reading import read_path
from myodb.tasks.signal.features import feature_job
from myodb.tasks.signal.features.spec import FeatureSpec
from myodb.warehouse.api import Warehouse

FACTS = Facts("Bipolar", "By palpation.", 50)
COUNTS = np.random.default_rng(0).integers(-30_000, 30_000, (1000, 2)).astype(np.int16)


@pytest.fixture(scope="module")
def wh(tmp_path_factory):
    """Awkward on purpose: ids that leave a folder, a formula for a label, overlaps, a gap, an odd rate, no subject."""
    words = [Segment("word", '=say "não"', 100, 400), Segment("word", "over", 300, 500)]
    counts = Stream("emg", COUNTS, 500.0, [Channel("left"), Channel("right")])
    audio = Stream("audio", np.zeros((99, 1)), 16000.0, [Channel("mic", "audio")])
    volts = np.sin(np.arange(777.0))[:, None] * [1e-4, 90]
    volts[10:15, 0] = np.nan
    long_names = [Channel("Mini sensor 10: EMG 10", "emg", "µV"), Channel("Mini sensor 10: EMG angle", "angle", "°")]
    force = Stream(
        "aux",
        np.array([[0.1, np.nan], [-1e-9, 3.0]]),
        500.0,
        [Channel("Force", "other", "N"), Channel("knee", "angle")],
    )
    slow = Stream("100hz", COUNTS[:200, :1], 100.0, [Channel("jaw")], "assumed")
    takes = [Segment("label", "n/a", 0, 10, True, "marker", 4), Segment("label", "fist", 10, 1000, repetition=5)]
    recordings = [
        Recording("../up/a", [counts, audio], words, subject="P_1", session="1", mode="silent speech"),
        Recording("b", [counts, slow, force], takes, "P1", "1", "Recording", "-x", "go on", "dev", "F", 3),
        Recording("b2", [counts], subject="P1", session="1"),
        Recording("c", [Stream("emg", volts, 1259.259, long_names)]),
    ]
    warehouse = Warehouse(tmp_path_factory.mktemp("export"))
    store_recordings(warehouse, "lab", recordings)
    return warehouse


def test_parquet_is_exact_and_csv_runs_no_formula(wh, tmp_path):
    segments = read_table(wh, "segments", "lab").filter(tier="word")
    write_frame(segments, tmp_path / "s.parquet")
    write_frame(segments, tmp_path / "s.csv")
    assert pl.read_parquet(tmp_path / "s.parquet")["label"].to_list() == ['=say "não"', "over"]
    with (tmp_path / "s.csv").open(encoding="utf-8") as file:
        assert [row["label"] for row in csv.DictReader(file)] == ['\'=say "não"', "over"]


def test_nothing_is_overwritten_unasked(wh, tmp_path):
    (tmp_path / "s.csv").write_text("mine")
    with pytest.raises(MyodbError, match="--overwrite"):
        write_frame(pl.DataFrame({"a": [1]}), tmp_path / "s.csv")
    with pytest.raises(MyodbError, match="not an empty folder"):
        write_textgrids(wh, "lab", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_windows_load_without_pickle(wh, tmp_path):
    spec = {"select": {"channels": ["left"], "tier": "word"}, "windows": {"size": 100}, "features": ["RAW"]}
    run_job(wh, feature_job(wh, "lab", "raw", FeatureSpec.model_validate(spec)))
    write_windows(wh, "lab", "raw", tmp_path / "w.npz")
    saved = np.load(tmp_path / "w.npz", allow_pickle=False)
    assert sorted(saved["y"]) == ['=say "não"'] * 3 + ["over"] * 2
    for window, start in zip(saved["X"], saved["start_sample"], strict=True):
        assert np.array_equal(window[:, 0], COUNTS[start : start + 100, 0])


def test_textgrids_stay_in_their_folder_and_keep_overlaps(wh, tmp_path):
    write_textgrids(wh, "lab", tmp_path / "grids")
    [path] = tmp_path.rglob("a.TextGrid")
    assert path.relative_to(tmp_path).as_posix() == "grids/_/up/a.TextGrid"
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False)
    assert [tuple(tier.entries[0]) for tier in grid.tiers] == [(0.2, 0.8, '=say "não"'), (0.6, 1.0, "over")]


@given(
    st.sampled_from([0.5, 1, 148.148, 200, 250, 600, 659.87, 1259.259, 2048, 4000]),
    st.integers(1, 3000),
    st.sampled_from([1e-3, 1, 187_500.02]),
)
def test_bdf_keeps_rate_and_samples(tmp_path_factory, rate, length, scale):
    samples = np.sin(np.arange(length) + 0.5)[:, None] * scale
    path = tmp_path_factory.mktemp("bdf") / "x.bdf"
    write_bdf(Stream("emg", samples, rate, [Channel("a")]), path)
    signal = edfio.read_bdf(path).signals[0]
    assert signal.sampling_frequency == pytest.approx(rate, rel=1e-6)
    assert np.abs(signal.data[:length] - samples[:, 0]).max() <= scale * 2**-22


def test_bids_keeps_counts_exactly_and_says_what_it_could_not_hold(wh, tmp_path):
    notes = write_bids(wh, "lab", tmp_path, FACTS)
    assert sorted(path.name for path in tmp_path.glob("sub-*")) == ["sub-P1", "sub-P1x2", "sub-unknown"]
    [bdf] = tmp_path.glob("sub-P1/ses-1/emg/*_task-silentspeech_*.bdf")
    assert np.array_equal(np.column_stack([s.data for s in edfio.read_bdf(bdf).signals]), COUNTS)
    gap = pl.read_csv(next(tmp_path.glob("sub-unknown/**/*_events.tsv")), separator="\t")
    assert (gap["tier"].item(), round(gap["duration"].item() * 1259.259)) == ("missing", 5)
    assert {"Missing samples", "Audio was"} <= {" ".join(note.split()[:2]) for note in notes}


def test_bids_comes_back_equal(wh, tmp_path):
    write_bids(wh, "lab", tmp_path, FACTS)
    found = {r.recording_id: r for reading in read_path(tmp_path, CorpusSettings()) for r in reading.recordings}
    stored = list(wh.recordings("lab"))
    assert sorted(found) == [recording.recording_id for recording in stored]
    for before in stored:
        after = found[before.recording_id]
        assert replace(after, streams=[]) == replace(before, streams=[])
        for old, new in zip((s for s in before.streams if s.name != "audio"), after.streams, strict=True):
            assert replace(new, samples=None) == replace(old, samples=None)
            is_exact = old.name == "aux" or old.samples.dtype.kind == "i"
            np.testing.assert_allclose(new.samples, old.samples, rtol=0, atol=0 if is_exact else 90 * 2**-22)


def test_bids_numbers_as_runs_only_the_takes_of_one_setup(wh, tmp_path):
    write_bids(wh, "lab", tmp_path, FACTS)
    assert sorted(path.name for path in tmp_path.rglob("*.bdf")) == [
        "sub-P1_ses-1_task-silentspeech_acq-2ch500Hz_run-001_emg.bdf",
        "sub-P1x2_ses-1_task-Recording_acq-3ch500Hz_run-001_recording-100hz_emg.bdf",
        "sub-P1x2_ses-1_task-Recording_acq-3ch500Hz_run-001_recording-emg_emg.bdf",
        "sub-P1x2_ses-1_task-recordingx2_acq-2ch500Hz_run-001_emg.bdf",
        "sub-unknown_ses-unknown_task-recordingx2_acq-1ch1259p26Hz_run-001_emg.bdf",
    ]


def validator_errors(folder):
    validator = pytest.importorskip("bids_validator_deno", reason="the official validator comes with the `test` extra")
    from deno import find_deno_bin

    # Its own launcher would also allow the network.
    command = [
        find_deno_bin(),
        "run",
        "--allow-read",
        "--allow-env",
        Path(validator.__file__).with_name("bids-validator.js"),
    ]
    offline = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    done = subprocess.run([*command, "--json", folder], capture_output=True, text=True, env=offline)
    assert done.stdout, done.stderr
    return {issue["code"] for issue in json.loads(done.stdout)["issues"]["issues"] if issue["severity"] == "error"}


def test_the_official_validator_passes_it_and_would_not_pass_less(wh, tmp_path):
    write_bids(wh, "lab", tmp_path, FACTS)
    assert validator_errors(tmp_path) == set()
    next(tmp_path.rglob("*_emg.json")).write_text("{}")
    assert "SIDECAR_KEY_REQUIRED" in validator_errors(tmp_path)


def test_the_command_asks_for_what_it_cannot_know(wh, cli, tmp_path):
    done = cli("export", "bids", "--corpus", "lab", "-o", "out", "--reference", "Bipolar", "--warehouse", wh.root)
    assert done.returncode == 2
    assert "--placement" in done.stderr and "--mains" in done.stderr and "--reference" not in done.stderr
    assert not (tmp_path / "out").exists()
