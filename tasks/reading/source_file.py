"""A file as a reader sees it: its bytes, its text, and a place to report."""

import errno
import io
import re
import stat
import unicodedata
from pathlib import Path

from isal import isal_zlib  # Three times as fast as zlib.

from ...schemas.errors import RefusedFile
from ...schemas.path_pattern import match_pattern
from ...schemas.settings import CorpusSettings
from . import limits
from .source import Issue, Reading, Source, relative_to
from .text.decoding import NotText, to_utf8

HEAD_BYTES = 4096
_GZIP_FRAMING = 31
_LASTING_FAULTS = (errno.ENOENT, errno.EACCES, errno.EPERM, errno.ELOOP)
_EXTENSIONS = re.compile(r"(?<=[^/])(\.[a-z][a-z0-9]{0,7})?(\.gz)?$", re.IGNORECASE)


def without_extensions(name: str) -> str:
    """`a/b.csv.gz` gives `a/b`; a number after a dot, as in `trial.1`, is part of the name."""
    return _EXTENSIONS.sub("", name, count=1) if "." in name else name


class SourceFile:
    """The one way in for every reader. Messages open with the file's path from the corpus's root."""

    def __init__(self, source: Source, settings: CorpusSettings, reading: Reading, path: Path | None = None) -> None:
        self.source = source
        self.settings = settings
        self.reading = reading
        self.path = path or source.path
        self.name = relative_to(source.root, self.path)
        self.recording_id = unicodedata.normalize("NFC", without_extensions(self.name))
        # Not `cached_property`: before Python 3.12 it has one lock for all instances, so threads would read in turn.
        self._content: bytes | None = None
        self._text: bytes | None = None
        self._head: bytes | None = None

    @classmethod
    def alone(cls, root: Path, path: Path) -> "SourceFile":
        """For a look at a small file while sources are being listed. Its warnings go nowhere."""
        return cls(Source(root, path), CorpusSettings(), Reading(None))

    def companion(self, path: Path) -> "SourceFile":
        return SourceFile(self.source, self.settings, self.reading, path)

    @property
    def stem(self) -> str:
        return self.recording_id.rpartition("/")[2]

    @property
    def path_fields(self) -> dict[str, str] | None:
        """What the `pattern` setting finds in the path; None if the path does not fit it."""
        if self.settings.pattern is None:
            return {}
        return match_pattern(self.settings.pattern, f"{self.source.root.as_posix()}/{self.name}")

    @property
    def content(self) -> bytes:
        """The file's bytes, after gzip. May be empty."""
        if self._content is None:
            raw = self._read()
            may_be_bare = self.path.suffix == ".adc" or (self.settings.dtype and self.path.suffix.lower() != ".gz")
            is_gzip = raw.startswith(b"\x1f\x8b\x08") and not may_be_bare  # Bare samples may start with any bytes.
            self._content = self._gunzip(raw) if is_gzip else raw
        return self._content

    @property
    def text(self) -> bytes:
        """The content as UTF-8, with `\\n` line ends and no byte-order mark."""
        if self._text is None:
            try:
                self._text, guessed = to_utf8(self.content, self.settings.encoding)
            except NotText as error:
                raise self.refusal("not_text", str(error)) from None
            if guessed:
                self.warn("encoding_assumed", f"is not UTF-8; read as {guessed}. If names look wrong, set `encoding`.")
        return self._text

    @property
    def head(self) -> bytes:
        """The start of `text` in lower case, for telling formats apart."""
        if self._head is None:
            self._head = self.text[:HEAD_BYTES].lower()
        return self._head

    @property
    def lines(self) -> list[str]:
        return self.text.decode().split("\n")

    def refusal(self, code: str, cause_and_remedy: str) -> RefusedFile:
        return RefusedFile(code, f"{self.name}: {cause_and_remedy}")

    def warn(self, code: str, message: str) -> None:
        self.reading.issues.append(Issue("warning", code, f"{self.name}: {message}"))

    def note(self, code: str, message: str) -> None:
        self.reading.issues.append(Issue("info", code, f"{self.name}: {message}"))

    def check_size(self, n_bytes: int) -> None:
        if n_bytes > limits.MAX_FILE_BYTES:
            size, most = n_bytes / limits.GIB, limits.MAX_FILE_BYTES / limits.GIB
            raise self.refusal("too_large", f"is {size:.1f} GiB, over the limit of {most:g} GiB. Split it.")

    def check_unpacked_size(self, n_bytes: int) -> None:
        """For what a header says that the file holds."""
        most = limits.max_decompressed_bytes(len(self.content))
        if n_bytes > most:
            raise self.refusal(
                "too_large",
                f"declares {n_bytes >> 20:,} MiB of data, over the limit of {most >> 20:,} MiB for its size. "
                "Save it without compression, or split it.",
            )

    def check_channel_count(self, count: int) -> None:
        if count > limits.MAX_CHANNELS:
            raise self.refusal(
                "too_many_channels",
                f"has {count:,} channels, over the limit of {limits.MAX_CHANNELS:,}. "
                "If its rows are channels, transpose it so that each row is a sample.",
            )

    def _read(self) -> bytes:
        try:
            status = self.path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise self.refusal("unreadable", "is not a regular file. Move it out of the corpus.")
            self.check_size(status.st_size)
            with io.FileIO(self.path) as stream:
                return stream.readall()
        except OSError as error:
            if error.errno not in _LASTING_FAULTS:  # Others may pass, so the caller can try again.
                raise
            if self.path.is_symlink() and "annex" in self.path.readlink().parts:
                raise self.refusal(
                    "unreadable", "is a link into git-annex, and is not downloaded. Run `datalad get` on it."
                ) from None
            raise self.refusal("unreadable", f"cannot be opened: {error.strerror}. Check the file.") from None

    def _gunzip(self, raw: bytes) -> bytes:
        most = limits.max_decompressed_bytes(len(raw))
        members: list[bytes] = []
        room = most + 1
        while raw and room:  # Gzip files may be joined end to end, and padded with zeros.
            unpacker = isal_zlib.decompressobj(_GZIP_FRAMING)
            try:
                members.append(unpacker.decompress(raw, room))
            except isal_zlib.error as error:  # type: ignore[misc]  # Its stub declares an instance.
                raise self.refusal("damaged", f"the gzip data is damaged ({error}). Copy the file again.") from None
            room -= len(members[-1])
            if room and not unpacker.eof:
                raise self.refusal("truncated", "the gzip data is cut short. Copy the file again.")
            raw = unpacker.unused_data.lstrip(b"\0")
        if not room:
            raise self.refusal(
                "too_large", f"unpacks to over {most >> 20:,} MiB, the limit for its size. Unpack or split it yourself."
            )
        return b"".join(members)
