"""Rows in which commas mark both the decimals and the columns, as `printf` writes them in many countries."""

import re
from dataclasses import replace

from ..source_file import SourceFile
from .section import Section

_PAIR = re.compile(rb"(-?\d+),(\d+)(?=,|$)", re.MULTILINE)
_PAIRED_ROW = re.compile(rb"-?\d+,\d+(?:,-?\d+,\d+)+,?")
_PADDED = re.compile(rb",0\d")
_HEAD_BYTES = 1 << 14


def with_decimal_points(text: bytes) -> bytes:
    """`1,50,-2,25` gives `1.50,-2.25`."""
    return _PAIR.sub(rb"\1.\2", text)


def shows_paired_decimals(lines: list[bytes]) -> bool:
    """Every second cell has no sign and the same number of digits, and only such cells are padded with zeros."""
    if not _PADDED.search(b"\n".join(lines)):  # The quick way out for nearly every file.
        return False
    pairs = [pair for line in _paired_rows(lines) for pair in _PAIR.findall(line)]
    if len({len(fraction) for _, fraction in pairs}) != 1 or any(_is_padded(whole.lstrip(b"-")) for whole, _ in pairs):
        return False
    return any(_is_padded(fraction) for _, fraction in pairs)


def with_pairs_joined(file: SourceFile, section: Section) -> Section:
    head = section.text[:_HEAD_BYTES]
    if file.settings.decimal == "." or b"." in head[len(head) // 2 :]:
        return section
    lines = head.split(b"\n")[:-1]
    if not shows_paired_decimals(lines):
        return section
    if file.settings.decimal is None:
        file.warn(
            "decimal_commas",
            f"its commas are read as both decimal commas and separators: '{_paired_rows(lines)[0][:30].decode()}...'. "
            'If every comma parts two columns, set `decimal: "."`.',
        )
    return replace(section, text=with_decimal_points(section.text))


def _paired_rows(lines: list[bytes]) -> list[bytes]:
    """The rows that are pairs of digits, or none unless nearly all are."""
    rows = [line for line in lines if line[:1].isdigit() or line[:1] == b"-"]
    if not rows or not _PAIRED_ROW.fullmatch(rows[len(rows) // 2]):
        return []
    paired = [row for row in rows if _PAIRED_ROW.fullmatch(row)]
    return paired if len(paired) >= 0.9 * len(rows) else []


def _is_padded(digits: bytes) -> bool:
    return len(digits) > 1 and digits.startswith(b"0")
