import numpy as np
import pytest

from myodb.schemas.recording import Segment
from myodb.tasks.ingest import store_recordings
from myodb.tasks.jobs import run_jobs
from myodb.tasks.quality import duplicates_job, quality_jobs
from myodb.tasks.quality.fingerprints import same_samples
from myodb.warehouse.writer import transaction


def noise(seed, n=2000, channels=2):
    return np.random.default_rng(seed).normal(size=(n, channels))


def padded(x, value):
    return np.vstack([x, np.broadcast_to(value, (300, x.shape[1]))])


def pairs(wh):
    return set(wh.sql("SELECT recording_id, other_recording_id FROM duplicates").iter_rows())


COPIES = {
    "same": (lambda x: x.copy(), True),
    "float32": (lambda x: x.astype(np.float32), True),
    "one channel among others": (lambda x: np.column_stack([noise(99), x[:, 1]]), True),
    "NaN tail": (lambda x: padded(x, np.nan), True),
    "zero tail": (lambda x: padded(x, 0), True),
    "held tail": (lambda x: padded(x, x[-1]), True),
    "three decimals": (lambda x: x.round(3), False),
    "four digits": (lambda x: np.char.mod("%.3e", x).astype(float), False),
    "converter counts": (lambda x: (x * 2000 + 2**15).astype(np.uint16), False),
    "first row lost": (lambda x: x[1:], False),
    "first third": (lambda x: x[:700], False),
}


def test_every_kind_of_copy_finds_its_original_and_nothing_else(wh, store, recording):
    store([recording(name, noise(seed)) for seed, name in enumerate(COPIES)], "first")
    store([recording(name, copy(noise(seed))) for seed, (name, (copy, _)) in enumerate(COPIES.items())], "second")
    found = wh.sql("SELECT corpus, recording_id, other_corpus, other_recording_id, exact FROM duplicates")
    ways = (("first", "second"), ("second", "first"))
    assert set(found.rows()) == {(a, name, b, name, exact) for name, (_, exact) in COPIES.items() for a, b in ways}
    assert found.height == 2 * len(COPIES)


def test_dead_channels_and_lookalikes_do_not_match(wh, store, recording):
    hum = 1000 * np.sin(2 * np.pi * 50 * np.arange(2000) / 1000)
    dead = [np.zeros(2000), np.full(2000, -187500.0), np.full(2000, np.nan), np.sign(hum) * 32767]

    def channels(seed):
        late_fault = np.r_[noise(0)[:200, 0], noise(seed)[200:, 0]]
        return np.column_stack([*dead, hum + noise(seed)[:, 1], np.arange(2000.0) * seed, late_fault])

    store([recording(f"r{seed}", channels(seed)) for seed in range(1, 13)])
    assert pairs(wh) == set()


def test_labels_are_compared_as_far_as_they_are_known(wh, store, recording):
    def segments(label):
        return {"segments": [Segment("label", label, 0, 100)]}

    cases = [
        ({"label": "gait"}, {"label": "Gait"}, True),
        ({"label": "gait"}, {"label": "sitting"}, False),
        ({"transcript": "we can"}, {"transcript": "we do"}, False),
        (segments("yes"), segments("yes"), True),
        (segments("yes"), segments("no"), False),
        ({"label": "gait"}, {}, None),
    ]
    store([recording(f"{i}{side}", noise(i), **case[side]) for i, case in enumerate(cases) for side in (0, 1)])
    agree = wh.sql("SELECT labels_agree FROM duplicates ORDER BY recording_id")["labels_agree"].to_list()
    assert agree == [case[2] for case in cases for _ in (0, 1)]


@pytest.mark.parametrize("copy", [np.copy, lambda x: x.round(3)], ids=["exact", "rounded"])
def test_a_pair_goes_when_either_side_changes(wh, store, recording, copy):
    store([recording("a", noise(0))], "first")
    store([recording("b", copy(noise(0)))], "second")
    assert pairs(wh) == {("a", "b"), ("b", "a")}
    store_recordings(wh, "first", [recording("a", noise(1))])
    assert pairs(wh) == set()
    store([recording("a", noise(0))], "first")
    assert len(pairs(wh)) == 2
    with transaction(wh.root) as change:
        change.delete_recordings("second", ["b"])
    assert pairs(wh) == set()


def test_comparisons_are_made_only_between_likely_copies(wh, recording, monkeypatch):
    compared = []
    monkeypatch.setattr(duplicates_job, "same_samples", lambda a, b: bool(compared.append(1)))
    shared_start = [np.vstack([noise(0, 200, 1), noise(seed, 400, 1) * 3]) for seed in range(1, 101)]
    store_recordings(wh, "c", [recording(f"r{i}", x) for i, x in enumerate([*shared_start, shared_start[0] * 2])])
    run_jobs(wh, quality_jobs(wh, "c"))
    assert 0 < len(compared) <= 6


def test_two_short_staircases_that_both_rise_are_no_copies():
    one, other = (np.repeat(np.sort(np.random.default_rng(seed).random(10)), 20) for seed in (0, 1))
    assert not same_samples(one, other)
