"""A warehouse of format version 1, laid out here without myodb's writer. Later versions must still open it."""

import hashlib
import json

import numpy as np
import polars as pl
import zarr

import myodb
from myodb.warehouse.integrity import verify

RECORDING = {"corpus": "old", "recording_id": "r"}
TABLES = {
    "recordings": {"label": "open", "duration_s": 0.03, "content_hash": "0"},
    "channels": {
        "stream": "emg",
        "channel": "a",
        "position": 0,
        "kind": "emg",
        "sample_rate_hz": 100.0,
        "n_samples": 3,
    },
    "streams": {"stream": "emg", "position": 0, "n_samples": 3, "samples_array": "a.zarr", "samples_offset": 1},
}


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def write_format_1(root):
    for folder in ("tables", "objects"):
        (root / folder).mkdir(parents=True)
    parts = []
    for table, row in TABLES.items():
        pl.DataFrame([RECORDING | row]).write_parquet(path := root / "tables" / f"{table}-1.parquet")
        facts = {"rows": 1, "size": path.stat().st_size, "sha256": sha256(path.read_bytes())}
        parts.append({"name": path.name, "table": table, "corpus": "old", **facts})
    zarr.create_array(array := root / "objects" / "a.zarr", data=np.array([[9, 1, 2, 3]], np.int16))
    files = sorted(path for path in array.rglob("*") if path.is_file())
    listing = "".join(f"{path.relative_to(array).as_posix()} {sha256(path.read_bytes())}\n" for path in files)
    facts = {"size": sum(path.stat().st_size for path in files), "sha256": sha256(listing.encode())}
    folder = {"name": "a.zarr", "corpus": "old", "table": "streams", "shape": [1, 4], "dtype": "int16", **facts}
    header = {"format": "myodb", "format_version": 1, "commit": 7, "committed_at": "2026-12-18T00:00:00+00:00"}
    (root / "manifest.json").write_text(json.dumps(header | {"parts": parts, "folders": [folder]}))


def test_it_opens_with_nulls_in_newer_columns_and_takes_new_commits(wh, put, recording):
    write_format_1(wh.root)
    assert verify(wh.root) == []
    assert myodb.connect(wh.root).sql("select label, gender from recordings").rows() == [("open", None)]
    put(wh, recording("new"), corpus="old")
    assert wh.signal("old", "r").values.tolist() == [[1], [2], [3]]
    put(wh, recording("r", 5), corpus="old")
    assert wh.signal("old", "r").values[0, 0] == 5
