from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.schemas.thresholds import AlignmentThresholds
from myodb.tasks.phonetics.words import Lexicon
from myodb.tasks.quality.alignment import TierScorer
from myodb.tasks.quality.repair import repair_phones
from myodb.tasks.quality.takes import Take

ENTRIES = [("WE", "W IY"), ("CAN", "K AE N"), ("CAN", "K AX N"), ("CAN", "K N"), ("DO", "D UW"), ("IT", "IH T")]
LEXICON = Lexicon(ENTRIES)
TRUTH = "SIL W IY K AE N D UW IH T SIL"
LAGGING = "SIL W IY K AE N K N D UW UW"


def score(recording, audio_s=None, lexicon=LEXICON, **limits):
    tiers, words = TierScorer(AlignmentThresholds(**limits), lexicon).score(Take(recording), audio_s)
    return {row["tier"]: row for row in tiers} | {"words": words}


def edited(recording, tier, edit):
    """`edit` takes the tier's segments and returns the new ones."""
    return replace(recording, segments=[s for s in recording.segments if s.tier != tier] + edit(recording.tier(tier)))


def relabelled(recording, labels):
    return edited(
        recording,
        "phone",
        lambda old: [s._replace(label=p, is_rest=p == "SIL") for s, p in zip(old, labels.split(), strict=True)],
    )


def changed(index, **fields):
    return lambda segments: [s._replace(**fields) if i == index else s for i, s in enumerate(segments)]


def spelled(segments):
    return " ".join(segment.label for segment in segments)


@pytest.mark.parametrize("lexicon", [LEXICON, Lexicon()], ids=["own", "CMUdict"])
def test_true_labels_score_one(utterance, lexicon):
    recording = utterance()
    rows = score(recording, recording.main.duration_s + 0.002, lexicon)
    for tier in ("word", "phone"):
        assert (rows[tier]["score"], rows[tier]["verdict"], rows[tier]["reasons"]) == (1, "ok", "")
        assert (rows[tier]["coverage"], rows[tier]["gaps"], rows[tier]["extra_audio_frames"]) == (1, 0, 1)
    assert [word["state"] for word in rows["words"]] == ["match"] * 4


@pytest.mark.parametrize(
    ("tier", "edit", "code", "column", "value"),
    [
        ("word", changed(1, stop_sample=700), "overlaps", "overlaps", 1),
        ("word", changed(5, stop_sample=2320), "past_end", "past_end_s", 0.5),
        ("word", changed(0, stop_sample=100), "gaps", "coverage", 1520 / 1820),
        ("word", changed(3, label="IT"), "transcript", "transcript_match", 0.75),
        ("word", changed(1, stop_sample=420), "durations", "implausible_share", 0.25),
        ("phone", lambda old: old[:3] + old[8:], "unlabelled_words gaps", "words_labelled", 0.5),
        (
            "phone",
            lambda old: [s._replace(stop_sample=s.start_sample + 9) for s in old],
            "durations",
            "implausible_share",
            1,
        ),
        (
            "phone",
            lambda old: [
                s._replace(start_sample=s.start_sample + 30, stop_sample=s.stop_sample + 30) for s in old[:-1]
            ],
            "boundaries",
            "boundary_match",
            0,
        ),
    ],
)
def test_a_planted_fault_is_found_and_measured(utterance, tier, edit, code, column, value):
    row = score(edited(utterance(), tier, edit))[tier]
    assert row["verdict"] != "ok" and row["codes"].startswith(code)
    assert row[column] == pytest.approx(value)


def test_lagging_phones_are_bad_and_shown_word_by_word(utterance):
    rows = score(relabelled(utterance(), LAGGING))
    phones = rows["phone"]
    assert (phones["words_spelled"], phones["phone_match"]) == pytest.approx((2 / 4, 5 / 9))
    assert (phones["verdict"], rows["word"]["verdict"]) == ("bad", "ok")
    assert [(w["segment_id"], w["expected"], w["found"], w["edits"]) for w in rows["words"][2:]] == [
        ("word-00003", "D UW", "K N", 2),
        ("word-00004", "IH T", "D UW", 2),
    ]
    assert score(relabelled(utterance(), LAGGING), score_bad=0.1)["phone"]["verdict"] == "warn"


def test_audio_of_another_length(utterance):
    row = score(utterance(), audio_s=2.12)["word"]
    assert (row["codes"], row["extra_audio_frames"]) == ("audio_length", 30)


def test_labels_where_the_muscles_rest(utterance):
    recording = utterance()
    recording.main.samples[400:-400] /= 50
    row = score(recording)["word"]
    assert (row["verdict"], row["codes"]) == ("bad", "inactive") and row["activity_auc"] < 0.1


