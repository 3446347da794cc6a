import time

import pytest


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, what, timeout_s=240):
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out waiting for {what}"
            time.sleep(0.25)
        return result

    return wait


@pytest.fixture
def in_flows(prefect_url):
    """Flows called by the test run on the shared server."""
    from prefect.settings import temporary_settings

    with temporary_settings({"api.url": prefect_url}):
        yield
