"""Run by the code of release 0.1.0: writes a warehouse with every kind of model, and notes what it holds.

The folder gets `raw/` (simulated files), `warehouse/`, `tables/` (each table's rows) and `answers.json`.
"""

import io
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

import myodb
from myodb.apps.cli.main import build_app
from myodb.schemas.thresholds import QualityThresholds
from myodb.tasks.ingest import ingest_path
from myodb.tasks.jobs import run_jobs
from myodb.tasks.recipes import load_recipe
from myodb.tasks.simulation import SIMULATIONS, simulate
from myodb.tasks.splits import make_split
from myodb.tasks.training import train_run
from myodb.tasks.upkeep import checking_jobs
from myodb.warehouse.api import Warehouse

ONE_FOLD = ["evaluation.folds=1", "evaluation.protocols=strictest", "evaluation.per=[]"]
BRIEF = [*ONE_FOLD, "training={epochs: 2}"]
SPEECH = ["network={width: 24, layers: 1}", "training={epochs: 3, batch_size: 8, learning_rate: 0.01}"]
LANGUAGE = "language={model: transcripts}"
RUNS = {
    "lda": ("sim-limb", ["evaluation.folds=3"]),
    "command-best": ("sim-commands", []),
    "limb-baseline": ("sim-limb", BRIEF),
    "limb-best": ("sim-limb", [*BRIEF, "model.width=4", "training.ensemble=2"]),
    "limb-capsule": ("sim-limb", [*BRIEF, "windows.count=5", "model={name: capsule, scale: 0.1, blocks: 1}"]),
    "command-cnn": ("sim-limb", [*BRIEF, "windows={size: 750, count: 5}", "model.scale=0.03"]),
    "phoneme-lstm": ("sim-phonemes", [*BRIEF, "model.scale=0.05"]),
    "articulatory-mlp": ("sim-words", [*BRIEF, "search={}", "model.depth=1", "model.inner_folds=2"]),
    "uka-frames": ("sim-speech", ["compare=[]"]),
    "uka-hybrid": ("sim-speech", [*SPEECH, LANGUAGE]),
    "uka-ctc": ("sim-speech", [*SPEECH, LANGUAGE, "augment=[]"]),
    "uka-align": ("sim-speech", ["from_run=uka-hybrid"]),
}


def answers(wh, run, path):
    with redirect_stdout(io.StringIO()) as output:
        arguments = ["predict", run, str(path), "--format", "json", "--warehouse", str(wh.root)]
        build_app("predict")(arguments, standalone_mode=False)
    return json.loads(output.getvalue())


def main(folder):
    assert myodb.__version__ == "0.1.0"
    simulate(folder / "raw")
    wh = Warehouse(folder / "warehouse")
    for corpus, simulation in SIMULATIONS.items():
        ingest_path(wh, folder / "raw" / corpus, settings=simulation.settings)
        run_jobs(wh, checking_jobs(wh, corpus, QualityThresholds()))
    make_split(wh, "sim-limb", "people", "subject", test=0.3, dev=0.2, seed=4)
    make_split(wh, "sim-speech", "sentences", "transcript", dev=0.2)
    make_split(wh, "sim-words", "late", "time")
    noted = {}
    for recipe, (corpus, overrides) in RUNS.items():
        run = train_run(wh, corpus, load_recipe(recipe, overrides))
        query = "SELECT max(source_path) FROM recordings WHERE corpus = ? AND split IS DISTINCT FROM 'train'"
        path = folder / "raw" / corpus / wh.sql(query, [corpus]).item()
        noted[recipe] = {"run": run, "path": str(path), "overrides": overrides, "answers": answers(wh, run, path)}
    (folder / "answers.json").write_text(json.dumps(noted))
    (folder / "tables").mkdir()
    for name in wh.table_names():
        wh.sql(f"FROM {name}").write_parquet(folder / "tables" / f"{name}.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
