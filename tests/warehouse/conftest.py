import numpy as np
import pytest

from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.warehouse.api import Warehouse
from myodb.warehouse.packs import stage_signals
from myodb.warehouse.rows import channel_rows, recording_row, segment_rows
from myodb.warehouse.writer import transaction


@pytest.fixture
def wh(tmp_path):
    # Quotes, wildcards and a Hive-style name: none may mean anything to DuckDB.
    return Warehouse(tmp_path / "it's [a] ware*house=é")


@pytest.fixture(scope="session")
def recording():
    def make(name, value=0, n=50):
        samples = (np.arange(2 * n).reshape(n, 2) + value).astype(np.int16)
        stream = Stream("emg", samples, 100.0, [Channel("a", "emg", "mV"), Channel("b", "angle")])
        return Recording(name, [stream], [Segment("word", "yes", 10, 20)], subject="s1")

    return make


@pytest.fixture(scope="session")
def put():
    """Commits recordings through the warehouse alone, without validation."""

    def commit(wh, *recordings, corpus="c"):
        with transaction(wh.root) as change:
            change.delete_recordings(corpus, [r.recording_id for r in recordings])
            change.insert("recordings", corpus, map(recording_row, recordings))
            change.insert("channels", corpus, channel_rows(corpus, recordings))
            tiers = ((r, tier, r.tier(tier)) for r in recordings for tier in r.tiers)
            change.insert("segments", corpus, segment_rows(corpus, tiers))
            stage_signals(change, corpus, recordings)

    return commit
