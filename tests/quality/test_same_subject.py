from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, filtfilt

from myodb.tasks.jobs import run_job
from myodb.tasks.quality import subjects_job
from myodb.tasks.quality.findings import findings
from myodb.tasks.simulation.people import people
from myodb.warehouse.writer import transaction

PAIRS = "SELECT subject, other_subject, evidence, shared_recordings FROM same_subjects ORDER BY ALL"


def study(**settings):
    return people(np.random.default_rng(0), **settings)


def entered_again(recording, change=lambda samples: samples, subject="X"):
    stream = replace(recording.main, samples=change(recording.main.samples))
    return replace(recording, recording_id=f"{subject}/{recording.recording_id}", subject=subject, streams=[stream])


def noisy_and_filtered(samples):
    noise = np.random.default_rng(1).normal(0, 0.1 * samples.std(), samples.shape)
    return 3 * filtfilt(*butter(2, 0.1, "highpass"), samples + noise, axis=0)[:, ::-1]


@pytest.mark.parametrize(("change", "evidence"), [(np.float32, "copies"), (noisy_and_filtered, "near_copies")])
def test_copied_recordings_show_one_person_under_two_names(wh, store, change, evidence):
    recordings = study(subjects=2, takes=1)
    store([*recordings, *(entered_again(recording, change) for recording in recordings[:4])])
    assert wh.sql(PAIRS).rows() == [("S1", "X", evidence, 4), ("X", "S1", evidence, 4)]
    first = findings(wh).row(0, named=True)
    assert (first["severity"], first["code"]) == ("bad", "same_subject") and "4 of 4 recordings" in first["message"]


def test_other_takes_of_one_person_are_found_at_any_gain_and_forgotten_with_them(wh, store):
    recordings = study()
    second_takes = [r for r in recordings if r.subject == "S3" and r.recording_id.endswith("2")]
    again = [entered_again(recording, lambda samples: 10 * samples) for recording in second_takes]
    gone = {recording.recording_id for recording in second_takes}
    store([*(recording for recording in recordings if recording.recording_id not in gone), *again])
    assert wh.sql(PAIRS).rows() == [("S3", "X", "signal", 0), ("X", "S3", "signal", 0)]
    assert findings(wh).select("severity", "code").rows() == [("warn", "same_subject")]
    with transaction(wh.root) as change:
        change.delete_recordings("c", [recording.recording_id for recording in again])
    assert wh.sql(PAIRS).is_empty()


@pytest.mark.parametrize(
    "settings", [{}, {"individuality": 0}, {"individuality": 0, "gain_spread": 10, "subjects": 4}, {"channels": 1}]
)
def test_strangers_are_not_paired_however_alike(wh, store, settings):
    store(study(takes=1, **settings))
    assert wh.sql(PAIRS).is_empty()


def test_people_who_differ_in_one_respect_are_not_paired_for_being_neighbours_in_it(wh, store):
    def with_smoothing(recording):
        share = {"S1": 0, "S2": 0.02, "S3": 0.5, "S4": 0.9}[recording.subject]
        smooth = np.cumsum(recording.main.samples.mean(axis=1, keepdims=True), axis=0) * np.arange(1, 9)
        return replace(recording, streams=[replace(recording.main, samples=recording.main.samples + share * smooth)])

    store(list(map(with_smoothing, study(subjects=4, individuality=0))))
    assert wh.sql(PAIRS).is_empty()


def test_shared_hum_clicks_and_test_signals_pair_nobody(wh, store):
    recordings = study(subjects=4, takes=1)
    for recording in recordings[:12]:
        recording.main.samples += 30 * np.sin(2 * np.pi * 60 * np.arange(600) / 200)[:, None]
        recording.main.samples[300] += 200
    store([*recordings, *(entered_again(recordings[-1], subject=name) for name in ("S1", "S2", "S3"))])
    assert wh.sql(PAIRS).is_empty()


def test_near_copies_that_arrive_later_are_found_without_comparing_the_rest_again(wh, store, monkeypatch):
    recordings = study(subjects=2, takes=1)
    copies = [entered_again(recording, noisy_and_filtered) for recording in recordings[:4]]
    store(recordings)
    looked_up, look_up = [], subjects_job.matching_sketches

    def spy(sketches, places):
        looked_up.extend(places)
        return look_up(sketches, places)

    monkeypatch.setattr(subjects_job, "matching_sketches", spy)
    store(copies[:1])
    assert len(looked_up) == 2
    store(copies[1:])
    assert wh.sql(PAIRS).rows() == [("S1", "X", "near_copies", 4), ("X", "S1", "near_copies", 4)]
    with transaction(wh.root) as change:
        change.delete_recordings("c", [recordings[0].recording_id])
    run_job(wh, subjects_job.subjects_job(wh, "c"))
    assert wh.sql(PAIRS)["shared_recordings"].to_list() == [3, 3]
