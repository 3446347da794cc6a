import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "faults.py"


@pytest.mark.skipif(sys.platform != "linux", reason="forks its writers and mounts a tmpfs")
def test_a_few_seeded_kills_and_a_full_disk_lose_nothing():
    done = subprocess.run([sys.executable, BENCHMARK, "--kills", "3", "--fills", "1"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "3 kills: all whole, all reruns equal" in done.stdout
