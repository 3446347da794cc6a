"""`myodb ingest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .common import WarehouseOption, say, warehouse_root
from .corpus_options import CorpusFlags, resolve_corpus, with_corpus_flags
from .inspect import show_refusals
from .performing import chosen_cluster, is_flow_run, perform, start_validator
from .progress_bars import waiting

if TYPE_CHECKING:
    from ...tasks.ingest import IngestReport, IngestRequest
    from ...warehouse.api import Warehouse

_SETTLE_S = 1.0
_MOST_WAITING_SHOWN = 10


@with_corpus_flags
def command(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A folder of raw files, or one file.")],
    corpus: Annotated[
        str | None, typer.Option(metavar="NAME", help="The corpus's name. Default: its folder's.")
    ] = None,
    warehouse: WarehouseOption = None,
    *,
    flags: CorpusFlags,
) -> None:
    """Read raw files, validate and store them, and measure their quality.

    Unchanged files are skipped. A bad file is refused, the others are stored, and the exit status is 1.

    Examples:

        myodb ingest recordings/
        myodb ingest recordings/ --rate 250 --pattern "{subject}/{mode}/{label}.csv"
    """
    start_validator("scipy.signal")
    from ...schemas.errors import MyodbError, UsageError
    from ...schemas.project import check_corpus_name, local_project
    from ...tasks import operations
    from ...tasks.ingest import IngestRequest
    from ...tasks.upkeep import report_if_current
    from ...warehouse.api import Warehouse

    found, project = resolve_corpus(path, flags, corpus), local_project()
    try:
        name = check_corpus_name(found.name)
    except ValueError as error:
        raise UsageError(f"{found.name!r} will not do: {error}. Give one with --corpus.") from None
    wh = Warehouse(warehouse_root(warehouse))
    request = IngestRequest(corpus=name, root=found.root, only=found.only, settings=found.settings)
    if name not in project.corpora:
        request = _with_last_settings(wh, request)
    report, cluster = None, chosen_cluster(project.cluster)
    if name in wh.corpora() and is_flow_run(wh.root, cluster):  # Run directly, it would list the folder twice.
        with waiting(f"Listing {name}"):
            report = report_if_current(wh, request, project.quality)
    wh.close()
    if report is None:
        request = request.model_copy(update={"settle_s": _SETTLE_S})
        report = perform(operations.ingest, wh.root, request, project.quality, cluster=cluster)
    show_report(report)
    if report.errors.height:
        raise typer.Exit(1)
    if not (report.read or report.unchanged or report.waiting):
        raise MyodbError(f"{path} holds no recordings. Check the path; `myodb inspect` shows what is passed over.")
    if report.read:
        say("Next: `myodb check` says what is wrong with the data, and `myodb explore` shows it.")


def _with_last_settings(wh: "Warehouse", request: "IngestRequest") -> "IngestRequest":
    """Repeating an ingest without its flags must not undo them."""
    from ...schemas.settings import CorpusSettings

    query = "SELECT settings FROM corpora WHERE corpus = ? AND root = ? AND settings != '{}'"
    last = wh.sql(query, [request.corpus, str(request.root)])
    if last.is_empty() or request.only or request.settings.model_dump(exclude={"path"}, exclude_defaults=True):
        return request
    say(f"Using the settings of the last ingest: {last.item()}")
    return request.model_copy(update={"settings": CorpusSettings.model_validate_json(last.item())})


def show_report(report: "IngestReport") -> None:
    for _, messages in report.issues.filter(severity="warning").group_by("code", maintain_order=True):
        more = f" (and {messages.height - 1:,} more like it)" if messages.height > 1 else ""
        say(f"warning: {messages['message'][0]}{more}")
    show_refusals(report.errors["message"].to_list(), 'List them with: myodb sql "select message from ingest_issues"')
    for path in report.waiting[:_MOST_WAITING_SHOWN]:
        say(f"left for the next run, as it is still being written: {path}")
    print(report.summary)
