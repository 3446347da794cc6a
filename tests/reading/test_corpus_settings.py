"""Finding sources, applying settings, and importing labels."""

import os
import pickle

import numpy as np
import pytest

from myodb.schemas.errors import UsageError
from myodb.schemas.path_pattern import match_pattern
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.phonetics.lexicon import pronunciations, to_cmu
from myodb.tasks.reading import find_sources, read_path

VALUES = np.random.default_rng(0).normal(0, 40, (100, 3)).round(2)
TABLE = "left,right,back\n" + "".join(f"{a},{b},{c}\n" for a, b, c in VALUES)
TEXTGRID = """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 1
tiers? <exists>
size = 1
item []:
    item [1]:
        class = "IntervalTier"
        name = "words"
        xmin = 0
        xmax = 1
        intervals: size = 3
        intervals [1]:
            xmin = 0
            xmax = 0.1
            text = ""
        intervals [2]:
            xmin = 0.1
            xmax = 0.5
            text = "não"
        intervals [3]:
            xmin = 0.5
            xmax = 1
            text = "sil"
"""
SHORT_TEXTGRID = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n1\n<exists>\n1\n"IntervalTier"\n"words"\n0\n1\n2\n'
    '0.1\n0.5\n"não"\n0.5\n1\n"sil"\n'
)


def write(root, names, text=TABLE):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_stray_files_are_passed_over_with_a_note(tmp_path):
    strays = [
        "README.md",
        "readme.txt",
        "LICENSE",
        ".DS_Store",
        "a/._take.csv",
        "manual.pdf",
        "myodb.yaml",
        "SIMULATED.txt",
    ]
    write(tmp_path, [*strays, ".git/config", "__MACOSX/take.csv"], "words")
    write(tmp_path, ["a/take.csv", "license-1", "trial.2"])
    readings = list(read_path(tmp_path, CorpusSettings(rate=100)))
    assert [r.recording_id for reading in readings for r in reading.recordings] == ["a/take", "license-1", "trial.2"]
    assert [issue[:2] for reading in readings for issue in reading.issues] == [("info", "passed_over")] * len(strays)


def test_a_warehouse_inside_the_corpus_is_passed_over(tmp_path):
    from myodb.tasks.ingest import ingest_path
    from myodb.warehouse.api import Warehouse

    write(tmp_path, ["take.csv"])
    ingest_path(Warehouse(tmp_path / "store"), tmp_path, "corpus", CorpusSettings(rate=100))
    assert [source.relative for source in find_sources(tmp_path, CorpusSettings())] == ["take.csv"]


def test_a_stray_file_named_directly_is_refused(refusal):
    assert refusal("Some words.\n", "README.md").code == "unknown_format"


def test_links_that_loop_and_pipes_do_not_hang(tmp_path, refusal):
    write(tmp_path, ["a/take.csv"])
    (tmp_path / "a/loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    assert [source.relative for source in find_sources(tmp_path, CorpusSettings())] == ["a/take.csv", "pipe"]
    assert refusal(name="pipe").code == "unreadable"


def test_only_and_exclude_narrow_the_sources(tmp_path):
    write(tmp_path, ["a/1.csv", "a/old/2.csv", "a/3.json", "b/4.csv"])
    (source,) = find_sources(tmp_path, CorpusSettings(exclude=["old", "*.json"]), only=tmp_path / "a")
    assert pickle.loads(pickle.dumps(source)).relative == "a/1.csv"


def test_an_unknown_format_gets_a_suggestion(tmp_path):
    with pytest.raises(UsageError, match="Did you mean 'openbci'"):
        find_sources(tmp_path, CorpusSettings(format="opnebci"))


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("{subject}/{label}.csv", "/data/P1/Sim.CSV.gz", {"subject": "P1", "label": "Sim"}),
        ("{subject}/{label}", "/data/P1/Sim.csv", {"subject": "P1", "label": "Sim"}),
        ("R_*_C_{label}_EMG.csv", "/d/R_3_C_12_EMG.csv", {"label": "12"}),
        ("{subject}/{subject}_{session}", "/d/s_1/s_1_2.txt", {"subject": "s_1", "session": "2"}),
        ("{label} (1).csv", "/d/na\u0303o (1).csv", {"label": "não"}),
        ("{subject}/{label}.csv", "/data/P1/Sim.txt", None),
    ],
)
def test_patterns(pattern, path, fields):
    assert match_pattern(pattern, path) == fields


