import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from myodb.schemas.recording import Channel, Segment, Stream
from myodb.schemas.thresholds import QualityThresholds
from myodb.tasks import jobs
from myodb.tasks.experiments.holdout.corpus_job import corpus_splits_job
from myodb.tasks.ingest import store_recordings
from myodb.tasks.quality import alignment_job, quality_jobs, signal_job, takes
from myodb.warehouse.writer import transaction

TABLES = (
    "signal_quality",
    "alignment_quality",
    "word_quality",
    "segments",
    "fingerprints",
    "splits",
    "duplicates",
    "profiles",
    "sketches",
)


def work_done(wh, corpus="c", thresholds=None):
    """Runs the jobs, and gives the titles of those that had anything to do."""
    titles = []
    for job in quality_jobs(wh, corpus, thresholds):
        jobs.run_job(wh, job)
        titles += [job.title] * bool(job.batches)
    return titles


def contents(wh, corpus):
    query = "SELECT COLUMNS(lambda name: name NOT LIKE '%corpus') FROM {} WHERE corpus = ? ORDER BY ALL"
    return {table: wh.sql(query.format(table), [corpus]).rows() for table in TABLES}


def mislabelled(recording):
    wrong = [s._replace(label="AA") if s.tier == "phone" and not s.is_rest else s for s in recording.segments]
    return replace(recording, segments=wrong)


def test_only_what_changed_is_done_again(wh, store, utterance):
    store([utterance("a", split="train"), utterance("b", "DO IT", 1, split="test")])
    assert work_done(wh) == []
    assert work_done(wh, thresholds=QualityThresholds(alignment={"score_warn": 0.9})) == ["Alignment quality"]
    work_done(wh)
    store_recordings(wh, "c", [mislabelled(utterance("b", "DO IT", 1, split="test"))])
    (batch,) = next(quality_jobs(wh, "c")).batches
    assert batch.args[1]["recording_id"].to_list() == ["b"]
    assert len(work_done(wh)) == 3
    verdicts = wh.sql("SELECT recording_id, verdict FROM alignment_quality WHERE tier = 'phone' ORDER BY ALL")
    assert verdicts.rows() == [("a", "ok"), ("b", "bad")]


def test_repair_adds_a_tier_and_follows_the_lexicon(wh, store, utterance):
    def tier(name):
        labels = wh.sql("SELECT label FROM segments WHERE tier = ? ORDER BY start_sample", [name])["label"]
        return " ".join(labels)

    store([mislabelled(utterance(text="DO IT"))])
    assert (tier("phone"), tier("phone_repaired")) == ("SIL AA AA AA AA SIL", "SIL D UW IH T SIL")
    with transaction(wh.root) as change:
        change.insert("lexicon", "c", [{"lexicon": "own", "word": "DO", "variant": 1, "phones": "d u"}])
    assert work_done(wh) == ["Alignment quality"]
    assert tier("phone_repaired") == "SIL d u SIL"


def test_a_tier_added_later_is_scored_like_any_other(wh, store, utterance):
    def write_forced(source):
        with transaction(wh.root) as change:
            change.replace_tier("c", "phone_forced", [(source, source.tier("phone"))])

    def scores():
        return dict(wh.sql("SELECT tier, score FROM alignment_quality").iter_rows())

    store([mislabelled(utterance())])
    write_forced(utterance())
    assert work_done(wh) == ["Alignment quality"]
    assert scores() == {"word": 1, "phone": 0, "phone_repaired": 1, "phone_forced": 1}
    write_forced(mislabelled(utterance()))
    write_forced(utterance())
    work_done(wh)
    assert scores()["phone_forced"] == 1


def test_batches_in_any_order_and_size_give_the_same_rows(wh, store, utterance, monkeypatch):
    texts = ["WE CAN", "DO IT", "WE DO", "CAN IT", "WE DO IT", "IT CAN DO"]
    recordings = [utterance(f"u{i}", text, i, split="train") for i, text in enumerate(texts)]
    recordings += [mislabelled(replace(recordings[0], recording_id="copy"))]
    store(recordings, "whole")
    expected = contents(wh, "whole")
    with transaction(wh.root) as change:
        change.deleted_corpora.append("whole")
    store(recordings[4:], "parts")
    store_recordings(wh, "parts", recordings[:4])
    for module in (signal_job, alignment_job):
        monkeypatch.setattr(module, "BATCH_VALUES", 5000)
    for job in quality_jobs(wh, "parts"):
        backwards_and_twice = [*job.batches[::-1], *job.batches[:1]]
        jobs.run_job(wh, jobs.Job(job.title, pickle.loads(pickle.dumps(backwards_and_twice))))
    jobs.run_job(wh, corpus_splits_job(wh, "parts"))
    assert all(expected.values()) and contents(wh, "parts") == expected


