"""Files with a row for each sample of the recording beside them: classes, or values to predict.

`labels.txt` or `targets.npy` serves every recording in its folder that is as long. `take_labels.npy` and
`take_targets.csv` serve `take`.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...schemas.recording import Recording
from .containers.beside import attach, sort_by_role
from .containers.numpy_bytes import MAGIC, load_array
from .containers.variables import Collector, Container
from .format import Folders
from .source import STRAY, Source, by_folder, companion_source
from .source_file import SourceFile, without_extensions
from .text.table import is_text, read_table

# Only the plurals: `label` and `target` may be spoken words. `take_labels.csv` holds segments; see label_files.py.
_TARGET_FILE = re.compile(
    r"(labels|targets)\.(npy|csv|tsv|txt)(\.gz)?|(?P<stem>.+)[._-](labels\.npy|targets\.(npy|csv|tsv|txt))(\.gz)?", re.I
)
_OF_SEGMENTS = re.compile(rb"\b(start|onset|begin)", re.IGNORECASE)
_KEY = "targets"


def with_target_files(sources: list[Source], folders: Folders) -> list[Source]:
    """A file of such a name with no recording beside it stays a source of its own."""
    strays = {source.path for source in sources if source.format == STRAY}
    beside: dict[tuple[str, ...], list[Path]] = {}
    for folder in by_folder(source.path for source in sources):
        paths = (folder / name for name in folders.names(folder).values() if _TARGET_FILE.fullmatch(name))
        unclaimed = (path for path in paths if path not in strays and not folders.is_excluded(path))
        beside[folder.parts] = list(filter(_could_hold_samples, unclaimed))
    if not any(beside.values()):
        return sources
    found, claimed = [], set()
    for source in sources:
        is_recording = source.format != STRAY and not _TARGET_FILE.fullmatch(source.path.name)
        own = [path for path in beside[source.path.parts[:-1]] if is_recording and _serves(path, source.path)]
        if own:
            names = "/".join(path.name for path in own)
            source = replace(source, companions=(*source.companions, *own), context=source.context | {_KEY: names})
        claimed.update(own)
        found.append(source)
    return [companion_source(folders.root, source.path) if source.path in claimed else source for source in found]


def _serves(target_file: Path, recording: Path) -> bool:
    named = _TARGET_FILE.fullmatch(target_file.name)
    stem = named["stem"] if named else None
    return stem is None or stem.lower() == without_extensions(recording.name).lower()


def _could_hold_samples(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            first_line = stream.readline(1024)
    except OSError:
        return False
    return not _OF_SEGMENTS.search(first_line.replace(b"\0", b""))


def import_targets(file: SourceFile, recording: Recording) -> None:
    for name in filter(None, file.source.context.get(_KEY, "").split("/")):
        beside = file.companion(file.path.with_name(name))
        beside.settings = file.settings.model_copy(update={"time_column": None, "label_column": None})
        container = Container(_collect(beside))
        n_samples = recording.main.n_samples
        if not any(n_samples in variable.values.shape for variable in container.variables):
            n_rows = max((variable.length for variable in container.variables), default=0)
            file.warn(
                "label_count",
                f"has {n_samples:,} samples and {name} beside it has {n_rows:,} rows, so it was not read. "
                "Does that file hold its labels or targets? Then save it with a row for each sample. If it lists "
                "recordings, give it as --metadata; if it is a recording, rename it.",
            )
            continue
        file.note("targets_assumed", f"{name} has a row for each of its samples, and is read as its labels or targets.")
        attach(beside, container, sort_by_role(beside, container.variables, n_samples), recording)


def _collect(file: SourceFile) -> Collector:
    """The columns under their headings, else under the last word of the file's name."""
    title = "labels" if file.stem.lower().endswith("labels") else "targets"
    collector = Collector(file)
    if file.content.startswith(MAGIC):
        collector.add((title,), load_array(file))
        return collector
    table = read_table(file)
    columns = [np.array([cell or "" for cell in column]) if is_text(column) else column for column in table.columns]
    if not any(table.names) and not any(map(is_text, table.columns)):
        collector.add((title,), np.column_stack(columns))
        return collector
    for number, (name, column) in enumerate(zip(table.names, columns, strict=True), 1):
        collector.add((name or (f"{title}_{number}" if columns[1:] else title),), column)
    return collector