def test_a_label_from_the_path_spans_the_recording(read):
    options = {"pattern": "{subject}/{mode}/{label}.csv", "mode_map": {"F": "voiced"}, "label_map": {"idle": "none"}}
    recording = read(TABLE, "P1/F/idle.csv", rate=100, rest_labels=["None"], **options).recording
    assert (recording.subject, recording.mode, recording.label) == ("P1", "voiced", "none")
    assert recording.segments == [("label", "none", 0, 100, True, "corpus", None)]
    assert read(TABLE, "a.txt", rate=100, **options).warnings == {"pattern_mismatch"}


def test_channels_are_named_then_typed_then_dropped(read):
    options = {"channels": ["a", "b", "c"], "rename": {"b": "knee"}, "kinds": {"knee": "angle"}, "drop": ["A"]}
    main = read(TABLE, rate=100, unit="uV", **options).main
    assert main.channels == [("knee", "angle", None), ("c", "emg", "uV")]
    np.testing.assert_array_equal(main.samples, VALUES[:, 1:])


def test_mistakes_in_channel_settings_are_reported(read, refusal):
    assert "Did you mean 'right'" in read(TABLE, rate=100, drop=["rihgt"]).issues[0].message
    assert refusal(TABLE, rate=100, channels=["a", "b"]).code == "channel_count"
    assert refusal(TABLE, rate=100, rename={"left": "right"}).code == "channel_names"
    assert refusal(TABLE, rate=100, drop=["left", "right", "back"]).code == "no_channels"
    assert refusal(TABLE, rate=100, skip_rows=100).code == "empty"


def test_skipped_rows_take_their_labels_with_them(read, tmp_path):
    (tmp_path / "take.labels.csv").write_text("start_sample,stop_sample,label\n0,10,a\n10,50,b\n50,60,c\n")
    reading = read(TABLE, rate=100, skip_rows=20)
    np.testing.assert_array_equal(reading.main.samples, VALUES[20:])
    assert [segment[1:4] for segment in reading.recording.segments] == [("b", 0, 30), ("c", 30, 40)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("take.TextGrid", TEXTGRID.encode()),
        ("take.TextGrid", TEXTGRID.replace("\n", "\r\n").encode("utf-16")),
        ("take.textgrid", SHORT_TEXTGRID.encode()),
        ("take.labels.csv", "start_s,stop_s,word\n0.1,0.5,não\n0.5,1,sil\n".encode("utf-8-sig")),
        ("take_labels.csv", "Day 2\r\n Word ;START;End;\r\nnão;0,1;0,5;\r\n;;;\r\nsil;0,5;1;\r\n".encode("cp1252")),
        (
            "take-labels.tsv",
            "onset (ms)\tduration (ms)\tlabel\ttier\n100\t400\tnão\tword\n500\t500\tsil\tword".encode(),
        ),
        ("take.csv", "start_sample,stop_sample,word\n10,50,não\n50,100,sil\n".encode()),
    ],
    ids=["long", "utf-16", "short", "seconds", "untidy", "durations", "same name"],
)
def test_labels_beside_a_recording(tmp_path, name, content):
    write(tmp_path, ["take.txt"])
    (tmp_path / name).write_bytes(content)
    (reading,) = read_path(tmp_path, CorpusSettings(rate=100))
    expected = [("word", "não", 10, 50, False, "imported", None), ("word", "sil", 50, 100, True, "imported", None)]
    assert reading.recordings[0].segments == expected


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("take.labels.csv", "0.1,0.5,a\n"),
        ("take.labels.csv", "start,stop,label\n0.5,0.1,a\n"),
        ("take.labels.csv", "start,stop,label\n0,1,0,5,a\n"),
        ("take.labels.csv", "start,stop,label\n0.1,0."),
        ("take.TextGrid", TEXTGRID[: TEXTGRID.index("intervals [3]")]),
        ("take.TextGrid", "no grid"),
    ],
    ids=["no header", "backwards", "decimal commas", "cut table", "cut grid", "foreign"],
)
def test_bad_label_files_are_refused_by_name(tmp_path, refusal, name, content):
    (tmp_path / name).write_text(content)
    assert refusal(TABLE, rate=100).message.startswith(f"{name}: ")


def test_cmudict_look_up():
    assert pronunciations("The") == (("DH", "AH"), ("DH", "IY"))
    assert pronunciations("qzx") == ()
    assert [to_cmu(phone) for phone in ("AXR", "ah0", "T")] == ["ER", "AH", "T"]