def test_a_length_is_judged_against_the_peers_of_today(wh, store, recording):
    def noise(name, n):
        return recording(name, np.random.default_rng(n).normal(size=(n, 1)))

    def flagged():
        return wh.sql("SELECT recording_id, length_ratio, reasons FROM signal_quality WHERE verdict <> 'ok'").rows()

    store([noise("runaway", 9000)])
    assert flagged() == []
    store([noise(f"r{i}", 298 + i) for i in range(5)])
    assert flagged() == [("runaway", 30, "30 times longer than the corpus's usual recording")]


def test_a_long_recording_is_read_in_pieces_and_gives_the_same_rows(wh, store, utterance, monkeypatch):
    short = utterance()
    samples = np.vstack([short.main.samples, np.random.default_rng(1).normal(size=(1_000_000, 2))])
    main = replace(short.main, samples=samples.astype(np.float32))
    long = replace(short, streams=[main, Stream("audio", np.zeros((500, 1)), 8000, [Channel("mic", "audio")])])
    monkeypatch.setattr(takes, "PIECE_VALUES", 100_000)
    store([long], "whole")
    expected = contents(wh, "whole")
    store_recordings(wh, "pieces", [long])
    monkeypatch.setattr(takes, "WHOLE_VALUES", 100_000)
    tracemalloc.start()
    work_done(wh, "pieces")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < main.samples.nbytes
    assert contents(wh, "pieces") | {"duplicates": []} == expected


def test_a_long_recording_keeps_its_sample_times_through_repair(wh, store, utterance, monkeypatch):
    recording = utterance()
    recording.main.timestamps = 5 + np.arange(recording.main.n_samples) / 990
    monkeypatch.setattr(takes, "WHOLE_VALUES", 100)
    store([recording])
    times = "SELECT start_s, stop_s FROM segments WHERE tier = ? ORDER BY ALL"
    assert wh.sql(times, ["phone_repaired"]).equals(wh.sql(times, ["phone"]))


def test_the_corpus_mains_setting_is_an_input(wh, store, utterance):
    store([utterance()])
    with transaction(wh.root) as change:
        change.replace("corpora", "c", [wh.table("corpora", "c").row(0, named=True) | {"mains_hz": 60.0}])
    assert "Signal quality" in work_done(wh)
    assert wh.sql("SELECT DISTINCT mains_hz FROM signal_quality").item() == 60


def test_each_session_gets_the_advice_that_fits(wh, store, utterance):
    def without_phones(recording):
        return replace(recording, segments=recording.tier("word"))

    store(
        [
            utterance("a", session="sound", mode="audible"),
            mislabelled(utterance("b", seed=1, session="mislabelled", mode="audible")),
            without_phones(utterance("c", seed=2, session="words", mode="whispered")),
            without_phones(utterance("d", seed=3, session="lost", mode="silent", transcript="SOMETHING ELSE")),
            replace(utterance("e", seed=4, session="bare"), segments=[Segment("label", "x", 400, 1400)]),
        ]
    )
    assert dict(wh.sql("SELECT session, recommendation FROM alignment_by_session").iter_rows()) == {
        "sound": "use as is",
        "mislabelled": "use repaired",
        "words": "words only",
        "lost": "train without alignments",
        "bare": "train without alignments",
    }
    audible = wh.sql("SELECT phone_score, recommendation FROM alignment_by_mode WHERE mode = 'audible'")
    assert audible.row(0) == (pytest.approx(0.5), "use repaired")


def test_an_envelope_is_active_where_it_is_high_however_steady(wh, store, recording):
    seconds = np.arange(8000) / 1000
    level = np.clip(1 + 3 * np.sin(np.pi * seconds), 0.1 + 0.02 * np.sin(40 * seconds), 2 + 0.001 * np.sin(9 * seconds))
    labels = [Segment("label", "grip", start, start + 1000) for start in range(0, 8000, 2000)]
    store([recording("r", level[:, None], labels)])
    assert wh.sql("SELECT activity_auc FROM alignment_quality").item() > 0.95
