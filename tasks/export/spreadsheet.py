"""Frames made fit for CSV: every value in one cell, and no text that a spreadsheet would run."""

import json

import polars as pl

# Spreadsheets skip leading blanks, and some take the full-width forms of these signs too.
_FORMULA = r"^(?:[\t\r]|\s*[=+\-@＝＋－＠])"
_PLAIN_NUMBER = r"^[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"


def flat(frame: pl.DataFrame) -> pl.DataFrame:
    """What CSV cannot hold, as text: lists and structs as JSON, blobs in hexadecimal, durations in ISO 8601."""
    return pl.DataFrame([_flat(column) for column in frame])


def _flat(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested():
        texts = [v if v is None else json.dumps(v, ensure_ascii=False, default=_plain) for v in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    if column.dtype == pl.Binary:
        return column.bin.encode("hex")
    return column.dt.to_string("iso") if column.dtype == pl.Duration else column


def _plain(value: object) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)


def defuse_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before each text, and each column name, that a spreadsheet would run as a formula."""
    texts = [name for name, dtype in frame.schema.items() if dtype in (pl.String, pl.Categorical, pl.Enum)]
    defused = frame.clone()
    for name in texts:
        defused.replace_column(frame.get_column_index(name), _defuse(frame[name].cast(pl.String)))
    names: list[str] = []
    for old, new in zip(frame.columns, _defuse(pl.Series(frame.columns, dtype=pl.String)), strict=True):
        while new != old and (new in frame.columns or new in names):
            new = f"'{new}"
        names.append(new)
    defused.columns = names
    return defused


def _defuse(texts: pl.Series) -> pl.Series:
    is_formula = texts.str.contains(_FORMULA) & ~texts.str.contains(_PLAIN_NUMBER)
    return ("'" + texts).zip_with(is_formula.fill_null(False), texts).alias(texts.name)
