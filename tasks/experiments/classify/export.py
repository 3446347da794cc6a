"""A run's classifier as TensorFlow Lite files."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from ....schemas.errors import UsageError
from ....warehouse.api import Warehouse
from ..run import find_run, model_folder
from .stored import load_description, load_fold, load_sample_windows


def export_tflite(wh: Warehouse, run: str, folder: Path) -> pl.DataFrame:
    """Write the first fold's model (of each set, if the run has sets) in float32 and int8, and `model.json`.

    One row for each file: its size, its latency for one window, and the share of held-out windows on which it gives
    the Keras model's answer.
    """
    with wh.pinned() as seen:
        found = find_run(seen, run)
        if found["task"] != "classify":
            raise UsageError(f"Run {found['run_id']} is a recogniser. Only classifiers export to TensorFlow Lite.")
        from ..models import tflite

        source, rows = model_folder(seen, found["run_id"]), []
        description = load_description(source)
        folder.mkdir(parents=True, exist_ok=True)
        for name, number in description.first_folds.items():
            model, (train, test) = load_fold(source, number), load_sample_windows(source, number)
            expected = model(test).numpy().argmax(1)
            stem = "model" if name is None else f"model-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:60]}"
            for content, precision in ((tflite.to_float(model), "float32"), tflite.to_int8(model, train)):
                path = folder / f"{stem}-{precision}.tflite"
                path.write_bytes(content)
                outputs, seconds = tflite.run(content, test)
                measures = len(content), seconds * 1000, float(np.mean(outputs.argmax(1) == expected))
                rows.append((path.name, precision, *measures))
    (folder / "model.json").write_text(description.model_dump_json(indent=1), encoding="utf-8")
    return pl.DataFrame(rows, ["file", "precision", "size_bytes", "latency_ms", "agreement"], orient="row")
