"""BIDS datasets of EMG, or of EEG with EMG channels: EDF or BDF files, and the sidecars that each inherits."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ....schemas.errors import RefusedFile
from ....schemas.recording import MAIN_STREAM, Recording, Segment, Stream
from ..bids import physio
from ..bids.channels import apply_channel_table, apply_sidecar
from ..bids.events import read_events
from ..bids.names import Entities, inherited, parse_name
from ..bids.sidecars import DESCRIPTION, Sidecars, is_our_export, whole_number
from ..channel_names import unique
from ..format import Folders, Format, Order
from ..source import STRAY, Source, companion_source
from ..source_file import SourceFile
from . import edf

_SIGNALS = {f"{suffix}.{extension}" for suffix in ("emg", "eeg") for extension in ("edf", "bdf")}
_SIDECARS = {"emg.json", "eeg.json", "channels.tsv", "events.tsv", "scans.tsv", "participants.tsv", "physio.json"}
_LEVELS = 4  # A signal's folder, its session's, its subject's and the dataset's.
_NOT_RAW = ("derivatives", "sourcedata", "code", "stimuli")
_OUR_FIELDS = ("session", "mode", "label", "transcript", "split", "gender")


def _is_signal(path: Path) -> bool:
    name = parse_name(path.name)
    return name.ending in _SIGNALS and name.entity("sub") is not None


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    datasets: dict[Path, _Dataset] = {}
    signals = {path: _top(path, folders) for path in files if _is_signal(path)}
    tops = {top for top in signals.values() if folders.find(top, DESCRIPTION)}
    claimed = set()
    for path, top in signals.items():
        if not any(outer / name in top.parents or outer / name == top for outer in tops for name in _NOT_RAW):
            if top not in datasets:
                datasets[top] = _Dataset(top, folders)
            source = datasets[top].source(path)
            if source.companions or top in tops:
                claimed |= {source.path, *source.companions}
                yield source
    for path in files:
        if path in claimed:
            if not _is_signal(path):
                yield companion_source(folders.root, path)
        elif _is_part_of(tops, path) or (not signals and _is_sidecar_of_a_dataset(path, folders)):
            yield Source(
                folders.root, path, context={"reason": "is not one of the dataset's raw EMG files"}, format=STRAY
            )


def _top(path: Path, folders: Folders) -> Path:
    """The dataset's folder; without a description, the file's own."""
    return next((folder for folder in path.parents[:_LEVELS] if folders.find(folder, DESCRIPTION)), path.parent)


def _is_part_of(tops: set[Path], path: Path) -> bool:
    """Other recordings that someone left in the dataset's folder are still read."""
    for top in tops.intersection(path.parents) if tops else ():
        first_step = path.parts[len(top.parts)]
        is_about_it = path.suffix in (".json", ".tsv") or path.name == "CHANGES"
        return is_about_it or first_step in _NOT_RAW or (first_step.startswith("sub-") and path.name.startswith("sub-"))
    return False


def _is_sidecar_of_a_dataset(path: Path, folders: Folders) -> bool:
    name = parse_name(path.name)
    return name.ending in _SIDECARS and bool(name.entities) and bool(folders.find(_top(path, folders), DESCRIPTION))


class _Dataset:
    def __init__(self, top: Path, folders: Folders) -> None:
        self.top = top
        self.folders = folders
        self._by_run: dict[Path, dict[Entities, list[Path]]] = {}
        description = folders.find(top, DESCRIPTION)
        try:
            self.is_ours = description is not None and is_our_export(SourceFile.alone(top, description))
        except RefusedFile:  # Nothing else is needed from it.
            self.is_ours = False

    def source(self, path: Path) -> Source:
        """In our own exports, the files that differ only in `recording` are the streams of one recording."""
        run = parse_name(path.name).without("recording").entities
        together = self._listing(path.parent).get(run, [])
        signals = sorted(filter(_is_signal, together)) if self.is_ours else [path]
        tables = [other for other in together if parse_name(other.name).ending == physio.ENDING]
        near = self._near(path, run)
        sidecars = []
        for part in (*signals, *tables):
            for ending in sorted(_SIDECARS):
                sidecars += inherited(part, ending, near)
        companions = tuple(dict.fromkeys([*signals[1:], *tables, *sidecars]))
        return Source(self.folders.root, signals[0], companions, {"made by": "myodb"} if self.is_ours else {}, "bids")

    def _near(self, path: Path, run: Entities) -> list[Path]:
        """The files beside and above it that have no entity which its run lacks."""
        found = []
        for folder in path.parents[:_LEVELS]:
            listing = self._listing(folder) if folder.is_relative_to(self.top) else {}
            found += [other for entities in listing if entities <= run for other in listing[entities]]
        return found

    def _listing(self, folder: Path) -> dict[Entities, list[Path]]:
        """The folder's files by their entities, `recording` aside."""
        if folder not in self._by_run:
            listing = self._by_run[folder] = {}
            for name in self.folders.names(folder).values():
                run = parse_name(name).without("recording").entities
                listing.setdefault(run, []).append(folder / name)
        return self._by_run[folder]


