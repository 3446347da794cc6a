"""Excel and OpenDocument workbooks, through python-calamine.

A sheet is turned into tab-separated text and read as any text is, so a Vicon or Delsys export that was saved as a
workbook reads like its CSV. Formulas give their stored values; macros are never run.
"""

import datetime
import io
import zipfile
from typing import Any, NamedTuple

from ....schemas.errors import suggest
from ....schemas.recording import Recording
from ....schemas.wording import named
from ..channel_names import stated_kind
from ..format import Format, Order
from ..isolation import read_isolated
from ..source_file import SourceFile
from ..text.cells import is_number

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ZIP_MEMBERS = (b"xl/workbook.", b"xl/worksheets/", b"vnd.oasis.opendocument.spreadsheet")
_EXTENSIONS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FEWEST_ROWS = 10  # A sheet with fewer rows of numbers holds notes, where another has more.
_DWARFED = 20  # So does one with this many times fewer rows than another, such as a summary.


class _Sheet(NamedTuple):
    name: str
    text: bytes
    n_number_rows: int


class _SheetFile(SourceFile):
    """A workbook's file, with one sheet's text for its content."""

    def __init__(self, workbook: SourceFile, sheet: _Sheet) -> None:
        super().__init__(workbook.source, workbook.settings, workbook.reading, workbook.path)
        self._sheet = sheet

    @property
    def content(self) -> bytes:
        return self._sheet.text


def detect(file: SourceFile) -> bool:
    content = file.content
    if not content.startswith((_ZIP, _COMPOUND)):
        return False
    if file.name.lower().endswith(_EXTENSIONS):
        return True
    return content.startswith(_ZIP) and any(member in content for member in _ZIP_MEMBERS)


def read(file: SourceFile) -> list[Recording]:
    from ..registry import detect_format  # The registry imports this module.

    # Only the workbook is opened in the limited process: the threads that parse text would use up its address space.
    sheets = read_isolated(_sheets, file, "excel", ("python_calamine",))
    as_text = _SheetFile(file, _chosen(file, sheets))
    return detect_format(as_text).read(as_text)


def _sheets(file: SourceFile) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook

    if file.content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            file.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
    names = workbook.sheet_names
    if wanted := file.settings.signal:
        names = [_named_sheet(file, names, wanted)]
    return [_as_text(name, workbook.get_sheet_by_name(name), file.settings.decimal or ".") for name in names]


def _named_sheet(file: SourceFile, names: list[str], wanted: str) -> str:
    for name in sorted(names, key=lambda name: name != wanted):
        if name.casefold() == wanted.casefold():
            return name
    raise file.refusal("unknown_signal", f"has no sheet '{wanted}'. {suggest(wanted, names)}")


def _as_text(name: str, sheet: Any, decimal: str) -> _Sheet:
    rows = sheet.to_python()
    lines = [""] * (sheet.start[0] if sheet.start else 0)  # So that a message's line is the sheet's row.
    lines += ["\t".join([_cell_text(cell, decimal) for cell in row]) for row in rows]
    n_number_rows = sum(any(map(_is_number, row)) for row in rows)
    return _Sheet(name, "\n".join([*lines, ""]).encode(), n_number_rows)


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and is_number(cell.partition(",")[0].strip()))


def _cell_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    return " ".join(str(cell).split())


def _chosen(file: SourceFile, sheets: list[_Sheet]) -> _Sheet:
    most = max((sheet.n_number_rows for sheet in sheets), default=0)
    if not most:
        raise file.refusal("unknown_format", "has no sheet with numbers. Remove it, or list it under `exclude`.")
    fewest = max(min(most, _FEWEST_ROWS), most / _DWARFED)
    about_emg = [s for s in sheets if s.n_number_rows >= fewest and stated_kind(s.name) == "emg"]
    candidates = about_emg or [sheet for sheet in sheets if sheet.n_number_rows >= fewest]
    if len(candidates) > 1:
        listed = named([f"'{sheet.name}' ({sheet.n_number_rows:,} rows)" for sheet in candidates])
        raise file.refusal("signal_needed", f"has several sheets of numbers: {listed}. Name one with --signal.")
    others = [f"'{sheet.name}'" for sheet in sheets if sheet is not candidates[0] and sheet.text.strip()]
    if others:
        file.note(
            "sheet_assumed",
            f"the sheet '{candidates[0].name}' is read, and {len(others)} left out: {named(others)}. --signal chooses.",
        )
    return candidates[0]


FORMAT = Format("excel", read, detect, order=Order.SIGNATURE)
