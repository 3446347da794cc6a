"""`myodb remove`."""

import sys
from typing import Annotated

import typer

from ...schemas.errors import UsageError
from .common import CorpusOption, WarehouseOption, open_warehouse, say
from .performing import perform


def command(
    corpus: CorpusOption,
    recording: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this. May be repeated.")] = None,
    run: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this run. May be repeated.")] = None,
    features: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this feature table.")] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Delete a corpus, or part of one, with all that was derived from it. Raw files are never touched.

    Removing a recording also removes the corpus's runs and tensor feature tables, which hold traces of it.

    Examples:

        myodb remove --corpus pilot
        myodb remove --corpus lab --recording S03/rest --yes
    """
    from ...tasks import operations
    from ...warehouse.manifest import FEATURE_PREFIX
    from ...warehouse.removal import Removal, with_dependents

    tables = tuple(name.removeprefix(FEATURE_PREFIX).replace("-", "_").lower() for name in features or ())
    with open_warehouse(warehouse) as wh:
        removal = with_dependents(wh, Removal(corpus, tuple(recording or ()), tuple(run or ()), tables))
    counts = {"recording": removal.recordings, "run": removal.runs, "feature table": removal.feature_tables}
    parts = [f"{len(names)} {what}{'s' * (len(names) > 1)}" for what, names in counts.items() if names]
    what = f"{' and '.join(parts)} of '{corpus}'" if parts else f"the corpus '{corpus}', with its features and runs"
    if not yes:
        if not sys.stdin.isatty():
            raise UsageError(f"This would remove {what}. Add --yes to confirm.")
        typer.confirm(f"Remove {what}?", abort=True, err=True)
    perform(operations.remove, wh.root, removal)
    print(f"Removed {what}.")
    if removal.recordings or removal.is_whole:
        say("The next ingest of their folder reads the raw files again, unless you delete or exclude them.")
