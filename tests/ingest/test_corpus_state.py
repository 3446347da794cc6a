import hashlib

import pytest

from myodb.tasks.jobs import fingerprint, inputs, pending_corpus
from myodb.warehouse.memo import remembered
from myodb.warehouse.writer import transaction


def add(wh, names, corpus="lab"):
    with transaction(wh.root) as change:
        change.insert("recordings", corpus, [{"recording_id": name, "content_hash": "h"} for name in names])


@pytest.mark.parametrize("count", [0, 1, 10_001])
def test_the_state_of_a_corpus_is_the_hash_that_earlier_releases_stored(wh, count):
    names = [f'é "{number}"' for number in range(count)]
    add(wh, names)
    for settings in (None, (1, {"b": "x", "a": 2.5})):
        expected = fingerprint([(name, "h") for name in sorted(names)], settings)
        assert pending_corpus(wh, "lab", "step", settings)["input_hash"].item() == expected


def test_an_answer_is_remembered_until_its_tables_change(wh):
    asked = []

    @remembered("recordings")
    def count(wh, corpus, times):
        asked.append(times)
        return wh.table("recordings", corpus).height * times

    add(wh, ["a"])
    before = wh.pinned()
    assert [count(wh, "lab", 1), count(wh, "lab", 2)] == [1, 2]
    add(wh, ["b"], corpus="other")
    assert count(wh, "lab", 1) == 1
    assert asked == [1, 2]
    add(wh, ["b"])
    assert [count(wh, "lab", 1), count(before, "lab", 1)] == [2, 1]


def test_a_later_commit_is_not_read_through_the_views_of_an_earlier_one(wh):
    for number in range(1, 5):
        add(wh, [str(number)])
        assert wh.sql("SELECT count(*) FROM recordings").item() == number


def test_an_input_hash_is_the_one_that_earlier_releases_stored(wh):
    names = [str(number) for number in range(200)]
    add(wh, names)
    segment = {"segment_id": "w-0", "tier": "w", "start_sample": 0, "stop_sample": 1, "is_rest": False, "origin": "o"}
    with transaction(wh.root) as change:
        change.insert("segments", "lab", [segment | {"recording_id": name, "label": name} for name in names[1:]])
    expected = []
    for name in sorted(names):
        labels = int.from_bytes(hashlib.md5(f"w-0 0 1 false o {name}".encode()).digest(), "little")
        described = f"h {labels}" if name != "0" else "h"
        expected.append(hashlib.md5(f"{described} {fingerprint(None)}".encode()).hexdigest())
    assert inputs(wh, "lab", tiers=None)["input_hash"].to_list() == expected
