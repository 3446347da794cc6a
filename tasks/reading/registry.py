"""The formats, in the order in which they are tried."""

from ...schemas.errors import RefusedFile, UsageError, suggest
from .format import Format
from .formats import (
    brainflow,
    datalog,
    delimited,
    delsys,
    edf,
    npy,
    openbci,
    openbci_sd,
    opensignals,
    uka,
    uka_pickle,
    wav,
    word_csv,
)
from .source_file import SourceFile

# Binary formats first, since the others look at the text; `table` last, since it takes any rows of numbers.
_MODULES = (uka, uka_pickle, npy, wav, edf, word_csv, datalog, openbci, opensignals, delsys, openbci_sd, brainflow)
FORMATS = {module.FORMAT.name: module.FORMAT for module in (*_MODULES, delimited)}

_OTHER_CONTAINERS = {
    b"PK\x03\x04": "is a zip archive, a workbook or an .npz file. Unpack it, or export it as CSV or .npy.",
    b"\xd0\xcf\x11\xe0": "is an old Office file. Export it as CSV.",
    b"MATL": "is a MATLAB file. Export it as CSV.",
    b"\x89HDF": "is an HDF5 file. Export it as CSV or EDF.",
    b"%PDF": "is a PDF document, not a recording.",
}


def format_named(name: str) -> Format:
    if name not in FORMATS:
        raise UsageError(f"Unknown format '{name}'. {suggest(name, FORMATS, most=len(FORMATS))}")
    return FORMATS[name]


def detect_format(file: SourceFile) -> Format:
    if advice := _OTHER_CONTAINERS.get(file.content[:4]):
        raise file.refusal("unknown_format", advice)
    try:
        return next(candidate for candidate in FORMATS.values() if candidate.detect(file))
    except RefusedFile as refusal:
        if refusal.code != "not_text":
            raise
        raise file.refusal(
            "unknown_format", "is neither text nor a known binary format. Remove it, or list it under `exclude`."
        ) from None
