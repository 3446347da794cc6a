"""The pattern that `myodb init` proposes."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myodb.tasks.reading.pattern_proposal import propose_pattern


@pytest.mark.parametrize(
    ("template", "values", "expected"),
    [
        ("{}/{}/{}.csv", ["ana bo", "cup key", "1 2"], "{subject}/{label}/{repetition}.csv"),
        ("{}/take{}.csv", ["fist open", "1 2"], "{label}/take{repetition}.csv"),
        ("S{}_{}_trial{}.txt", ["1 2", "cup key", "1 2"], "S{subject}_{label}_trial{repetition}.txt"),
        ("{}{}.csv", ["cup key", "1 12"], "{label}{repetition}.csv"),
        ("{}/P{}/{}_{}.wav", ["train test", "1 2", "cup hand_up", "1 2"], "{split}/{subject}/{label}_{repetition}.wav"),
        ("P{}/2024-03-0{}/trial_{}/{}", ["1 2", "1 2", "1 2", "a b"], "{subject}/{session}/trial_{repetition}/{label}"),
        ("p{}/{}/{}.csv", ["1 2", "voiced mouthed", "a b"], "{subject}/{mode}/{label}.csv"),
        ("sub-0{0}/sub-0{0}_{1}.csv", ["1 2", "a b"], "{subject}/sub-*_{label}.csv"),
        ("{}_0{}_22371{}.csv", ["UP DOWN", "1 2", "1 2"], "{label}_{repetition}_*.csv"),
        ("{}/x.csv", ["only"], None),
    ],
)
def test_usual_layouts(template, values, expected):
    proposal = propose_pattern([template.format(*chosen) for chosen in product(*map(str.split, values))])
    assert (proposal and proposal.pattern) == expected


def test_a_field_that_the_files_give_is_not_proposed():
    paths = [f"P{person}/{word}.csv" for person in (1, 2) for word in ("cup", "key")]
    assert propose_pattern(paths, known={"label"}).pattern == "{subject}/*.csv"


@pytest.mark.parametrize(
    ("corpus", "pattern", "sizes"),
    [
        ("electrode-shift", "{subject}/{session}/R_{repetition}_C_{label}.csv", [21, 6, 5, 5]),
        ("myo-armband", "{subject}/{session}/classe_{label}.dat", [10, 3, 28]),
    ],
)
def test_real_corpora(corpora, corpus, pattern, sizes):
    files = (corpora / corpus).glob(f"*/*/*{pattern[-4:]}")
    proposal = propose_pattern([path.relative_to(corpora / corpus).as_posix() for path in files])
    assert (proposal.pattern, [len(values) for values in proposal.values.values()]) == (pattern, sizes)


NAMES = st.text("aRé²٣1 0_-.{*\\", min_size=1, max_size=7)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.lists(NAMES, min_size=1, max_size=3).map("/".join), max_size=5, unique=True))
def test_a_proposal_is_a_pattern_that_fits_some_of_its_paths(paths):
    proposal = propose_pattern(paths)
    assert proposal is None or proposal.n_matched > 0
