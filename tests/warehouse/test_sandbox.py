import pytest

from myodb import MyodbError
from myodb.warehouse.integrity import verify


@pytest.fixture(autouse=True)
def _one_recording(wh, put, recording):
    put(wh, recording("r"))


def test_tables_and_views_answer_up_to_a_row_limit(wh):
    frame, cut = wh.sandboxed_sql("select label, (select count(*) from duplicates) from segments, range(5)", max_rows=3)
    assert (frame.rows(), cut) == ([("yes", 0)] * 3, True)


@pytest.mark.parametrize(
    "query",
    [
        "from read_text('{note}')",
        "from '{part}'",
        "copy (select 1) to '{part}'",
        "with c as (copy (select 1) to '{part}') select 1",
        "set enable_external_access = true",
    ],
)
def test_no_file_can_be_read_or_written(wh, tmp_path, query):
    (note := tmp_path / "note.txt").write_text("private")
    part = str(next((wh.root / "tables").iterdir())).replace("'", "''")
    with pytest.raises(MyodbError, match=r"only read"):
        wh.sandboxed_sql(query.format(note=note, part=part))
    assert verify(wh.root) == []


def test_time_is_limited(wh):
    with pytest.raises(MyodbError, match="stopped after 1 s"):
        wh.sandboxed_sql("select sum(hash(range)) from range(1000000000000)", timeout_s=1)


def test_memory_is_limited_even_for_one_huge_value(wh):
    with pytest.raises(MyodbError, match="more than 100 MB"):
        wh.sandboxed_sql("select repeat('a', 2000000000)", memory_mb=100)
