"""Reads from the warehouse, remembered until its next commit."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import polars as pl
import streamlit as st

from ...warehouse.api import Warehouse

Function = TypeVar("Function", bound=Callable[..., Any])


@st.cache_resource(show_spinner=False)
def live_warehouse(root: str) -> Warehouse:
    return Warehouse(root)


def commit_of(wh: Warehouse) -> tuple[str, int, str | None]:
    """The number alone would repeat in a warehouse that was deleted and filled again."""
    return str(wh.root), wh.version, wh.snapshot.manifest.committed_at


def per_commit(function: Function) -> Function:
    """Remember a function of a pinned warehouse."""
    return cast(
        Function, st.cache_data(max_entries=64, show_spinner=False, hash_funcs={Warehouse: commit_of})(function)
    )


@st.cache_data(max_entries=256, show_spinner=False, hash_funcs={Warehouse: commit_of})
def sql(wh: Warehouse, query: str, *params: Any) -> pl.DataFrame:
    """`params` fill $1, $2, ..."""
    return wh.sql(query, list(params) or None)


def rows(wh: Warehouse, query: str, *params: Any) -> list[dict[str, Any]]:
    return sql(wh, query, *params).to_dicts()


def values(wh: Warehouse, query: str, *params: Any) -> list[Any]:
    """The first column, without its nulls."""
    return sql(wh, query, *params).to_series().drop_nulls().to_list()


def simulated(wh: Warehouse) -> set[str]:
    return set(values(wh, "SELECT corpus FROM corpora WHERE simulated"))
