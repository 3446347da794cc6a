"""`myodb predict`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .common import FormatOption, OutputFormat, WarehouseOption, open_warehouse, print_frame, say
from .corpus_options import Corpus, CorpusFlags, resolve_corpus, with_corpus_flags

if TYPE_CHECKING:
    from ...schemas.recording import Recording
    from ...warehouse.api import Warehouse


@with_corpus_flags
def command(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run's id or its start, or a recipe for its latest run.")],
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A raw file, or a folder of them.")],
    model: Annotated[
        str | None, typer.Option(metavar="SET", help="Which of a run's models to use, if it has one for each group.")
    ] = None,
    format: FormatOption = OutputFormat.table,
    warehouse: WarehouseOption = None,
    *,
    flags: CorpusFlags,
) -> None:
    """Label raw files with a stored model. Nothing is written to the warehouse.

    Files are read with the settings of the run's corpus, unless a project file or a flag says otherwise.

    Examples:

        myodb predict limb-best new/12Nmar.txt
        myodb predict command-best takes/ --model P006/F --format csv > labels.csv
    """
    from ...tasks.experiments.predict import predict
    from ...tasks.experiments.run import find_run

    with open_warehouse(warehouse) as wh:
        found = find_run(wh, run)
        corpus = _like_training(wh, found["corpus"], resolve_corpus(path, flags, found["corpus"]), flags)
        print_frame(predict(wh, found["run_id"], _recordings(corpus), model), format)


def _like_training(wh: "Warehouse", trained_on: str, asked: Corpus, flags: CorpusFlags) -> Corpus:
    """Read as the training corpus was read; within its folder, under the same recording ids too."""
    from ...schemas.settings import CorpusSettings

    stored = wh.sql("SELECT root, settings FROM corpora WHERE corpus = ? AND root IS NOT NULL", [trained_on])
    if asked.settings.path or stored.is_empty():
        return asked
    root, path = Path(stored["root"][0]), asked.only or asked.root
    settings = CorpusSettings.model_validate_json(stored["settings"][0] or "{}")
    given = {key: getattr(asked.settings, key) for key in flags}
    if path.is_relative_to(root):
        return Corpus(trained_on, root, None if path == root else path, settings.model_copy(update=given))
    if settings.rate and "rate" not in given:
        say(
            f"Files that state no rate are taken to be at {settings.rate:g} Hz, like {trained_on}. --rate changes that."
        )
    return asked._replace(settings=settings.model_copy(update={"path": None, "pattern": None, "exclude": ()} | given))


def _recordings(corpus: Corpus) -> Iterator["Recording"]:
    from ...tasks.reading import read_path

    for reading in read_path(corpus.root, corpus.settings, corpus.only):
        yield from reading.recordings
