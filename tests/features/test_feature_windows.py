import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from myodb.schemas.errors import UsageError
from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.tasks.signal.features import extraction, recording_features
from myodb.tasks.signal.features.spec import FeatureSpec, Windows
from myodb.tasks.signal.features.windows import place

WORDS = [Segment("word", "a", 10, 50), Segment("word", "$", 50, 70, True), Segment("word", "b", 80, 85)]


def ramp(segments=WORDS, length=100, rate=100):
    """Each sample holds its own position."""
    samples = np.arange(length, dtype=float)[:, None].repeat(2, axis=1)
    return Recording("r", [Stream("emg", samples, rate, [Channel("x"), Channel("knee", "angle")])], list(segments))


def cut(recording, features=("MIN", "MAX"), select=None, clean=(), **windows):
    return recording_features(
        recording, FeatureSpec(select=select or {}, clean=clean, windows=windows, features=features)
    )


def bounds(found):
    return found.index.select("start_sample", "stop_sample").rows()


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 60)), max_size=6), st.integers(1, 30), st.integers(1, 30))
def test_sliding_windows_equal_a_plain_loop(spans, size, step):
    recording = ramp([Segment("word", str(n), a, min(a + length, 100)) for n, (a, length) in enumerate(spans)])
    recording.segments.append(Segment("word", "$", 99, 100, True))
    found = cut(recording, size=size, step=step)
    words = [segment for segment in recording.segments if not segment.is_rest]
    expected = [
        (start, start + size, word.label, position)
        for word in words
        for position, start in enumerate(range(word.start_sample, word.stop_sample - size + 1, step))
    ]
    assert sorted(found.index.select("start_sample", "stop_sample", "label", "position").rows()) == sorted(expected)
    assert [(low, high + 1) for low, high in found.values.tolist()] == bounds(found)
    assert found.skipped["short_segments"] == sum(word.stop_sample - word.start_sample < size for word in words)


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ({}, [(10, 50), (80, 85)]),
        ({"size": "150ms"}, [(10, 25), (25, 40)]),
        ({"size": 10, "count": 1}, [(25, 35)]),
        ({"size": 10, "count": 3}, [(10, 20), (25, 35), (40, 50)]),
        ({"size": 39, "count": 5}, [(10, 49), (11, 50)]),
        ({"count": 2}, [(10, 30), (30, 50), (80, 82), (82, 85)]),
        ({"size": 30, "count": 3, "over": "recordings"}, [(0, 30), (70, 100)]),  # The middle one is rest.
    ],
)
def test_window_layouts(windows, expected):
    assert bounds(cut(ramp(), **windows)) == expected


def test_a_step_of_no_whole_samples_does_not_drift():
    placed = place(Windows(size="10ms", step="10ms"), np.array([0]), np.array([256 * 3600]), 256)
    assert abs(placed.starts - np.arange(len(placed.starts)) * 2.56).max() <= 0.5
    assert 0 <= 256 * 3600 - placed.stops[-1] < 3


def test_windows_over_a_recording_take_the_label_at_their_centre():
    found = cut(ramp(), select={"rest": "keep"}, size=20, step=10, over="recordings")
    assert found.index["label"].to_list() == ["a"] * 4 + ["$"] * 2 + [None, "b", None]
    assert found.index["segment_id"].to_list()[3:7] == ["word-00000", "word-00001", "word-00001", None]


@pytest.mark.parametrize(
    ("select", "labels"),
    [({}, "ab"), ({"rest": "only"}, "$"), ({"labels": ["b"]}, "b"), ({"labels": ["b"], "rest": "keep"}, "$b")],
)
def test_segments_are_selected(select, labels):
    assert "".join(cut(ramp(), select=select).index["label"]) == labels


def test_a_recording_without_segments_is_one_with_its_label():
    recording = ramp([])
    recording.label = "gait"
    assert cut(recording, size=50).index.select("segment_id", "label").rows() == [(None, "gait")] * 2
    assert cut(recording, select={"tier": "word"}, size=50).values.shape == (0, 2)


def test_missing_samples_cost_only_their_windows_and_only_in_selected_channels():
    recording = ramp([])
    recording.main.samples[[0, 1, 45, 99], 1] = np.nan
    assert len(cut(recording, size=20).values) == 5
    found = cut(recording, select={"kinds": ["emg", "angle"]}, size=20)
    assert bounds(found) == [(2, 22), (22, 42), (62, 82)]
    assert found.skipped == {"windows_with_missing_samples": 1}


@pytest.mark.parametrize("rate", [37, 50, 250])
def test_positions_count_stored_samples_after_resampling(rate):
    recording, step = ramp([Segment("word", "a", 203, 811)], 1000), [{"step": "resample", "rate_hz": rate}]
    assert bounds(cut(recording, clean=step)) == [(203, 811)]
    found = cut(recording, "MEAN", clean=step, size="1s")
    assert len(found.values) == 6
    assert_allclose(found.values[:, 0], np.mean(bounds(found), axis=1), atol=2)


def test_dropped_outliers_shorten_their_own_segment():
    recording = ramp([Segment("word", "a", 0, 20), Segment("word", "b", 20, 40)])
    recording.main.samples[[5, 6], 0] = 1e6
    found = cut(recording, clean=[{"step": "outliers", "action": "drop"}], size=10)
    assert bounds(found) == [(0, 12), (20, 30), (30, 40)]
    assert found.values.tolist() == [[0, 11], [20, 29], [30, 39]]


def test_steps_and_features_keep_to_their_kinds():
    features = [{"name": "MAX", "kinds": ["emg"]}, "MEAN"]
    found = cut(ramp([]), features, {"channels": ["knee", "x"]}, [{"step": "offset", "kinds": ["emg"]}])
    assert dict(zip(found.columns, found.values[0], strict=True)) == {"max_x": 49.5, "mean_knee": 49.5, "mean_x": 0}


def test_a_slower_stream_is_put_on_the_main_clock():
    recording = ramp([])
    recording.streams.append(Stream("aux", np.arange(0.0, 90, 10)[:, None], 10, [Channel("hip", "angle")]))
    found = cut(recording, "RAW", {"channels": ["hip", "x"]}, size=25)
    assert bounds(found) == [(0, 25), (25, 50), (50, 75)]
    assert_allclose(found.values[..., 0], found.values[..., 1], atol=1e-5)


def test_a_segment_shorter_than_an_stft_frame_is_counted_not_padded():
    found = cut(ramp(), {"name": "STFT", "frame": 8, "resize": [4, 6]})
    assert found.values.shape == (1, 4, 6, 1) and found.skipped == {"short_segments": 1}


def test_a_spec_survives_json():
    spec = FeatureSpec(clean=["offset", {"step": "notch", "hz": 50}], windows={"size": "1.5s"}, features=["ls4", "td0"])
    assert FeatureSpec.model_validate_json(spec.model_dump_json()) == spec
    assert_array_equal(spec.features[0].members, ["LS", "MFL", "MSR", "WAMP"])


def test_refusals_name_the_recording(monkeypatch):
    with pytest.raises(UsageError, match="'r': it has no channel VM, FX"):
        cut(ramp(), select={"channels": ["x", "VM", "FX"]})
    huge = ramp()
    huge.main.samples *= 1e300
    with pytest.raises(UsageError, match="'r': a feature is too large"):
        cut(huge)
    monkeypatch.setattr(extraction, "MAX_WINDOW_VALUES", 30)
    with pytest.raises(UsageError, match="'r': A window holds 40 values"):
        cut(ramp())
