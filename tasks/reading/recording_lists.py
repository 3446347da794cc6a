"""A list of recordings: a table with a row for each file, and any of its label, subject, session and so on.

A row's values go into its source's `context`, so a file is read again exactly when its row changes.
"""

import logging
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from ...schemas.errors import MyodbError
from ...schemas.recording import Recording
from ...schemas.settings import CorpusSettings
from ...schemas.wording import counted
from .format import Folders
from .formats.delimited_columns import label_text
from .sheets import NoHeader, parse_sheet
from .source import STRAY, Source, by_folder, companion_source, split_named
from .source_file import SourceFile, without_extensions

log = logging.getLogger(__name__)

# In order of preference. emg2qwerty's list names its files by their `session`.
_FILE_HEADINGS = (
    *("path", "file_path", "filepath", "file", "filename", "file_name", "source_path", "recording_id", "recording"),
    *("record", "id", "utterance", "name", "session"),
)
_FIELD_HEADINGS = {
    "label": ("label", "class", "cls", "gesture", "movement", "word", "command", "activity"),
    "subject": ("subject", "subject_id", "participant", "participant_id", "speaker", "speaker_id", "user", "person"),
    "session": ("session", "session_id", "day"),
    "mode": ("mode", "condition"),
    "split": ("split", "subset"),
    "repetition": ("repetition", "rep", "take", "trial"),
    "transcript": ("transcript", "text", "sentence"),
    "gender": ("gender", "sex"),
}
_TIME_HEADINGS = ("onset", "start", "start_s", "start_ms", "start_time", "start_sample", "begin")
_USUAL_NAMES = [f"{stem}.{kind}" for stem in ("metadata", "labels", "recordings") for kind in ("csv", "tsv")]
_NO_VALUE = ("n/a", "NA", "#N/A")
_WHOLE_NUMBER = re.compile(r"(\d{1,9})([.,]0*)?")
_LISTED, _UNLISTED = "listed ", "not listed in"


@dataclass(frozen=True)
class _Row:
    line: int
    file: str
    fields: dict[str, str]


def with_lists(sources: list[Source], folders: Folders, settings: CorpusSettings, whole: bool) -> list[Source]:
    """The sources with their rows: from `metadata`, else from a list of a usual name above them that names them.

    whole: these are all of the corpus's files, so a row that names none of them is worth a warning.
    """
    lists = [settings.metadata.absolute()] if settings.metadata else _usual_lists(sources, folders)
    if not lists:
        return sources
    by_path = {source.path: source for source in sources}
    for path in lists:
        rows = _read_rows(path, settings.encoding, asked_for=bool(settings.metadata))
        within = folders.root if settings.metadata else path.parent
        covered = [
            s for s in by_path.values() if s.format != STRAY and s.path != path and s.path.is_relative_to(within)
        ]
        found = _match(path, rows, covered)
        if not found and not settings.metadata:
            continue
        for source in covered:
            row = found.get(source.path)
            facts = {_LISTED + name: value for name, value in row.fields.items()} if row else {_UNLISTED: path.name}
            by_path[source.path] = replace(source, context=source.context | facts)
        if whole and found:
            _warn_of_rows_without_a_file(path, rows, found)
        if path in by_path:
            by_path[path] = companion_source(folders.root, path)
    return list(by_path.values())


def is_listed(source: Source) -> bool:
    return _UNLISTED not in source.context


def apply_listed_fields(file: SourceFile, recording: Recording) -> None:
    context = file.source.context
    listed = {key.removeprefix(_LISTED): value for key, value in context.items() if key.startswith(_LISTED)}
    if _UNLISTED in context and not listed:
        file.warn("not_listed", f"has no row in {context[_UNLISTED]}, so it lacks those fields.")
    for name, value in listed.items():
        setattr(recording, name, int(value) if name == "repetition" else value)


def _usual_lists(sources: list[Source], folders: Folders) -> list[Path]:
    """Outer folders first, so that a nearer list has the last word."""
    homes = by_folder(source.path for source in sources)
    above = {folder for home in homes for folder in (home, *home.parents) if folder.is_relative_to(folders.root)}
    paths = [folders.find_unless_excluded(folder, name) for folder in sorted(above) for name in _USUAL_NAMES]
    return [path for path in paths if path and path.suffix != ".gz" and path.is_file()]


def _read_rows(path: Path, encoding: str | None, asked_for: bool) -> list[_Row]:
    """No rows for a table that was not asked for and is no list."""
    rows = []
    try:
        for line, cells in parse_sheet(
            path, {"file": _FILE_HEADINGS}, _FIELD_HEADINGS | {"time": _TIME_HEADINGS}, encoding
        ):
            fields = {name: cells[name] for name in _FIELD_HEADINGS if name in cells}
            is_of_segments = "time" in cells and fields.keys() == {"label"}
            if not fields or (is_of_segments and not asked_for):
                raise NoHeader(f"{path} has none of the columns {', '.join(_FIELD_HEADINGS)}. Add or rename one.")
            texts = {name: label_text(cell) for name, cell in fields.items() if cell not in _NO_VALUE}
            filled = {name: text for name, text in texts.items() if text}
            rows.append(_Row(line, label_text(cells["file"]) or cells["file"], filled))
    except NoHeader:
        if asked_for:
            raise
    return rows


def _checked(path: Path, row: _Row) -> _Row:
    fields = dict(row.fields)
    if "repetition" in fields:
        number = _WHOLE_NUMBER.fullmatch(fields["repetition"])
        if not number:
            raise MyodbError(
                f"{path}, line {row.line}: the repetition '{fields['repetition'][:40]}' is no whole number. Correct it."
            )
        fields["repetition"] = number[1]
    if "split" in fields:
        fields["split"] = split_named(fields["split"]) or fields["split"]
    return replace(row, fields=fields)


def _match(path: Path, rows: list[_Row], sources: list[Source]) -> dict[Path, _Row]:
    """A row names the end of a path, with or without the extension. The row that names the most of it wins."""
    by_name: dict[str, list[_Row]] = {}
    for row in rows:
        by_name.setdefault(_plain(row.file), []).append(row)
    found = {}
    for source in sources:
        name = next((name for name in _endings(source) if name in by_name), None)
        if name is None:
            continue
        first, *others = by_name[name]
        for other in others:
            if other.fields != first.fields:
                raise MyodbError(
                    f"{path}: lines {first.line} and {other.line} both name {first.file}, and differ. "
                    "Remove one, or write each file's folder before its name."
                )
        found[source.path] = _checked(path, first)
    return found


def _plain(name: str) -> str:
    steps = unicodedata.normalize("NFC", name).casefold().replace("\\", "/").split("/")
    return "/".join(step for step in steps if step not in ("", ".", ".."))


def _endings(source: Source) -> list[str]:
    """Longest first."""
    steps = _plain(source.path.as_posix()).split("/")
    tails = ["/".join(steps[start:]) for start in range(len(steps))]
    return [name for tail in tails for name in (tail, tail.removesuffix(".gz"), without_extensions(tail))]


def _warn_of_rows_without_a_file(path: Path, rows: list[_Row], found: dict[Path, _Row]) -> None:
    used = {_plain(row.file) for row in found.values()}
    if unused := [row for row in rows if _plain(row.file) not in used]:
        first = unused[0]
        log.warning(
            "%s: no file fits %s, first '%s' in line %d.", path, counted(len(unused), "row"), first.file, first.line
        )