def detect(file: SourceFile) -> bool:
    return False  # Without its sidecars, it is an EDF file.


def read(file: SourceFile) -> list[Recording]:
    recording, sidecars = _read_signals(file), Sidecars(file)
    for path in file.source.companions:
        if _is_signal(path):
            recording.streams += _read_signals(file.companion(path)).streams
    _put_emg_first(recording)
    for path in file.source.companions:
        if parse_name(path.name).ending == physio.ENDING:
            recording.streams.append(physio.read_physio(file.companion(path), recording.streams))
    for stream, name in zip(recording.streams, unique(stream.name for stream in recording.streams), strict=True):
        stream.name = name
    events = read_events(sidecars, recording.streams)
    recording.segments = events or recording.segments
    _describe(sidecars, recording)
    # The events have the header of a label file, and must not be imported a second time as one.
    others = (path for path in file.source.companions if parse_name(path.name).ending != "events.tsv")
    file.source = replace(file.source, companions=tuple(others))
    return [recording]


def _read_signals(file: SourceFile) -> Recording:
    recording, sidecars = edf.read(file)[0], Sidecars(file)
    apply_channel_table(sidecars, recording.streams)
    about = sidecars.json(f"{parse_name(file.path.name).ending.partition('.')[0]}.json")
    apply_sidecar(file, about, recording.streams, sidecars.is_ours)
    return recording


def _put_emg_first(recording: Recording) -> None:
    """The types of `channels.tsv` may put the EMG in another stream than the file's own names did."""
    before = recording.main

    def order(stream: Stream) -> tuple[bool, bool, float]:
        has_emg = any(channel.kind == "emg" for channel in stream.channels)
        return not has_emg, stream.name != MAIN_STREAM, -stream.sample_rate_hz

    recording.streams.sort(key=order)
    main = recording.main
    if main is not before and before.name == MAIN_STREAM:
        before.name, main.name = f"{before.sample_rate_hz:.0f}hz", MAIN_STREAM
    ratio = main.sample_rate_hz / before.sample_rate_hz
    recording.segments = [_rescaled(segment, ratio, main.n_samples) for segment in recording.segments]


def _rescaled(segment: Segment, ratio: float, n_samples: int) -> Segment:
    start = min(round(segment.start_sample * ratio), n_samples - 1)
    stop = min(max(round(segment.stop_sample * ratio), start + 1), n_samples)
    return segment._replace(start_sample=start, stop_sample=stop)


def _describe(sidecars: Sidecars, recording: Recording) -> None:
    name = parse_name(sidecars.file.path.name)
    recording.subject, recording.session, recording.mode = map(name.entity, ("sub", "ses", "task"))
    person = sidecars.row("participants.tsv", "participant_id", f"sub-{recording.subject}")
    recording.gender = person.get("sex")
    if not sidecars.is_ours:
        return
    recording.subject = person.get("subject") if person else recording.subject
    table = sidecars.table("scans.tsv", "filename", mentioning=sidecars.file.path.name)
    if not table or not table.rows:
        return
    scan = next(iter(table.rows.values()))
    recording.recording_id = scan.get("recording_id", recording.recording_id)
    recording.repetition = whole_number(scan.get("repetition"))
    for field in _OUR_FIELDS:
        if field in table.headings:
            setattr(recording, field, scan.get(field))


FORMAT = Format("bids", read, detect, group, Order.LAYOUT, streams=True)
