"""What every entry of the reader registry promises. A new format fails here until it has an example."""

import gzip
import json
import pickle
import runpy
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
import pandas as pd
import polars as pl
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from myodb.schemas.errors import RefusedFile
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import FORMATS, read_path
from myodb.warehouse.rows import content_hash

HERE = Path(__file__).parent
FILES, DAMAGE = runpy.run_path(HERE / "binary_files.py"), runpy.run_path(HERE / "test_damaged_files.py")
COUNTS = np.random.default_rng(0).integers(-999, 999, (60, 2)).astype(np.int16)
RATE = {"rate": 200}


@dataclass
class Example:
    """The first of `files` is the recording's own; `expected` is its main stream at `rate` Hz."""

    files: dict[str, bytes]
    settings: dict = field(default_factory=dict)
    expected: np.ndarray = field(default_factory=lambda: COUNTS)
    rate: float = 200

    def read(self, replaced=None, **options):
        with TemporaryDirectory() as temporary:
            (folder := Path(temporary, "day1")).mkdir()
            for name, content in (self.files | (replaced or {})).items():
                (folder / name).write_bytes(content)
            readings = list(read_path(folder, CorpusSettings(**self.settings | options)))
        return [reading for reading in readings if reading.recordings]


def binary_examples():
    saved, names, tree = FILES["saved"], ["EMG1", "EMG2"], {"emg": COUNTS, "fs": 200, "about": {"label": "fist"}}
    columns = dict(zip(names, COUNTS.T, strict=True))
    signals = [edfio.EdfSignal(c / 1, 200, label=n, physical_range=(-32768, 32767)) for n, c in columns.items()]
    edf = edfio.Edf(signals, data_record_duration=0.1).to_bytes()
    markers = {"name": "cues", "type": "Markers", "rate": 0, "times": [0.1], "values": ["go"]}
    xdf = FILES["xdf"](
        {"name": "a", "type": "EMG", "rate": 200, "times": np.arange(60) / 200, "values": COUNTS}, markers
    )
    workbook = runpy.run_path(HERE / "test_workbooks_and_parquet.py")["workbook"]
    table = pd.DataFrame({"emg1": COUNTS[:, 0], "emg2": COUNTS[:, 1], "word": "A", "phone": "AX"})
    six = np.tile(COUNTS, 3)
    bids = {
        "sub-1_task-a_emg.edf": edf,
        "sub-1_task-a_emg.json": b'{"SamplingFrequency": 200}',
        "sub-1_task-a_channels.tsv": b"name\ttype\tunits\nEMG1\tEMG\tuV\nEMG2\tEMG\tuV\n",
        "sub-1_task-a_events.tsv": b"onset\tduration\ttrial_type\n0.1\t0.1\tfist\n",
        "sub-1_task-a_physio.json": b'{"SamplingFrequency": 10, "StartTime": 0, "Columns": ["force"]}',
        "sub-1_task-a_physio.tsv.gz": gzip.compress(b"1\n2\n3\n"),
    }
    plotted = "".join(f"raw:{first},env:{second}\n" for first, second in COUNTS)
    return {
        "acq": Example({"a.acq": FILES["acq"]([(n, "mV", c, 1) for n, c in columns.items()], 200, [(3, "go")])}),
        "bids": Example(bids),
        "binary": Example({"a.dat": COUNTS.tobytes()}, RATE | {"dtype": "int16", "channels": 2}),
        "c3d": Example({"a.c3d": FILES["c3d"](COUNTS, 200, names, events=[("Left", "Foot Off", 0.1)])}),
        "edf": Example({"a.edf": edf}),
        "excel": Example({"a.xlsx": workbook(data=[names, *COUNTS.tolist()])}, RATE),
        "gaddy": Example({"0_emg.npy": FILES["npy"](COUNTS), "0_info.json": b'{"text": "go"}'}, RATE),
        "hdf5": Example({"a.h5": FILES["hdf5"](tree)}),
        "mat": Example({"a.mat": FILES["mat5"](tree, compressed=False)}),
        "npy": Example({"a.npy": FILES["npy"](COUNTS), "a.json": json.dumps({"fs": 200, "label": "a"}).encode()}),
        "npz": Example({"a.npz": FILES["npz"](tree)}),
        "parquet": Example({"a.parquet": saved(pl.DataFrame(columns).write_parquet)}, RATE),
        "plotter": Example({"a.txt": plotted.encode()}, RATE),
        "uka": Example({"e07_002_001_0001.adc": np.pad(six, ((0, 0), (0, 1))).tobytes()}, {}, six, 600),
        "uka-pickle": Example({"002_001_0001.pkl": pickle.dumps((None, table))}, rate=600),
        "wav": Example({"a.wav": saved(soundfile.write, COUNTS, 200, format="WAV")}),
        "wfdb": Example({"take.hea": FILES["wfdb_header"](COUNTS, 200, names, gain=1), "take.dat": COUNTS.tobytes()}),
        "xdf": Example({"a.xdf": xdf}),
    }


