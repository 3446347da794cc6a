"""Rows as Parquet or CSV, and windows as NumPy's .npz."""

from pathlib import Path

import numpy as np
import polars as pl

from ...schemas.errors import MyodbError, UsageError, suggest
from ...warehouse.api import Warehouse
from .destination import new_file
from .spreadsheet import defuse_formulas, flat


def read_table(wh: Warehouse, name: str, corpus: str | None) -> pl.DataFrame:
    if name not in wh.table_names():
        raise MyodbError(f"There is no table '{name}'. {suggest(name, wh.table_names(), most=40)}")
    if corpus is None:
        return wh.sql(f'FROM "{name}"')
    wh.require_corpus(corpus)
    columns = wh.sql(f'FROM "{name}" LIMIT 0').columns
    if "corpus" in columns:
        return wh.sql(f'FROM "{name}" WHERE corpus = ?', [corpus])
    if "run_id" in columns:
        return wh.sql(f'FROM "{name}" WHERE run_id IN (SELECT run_id FROM runs WHERE corpus = ?)', [corpus])
    raise UsageError(f"The table '{name}' is not divided by corpus. Leave out --corpus.")


def write_frame(frame: pl.DataFrame, path: Path, overwrite: bool = False) -> None:
    """The format follows the extension. In CSV, text that a spreadsheet would run as a formula gets a leading '."""
    suffix = path.suffix.lower()
    if suffix not in (".parquet", ".csv"):
        raise UsageError(f"{path}: the name must end in .parquet or .csv.")
    with new_file(path, overwrite) as draft, draft.open("wb") as file:
        if suffix == ".csv":
            defuse_formulas(flat(frame)).write_csv(file)
        else:
            frame.write_parquet(file)


def write_windows(wh: Warehouse, corpus: str, name: str, path: Path, overwrite: bool = False) -> tuple[int, ...]:
    """`X` (window, ...), `y`, `columns` and one array for each index column; none needs pickle. Gives X's shape."""
    from ..signal.features import load_features

    if path.suffix.lower() != ".npz":
        raise UsageError(f"{path}: the name must end in .npz.")
    features = load_features(wh, corpus, name)
    arrays = {
        series.name: np.array(series.fill_null("").to_list(), str) if series.dtype == pl.String else series.to_numpy()
        for series in features.index.rename({"label": "y"})
        if series.dtype == pl.String or not series.has_nulls()
    }
    arrays |= {"X": features.values, "columns": np.array(features.columns, str)}
    with new_file(path, overwrite) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    return tuple(features.values.shape)
