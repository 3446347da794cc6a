import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, max_examples=30, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def corpora():
    """The folder of real corpora."""
    folder = Path(os.environ.get("MYODB_CORPORA", ROOT.parent / "shared" / "corpora"))
    if not folder.is_dir():
        if os.environ.get("MYODB_REQUIRE_CORPORA"):
            pytest.fail(f"the real corpora are required here, but {folder} does not exist")
        pytest.skip(f"no real corpora at {folder}; set MYODB_CORPORA to their folder")
    return folder
