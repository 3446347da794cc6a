"""EMG-UKA's original layout, and pickles of it from any pandas."""

import copyreg
import pickle
import sys
import types

import numpy as np
import pandas as pd
import pytest
import soundfile

from myodb.schemas.errors import RefusedFile
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import find_sources, read_path

RAW = np.arange(7 * 40, dtype="<i2").reshape(40, 7)
EMG = RAW[10:34, :6]
ADC = "emg/002/001/e07_002_001_0100.adc"
TEXT_FILES = {
    "offset/002/001/offset_002_001_0100.txt": "100 740\n10 34\n",
    "Alignments/002/001/words_002_001_0100.txt": "0 0 $\n1 2 WE\n",
    "Alignments/002/001/phones_002_001_0100.txt": "0 0 SIL\n1 1 W\n2 2 IY\n",
    "Transcripts/002/001/transcript_002_001_0100.txt": "WE\n",
    "Subsets/test.whispered": "emg_002-001: emg_002-001-0100\n",
    "Supplementary/dictionary.full": "{WE} {{W WB} {IY WB}}\n{A(2)} { { EY WB}}\n",
}
SEGMENTS = [
    ("word", "$", 0, 6, True),
    ("word", "WE", 6, 18, False),
    ("phone", "SIL", 0, 6, True),
    ("phone", "W", 6, 12, False),
    ("phone", "IY", 12, 18, False),
]


@pytest.fixture
def layout(tmp_path):
    audio = tmp_path / "audio/002/001/a_002_001_0100.wav"
    for path in (audio, *(tmp_path / name for name in (ADC, *TEXT_FILES))):
        path.parent.mkdir(parents=True, exist_ok=True)
    for name, text in TEXT_FILES.items():
        (tmp_path / name).write_text(text)
    RAW.tofile(tmp_path / ADC)
    soundfile.write(audio, np.arange(1600, dtype=np.int16).reshape(800, 2), 16000)
    return tmp_path


def check_utterance(recording):
    np.testing.assert_array_equal(recording.main.samples, EMG)
    assert [segment[:5] for segment in recording.segments] == SEGMENTS
    assert (recording.recording_id, recording.subject, recording.session) == ("002_001_0100", "002", "002_001")
    assert (recording.mode, recording.split, recording.transcript) == ("whispered", "test", "WE")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_layout_is_cut_at_its_offsets(layout, encoding):
    for name, text in TEXT_FILES.items():
        (layout / name).write_text(text + "\n", encoding=encoding, newline="\r\n")
    readings = list(read_path(layout, CorpusSettings()))
    (recording,) = (recording for reading in readings for recording in reading.recordings)
    check_utterance(recording)
    assert recording.main.samples.dtype == np.int16
    np.testing.assert_array_equal(recording.stream("audio").samples[:, 0] * 32768, np.arange(200, 1480, 2))
    lexicon = [entry for reading in readings for entry in reading.lexicon]
    assert lexicon == [("full", "WE", 1, "W IY"), ("full", "A", 2, "EY")]


def test_one_utterance_named_directly_finds_its_companions(layout):
    (reading,) = read_path(layout / ADC, CorpusSettings())
    check_utterance(reading.recordings[0])
    assert len(find_sources(layout / "emg/002", CorpusSettings())[0].companions) == 5


@pytest.mark.parametrize(
    ("pattern", "code"),
    [("phones_*", "missing_alignment"), ("*.wav", "missing_audio"), ("offset_*", "missing_offsets")],
)
def test_a_missing_companion_is_a_warning(layout, read, pattern, code):
    next(layout.rglob(pattern)).unlink()
    assert read(name=ADC).warnings == {code}


@pytest.mark.parametrize("size", [14 * 20, 14 * 40 - 3])
def test_a_truncated_adc_file_is_refused(layout, refusal, size):
    assert refusal(RAW.tobytes()[:size], ADC).code == "truncated"