def test_an_unknown_word_is_named_and_costs_nothing(utterance):
    rows = score(utterance(text="WE ZZYZZX"))
    assert (rows["phone"]["score"], rows["word"]["reasons"]) == (1, "not in the corpus's lexicon: ZZYZZX")
    assert rows["words"][1]["state"] == "unknown_word"
    assert score(utterance(text="WE ZZYZZX"), lexicon=None)["word"]["verdict"] == "ok"


def test_cmudict_accepts_reduced_vowels_and_stress_marks(utterance):
    assert score(relabelled(utterance(), "SIL W IY1 K AX N D UW1 IX T SIL"), lexicon=Lexicon())["phone"]["score"] == 1


def test_phones_without_words_are_checked_against_the_transcript(utterance):
    def without_words(recording):
        return score(edited(recording, "word", lambda _: []))

    assert without_words(utterance())["phone"]["score"] == 1
    rows = without_words(relabelled(utterance(), "SIL W IY K AE N G OW IH T SIL"))
    assert [(w["word"], w["edits"], w["segment_id"]) for w in rows["words"]][1:3] == [("CAN", 0, None), ("DO", 2, None)]


def evenly(recording, origin):
    phones = []
    for word in recording.tier("word")[1:-1]:
        labels = LEXICON.pronunciations(word.label)[0]
        edges = np.linspace(word.start_sample, word.stop_sample, len(labels) + 1).astype(int).tolist()
        phones += [Segment("phone", *fields, origin=origin) for fields in zip(labels, edges, edges[1:], strict=False)]
    return edited(recording, "phone", lambda _: phones)


@pytest.mark.parametrize("origin", ["even_split", "corpus"])
def test_evenly_split_phones_are_never_trusted_or_repaired(utterance, origin):
    recording = evenly(utterance(), origin)
    row = score(recording, score_bad=0, score_warn=0)["phone"]
    assert (row["verdict"], row["evenly_split"], row["words_spelled"]) == ("bad", True, 1) and row["score"] <= 0.25
    assert repair_phones(recording, LEXICON) == []


def test_repair_relabels_and_moves_no_boundary(utterance):
    repaired = repair_phones(relabelled(utterance(), LAGGING), LEXICON)
    assert spelled(repaired) == TRUTH
    assert [s[2:5] for s in repaired] == [s[2:5] for s in utterance().tier("phone")]


def test_repair_keeps_the_pronunciation_that_was_spoken(utterance):
    spoken = TRUTH.replace("AE", "AX")
    assert spelled(repair_phones(relabelled(utterance(), spoken), LEXICON)) == spoken


def test_repair_leaves_words_that_do_not_fit_unlabelled(utterance):
    one_interval_for_we = edited(utterance(), "phone", lambda old: old[:1] + old[2:])
    assert spelled(repair_phones(one_interval_for_we, LEXICON)) == TRUTH.replace("W IY ", "")
    assert spelled(repair_phones(utterance(text="ZZYZZX DO"), LEXICON)) == "SIL D UW SIL"


def test_repair_keeps_a_true_pause_inside_a_word(utterance):
    paused = TRUTH.replace("AE", "SIL")
    assert spelled(repair_phones(relabelled(utterance(), paused), Lexicon(ENTRIES[:1] + ENTRIES[3:]))) == paused


segments = st.builds(
    lambda tier, label, start, length, rest: Segment(tier, label, start, start + length, rest),
    st.sampled_from(["word", "phone", "phone_forced", "label"]),
    st.sampled_from(["WE", "CAN", "K", "N", "a; b", "?", ""]),
    st.integers(0, 1500),
    st.integers(1, 600),
    st.booleans(),
)


@settings(max_examples=150)
@given(st.lists(segments, max_size=12), st.sampled_from([None, "", "...", "we can"]))
def test_any_segments_get_a_score_and_a_reason_for_it(found, transcript):
    stream = Stream("emg", np.random.default_rng(0).normal(size=(1000, 1)), 1000, [Channel("a")])
    recording = Recording("r", [stream], found, transcript=transcript)
    rows = score(replace(recording, segments=found + repair_phones(recording, LEXICON)), audio_s=1)
    for row in (rows[tier] for tier in rows if tier != "words"):
        assert 0 <= row["score"] <= 1 and 0 <= row["coverage"] <= 1
        assert (row["verdict"] == "bad") == (row["score"] < 0.6)
        assert row["score"] >= 0.8 or row["reasons"]
        assert row["reasons"].count("; ") == row["codes"].count(" ")
