"""Whatever happens to a file, reading ends in a sound result or a refusal that names it."""

import gzip
import io
import pickle
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
import pandas as pd
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from myodb.schemas.errors import RefusedFile
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import FORMATS, limits, read_path

PIECES = [b"\n", b",", b";", b"\t", b'"', b"\0", b"\xff", b"-", b".", b"e999", b"nan", b" ", b"#", b"9" * 30, b"x", b""]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=4)), max_size=6
)


def garbled(content, edits, kept):
    for place, removed, inserted in edits:
        at = int(place**2 * len(content))  # Headers are short, so they get more than their share.
        content = content[:at] + inserted + content[at + min(removed, 3 * len(inserted) or removed) :]
    return content[: int(kept * len(content))]


def check(name, content, **options):
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="error", category=RuntimeWarning):
        (path := Path(folder) / name).write_bytes(content)
        try:
            (reading,) = read_path(path, CorpusSettings(**options))
        except RefusedFile as refusal:
            assert refusal.message.startswith(f"{name}: ")
            return
    assert reading.recordings
    for recording in reading.recordings:
        check_recording(recording)


def check_recording(recording):
    names = [channel.name for stream in recording.streams for channel in stream.channels]
    assert len(set(names)) == len(names) and all(names)
    for stream in recording.streams:
        assert stream.samples.shape == (stream.n_samples, len(stream.channels)) and stream.samples.size
        assert 1e-6 <= stream.sample_rate_hz <= 1e7
        assert all(extra is None or len(extra) == stream.n_samples for extra in (stream.timestamps, stream.counter))
    assert all(0 <= s.start_sample < s.stop_sample <= recording.main.n_samples for s in recording.segments)


def binary_samples():
    values = np.arange(60, dtype=np.int16).reshape(30, 2)
    wav, npy, edf = io.BytesIO(), io.BytesIO(), io.BytesIO()
    soundfile.write(wav, values, 1000, format="WAV")
    np.save(npy, values.reshape(3, 2, 10))
    signal = edfio.EdfSignal(np.sin(np.arange(40)), 20, label="EMG")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(0.5, 1, "fist")]).write(edf)
    emg = pd.DataFrame({"emg1": values[:, 0], "word": ["A"] * 30, "phone": pd.Categorical(["AX"] * 30)})
    return {
        "a.wav": wav.getvalue(),
        "X.npy": npy.getvalue(),
        "a.edf": edf.getvalue(),
        "002_001_0001.pkl": pickle.dumps((pd.DataFrame({"audio_amplitude": [0.5]}), emg)),
        "e07_002_001_0001.adc": values.tobytes()[:112],
        "a.csv.gz": gzip.compress(b"1.5,2.5\n" * 20, mtime=0),
    }


BINARY = binary_samples()
KEPT = st.just(1.0) | st.floats(0, 1)


@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(edits=EDITS, kept=KEPT)
def test_garbled_text(sample, edits, kept):
    check(sample.name, garbled(sample.text.encode(), edits, kept), **sample.settings)


@pytest.mark.parametrize("name", BINARY)
@settings(max_examples=40)
@given(edits=EDITS, kept=KEPT)
def test_garbled_binary(name, edits, kept):
    check(name, garbled(BINARY[name], edits, kept), rate=100)


@pytest.mark.parametrize("format_name", FORMATS)
def test_a_file_forced_into_the_wrong_format(sample, format_name):
    check(sample.name, sample.text.encode(), format=format_name, rate=100)


@pytest.mark.parametrize("name", BINARY)
def test_a_truncated_binary_file_is_refused(refusal, name):
    assert refusal(BINARY[name][:-11], name, rate=100).code in ("truncated", "damaged")


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"", "empty"),
        (b"\n\n", "unknown_format"),
        (b"Dear reader,\nthere are 3 files.\nYours\n", "unknown_format"),
        (b'{"emg": [1, 2, 3]}', "unknown_format"),
        (b"PK\x03\x04rest", "unknown_format"),
        (np.random.default_rng(0).bytes(3000), "unknown_format"),
        ("name,age\n" + "".join(f"person{n},{20 + n * 7 % 40}\n" for n in range(20)), "unknown_format"),
    ],
    ids=["empty", "blank", "prose", "json", "zip", "noise", "roster"],
)
def test_a_foreign_file_is_refused(refusal, content, code):
    assert refusal(content, rate=100).code == code


def test_an_oversized_file_is_refused_unread(refusal, tmp_path):
    with (tmp_path / "take.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    assert refusal().code == "too_large"


def test_a_gzip_bomb_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "GZIP_ALLOWANCE_BYTES", 1 << 20)
    assert refusal(gzip.compress(b"0\n" * (1 << 20)), rate=100).code == "too_large"


@pytest.mark.parametrize("width", [limits.MAX_CHANNELS + 1, 50_000])
def test_too_many_channels_are_refused(refusal, width):
    assert refusal((",".join(["1.5"] * width) + "\n") * 3, rate=100).code == "too_many_channels"
