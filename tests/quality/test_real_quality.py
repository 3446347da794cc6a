"""The faults that the public corpora are known to have."""

import shutil

import numpy as np
import polars as pl
import pytest

from myodb.schemas.settings import CorpusSettings
from myodb.tasks.ingest import ingest_path
from myodb.tasks.jobs import run_jobs
from myodb.tasks.quality import quality_jobs
from myodb.tasks.quality.findings import findings, signal_facts
from myodb.tasks.quality.ratings import compare_ratings, import_ratings
from myodb.tasks.quality.split_audit import audit_split
from myodb.warehouse.api import Warehouse

MISLABELLED = {"002_001", "002_003", "004_001", "006_001", "008_002", "008_003"}


def with_code(wh, table, corpus, code):
    query = f"SELECT * FROM {table} WHERE corpus = ? AND list_contains(string_split(codes, ' '), ?)"
    return wh.sql(query, [corpus, code])


def lines(wh, corpus):
    return [f"{row['severity']} {row['code']}" for row in findings(wh, corpus).filter(minor=False).to_dicts()]


@pytest.fixture
def checked(wh, corpora):
    """Ingests and measures a real corpus as `c`."""

    def ingest(folder, **settings):
        ingest_path(wh, corpora / folder, "c", CorpusSettings.model_validate(settings))
        run_jobs(wh, quality_jobs(wh, "c"))
        return wh

    return ingest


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


@pytest.mark.parametrize(
    ("corpus", "first_lines"),
    [
        ("uka-trial", ["bad spelling", "warn duplicates", "warn missing_tier"]),
        ("uka-sample", ["bad spelling"]),
        ("subvocal-words", ["warn uneven_sampling", "warn length", "warn unknown_words"]),
        ("lower-limb", ["bad conflicting_labels", "bad same_subject", "warn duplicates"]),
        ("lower-limb-zhang", ["bad conflicting_labels", "bad same_subject", "warn duplicates"]),
    ],
)
def test_the_known_faults_are_the_first_lines(real, corpus, first_lines):
    assert lines(real, corpus)[: len(first_lines)] == first_lines


def test_only_the_subjects_who_share_recordings_are_paired(real):
    pairs = real.sql("SELECT corpus, subject, other_subject FROM same_subjects WHERE subject < other_subject")
    assert set(pairs.rows()) == {("lower-limb", "1N", "2N"), ("lower-limb-zhang", "1", "2")}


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


def test_commands_has_four_railed_channels(checked):
    wh = checked("commands", rate=250)
    assert lines(wh, "c")[:2] == ["bad railed", "warn hum"]
    railed = with_code(wh, "signal_quality", "c", "railed")
    assert railed.height == 72 and set(railed["channel"]) == {f"Channel_{n}" for n in (5, 6, 7, 8)}
    assert set(railed["verdict"]) == {"bad"} and wh.sql("FROM signal_quality WHERE verdict = 'bad'").height == 72
    assert wh.sql("FROM duplicates").is_empty()


def test_openbci_alphabet_has_a_counter_jump_and_a_zero_row(checked):
    wh = checked("openbci-alphabet")
    row = wh.sql("FROM signal_quality WHERE channel = 'EXG Channel 0'").row(0, named=True)
    assert (row["packet_gaps"], row["dropped_samples"], row["zero_rows"]) == (1, 255 - 240, 1)
    assert {"dropped_packets", "zero_rows"} <= set(row["codes"].split())


def test_uci_gestures_repeats_nine_rows_in_ten(checked):
    wh = checked("more-exports/uci-gestures")
    assert lines(wh, "c")[0] == "warn repeated_samples"
    rows = wh.stream("c", wh.sql("SELECT recording_id FROM recordings").item())
    new_rows_a_second = np.diff(rows.samples, axis=0).any(axis=1).sum() / rows.duration_s
    share, rate = wh.sql("SELECT DISTINCT repeated_share, true_rate_hz FROM signal_quality").row(0)
    assert share == pytest.approx(0.9, abs=0.02) and rate == pytest.approx(new_rows_a_second, rel=0.02)


@pytest.mark.parametrize(
    ("folder", "settings"),
    [
        ("electrode-shift", {"pattern": "{subject}/{session}/R_{repetition}_C_{label}.csv", "exclude": ["*.json"]}),
        ("myo-armband", {"pattern": "{subject}/{session}/classe_{label}.dat", "dtype": "int16", "channels": 8}),
    ],
)
def test_a_sound_armband_corpus_passes_and_its_eight_bits_are_a_fact(checked, folder, settings):
    wh = checked(folder, rate=200, **settings)
    assert lines(wh, "c") == []
    assert set(findings(wh)["code"]) <= {"clipped", "hum", "spikes"}
    assert signal_facts(wh, "c") == "raw EMG at 200 Hz, spanning 8 bits"
    clipped = with_code(wh, "signal_quality", "c", "clipped").select("recording_id", "channel")
    takes = {take.recording_id: take.main for take in wh.recordings("c", clipped["recording_id"].unique().to_list())}
    for recording_id, name in clipped.iter_rows():
        column = [channel.name for channel in takes[recording_id].channels].index(name)
        assert np.isin(takes[recording_id].samples[:, column], (-128, 127)).any()


def test_ninapro_db1_is_a_sound_envelope(checked):
    wh = checked("ninapro-db1", rate=100, signal="emg", label_column="restimulus", pattern="{subject}_A1_E1.mat")
    assert lines(wh, "c") == []
    assert wh.sql("SELECT DISTINCT signal_kind, verdict FROM signal_quality").rows() == [("envelope", "ok")]


def test_grip_force_has_two_scales_and_two_copies(checked):
    wh = checked("grip-force", rate=200, signal="emg")
    assert lines(wh, "c")[:2] == ["bad mixed_scale", "warn duplicates"]
    scales, copies = findings(wh)["message"].str.replace_all("recording_force_", "")[:2]
    assert "(v1, v3, v4, v9)" in scales and "128 times smaller" in scales
    assert copies.endswith("2 pairs of recordings: v10 = v10_2, v10_3 = v8")
