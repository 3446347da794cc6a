"""Reads a large table in blocks, to the very columns and issues that `read_table` gives.

Where a choice depends on all rows, the first guess is tried and the pass starts again if a block disproves it. What
blocks cannot settle raises `NeedsWholeFile`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ....schemas.long_array import discard_spilled, spill
from ..source_file import NeedsWholeFile, SourceFile
from .layout import Layout
from .long_text import LongText
from .paired_decimals import with_pairs_joined
from .rows import LOOK_BACK_BYTES, Rows, RowTidier, end_of_rows, report_repeated_header, rows_as_they_are
from .section import Section
from .table import Table, as_column, parse_cells, parse_numbers, report_unreadable, table_of, text_positions
from .table_start import find_layout
from .transposed import turned_upright

if TYPE_CHECKING:
    import polars as pl


class _Irregular(Exception):
    """A block needs tidying, and so all do."""


def read_long_table(file: SourceFile, scratch: Path, keep_text: Callable[[int, str], bool]) -> Table:
    text = LongText(file)
    layout = _layout(file, text.head)
    stop = _end_of_rows(file, text, layout)
    textual = text_positions(layout, max(layout.width, len(layout.names)), keep_text)
    is_regular = True
    while True:
        attempt = _Pass(file, layout, textual, None if is_regular else RowTidier(layout, ragged=False))
        try:
            columns = spill(scratch, attempt.pieces(text, stop))
        except _Irregular:
            is_regular = False
            continue
        if not attempt.turned_out_text():
            attempt.report()
            return table_of(columns, layout)
        discard_spilled(columns)
        textual = textual | attempt.turned_out_text()


def _layout(file: SourceFile, head: bytes) -> Layout:
    stand_in, section = file.holding(head), Section(head)
    if stand_in.text != head or turned_upright(stand_in):
        raise NeedsWholeFile("has a row for each channel")
    if with_pairs_joined(stand_in, section) is not section:
        raise NeedsWholeFile("has commas both in its numbers and between them")
    return find_layout(file, section)


def _end_of_rows(file: SourceFile, text: LongText, layout: Layout) -> int:
    """The byte after the last whole row."""
    skipped = text.size - len(text.tail.text)
    offset = layout.offset - skipped
    if offset < 0:  # Whole lines only, and enough of them above the last rows to judge those.
        offset = text.tail.text.find(b"\n") + 1
        last_lines = text.tail.text[offset + LOOK_BACK_BYTES :].split(b"\n")[1:]
        if sum(any(map(str.isdigit, line.decode())) for line in last_lines[-100:]) < 10:
            raise NeedsWholeFile("ends in very long or empty lines")
    return skipped + end_of_rows(file, text.tail, replace(layout, offset=offset), ragged=False) + 1


class _Pass:
    """One reading of all rows. It keeps what there is to report until the last block has been seen."""

    def __init__(self, file: SourceFile, layout: Layout, textual: set[int], tidier: RowTidier | None) -> None:
        self.file, self.layout, self.textual, self.tidier = file, layout, textual, tidier
        self.n_rows = self.n_headers = 0
        self.n_present: Counter[int] = Counter()
        self.unreadable_lines: dict[int, list[int]] = defaultdict(list)
        self.first_unreadable: dict[int, str] = {}

    def pieces(self, text: LongText, stop: int) -> Iterator[list[np.ndarray]]:
        line = Section(text.head).line_at(self.layout.offset)
        whole_lines = (block.removesuffix(b"\n") + b"\n" for block in text.between(self.layout.offset, stop))
        for block in self._without_headers(whole_lines) if self.layout.header_line else whole_lines:
            rows = self.tidier.tidy(block, line) if self.tidier else rows_as_they_are(block, line, self.layout)
            if rows is None:
                raise _Irregular
            line += block.count(b"\n")
            if rows.line_numbers:
                self.n_rows += len(rows.line_numbers)
                yield [self._column(cells, rows) for cells in parse_cells(rows, self.layout, self.textual)]

    def _without_headers(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """A repeated header becomes an empty line. It is known by the line ends around it, one perhaps a block's."""
        header, line_end = f"\n{self.layout.header_line}\n".encode(), b""
        for block in blocks:
            parts = (line_end + block).split(header)
            self.n_headers += len(parts) - 1
            yield b"\n\n".join(parts)[len(line_end) :]
            line_end = parts[-1][-1:]

    def _column(self, cells: "pl.Series", rows: Rows) -> np.ndarray:
        position = int(cells.name)
        if position in self.textual:
            return as_column(cells)
        if cells.dtype.is_float():
            self.n_present[position] += int(cells.is_not_nan().sum())
            return as_column(cells)
        other_mark = {None: ",", ",": "."}.get(self.layout.decimal)
        if other_mark and cells.str.contains(other_mark, literal=True).any():
            raise NeedsWholeFile("has a column whose decimal mark only all its rows can show")
        values, unreadable, n_present = parse_numbers(self.file, cells, rows, self.layout)
        self.n_present[position] += n_present
        if unreadable:
            self.first_unreadable.setdefault(position, cells[unreadable[0]])
            self.unreadable_lines[position] += [rows.line_numbers[row] for row in unreadable]
        return as_column(values)

    def turned_out_text(self) -> set[int]:
        """The columns that were empty near the top, and hold more text than numbers."""
        undecided = self.unreadable_lines.keys() - self.layout.numeric
        return {i for i in undecided if 2 * len(self.unreadable_lines[i]) > self.n_present[i]}

    def report(self) -> None:
        if self.n_headers:
            report_repeated_header(self.file, self.n_headers)
        if self.tidier:
            self.tidier.report(self.file)
        for position, lines in sorted(self.unreadable_lines.items()):
            report_unreadable(self.file, position, self.first_unreadable[position], lines, self.n_rows)
