import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

from myodb.schemas.errors import MyodbError
from myodb.tasks.quality.ratings import import_ratings
from myodb.tasks.reading.sheets import parse_sheet

CLEAN = "recording_id,tier,rating\nnão-1,phone,4.5\n007,word,0\n"
COLUMNS = {name: (name,) for name in ("recording_id", "tier", "rating")}
UNTIDY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "legacy code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "title and blank rows": ("Ratings, May\n\n" + CLEAN.replace("\n", "\n,,\n")).encode(),
    "padded header": CLEAN.replace("recording_id,tier", ' "Recording ID" , TIER').encode(),
    "trailing separators": CLEAN.replace("\n", ",\n").encode(),
    "decomposed accents": CLEAN.replace("ã", "a\u0303").encode(),
}


@pytest.mark.parametrize("form", UNTIDY)
def test_untidy_files_read_like_the_clean_one(tmp_path, form):
    (tmp_path / "r.csv").write_bytes(UNTIDY[form])
    rows = [tuple(row.values()) for _, row in parse_sheet(tmp_path / "r.csv", COLUMNS, {})]
    assert rows == [("não-1", "phone", "4.5"), ("007", "word", "0")]


@settings(max_examples=100)
@given(st.integers(0, len(CLEAN)), st.binary(max_size=6), st.booleans())
def test_a_garbled_file_gives_rows_or_a_message(tmp_path, at, junk, cut):
    (tmp_path / "r.csv").write_bytes(CLEAN.encode()[:at] + junk + (b"" if cut else CLEAN.encode()[at:]))
    try:
        assert all(all(row.values()) for _, row in parse_sheet(tmp_path / "r.csv", COLUMNS, {}))
    except MyodbError as error:
        assert "r.csv" in str(error)


@pytest.fixture
def scored(store, utterance):
    """Recording `u<n>` has n wrong phones; `bare` has none at all."""

    def with_errors(count):
        recording = utterance(f"u{count}", seed=count)
        wrong = recording.tier("phone")[1 : 1 + count]
        return replace(recording, segments=[s._replace(label="OY") if s in wrong else s for s in recording.segments])

    store([*map(with_errors, range(5)), replace(utterance("bare", seed=9), segments=utterance().tier("word"))])


def test_ratings_are_stored_once_and_compared(wh, scored, myodb, flow_command, tmp_path):
    ratings = [5, 3, 4, 1, 1]
    lines = "".join(f"u{i};phone;{rating},0\n" for i, rating in enumerate(ratings))
    (tmp_path / "first-pass.csv").write_text(f"label;tier;rating\n{lines}bare;phone;0\nstranger;phone;2\n")
    for _ in range(2):
        done = flow_command("ratings", "import", tmp_path / "first-pass.csv", "--corpus", "c")
        assert done.returncode == 0 and "no recording 'stranger'" in done.stderr
    (row,) = json.loads(myodb("ratings", "compare", "--corpus", "c", "--format", "json").stdout)
    assert (row["rater"], row["ratings"], row["scored"], row["mean_rating"]) == ("first-pass", 6, 5, 2.8)
    assert row["spearman"] == pytest.approx(spearmanr(ratings, [0, -1, -2, -3, -4]).statistic)


def test_a_faulty_file_is_refused_whole(wh, scored, tmp_path):
    for body, message in {
        "u0,phone,5\nu1,phone,good": "line 3: the rating 'good' is not a number",
        "u0,phone,5\nu0,phone,4": "line 3 rates u0 a second time",
        "u0,phones,5": "Did you mean 'phone'",
        "u0,phone,4,5": "line 2 has more cells",
        'u0,phone,"4\nu1,phone,5': "not closed",
        "u0,phone": "line 2 has no rating",
        "nobody,phone,5": "no recording 'nobody'",
        "": "no rows",
    }.items():
        (tmp_path / "r.csv").write_text(f"recording_id,tier,rating\n{body}\n")
        with pytest.raises(MyodbError, match=message):
            import_ratings(wh, "c", tmp_path / "r.csv")
    assert wh.sql("FROM ratings").is_empty()
