"""The counts and values that separate code found in the real files."""

import csv
import re
import string
from collections import Counter

import numpy as np
import pytest

from myodb.schemas.errors import RefusedFile
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path

UKA_IN_BOTH_FORMS = [f"002_001_{number:04d}" for number in (311, 312, 313, 317, 318)]


def read_all(path, **settings):
    readings = list(read_path(path, CorpusSettings(**settings)))
    recordings = {recording.recording_id: recording for reading in readings for recording in reading.recordings}
    return recordings, readings


def n_samples(recordings):
    return sum(recording.main.n_samples for recording in recordings.values())


def segments(recordings, tier, is_rest=False):
    return [s for recording in recordings.values() for s in recording.tier(tier) if s.is_rest == is_rest]


def per_sample(recording, tier):
    labels = np.full(recording.main.n_samples, "?", object)
    for segment in recording.tier(tier):
        labels[segment.start_sample : segment.stop_sample] = segment.label
    return labels.tolist()


def test_every_export_matches_its_manifest(corpora):
    rows = list(csv.DictReader((corpora / "exports/MANIFEST.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) >= 16
    for row in rows:
        rates = [float(rate) for rate in re.findall(r"[\d.]+", row["sample_rate_hz"])] or [100.0]
        is_unstated = "(" in row["sample_rate_hz"] or row["sample_rate_hz"] == "unknown"
        (recording,) = read_all(corpora / "exports" / row["path"], rate=rates[0] if is_unstated else None)[0].values()
        signals = [stream for stream in recording.streams if stream.name != "aux"]
        signals.sort(key=lambda stream: -stream.sample_rate_hz)
        lengths = [int(length) for length in re.findall(r"\d+", row["n_samples"])]
        first, _, unit = row["first_value"].partition(" ")
        names = [channel.name for stream in signals for channel in stream.channels]
        assert [stream.sample_rate_hz for stream in signals] == pytest.approx(rates, abs=1e-3), row["path"]
        assert [stream.n_samples for stream in signals][: len(lengths)] == lengths, row["path"]
        assert signals[0].samples[0, 0] == pytest.approx(float(first), rel=1e-5), row["path"]
        assert not unit or signals[0].channels[0].unit == unit, row["path"]
        assert len(names) == int(row["n_signal_channels"]), row["path"]
        if "unnamed" not in row["channel_names"]:
            assert sorted(names) == sorted(re.sub(r"\(\w+\)", "", row["channel_names"]).split("|")), row["path"]


@pytest.fixture(scope="module")
def uka_trial(corpora):
    return read_all(corpora / "uka-trial")


def test_uka_trial(uka_trial):
    recordings, readings = uka_trial
    assert (len(recordings), n_samples(recordings), len(segments(recordings, "word"))) == (1720, 3_756_293, 15_757)
    assert len({r.subject for r in recordings.values()}) == 4
    assert len({r.session for r in recordings.values()}) == 13
    assert Counter(r.split for r in recordings.values()) == {"train": 1460, "test": 260}
    assert Counter(r.mode for r in recordings.values()) == {"audible": 1120, "whispered": 300, "silent": 300}
    warnings = Counter(issue.code for reading in readings for issue in reading.issues if issue.severity == "warning")
    assert warnings == {"missing_alignment": 51 + 2, "missing_audio": 1720 - 6}
    lexicon = [entry for reading in readings for entry in reading.lexicon]
    assert Counter(entry.lexicon for entry in lexicon) == {"full": 1706, "test": 109}
    assert ("test", "AND", 2, "AE N") in lexicon


def test_uka_sample(corpora):
    recordings, _ = read_all(corpora / "uka-sample")
    assert (list(recordings), n_samples(recordings)) == (UKA_IN_BOTH_FORMS, 14_124)
    assert sum(recording.stream("audio").n_samples for recording in recordings.values()) == 376_797
    assert (len(segments(recordings, "word")), len(segments(recordings, "phone"))) == (49, 172)
    emg1 = recordings["002_001_0311"].main.samples[:, 0]
    assert (*emg1[:2], emg1.sum()) == (-1699, -1527, -6_815_328)
    words = [(s.label, s.stop_sample - s.start_sample) for s in recordings["002_001_0317"].tier("word")]
    assert words == [("$", 168), ("WE", 138), ("CAN", 120), ("DO", 108), ("IT", 222), ("$", 312)]


def test_both_uka_forms_agree(corpora, uka_trial):
    for name, pickled in read_all(corpora / "uka-sample")[0].items():
        original = uka_trial[0][name]
        for stream in ("emg", "audio"):
            np.testing.assert_array_equal(pickled.stream(stream).samples, original.stream(stream).samples)
        for tier in ("word", "phone"):
            assert per_sample(pickled, tier) == per_sample(original, tier)
        for field in ("subject", "session", "mode", "split", "transcript"):
            assert getattr(pickled, field) == getattr(original, field)


def test_subvocal_words(corpora):
    recordings, _ = read_all(corpora / "subvocal-words")
    assert (len(recordings), n_samples(recordings)) == (444, 244_261)
    advice = recordings["advice-2"]
    assert (advice.main.n_samples, advice.main.samples.sum()) == (667, pytest.approx(-199.559765625))
    assert (advice.mode, advice.main.timestamps[0]) == ("voiced", 0.005366086959838867)
    rates = [recording.main.sample_rate_hz for name, recording in recordings.items() if name != "direful-9"]
    assert np.percentile(rates, [0, 50, 100]) == pytest.approx([414, 660, 719], abs=1)
    phones = segments(recordings, "phone")
    assert (len(phones), len({s.label for s in phones}), {s.origin for s in phones}) == (2239, 39, {"even_split"})
    unknown = [name for name, recording in recordings.items() if not recording.tier("phone")]
    assert unknown == ["direful-1", "direful-9", "rraspy-1", "wrathful-1"]


def test_lower_limb(corpora):
    recordings, _ = read_all(corpora / "lower-limb")
    assert (len(recordings), n_samples(recordings)) == (66, 1_325_048)
    assert len({r.subject for r in recordings.values()}) == 22
    assert Counter(r.label for r in recordings.values()) == {"gait": 22, "sitting": 22, "standing": 22}
    assert Counter(r.main.rate_origin for r in recordings.values()) == {"stated": 29, "assumed": 37}
    expected = (*((name, "emg", "mV") for name in ("RF", "BF", "VM", "ST")), ("FX", "angle", "deg"))
    assert {tuple(r.main.channels) for r in recordings.values()} == {expected}
    assert sum(len(r.streams) - 1 for r in recordings.values()) == 9
    assert sum(np.isnan(r.main.samples).sum() for r in recordings.values()) == 3
    walk = recordings["N_TXT/1Nmar"].main
    assert (walk.n_samples, walk.samples[:, 2].sum()) == (5681, pytest.approx(-0.582))


def test_lower_limb_zhang(corpora):
    recordings, _ = read_all(corpora / "lower-limb-zhang")
    assert (len(recordings), n_samples(recordings)) == (42, 678_978)
    assert {tuple(channel.name for channel in r.main.channels) for r in recordings.values()} == {("VM", "FX")}
    assert np.nansum(recordings["1sitting"].main.samples[:, 0]) == pytest.approx(-0.582)


def test_commands(corpora):
    recordings, _ = read_all(corpora / "commands", rate=250, pattern="{subject}/{mode}/{label}.csv")
    assert (len(recordings), n_samples(recordings)) == (18, 450_749)
    assert (len(segments(recordings, "word")), len(segments(recordings, "word", is_rest=True))) == (1125, 1125)
    assert {segment.label for segment in segments(recordings, "word")} == {"sim", "não", "talvez"}
    assert (recordings["P008/S/Sim"].subject, recordings["P008/S/Sim"].mode) == ("P008", "S")


def test_phonemes_22(corpora):
    recordings, _ = read_all(corpora / "phonemes-22", rate=250, label_map={"0": "silence"})
    assert (len(recordings), len(segments(recordings, "window")), n_samples(recordings)) == (241, 2142, 22_420)
    assert len(segments(recordings, "window", is_rest=True)) == 100
    windows = np.concatenate([r.main.samples for r in recordings.values()]).reshape(2242, 10, 3).transpose(0, 2, 1)
    np.testing.assert_array_equal(windows, np.load(next((corpora / "phonemes-22").glob("X_*"))))


def test_openbci_alphabet(corpora):
    def presses(**rule):
        recordings, _ = read_all(corpora / "openbci-alphabet", segmentation={"marker": "EXG Channel 4", **rule})
        return segments(recordings, "label")

    alphabet = list(string.ascii_uppercase)
    assert len(presses()) == 27
    letters = presses(skip=[1], labels=alphabet)
    assert [segment.label for segment in letters] == alphabet
    # The rolling maximum starts each one half its 30 samples early.
    assert (letters[0].start_sample, letters[-1].start_sample) == pytest.approx((6383 - 14, 13_801 - 14), abs=1)
    with pytest.raises(RefusedFile, match="found 27 segments but was given 26 labels"):
        presses(labels=alphabet)
