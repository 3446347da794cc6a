"""The text and table files of `hard-cases` and `more-exports`, against the answers that come with them."""

import csv

import numpy as np
import pytest

from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path


def read(path, **settings):
    (reading,) = read_path(path, CorpusSettings(**settings))
    (recording,) = reading.recordings
    return recording


def of_kind(recording, kind="emg"):
    return [channel for stream in recording.streams for channel in stream.channels if channel.kind == kind]


@pytest.fixture
def case(corpora):
    return lambda name, **settings: read(corpora / "hard-cases" / name, **settings)


@pytest.mark.parametrize(
    ("name", "given", "n_emg", "rate", "n_samples"),
    [
        ("one_name_says_emg.csv", 1000, 4, 1000, 400),
        ("noraxon_comma.csv", None, 3, 2000.4, 600),
        ("status_column.csv", None, 2, 1000, 400),
        ("glove_columns.csv", 200, 3, 200, 400),
        ("biopac_time.txt", None, 1, 2000, 600),
        ("shimmer_consensys.csv", None, 2, 1024, 500),
        ("labchart_comment.txt", None, 1, 1000, 800),
        ("vicon_devices.csv", None, 2, 1000, 800),
        ("openbci_sd_no_title.txt", None, 8, 250, 400),
        ("arduino_plotter.txt", 500, 2, 500, 600),
        ("openbci_rows_get_wider.txt", None, 8, 250, 300),
        ("label_with_line_break.csv", None, 1, 500, 300),
        ("brainflow_decimal_commas.csv", 250, 8, 250, 150),
        ("first_timestamp_zero.csv", None, 2, 250, 500),
        ("uneven_clock.csv", None, 1, 376, 1200),
    ],
)
def test_channels_rate_and_length(case, name, given, n_emg, rate, n_samples):
    recording = case(name, rate=given)
    main = recording.main
    assert (len(of_kind(recording)), main.sample_rate_hz, main.n_samples) == (n_emg, rate, n_samples)
    assert main.duration_s == pytest.approx(n_samples / rate, rel=0.002)
    assert np.isfinite(main.samples).all()


@pytest.mark.parametrize(
    ("name", "names", "unit"),
    [
        ("emg_inside_names.edf", ["EMG submental", "chinEMG", "EMG1"], "uV"),
        ("eeg_beside_emg.edf", ["FDI", "APB"], "uV"),
        ("micro_sign_encodings.edf", ["Biceps", "Triceps", "Deltoid", "Soleus"], "µV"),
        ("biopac_time.txt", ["EMG forearm"], "mV"),
        ("shimmer_consensys.csv", [f"Shimmer_0001_EMG_CH{n}_24BIT_CAL" for n in (1, 2)], "mV"),
        ("labchart_comment.txt", ["EMG"], "mV"),
        ("vicon_devices.csv", ["VL", "RF"], "V"),
        ("arduino_plotter.txt", ["raw", "env"], None),
    ],
)
def test_names_and_units(case, name, names, unit):
    assert of_kind(case(name, rate=500)) == [(channel, "emg", unit) for channel in names]


def test_what_is_not_emg_is_kept_as_what_it_is(case):
    assert [channel.name for channel in of_kind(case("one_name_says_emg.csv", rate=1), "angle")] == ["Knee flexion"]
    assert {channel.unit for channel in case("openbci_analog_mode.txt").stream("aux").channels} == {None}
    gloved = case("glove_columns.csv", rate=200)
    assert [channel.name for channel in of_kind(gloved, "other")] == ["glove1", "glove2"]
    assert [(segment.label, segment.repetition) for segment in gloved.segments if segment.label != "0"] == [
        ("1", 1), ("2", 1),
    ]  # fmt: skip


def test_segments(case):
    assert case("noraxon_comma.csv").segments == []
    assert [segment[:3] for segment in case("labchart_comment.txt").segments] == [("comment", "grip", 300)]
    for name in ("negative", "exponent"):
        assert case(f"textgrid_times/{name}.wav").segments[0][1:4] == ("fist", 0, 600)


def test_first_values_and_streams(case):
    assert case("brainflow_decimal_commas.csv", rate=250).main.samples[0, 0] == 17.27921
    samples = case("first_row_empty_cell.csv").main.samples
    assert (len(samples), np.argwhere(np.isnan(samples)).tolist()) == (300, [[0, 0]])
    streams = case("opensignals_two_rates.txt").streams
    assert [(stream.n_samples, stream.sample_rate_hz) for stream in streams] == [(600, 1000), (60, 100)]


@pytest.mark.parametrize("folder", ["labchart", "noraxon", "shimmer", "table", "uci-gestures", "vicon-csv", "xlsx"])
def test_the_manifest_of_more_exports(corpora, folder):
    with (corpora / "more-exports/MANIFEST.tsv").open() as manifest:
        (row,) = (row for row in csv.DictReader(manifest, delimiter="\t") if row["path"].startswith(f"{folder}/"))
    recording = read(corpora / "more-exports" / row["path"])
    main, emg = recording.main, of_kind(recording)
    assert (len(emg), main.n_samples) == (int(row["n_emg_channels"]), int(row["n_samples"]))
    assert main.sample_rate_hz == pytest.approx(float(row["rate_hz"]), abs=0.05)
    if row["first_value"]:
        assert main.samples[0, main.channels.index(emg[0])] == float(row["first_value"])
    # The manifest counts LabChart's one comment on all channels; the file has three more on single ones.
    assert len(recording.segments) == {"labchart": 4, "uci-gestures": 24}.get(folder, 0)
    assert folder != "noraxon" or emg[0].unit == "uV"
