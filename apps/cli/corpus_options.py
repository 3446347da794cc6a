"""The flags that say how raw files are read, shared by every command that reads them."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

if TYPE_CHECKING:
    from ...schemas.settings import CorpusSettings

# The flags that were given, by their key in CorpusSettings.
CorpusFlags = dict[str, Any]

_FLAGS: dict[str, tuple[str, type, str, str]] = {
    "format": ("--format", str, "NAME", "Read every file as this format. Default: detected from its content."),
    "rate": ("--rate", float, "HZ", "The sample rate of files that do not state one."),
    "pattern": ("--pattern", str, "PATTERN", "Metadata from paths, such as `{subject}/{mode}/{label}.csv`."),
    "metadata": ("--metadata", str, "FILE", "A table of the recordings, with their label, subject, session and so on."),
    "signal": ("--signal", str, "NAME", "The variable, dataset, stream or sheet that holds the EMG."),
    "dtype": ("--dtype", str, "TYPE", "The type of the samples in files with no header, such as int16."),
    "channels": ("--channels", str, "A,B,...|N", "Names for the channels, in order, or how many there are."),
    "drop": ("--drop", str, "A,B,...", "Channels to leave out."),
    "label_column": ("--label-column", str, "COLUMN", "A table's per-sample labels: a name, a number from 1, or none."),
    "skip_rows": ("--skip-rows", int, "N", "Samples to leave out at the start of each recording."),
    "mains_hz": ("--mains", float, "HZ", "The mains frequency, 50 or 60. Default: detected."),
    "signal_kind": ("--signal-kind", str, "KIND", "raw, rectified or envelope. Default: told from the samples."),
    "board": ("--board", str, "NAME", "The board that wrote a BrainFlow file, where its columns do not tell."),
}
_LISTS = ("channels", "drop")


class Corpus(NamedTuple):
    """`only` is the file or subfolder of `root` that was asked for, or None for all of it."""

    name: str
    root: Path
    only: Path | None
    settings: "CorpusSettings"


def with_corpus_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the shared flags, and passes them to its parameter `flags`."""
    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "flags"]
    taken = {parameter.name for parameter in own}
    shared = {key: _parameter(key) for key in _FLAGS if key not in taken}

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {key: arguments.pop(key, None) for key in shared}
        if (given.get("channels") or "").strip().isdecimal():
            given["n_channels"] = given.pop("channels")
        command(**arguments, flags={key: value for key, value in given.items() if value is not None})

    parameters = [*own, *shared.values()]
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameter(key: str) -> inspect.Parameter:
    flag, kind, metavar, about = _FLAGS[key]
    option = typer.Option(flag, metavar=metavar, help=about, rich_help_panel="Reading the files")
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def resolve_corpus(path: Path, flags: CorpusFlags, name: str | None = None) -> Corpus:
    """The corpus that `path` is or lies in: its entry in a project file if it has one, overridden by the flags."""
    from ...schemas.errors import UsageError
    from ...schemas.settings import CorpusSettings

    path = path.expanduser()
    if not path.exists():
        raise UsageError(f"{path} does not exist. Check the path.")
    # A linked file keeps its own name and neighbours.
    path = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    entry_name, settings = _project_entry(path, name) or (None, CorpusSettings())
    root = settings.path or path
    if not root.is_dir():
        root = root.parent
    only = None if path == root else path
    return Corpus(name or entry_name or root.name, root, only, settings.model_copy(update=_checked(flags)))


def _checked(flags: CorpusFlags) -> dict[str, Any]:
    from pydantic import ValidationError

    from ...schemas.errors import UsageError
    from ...schemas.settings import CorpusSettings

    checked: dict[str, Any] = {}
    for key, value in flags.items():
        try:
            checked[key] = getattr(CorpusSettings.model_validate({key: _parsed(key, value)}), key)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            flag = _FLAGS["channels" if key == "n_channels" else key][0]
            raise UsageError(f"{flag} {value}: {cause}{'' if cause[-1] in '.?' else '.'}") from None
    return checked


def _parsed(key: str, value: Any) -> Any:
    if key == "metadata":
        return Path(value).expanduser().resolve()
    return [item.strip() for item in value.split(",")] if key in _LISTS else value


def _project_entry(path: Path, name: str | None) -> "tuple[str, CorpusSettings] | None":
    """From the project file of the current folder, else the nearest at or above the path. The closest entry wins."""
    from ...schemas.project import PROJECT_FILE, load_project

    for folder in dict.fromkeys((Path.cwd(), path, *path.parents)):
        if not (folder / PROJECT_FILE).is_file():
            continue
        entries = [
            (entry, settings)
            for entry, settings in load_project(folder / PROJECT_FILE).corpora.items()
            if settings.path and path.is_relative_to(settings.path)
        ]
        if entries:
            return max(entries, key=lambda item: (item[0] == name, len(str(item[1].path))))
    return None
