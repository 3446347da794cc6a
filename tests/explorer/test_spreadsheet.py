import csv
import io
from datetime import timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myodb.tasks.export.spreadsheet import defuse_formulas, flat


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", "\rx", "  =1", "\n=1", "＝1", "-"])
def test_a_formula_gets_an_apostrophe_in_cells_and_in_column_names(text):
    assert defuse_formulas(pl.DataFrame({text: [text]})).to_dicts() == [{f"'{text}": f"'{text}"}]


@pytest.mark.parametrize("text", ["a=b", "-2", "+1.5e3", "", "não", "$SILENCE", None])
def test_other_text_and_all_numbers_stay_as_they_are(text):
    frame = pl.DataFrame({"label": pl.Series([text], dtype=pl.String), "level": [-1.5]})
    assert defuse_formulas(frame).equals(frame)


def test_categories_are_defused_and_names_stay_distinct():
    frame = pl.DataFrame({"=a": pl.Series(["=1"], dtype=pl.Categorical), "'=a": [1]})
    assert defuse_formulas(frame).to_dicts() == [{"''=a": "'=1", "'=a": 1}]


@given(st.lists(st.text('=+-@ \t\n",a1', min_size=1, max_size=6), min_size=1))
def test_no_cell_of_the_csv_is_a_formula_and_nothing_is_lost(texts):
    written = defuse_formulas(pl.DataFrame({"text": texts})).write_csv()
    cells = [row[0] for row in csv.reader(io.StringIO(written, newline=""))][1:]
    assert [cell.removeprefix("'") for cell in cells] == texts
    assert all(cell[1:].isdigit() for cell in cells if cell.lstrip()[:1] in ("=", "+", "-", "@"))


def test_nested_values_blobs_and_durations_fit_one_cell():
    frame = pl.DataFrame(
        {"l": [["ã", None], None], "s": [{"a": 1}, None], "b": [b"\x00\xff", None], "d": [timedelta(seconds=90), None]}
    )
    assert flat(frame).rows() == [('["ã", null]', '{"a": 1}', "00ff", "PT1M30S"), (None, None, None, None)]
