"""`myodb predict`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import MyodbError, RefusedFile, UsageError
from ...schemas.wording import counted
from .common import FormatOption, OutputFormat, WarehouseOption, open_warehouse, print_frame, printable, say
from .corpus_options import Corpus, CorpusFlags, resolve_corpus, with_corpus_flags
from .progress_bars import waiting
from .run_options import ModelOption, RunArgument

if TYPE_CHECKING:
    from ...schemas.recording import Recording
    from ...schemas.settings import CorpusSettings
    from ...warehouse.api import Warehouse

_MOST_NAMED = 20
_LABELS = "SELECT label FROM recordings WHERE corpus = $1 UNION SELECT label FROM segments WHERE corpus = $1"


@with_corpus_flags
def command(
    run: RunArgument,
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A raw file, or a folder of them.")],
    model: ModelOption = None,
    format: FormatOption = OutputFormat.table,
    warehouse: WarehouseOption = None,
    *,
    flags: CorpusFlags,
) -> None:
    """Label raw files with a stored model, and give its accuracy if they carry labels. Nothing is stored.

    Files are read with the settings of the run's corpus, unless a project file or a flag says otherwise. A bad file
    is named and passed over, and the exit status is then 1.

    Examples:

        myodb predict limb-best new/12Nmar.txt
        myodb predict command-best takes/ --model P006/F --format csv > labels.csv
    """
    from ...tasks.experiments.predict import predict
    from ...tasks.experiments.store import open_run

    refusals: list[MyodbError] = []
    with open_warehouse(warehouse) as wh:
        stored = open_run(wh, run)
        trained_on = stored.row["corpus"]
        corpus = _like_training(wh, trained_on, resolve_corpus(path, flags, trained_on), flags)
        with waiting("Labelling"):
            predictions = predict(wh, stored.id, _recordings(corpus, refusals.append), model)
    refusals += predictions.refusals
    if predictions.table.is_empty():
        _name(refusals[1:])
        raise refusals[0] if refusals else UsageError(f"{path} holds no recordings. Check the path.")
    print_frame(predictions.table, format)
    agreement = stored.task.agreement(predictions.table)
    if agreement:
        seen = f" The model was trained on {counted(predictions.n_trained, stored.task.noun)} of these files."
        say(agreement + (seen if predictions.n_trained else ""))
    if refusals:
        _name(refusals)
        raise typer.Exit(1)


def _name(refusals: list[MyodbError]) -> None:
    for refusal in refusals[:_MOST_NAMED]:
        say(f"error: {printable(str(refusal))}")
    if len(refusals) > _MOST_NAMED:
        say(f"error: {len(refusals) - _MOST_NAMED:,} more were passed over.")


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
    of_that_folder = {"path": None, "exclude": (), "metadata": None}
    if not _gives_known_labels(wh, trained_on, settings, path):
        of_that_folder["pattern"] = None
    return asked._replace(settings=settings.model_copy(update=of_that_folder | given))


def _gives_known_labels(wh: "Warehouse", trained_on: str, settings: "CorpusSettings", path: Path) -> bool:
    """Whether the corpus's pattern suits files from elsewhere. `{label}.csv` fits any name, and most are no label."""
    from ...schemas.path_pattern import match_pattern

    if settings.pattern is None:
        return False
    known = set(wh.sql(_LABELS, [trained_on])["label"].drop_nulls())
    files = path.rglob("*") if path.is_dir() else [path]
    found = [match_pattern(settings.pattern, file.as_posix()) for file in files if file.is_file()]
    labels = [fields.get("label") for fields in found if fields]
    return bool(labels) and all(label and settings.label_map.get(label, label) in known for label in labels)


def _recordings(corpus: Corpus, on_refusal: Callable[[MyodbError], None]) -> Iterator["Recording"]:
    from ...tasks.reading import find_sources, read_source

    for source in find_sources(corpus.root, corpus.settings, corpus.only):
        try:
            yield from read_source(source, corpus.settings).recordings
        except RefusedFile as refusal:
            on_refusal(refusal)
