"""The faults that the public corpora are known to have."""

import shutil

import polars as pl
import pytest

from myodb.schemas.settings import CorpusSettings
from myodb.tasks.ingest import ingest_path
from myodb.tasks.jobs import run_jobs
from myodb.tasks.quality import quality_jobs
from myodb.tasks.quality.findings import findings
from myodb.tasks.quality.ratings import compare_ratings, import_ratings
from myodb.tasks.quality.split_audit import audit_split
from myodb.warehouse.api import Warehouse

MISLABELLED = {"002_001", "002_003", "004_001", "006_001", "008_002", "008_003"}


def with_code(wh, table, corpus, code):
    query = f"SELECT * FROM {table} WHERE corpus = ? AND list_contains(string_split(codes, ' '), ?)"
    return wh.sql(query, [corpus, code])


def test_phone_scores_separate_the_mislabelled_uka_sessions(real):
    sessions = real.sql("FROM alignment_by_session WHERE corpus = 'uka-trial'")
    wrong, sound = (sessions.filter(pl.col("session").is_in(MISLABELLED) == flag) for flag in (True, False))
    assert (wrong.height, sound.height) == (6, 7)
    assert wrong["phone_score"].max() + 0.3 < sound["phone_score"].min()
    assert (set(wrong["recommendation"]), set(sound["recommendation"])) == ({"use repaired"}, {"use as is"})


def test_uka_words_score_well_in_every_mode(real):
    scores = real.sql("SELECT word_score FROM alignment_by_mode WHERE corpus = 'uka-trial'")["word_score"]
    assert len(scores) == 3 and scores.min() > 0.95


def test_repair_covers_the_uka_words_that_have_phones(real):
    words = real.sql("SELECT tier, state FROM word_quality WHERE corpus = 'uka-trial'")
    assert (
        words.filter(tier="phone_repaired", state="match").height >= 0.95 * words.filter(tier="phone").height > 14_000
    )


def test_phone_scores_follow_the_published_ratings(real, corpora, wh):
    copy = Warehouse(shutil.copytree(real.root, wh.root))
    assert import_ratings(copy, "uka-trial", corpora / "uka-index" / "alignment_ratings.csv") == 30
    phones = compare_ratings(copy, "uka-trial").row(by_predicate=pl.col("tier") == "phone", named=True)
    assert phones["scored"] == 13 and phones["spearman"] >= 0.75


def test_the_uka_dev_part_is_a_fifth_of_training_and_shares_no_transcript(real):
    audit = audit_split(real, "uka-trial", "corpus-dev")
    train, dev, test = audit.sizes.iter_rows(named=True)
    assert (train["recordings"] + dev["recordings"], test["recordings"]) == (1460, 260)
    assert (train["transcripts"] + dev["transcripts"], test["transcripts"]) == (511, 10)
    assert dev["recordings"] / 1460 == pytest.approx(0.2, abs=0.01)
    assert set(audit.crossings["kind"]) == {"session", "subject"}


def test_uka_sample_has_sound_words_and_bad_phones(real):
    rows = real.sql("FROM alignment_quality WHERE corpus = 'uka-sample' ORDER BY recording_id")
    assert rows.filter(tier="word")["verdict"].to_list() == ["ok"] * 5
    assert rows.filter(tier="phone")["verdict"].to_list() == ["bad"] * 5
    edits_per_phone = 1 - rows.filter(tier="phone")["phone_match"]
    assert edits_per_phone.to_list() == pytest.approx([0.88, 0.78, 0.85, 0.44, 0.78], abs=0.02)
    assert rows.filter(tier="word")["extra_audio_frames"][0] == 1


def test_subvocal_words_faults_are_reported(real):
    def recordings(table, code):
        return set(with_code(real, table, "subvocal-words", code)["recording_id"])

    assert len(recordings("signal_quality", "uneven_sampling")) == 444
    assert recordings("signal_quality", "length") == {"direful-9"}
    assert recordings("alignment_quality", "unknown_words") == {"direful-1", "direful-9", "rraspy-1", "wrathful-1"}
    assert len(recordings("alignment_quality", "even_split")) == 440
    assert {"uneven_sampling", "length", "unknown_words"} < set(findings(real, "subvocal-words")["code"])


def test_lower_limb_has_two_duplicate_pairs_and_every_zhang_file_a_twin(real):
    own = real.sql("FROM duplicates WHERE corpus = 'lower-limb' AND other_corpus = corpus ORDER BY recording_id")
    pairs = {tuple(sorted(name[-5:] for name in pair)) for pair in own.select("^.*recording_id$").iter_rows()}
    assert own.height == 4 and pairs == {("1Npie", "2Npie"), ("1Nsen", "2Nsen")}
    twins = real.sql("FROM duplicates WHERE corpus = 'lower-limb-zhang' AND other_corpus = 'lower-limb'")
    assert twins["recording_id"].n_unique() == 42
    assert twins.filter(~pl.col("labels_agree"))["recording_id"].n_unique() == 28
    assert (twins["labels_agree"] == twins["recording_id"].str.ends_with("standing")).all()


def test_no_other_real_recordings_are_taken_for_copies(real):
    others = real.sql("FROM duplicates WHERE NOT starts_with(corpus, 'lower-limb')")
    assert others.height == 10 and (others["recording_id"] == others["other_recording_id"]).all()


def test_commands_has_four_railed_channels(wh, corpora):
    ingest_path(wh, corpora / "commands", settings=CorpusSettings(rate=250))
    run_jobs(wh, quality_jobs(wh, "commands"))
    railed = with_code(wh, "signal_quality", "commands", "railed")
    assert railed.height == 72 and set(railed["channel"]) == {f"Channel_{n}" for n in (5, 6, 7, 8)}
    assert set(railed["verdict"]) == {"bad"} and wh.sql("FROM signal_quality WHERE verdict = 'bad'").height == 72
    assert wh.sql("FROM duplicates").is_empty()


def test_openbci_alphabet_has_a_counter_jump_and_a_zero_row(wh, corpora):
    ingest_path(wh, corpora / "openbci-alphabet")
    run_jobs(wh, quality_jobs(wh, "openbci-alphabet"))
    row = wh.sql("FROM signal_quality WHERE channel = 'EXG Channel 0'").row(0, named=True)
    assert (row["packet_gaps"], row["dropped_samples"], row["zero_rows"]) == (1, 255 - 240, 1)
    assert {"dropped_packets", "zero_rows"} <= set(row["codes"].split())
