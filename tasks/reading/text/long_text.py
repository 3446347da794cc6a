"""A large file's text in blocks of whole lines: the same bytes as `SourceFile.text`."""

import codecs
from collections.abc import Iterator

from ..limits import MAX_CHANNELS
from ..source_file import NeedsWholeFile, SourceFile
from .decoding import PADDING, marked_encoding, unix_line_ends, with_legacy_bytes_mapped
from .section import Section, has_open_quotes
from .table_start import HEAD_BYTES

_TAIL_BYTES = 1 << 20
_PROBE_BYTES = 512
# A row of the most channels takes some 30 kB. Far longer lines are channels, or no text.
_LONGEST_LINE_BYTES = 16 << 20
_LONGEST_HEAD_BYTES = 128 << 20


class LongText:
    """One pass finds the text's `size`, its `head` and its `tail`, and reports a guessed encoding.

    head: all that the search for a layout looks at, and more lines than a table with a row for each channel has.
    """

    def __init__(self, file: SourceFile) -> None:
        self._file = file
        self._is_legacy = False
        self.size = 0
        head: list[bytes] = []
        tail, n_lines = b"", 0
        for block in self._blocks():
            if has_open_quotes(block):
                raise NeedsWholeFile("has a quoted cell that goes on in the next line")
            if self.size <= HEAD_BYTES or n_lines <= 2 * MAX_CHANNELS:
                if self.size > _LONGEST_HEAD_BYTES:
                    raise NeedsWholeFile("has a few very long lines")
                head.append(block)
            tail = (tail + block[-_TAIL_BYTES:])[-_TAIL_BYTES:]
            self.size += len(block)
            n_lines += block.count(b"\n")
        if not self.size:
            raise NeedsWholeFile("holds no text")
        self.head = b"".join(head)
        self.tail = Section(tail, 1 + n_lines - tail.count(b"\n"))
        if self._is_legacy:
            file.report_guessed_encoding()

    def between(self, start: int, stop: int) -> Iterator[bytes]:
        """Bytes `start` to `stop`, which lie between lines."""
        first = 0
        for block in self._blocks():
            if part := block[max(start - first, 0) : max(stop - first, 0)]:
                yield part
            first += len(block)

    def _blocks(self) -> Iterator[bytes]:
        encoding = marked_encoding(self._file.start(_PROBE_BYTES))
        rest = b""
        for raw in self._recoded(encoding) if encoding else self._file.blocks():
            # A CR ends a line only once it is known that no LF belongs to it.
            end = raw.rfind(b"\n") + 1 or raw.rstrip(b"\r" + PADDING).rfind(b"\r") + 1
            if end:
                yield self._as_text(rest + raw[:end])
                rest = b""
            rest += raw[end:]
            if len(rest) > _LONGEST_LINE_BYTES:
                raise NeedsWholeFile(f"has a line of over {_LONGEST_LINE_BYTES >> 20} MiB")
        if not (self._is_legacy or _ends_with_a_whole_character(rest)):
            raise NeedsWholeFile("ends in the middle of a character")
        if rest := rest.rstrip(PADDING):
            yield self._as_text(rest)

    def _recoded(self, encoding: str) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)()
        is_first = True
        for raw in self._file.blocks():
            try:
                text = decoder.decode(raw)
                yield (text.removeprefix("\ufeff") if is_first else text).encode()
            except UnicodeError:
                raise NeedsWholeFile(f"is not valid {encoding} text") from None
            is_first = is_first and not text

    def _as_text(self, lines: bytes) -> bytes:
        if b"\v" in lines:  # It would be counted as a line break inside a cell.
            raise NeedsWholeFile("has control characters among its rows")
        if not lines.isascii():
            try:
                lines.decode()
            except UnicodeError:
                if self._file.settings.encoding:
                    raise NeedsWholeFile("is not UTF-8") from None
                self._is_legacy = True
                lines = with_legacy_bytes_mapped(lines)
        return unix_line_ends(lines)


def _ends_with_a_whole_character(raw: bytes) -> bool:
    try:
        return codecs.utf_8_decode(raw, "strict", False)[1] == len(raw)
    except UnicodeError:  # It is not UTF-8, and so has a byte for each character.
        return True
