"""`myodb recipes` and `myodb predict`, in this process so that TensorFlow loads once."""

import io

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from myodb.apps.cli.main import build_app
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.experiments.recipes import builtin_recipes, load_recipe
from myodb.tasks.experiments.run import train_run
from myodb.tasks.ingest import ingest_path
from myodb.warehouse.api import Warehouse


def myodb(*arguments):
    return CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)), catch_exceptions=False).stdout


def write_take(path, seed, labelled=True):
    """Simulated: `left` and `right` alternate each second, and each raises its own channel."""
    is_right = np.arange(1000) // 100 % 2
    a, b = np.random.default_rng(seed).standard_normal((2, 1000)) * [1 + 3 * is_right, 4 - 3 * is_right]
    table = pl.DataFrame({"a": a, "b": b, "label": np.array(["left", "right"])[is_right]})
    path.parent.mkdir(parents=True, exist_ok=True)
    (table if labelled else table.drop("label")).write_csv(path)


def test_recipes_lists_and_prints():
    assert [line.split()[0] for line in myodb("recipes").splitlines()] == list(builtin_recipes())
    assert myodb("recipes", "lda") == builtin_recipes()["lda"].read_text()


def test_predict_reads_raw_files_as_the_corpus_was_read(tmp_path):
    for seed, subject in enumerate("pq"):
        write_take(tmp_path / "hands" / subject / "take.csv", seed)
    wh = Warehouse(tmp_path / "wh")
    ingest_path(wh, tmp_path / "hands", settings=CorpusSettings(rate=100, pattern="{subject}/*.csv"))
    run = train_run(wh, "hands", load_recipe("lda", ["select.drop_bad_channels=false", "windows={size: 50}"]))

    def predict(path):
        return pl.read_csv(io.StringIO(myodb("predict", run, path, "--format", "csv", "--warehouse", wh.root)))

    found = predict(tmp_path / "hands" / "q" / "take.csv")
    stored = wh.sql("FROM predictions WHERE recording_id = 'q/take' ORDER BY start_sample")
    assert found.drop("confidence").rows() == stored.select(found.columns).drop("confidence").rows()
    assert found["confidence"].to_list() == pytest.approx(stored["confidence"].to_list(), abs=1e-5)
    write_take(tmp_path / "new.csv", 9, labelled=False)
    assert predict(tmp_path / "new.csv")["predicted"].to_list() == ["left", "left", "right", "right"] * 5
