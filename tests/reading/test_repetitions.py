import polars as pl
import pytest

from myodb.schemas.path_pattern import match_pattern
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.ingest import ingest_path
from myodb.warehouse.api import Warehouse


def stored(tmp_path, name, columns, **settings):
    """The segments of a file whose `columns` each give one value for every 20 samples."""
    table = pl.DataFrame({key: [value for value in values for _ in range(20)] for key, values in columns.items()})
    (tmp_path / "raw").mkdir()
    table.with_columns(emg=(pl.int_range(pl.len()) * 1.7).sin()).write_csv(tmp_path / "raw" / name)
    wh = Warehouse(tmp_path / "wh")
    assert ingest_path(wh, tmp_path / "raw", settings=CorpusSettings(rate=100, **settings)).errors.is_empty()
    assert wh.sql("SELECT channel FROM channels")["channel"].to_list() == ["emg"]
    return wh.sql("SELECT label, repetition, start_sample FROM segments ORDER BY start_sample").rows()


def test_without_a_stated_number_each_label_is_counted(tmp_path):
    found = stored(tmp_path, "a.csv", {"label": ["up", "down", "up", "rest", "up"]})
    assert found == [("up", 1, 0), ("down", 1, 20), ("up", 2, 40), ("rest", 1, 60), ("up", 3, 80)]


def test_a_pattern_numbers_the_whole_recording(tmp_path):
    found = stored(tmp_path, "R_0_take.csv", {"label": ["up", "down", "up"]}, pattern="R_{repetition}_*")
    assert found == [("up", 0, 0), ("down", 0, 20), ("up", 0, 40)]


def test_a_column_parts_a_label_that_lasts_through_two_repetitions(tmp_path):
    found = stored(tmp_path, "a.csv", {"label": ["up", "up", "down"], "Repetition": [4, 5, 5]}, skip_rows=5)
    assert found == [("up", 4, 0), ("up", 5, 15), ("down", 5, 35)]


def test_a_column_parts_a_label_from_the_path(tmp_path):
    found = stored(tmp_path, "fist.csv", {"rep": [1, 2]}, pattern="{label}.csv")
    assert found == [("fist", 1, 0), ("fist", 2, 20)]


@pytest.mark.parametrize(
    ("path", "fields"),
    [("fist12.csv", {"label": "fist", "repetition": "12"}), ("fist.csv", None)],
)
def test_a_repetition_in_a_path_is_a_whole_number(path, fields):
    assert match_pattern("{label}{repetition}.csv", path) == fields