TEXTS = list(runpy.run_path(HERE / "conftest.py")["text_samples"]())
EXAMPLES = {s.format: Example({s.name: s.text.encode()}, s.settings, s.expected, s.rate) for s in reversed(TEXTS)}
EXAMPLES |= binary_examples()

pytestmark = pytest.mark.parametrize("name", FORMATS)


def test_it_is_detected_and_gives_one_recording_with_the_files_samples(name):
    (reading,) = EXAMPLES[name].read()
    (recording,) = reading.recordings
    assert reading.format == name and recording.main.name == "emg"
    np.testing.assert_allclose(recording.main.samples, EXAMPLES[name].expected, rtol=1e-9)
    assert recording.main.sample_rate_hz == pytest.approx(EXAMPLES[name].rate)
    DAMAGE["check_recording"](recording)


def test_it_reads_the_same_again_when_named(name):
    (detected,), (named,) = EXAMPLES[name].read(), EXAMPLES[name].read(format=name)
    assert content_hash(detected.recordings[0]) == content_hash(named.recordings[0])


def test_the_settings_apply_to_it(name):
    example = EXAMPLES[name]
    names = [f"m{number}" for number in range(example.expected.shape[1])]
    (reading,) = example.read(channels=names, skip_rows=5, pattern="{subject}/*", kinds={"m0": "angle"})
    main = reading.recordings[0].main
    assert [channel.name for channel in main.channels] == names and main.channels[0].kind == "angle"
    assert (main.n_samples, reading.recordings[0].subject) == (len(example.expected) - 5, "day1")


@settings(max_examples=15)
@given(data=st.data(), edits=DAMAGE["EDITS"], kept=DAMAGE["KEPT"])
def test_damage_to_any_of_its_files_gives_a_sound_recording_or_a_refusal(name, data, edits, kept):
    files = EXAMPLES[name].files
    victim = data.draw(st.sampled_from(list(files)))
    try:
        readings = EXAMPLES[name].read({victim: DAMAGE["garbled"](files[victim], edits, kept)})
    except RefusedFile as refusal:
        assert refusal.message.partition(": ")[0] in files and "\n" not in refusal.message
        return
    for reading in readings:
        for recording in reading.recordings:
            DAMAGE["check_recording"](recording)


def test_a_file_cut_in_the_middle_is_never_read_in_silence(name):
    example = EXAMPLES[name]
    victim = max(example.files, key=lambda file: len(example.files[file]))
    content = example.files[victim]
    samples_at = content.find(COUNTS[30:32].tobytes())
    is_text = b"\0" not in content
    cut = content.rindex(b"\n", 0, -1) + 2 if is_text else samples_at + 1 if samples_at > 0 else len(content) // 2 + 1
    try:
        (reading,) = example.read({victim: content[:cut]})
    except RefusedFile as refusal:
        assert refusal.message.startswith(f"{victim}: ")
    else:
        assert is_text and any(issue.severity == "warning" for issue in reading.issues)
