import numpy as np
import pytest
from typer.testing import CliRunner

from myodb.apps.cli.main import build_app
from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.tasks.experiments.holdout.corpus_job import corpus_splits_job
from myodb.tasks.ingest import store_recordings
from myodb.tasks.jobs import run_jobs
from myodb.tasks.quality import quality_jobs
from myodb.warehouse.api import Warehouse

RATE = 1000
PHONES = {"WE": "W IY", "CAN": "K AE N", "DO": "D UW", "IT": "IH T", "ZZYZZX": "Z IH K S"}


def make_recording(name="r", samples=None, segments=(), rate=RATE, timestamps=None, counter=None, **metadata):
    channels = [Channel(f"c{i}") for i in range(samples.shape[1])]
    stream = Stream("emg", samples, rate, channels, timestamps=timestamps, counter=counter)
    return Recording(name, [stream], list(segments), **metadata)


def make_utterance(name="u", text="WE CAN DO IT", seed=0, **metadata):
    """Simulated speech between two rests: louder in its words, with true and unequal phones."""
    rng = np.random.default_rng(seed)
    segments, at = [Segment("word", "$", 0, 400, True), Segment("phone", "SIL", 0, 400, True)], 400
    for word in text.split():
        start = at
        for index, phone in enumerate(PHONES[word].split()):
            segments.append(Segment("phone", phone, at, at := at + 80 + 50 * index))
        segments.append(Segment("word", word, start, at))
    segments += [Segment("word", "$", at, at + 400, True), Segment("phone", "SIL", at, at + 400, True)]
    samples = rng.normal(size=(at + 400, 2))
    samples[400:at] *= 5
    return make_recording(name, samples, segments, **{"transcript": text} | metadata)


@pytest.fixture
def recording():
    return make_recording


@pytest.fixture
def utterance():
    return make_utterance


@pytest.fixture
def wh(tmp_path, monkeypatch):
    """Without the Great Expectations gate, which costs more than these tests; the real corpora pass through it."""
    for module in ("jobs", "experiments.holdout.stored_splits", "quality.ratings"):
        monkeypatch.setattr(f"myodb.tasks.{module}.require_valid", lambda change: None)
    return Warehouse(tmp_path / "wh")


@pytest.fixture
def store(wh):
    def store_and_measure(recordings, corpus="c", thresholds=None):
        store_recordings(wh, corpus, recordings)
        run_jobs(wh, quality_jobs(wh, corpus, thresholds))
        run_jobs(wh, [corpus_splits_job(wh, corpus)])

    return store_and_measure


@pytest.fixture
def flow_command(wh, cli):
    """Runs a command that writes to `wh`, in its own process."""
    return lambda *words: cli(*words, "--warehouse", wh.root)


@pytest.fixture
def myodb(wh):
    """Runs a command on `wh`. A MyodbError, which `main` would print, is raised."""

    def run(*words):
        arguments = [*map(str, words), "--warehouse", str(wh.root)]
        return CliRunner().invoke(build_app(words[0]), arguments, catch_exceptions=False)

    return run
