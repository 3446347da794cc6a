import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myodb.schemas.errors import MyodbError, UsageError
from myodb.tasks.experiments.holdout.assignment import assign_parts
from myodb.tasks.experiments.holdout.stored_splits import make_split
from myodb.tasks.quality.split_audit import audit_split


def table(n=120):
    return pl.DataFrame(
        {
            "recording_id": f"take-{i}",
            "subject": f"s{i % 10}",
            "session": f"{i % 20 // 10}",
            "transcript": f"Sentence {i % 30}." if i % 2 else f"SENTENCE {i % 30 + 1}",
            "split": "test" if i % 30 < 6 else "train",
        }
        for i in range(n)
    )


def with_parts(recordings, by, **options):
    return recordings.with_columns(part=pl.col("recording_id").replace_strict(assign_parts(recordings, by, **options)))


@pytest.mark.parametrize(
    ("by", "whole"),
    [
        ("subject", ["subject"]),
        ("session", ["subject", "session"]),
        ("transcript", [pl.col("transcript").str.extract(r"(\d+)")]),
        ("recording", ["recording_id"]),
    ],
)
@given(seed=st.integers(0, 2**32))
def test_groups_stay_whole_and_shares_are_met(by, whole, seed):
    parts = with_parts(table(), by, test=0.2, dev=0.25, seed=seed)
    assert parts.group_by(whole).agg(pl.col("part").n_unique())["part"].max() == 1
    assert dict(parts["part"].value_counts().iter_rows()) == {"train": 72, "dev": 24, "test": 24}


def test_the_seed_decides_and_the_row_order_does_not():
    first = assign_parts(table(), "subject", seed=1)
    assert first == assign_parts(table().reverse(), "subject", seed=1)
    assert len({str(assign_parts(table(), "subject", seed=seed)) for seed in range(8)}) > 4


def test_dev_is_cut_from_the_corpus_training_part_by_transcript():
    parts = with_parts(table(), "corpus", dev=0.25)
    assert dict(parts.group_by("split", "part").len().drop("split").iter_rows()) == {"train": 72, "dev": 24, "test": 24}
    assert parts.group_by("transcript").agg(pl.col("part").n_unique())["part"].max() == 1


def test_time_holds_out_the_end_of_each_session_but_no_copy_of_its_start():
    recordings = table(20).with_columns(subject=pl.lit("s"))
    held = {name for name, part in assign_parts(recordings, "time").items() if part == "test"}
    assert held == {"take-8", "take-9", "take-18", "take-19"}
    assert assign_parts(recordings, "time", copies=[("take-9", "take-0")])["take-9"] == "train"


@given(st.integers(0, 1000))
def test_copies_stay_together(seed):
    parts = assign_parts(table(), "subject", test=0.5, seed=seed, copies=[("take-1", "take-2"), ("take-12", "take-3")])
    assert parts["take-1"] == parts["take-2"] == parts["take-3"]


@pytest.mark.parametrize("share", [0.01, 0.99])
def test_no_part_is_left_empty(share):
    assert set(assign_parts(table(), "subject", test=share).values()) == {"train", "test"}


@pytest.mark.parametrize(
    ("by", "column", "value", "message"),
    [
        ("subject", "subject", None, "has no subject"),
        ("subject", "subject", "only", "too few subjects"),
        ("corpus", "split", None, "no split of its own"),
    ],
)
def test_an_impossible_split_is_refused(by, column, value, message):
    with pytest.raises(UsageError, match=message):
        assign_parts(table().with_columns(pl.lit(value, pl.String).alias(column)), by)


@pytest.fixture
def stored(store, recording):
    rows = [
        ("a", 0, "ann", "female", "Hello.", "train"),
        ("b", 1, "ann", "female", "one", "train"),
        ("c", 2, "bob", "male", "two", "train"),
        ("d", 0, "cy", "male", "HELLO", "test"),
        ("e", 3, "bob", "male", "three", "test"),
        ("f", 4, "di", None, "four", None),
    ]
    store(
        [
            recording(
                name,
                np.random.default_rng(seed).normal(size=(600, 1)),
                subject=who,
                gender=gender,
                transcript=text,
                split=part,
            )
            for name, seed, who, gender, text, part in rows
        ]
    )


def test_the_audit_gives_sizes_balance_and_every_crossing(wh, stored, myodb):
    audit = audit_split(wh, "c", "corpus")
    assert audit.sizes.select("part", "recordings", "subjects").rows() == [
        ("train", 3, 2),
        ("test", 2, 2),
        ("unassigned", 1, 1),
    ]
    men = audit.balance.filter(value="male").select("part", "share")
    assert men.rows() == [("train", pytest.approx(1 / 3)), ("test", 1)]
    assert audit.crossings.filter(pl.col("kind") != "file").select("kind", "value", "parts", "leak").rows() == [
        ("duplicate", "a = d", "train, test", True),
        ("transcript", "HELLO", "train, test", False),
        ("subject", "bob", "train, test", False),
    ]
    shown = myodb("split", "audit", "--corpus", "c")
    assert shown.exit_code == 1 and "a = d" in shown.stdout and "in unassigned" in shown.stdout


def test_a_split_is_made_stored_and_replaced_by_name(wh, stored, myodb, flow_command):
    for seed in (1, 2):
        assert (
            flow_command("split", "make", "people", "--corpus", "c", "--by", "subject", "--seed", seed).returncode == 0
        )
    assert wh.sql("SELECT method, seed, count(*) FROM splits WHERE name = 'people' GROUP BY ALL").rows() == [
        ("subject", 2, 6)
    ]
    audit = myodb("split", "audit", "people", "--corpus", "c", "--json")
    assert audit.exit_code == 0
    assert {crossing["kind"] for crossing in json.loads(audit.stdout)["crossings"]} <= {"file"}
    with pytest.raises(UsageError, match="cannot name"):
        make_split(wh, "c", "corpus-dev", "subject")
    with pytest.raises(UsageError, match="Did you mean 'subject'"):
        make_split(wh, "c", "x", "subjects")
    with pytest.raises(MyodbError, match="Did you mean 'people'"):
        audit_split(wh, "c", "peple")


def test_a_split_from_a_file_may_put_a_recording_on_both_sides(wh, stored, flow_command, tmp_path):
    (tmp_path / "theirs.csv").write_text("recording_id,part\nb,train\nc,train\nb,Test\n")
    flow_command("split", "make", "theirs", "--corpus", "c", "--from", tmp_path / "theirs.csv")
    assert audit_split(wh, "c", "theirs").crossings.filter("leak").select("kind", "value").rows() == [
        ("recording", "b")
    ]


def test_a_corpus_that_grows_has_the_splits_of_one_stored_at_once(wh, store, recording):
    def take(number):
        samples = np.random.default_rng(number).normal(size=(300, 1))
        return recording(f"r{number}", samples, transcript="a" * (number + 1), split="train" if number % 4 else "test")

    takes = list(map(take, range(24)))
    store(takes[:10], "grown")
    store(takes[10:], "grown")
    store(takes, "whole")
    query = "SELECT * EXCLUDE (corpus) FROM splits WHERE corpus = ? ORDER BY ALL"
    grown = wh.sql(query, ["grown"])
    assert grown.equals(wh.sql(query, ["whole"]))
    assert grown.height == 48 and set(grown.filter(name="corpus-dev")["part"]) == {"train", "dev", "test"}
