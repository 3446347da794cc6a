from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myodb.schemas.errors import MyodbError
from myodb.tasks.experiments.holdout.protocols import PROTOCOLS, first_possible
from myodb.tasks.experiments.holdout.validation import Validation
from myodb.tasks.experiments.recipe import Evaluation

HONEST = [name for name, protocol in PROTOCOLS.items() if not protocol.leaky]


def folds(index, protocol, *settings):
    return PROTOCOLS[protocol].divide(index, *settings)


def validation_split(index, protocol, share, seed):
    return Validation(PROTOCOLS[protocol], share, seed, uses_dev=protocol == "corpus-split").cut(index)


def strictest(index):
    return first_possible([index], [PROTOCOLS[name] for name in Evaluation.automatic]).name


def make_index(subjects=4, takes=4, segments=6, step=50, copies=(), label=lambda take, segment: "abc"[segment % 3]):
    """Windows of 100 samples that slide over the edges of 300-sample segments. `copies` pairs recording numbers."""
    family = {second: first for first, second in copies}
    rows = []
    for number, (subject, take) in enumerate(product(range(subjects), range(takes))):
        for start in range(0, 300 * segments - 99, step):
            segment = (start + 50) // 300
            rows.append(
                {
                    "recording_id": f"r{number:02}",
                    "segment_id": f"word-{segment}",
                    "start_sample": start,
                    "stop_sample": start + 100,
                    "repetition": take + 1,
                    "class": label(take, segment),
                    "subject": f"s{subject}",
                    "session": str(take // 2),
                    "part": "test" if take == takes - 1 else "train",
                    "label_group": f"sentence {take}",
                    "family": family.get(number, number),
                }
            )
    return pl.DataFrame(rows)


def samples(index, rows):
    return {
        (family, at)
        for family, start in index[rows].select("family", "start_sample").rows()
        for at in (start, start + 50)
    }


@pytest.mark.parametrize("protocol", HONEST)
@given(seed=st.integers(0, 99), count=st.integers(1, 4), copy=st.tuples(st.integers(0, 7), st.integers(8, 15)))
def test_no_sample_or_its_copy_is_on_both_sides(protocol, seed, count, copy):
    index = make_index(segments=4, copies=[copy])
    outer = folds(index, protocol, count, 0.3, seed)
    train = outer[0].train
    for split in (*outer, validation_split(index[train], protocol, 0.2, seed).within(train)):
        assert len(split.train) and len(split.test)
        assert not samples(index, split.train) & samples(index, split.test)


@pytest.mark.parametrize(
    ("protocol", "columns"),
    [
        ("by-subject", ["subject"]),
        ("by-session", ["subject", "session"]),
        ("by-label-group", ["label_group"]),
        ("by-repetition", ["repetition"]),
        ("by-recording", ["recording_id"]),
        ("by-segment", ["recording_id", "segment_id"]),
    ],
)
def test_groups_stay_whole_and_each_window_is_tested_once(protocol, columns):
    index = make_index()
    splits = folds(index, protocol, 3, 0.2, 0)
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(index.height))
    for split in splits:
        inner = validation_split(index[split.train], protocol, 0.2, 0).within(split.train)
        for train, test, *_ in (split, inner):
            assert not set(index[train].select(columns).rows()) & set(index[test].select(columns).rows())


def test_random_windows_leak_as_the_studies_did():
    index = make_index()
    [split] = folds(index, "random-windows", 5, 0.25, 0)
    assert (len(split.train), len(split.test)) == (420, 140)
    assert samples(index, split.train) & samples(index, split.test)


def test_chronological_holds_out_the_last_segments_of_each_recording():
    index = make_index(segments=10, step=100)
    [split] = folds(index, "chronological", 5, 0.3, 0)
    assert set(index[split.test]["segment_id"]) == {"word-7", "word-8", "word-9"}
    assert (len(split.train), len(split.test)) == (16 * 21, 16 * 9)


def test_chronological_cuts_a_single_segment_and_drops_the_window_across_the_cut():
    index = make_index(1, 2, 2, label=lambda take, _: "ab"[take]).with_columns(segment_id=pl.lit("label-0"))
    [split] = folds(index, "chronological", 1, 0.3, 0)
    assert set(index[split.test]["start_sample"]) == {400, 450, 500}
    assert index[split.train]["start_sample"].max() == 300


def test_corpus_split_validates_on_its_dev_part():
    index = make_index().with_columns(part=pl.col("part").replace("test", "dev"))
    split = validation_split(index, "corpus-split", 0.5, 0)
    assert set(index[split.test]["part"]) == {"dev"} and set(index[split.train]["part"]) == {"train"}


def test_folds_of_one_class_groups_are_stratified_and_seeded():
    index = make_index(subjects=5, takes=3, segments=1, label=lambda take, _: "abc"[take])
    first, again, other = ([s.test.tolist() for s in folds(index, "by-recording", 5, 0.2, n)] for n in (1, 1, 2))
    assert all(index[rows]["class"].n_unique() == 3 for rows in first)
    assert first == again != other


def without(index, *columns):
    return index.with_columns(pl.lit(None, pl.String).alias(name) for name in columns)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (make_index(), "by-subject"),
        (make_index(subjects=1), "by-session"),
        (make_index(subjects=2, copies=[(0, 4)]), "by-session"),
        (without(make_index(), "subject", "session"), "corpus-split"),
        (without(make_index(1), "session", "part"), "by-label-group"),
        (without(make_index(1), "session", "part", "label_group"), "by-recording"),
        (without(make_index(1, 3, label=lambda take, _: "abc"[take]), "part"), "chronological"),
        (make_index(1, 1, 9, label=lambda _, segment: "abc"[segment // 3]), "by-segment"),
        (make_index(1, 1, 3), "random-windows"),
    ],
)
def test_the_default_is_the_strictest_that_the_data_allows(index, expected):
    assert strictest(index) == expected


def test_obstacles_are_named():
    assert PROTOCOLS["by-subject"].obstacle(make_index(1)) == "there is only one subject"
    assert "names its session" in PROTOCOLS["by-session"].obstacle(without(make_index(), "session"))
    with pytest.raises(MyodbError, match="too few examples"):
        strictest(make_index(1, 1, 1).head(2))
