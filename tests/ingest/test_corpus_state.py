import pytest

from myodb.tasks.jobs import fingerprint, pending_corpus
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