def tables():
    emg = pd.DataFrame(EMG.astype("i4"), columns=[f"emg{n}" for n in range(1, 7)]).assign(frameId=np.arange(24) // 6)
    emg["phone"], emg["word"] = np.repeat(["SIL", "W", "IY", "?"], 6), np.repeat(["$", "WE", "WE", "?"], 6)
    index = {"label": ["other", "002_001_0100"], "transcript": ["NO", "WE"], "mode": [None, "whispered"]}
    return pd.DataFrame({"audio_amplitude": [0.5, -0.25]}), emg, pd.DataFrame(index | {"split": "test"}, index=[4, 9])


def check_pickles(read, tmp_path, audio, emg, index, protocol):
    (tmp_path / "utteranceInfo.pkl").write_bytes(pickle.dumps(index, protocol))
    reading = read(pickle.dumps((audio, emg), protocol), "002_001_0100.pkl")
    check_utterance(reading.recording)
    assert reading.recording.stream("audio").samples[:, 0].tolist() == [0.5, -0.25]
    assert not reading.issues


@pytest.mark.parametrize("protocol", [0, 2, 3, 4, 5])
@pytest.mark.parametrize("strings", ["str", "object", "category", "string[python]", "string[pyarrow]"])
def test_pickles_from_todays_pandas(read, tmp_path, protocol, strings):
    audio, emg, index = tables()
    check_pickles(read, tmp_path, audio, emg.astype({"phone": strings}), index.astype(strings), protocol)


@pytest.fixture
def named(monkeypatch):
    """Makes a class that pickles under the name that an older pandas had."""

    def named(path):
        module, _, name = path.rpartition(".")
        if module not in sys.modules:
            monkeypatch.setitem(sys.modules, module, types.ModuleType(module))
        monkeypatch.setattr(sys.modules[module], name, type(name, (), {"__module__": module}), raising=False)
        return getattr(sys.modules[module], name)

    return named


class Reduced:
    def __init__(self, *reduction):
        self.reduction = reduction

    def __reduce__(self):
        return self.reduction


@pytest.mark.parametrize("version", ["0.19", "1.1", "1.5", "2.2"])
def test_pickles_as_older_pandas_laid_them_out(read, tmp_path, named, version):
    frames = [
        [(name, np.array([frame[name].tolist()], frame[name].to_numpy().dtype)) for name in frame] for frame in tables()
    ]
    indexes = "pandas.indexes.base" if version == "0.19" else "pandas.core.indexes.base"
    new_index, index_class = named(f"{indexes}._new_Index"), named(f"{indexes}.Index")
    manager_class = named(f"pandas.core.internals{'' if version == '0.19' else '.managers'}.BlockManager")
    new_block, frame_class = named("pandas._libs.internals._unpickle_block"), named("pandas.core.frame.DataFrame")

    def old(columns):
        axes = [Reduced(new_index, (index_class, {"data": np.array([name for name, _ in columns], object)}))]
        blocks = [(values, slice(i, i + 1, 1)) for i, (_, values) in enumerate(columns)]
        if version in ("0.19", "1.1"):
            state = {"axes": axes, "blocks": [{"values": values, "mgr_locs": place} for values, place in blocks]}
            manager = Reduced(copyreg._reconstructor, (manager_class, object, None), ([], [], [], {"0.14.1": state}))
        else:
            manager = Reduced(manager_class, (tuple(Reduced(new_block, (*block, 2)) for block in blocks), axes))
        return Reduced(frame_class, (), {"_data" if version == "0.19" else "_mgr": manager})

    check_pickles(read, tmp_path, *map(old, frames), protocol=5 if version == "2.2" else 3)


def test_the_folder_names_the_split(read, tmp_path):
    audio, emg, index = tables()
    (tmp_path / "utteranceInfo.pkl").write_bytes(pickle.dumps(index))
    recording = read(pickle.dumps((audio, emg)), "dev/002_001_0100.pkl").recording
    assert (recording.split, recording.transcript) == ("dev", "WE")


@pytest.mark.parametrize("victim", ["002_001_0100.pkl", "utteranceInfo.pkl"])
def test_a_pickle_that_names_anything_else_is_refused_and_not_run(tmp_path, victim):
    audio, emg, _ = tables()
    (tmp_path / "002_001_0100.pkl").write_bytes(pickle.dumps((audio, emg)))
    (tmp_path / victim).write_bytes(pickle.dumps(Reduced(open, (str(tmp_path / "ran"), "w"))))
    with pytest.raises(RefusedFile, match=rf"{victim}: the pickle names _?io\.open"):
        list(read_path(tmp_path, CorpusSettings()))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "content",
    [b"\x80\x03Nr\xff\xff\xff\x7f.", b"\x80\x05\x96" + (1 << 40).to_bytes(8, "little") + b"."],
    ids=["memo index", "byte count"],
)
def test_a_pickle_that_asks_for_gigabytes_is_refused(refusal, content):
    assert refusal(content, "002_001_0100.pkl").code == "damaged"
