"""`myodb fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from .common import say


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The corpus. Without it, list them.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Where to put it. Default: ./NAME.")
    ] = None,
    project: Annotated[Path, typer.Option(metavar="FILE", help="The project file to add it to.")] = Path("myodb.yaml"),
) -> None:
    """Download a public corpus, check it, and add it to the project file.

    Example:

        myodb fetch lower-limb
        myodb run
    """
    from ...tasks.ingest.fetch.catalogue import CATALOGUE, find_public

    if name is None:
        for corpus in CATALOGUE:
            print(f"{corpus.name:<17}{corpus.about}")
        return
    corpus, folder = find_public(name), output or Path(name)

    from ...tasks.ingest.fetch.download import download
    from ...tasks.reading.project_entry import add_corpus
    from .progress_bars import progress_bars

    with progress_bars() as progress:
        count = download(corpus, folder, progress)
    terms = [f"Credit: {corpus.credit}", f"Licence: {corpus.licence}", f"Source: GitHub, {corpus.repository}"]
    add_corpus(project, name, corpus.settings.model_copy(update={"path": folder.resolve()}), terms)
    print("\n".join([f"{name}: {count} files in {folder}, checksums verified.", *terms]))
    say(f"It is listed in {project}. Next: myodb run{'' if project == Path('myodb.yaml') else f' {project}'}")
