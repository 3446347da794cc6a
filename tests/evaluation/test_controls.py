import numpy as np
import polars as pl
import pytest

from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.tasks.experiments.classify.controls import classes_in_blocks, control_inputs, keeps_offsets
from myodb.tasks.signal.features import recording_features
from myodb.tasks.signal.features.spec import FeatureSpec

SEGMENTS = [Segment("word", "rest" if n % 2 == 0 else "go", 210 * n, 210 * (n + 1), n % 2 == 0) for n in range(12)]
IS_WORD = np.arange(2520) // 210 % 2


def inputs(emg, clean=()):
    samples = np.column_stack([emg, np.arange(2520.0)])
    recording = Recording("r", [Stream("emg", samples, 250.0, [Channel("a"), Channel("knee", "angle")])], SEGMENTS)
    spec = FeatureSpec(select={"channels": ["a"], "tier": "word"}, clean=list(clean), features=["RMS"])
    index = recording_features(recording, spec).index
    return control_inputs(index, (1,), [recording], spec)


def test_each_control_sees_its_own_numbers():
    found = inputs(np.arange(2520) // 210 * 10.0)
    assert found.probes["offsets-only"][:, 0].tolist() == [10, 30, 50, 70, 90, 110]
    assert found.rest[:, 0].tolist() == [0, 20, 40, 60, 80, 100]
    assert found.probes["timing-only"][1] == pytest.approx([0.84, 2.52, 3.36])
    assert found.probes["non-emg-only"][0, :2].tolist() == [227, 262]


def test_filters_ring_neither_a_word_nor_the_hum_into_the_rest():
    hum = 100 * np.sin(2 * np.pi * 60 * np.arange(2520) / 250)
    words = IS_WORD * 1000 * np.random.default_rng(0).standard_normal(2520)
    notch = [{"step": "notch", "hz": 60}]
    quiet, loud = inputs(hum, notch).rest, inputs(hum + words, notch).rest
    assert np.array_equal(quiet, loud) and quiet[1:].max() < 1


@pytest.mark.parametrize(("labels", "expected"), [("aaabbbccc", True), ("abcabcabc", False)])
def test_blocks_are_told_from_interleaving(labels, expected):
    index = pl.DataFrame({"label": list(labels), "subject": "s", "session": None, "mode": None})
    assert classes_in_blocks(index) is expected


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("offset", False),
        ({"step": "offset", "kinds": ["angle"]}, True),
        ({"step": "bandpass", "low_hz": 1}, False),
        ({"step": "bandpass", "high_hz": 100}, True),
    ],
)
def test_which_cleaning_keeps_offsets(step, expected):
    assert keeps_offsets(FeatureSpec(clean=[step], features=["HTD"])) is expected
