"""What a release offered is still offered."""

import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RECORDS = sorted(HERE.glob("surface-*.txt"))


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(HERE / "surface.py")["surface"]()


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return set(request.param.read_text(encoding="utf-8").splitlines())


def test_nothing_has_gone_missing(released, today):
    promises = {line for line in released if not line.startswith("requires ")}
    assert sorted(promises - today) == []


def test_nothing_released_has_gained_a_required_argument(released, today):
    requirements = [line.removeprefix("requires ") for line in today - released if line.startswith("requires ")]
    assert sorted(line for line in requirements if line.partition(":")[0] in released) == []
