"""Segments from a marker or from onsets, against planted ones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myodb.schemas.errors import RefusedFile
from myodb.schemas.recording import Channel, Recording, Stream
from myodb.schemas.settings import Segmentation
from myodb.tasks.reading.segmentation import segment_recording
from myodb.tasks.reading.segmentation.runs import rolling_max

PRESSES = [(500, 600), (800, 900), (2500, 2600), (2800, 2900), (3100, 3200)]


def session(off=-640.0, on=-1250.0, presses=PRESSES):
    noise = np.random.default_rng(0).normal(size=(4000, 4))
    pressed = np.zeros(4000, bool)
    for start, stop in presses:
        pressed[start:stop] = True
    muscles = noise[:, :2] * np.where(pressed, 10, 1)[:, None] + np.linspace(0, 900, 4000)[:, None]
    button = np.where(pressed, on, off) + noise[:, 2] * abs(on - off) / 200
    samples = np.column_stack([muscles, np.zeros(4000), button])
    return Recording("take", [Stream("emg", samples, 250, [Channel(name) for name in ("a", "b", "dead", "button")])])


def found(recording, **rule):
    segments = segment_recording(recording, Segmentation(**{"marker": "button", "rolling_max_s": 0} | rule))
    return [segment for segment in segments if not segment.is_rest]


def spans(segments):
    return [(segment.start_sample, segment.stop_sample) for segment in segments]


@given(st.lists(st.booleans(), min_size=1, max_size=60), st.integers(1, 31))
def test_the_rolling_maximum_equals_that_of_pandas(mask, size):
    expected = pd.Series(mask, dtype=float).rolling(size, center=True, min_periods=1).max()
    assert rolling_max(np.array(mask), size).tolist() == expected.astype(bool).tolist()


@pytest.mark.parametrize(("off", "on"), [(-640, -1250), (0, 5), (3.3, 0), (1e4, 1.1e4)])
def test_either_polarity_despite_wild_samples(off, on):
    recording = session(off, on)
    recording.main.samples[[3, 40, 41], 3] = 0, 187_500, np.nan
    assert spans(found(recording)) == PRESSES
    assert recording.main.channels[3].kind == "marker"


def test_a_marker_that_is_mostly_on_needs_its_polarity():
    assert spans(found(session(presses=[(100, 3800)]), polarity="low")) == [(100, 3800)]


def test_event_codes_of_any_size_count():
    recording = session()
    recording.main.samples[:, 3] = 0
    recording.main.samples[[1000, 2000], 3] = 1, 99
    assert spans(found(recording, rolling_max_s=0.4)) == [(951, 1051), (1951, 2051)]


def test_a_marker_in_a_slower_stream():
    recording = session()
    recording.streams.append(Stream("aux", recording.main.samples[::10, 3:], 25, [Channel("slow")]))
    assert spans(found(recording, marker="slow")) == PRESSES


def test_bounces_are_joined_and_short_presses_left_unlabelled():
    recording = session(presses=[(500, 540), (550, 600), (1000, 1010)])
    segments = segment_recording(recording, Segmentation(marker="button"))
    assert [segment[1:5] for segment in segments] == [
        ("rest", 0, 486, True),
        ("active", 486, 615, False),
        ("rest", 615, 986, True),
        ("rest", 1025, 4000, True),
    ]


def test_labels_by_block_and_by_segment():
    assert [s.label for s in found(session(), labels=["p", "b"], labels_per="block")] == list("ppbbb")
    kept = found(session(), labels=list("wxyz"), skip=[2])
    assert [(s.label, s.start_sample) for s in kept] == [("w", 500), ("x", 2500), ("y", 2800), ("z", 3100)]


def test_labels_are_never_shifted():
    with pytest.raises(RefusedFile, match=r"found 5 segments but was given 2 labels.* 2\.0, 3\.2, .*Labels: p, b\."):
        found(session(), labels=["p", "b"])


@pytest.mark.parametrize(
    ("rule", "message"),
    [({"marker": "buton"}, "Did you mean 'button'"), ({"marker": "dead"}, "two levels"), ({"skip": [6]}, "1 to 5")],
)
def test_mistakes_are_explained(rule, message):
    with pytest.raises(RefusedFile, match=message):
        found(session(), **rule)


def test_noise_is_no_marker():
    with pytest.raises(RefusedFile, match="two levels"):
        found(session(presses=[]))


@pytest.mark.parametrize("presses", [PRESSES, []])
def test_onsets_from_the_emg_alone(presses):
    recording = session(presses=presses)
    recording.main.channels[3] = Channel("button", "other")
    segments = found(recording, marker=None, rolling_max_s=0.12)
    assert len(segments) == len(presses) and all(segment.origin == "onset" for segment in segments)
    np.testing.assert_allclose(spans(segments), presses, atol=8)
