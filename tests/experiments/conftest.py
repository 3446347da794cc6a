import numpy as np
import pytest

from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.tasks.ingest import store_recordings
from myodb.tasks.jobs import run_jobs
from myodb.tasks.quality import quality_jobs
from myodb.warehouse.api import Warehouse

WORDS = ("go", "no", "up")


def simulated_take(name, words, seed, offset=0.0, informative=True, **about):
    """Rest and word alternate. A word raises its own channel, if `informative`."""
    samples = np.random.default_rng(seed).standard_normal((400 * len(words), 3)) + offset
    samples += np.random.default_rng(seed + 1).standard_normal((2 * len(words), 3)).repeat(200, axis=0)
    segments = []
    for number, word in enumerate(words):
        start = 400 * number + 200
        burst = np.random.default_rng([seed, number]).standard_normal(200)
        samples[start : start + 200, WORDS.index(word)] += 2 * informative * burst
        segments += [Segment("word", "rest", start - 200, start, True), Segment("word", word, start, start + 200)]
    return Recording(name, [Stream("emg", samples, 250.0, [Channel(c, unit="mV") for c in "abc"])], segments, **about)


@pytest.fixture(scope="session")
def take():
    return simulated_take


@pytest.fixture(scope="session")
def new_warehouse(tmp_path_factory):
    """Stores corpora, given as name=recordings, and measures their quality."""

    def store(**corpora):
        wh = Warehouse(tmp_path_factory.mktemp("experiments") / "wh")
        for name, recordings in corpora.items():
            store_recordings(wh, name, recordings)
            run_jobs(wh, quality_jobs(wh, name))
        return wh

    return store
