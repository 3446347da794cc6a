import pytest

from myodb.warehouse.api import Warehouse


@pytest.fixture
def wh(tmp_path):
    return Warehouse(tmp_path / "warehouse")


@pytest.fixture
def lab(tmp_path, write_take):
    """A corpus folder with three good files."""
    for seed, name in enumerate(("a.csv", "b.csv", "day 2/c.csv")):
        write_take(tmp_path / "lab" / name, seed)
    return tmp_path / "lab"
