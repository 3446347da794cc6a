"""Any encoding and any line ending to UTF-8 with `\\n`."""

import codecs

import numpy as np

LEGACY_ENCODING = "cp1252"
PADDING = b"\0\x1a"  # Loggers leave a file's unused space as zeros; DOS ends one with Ctrl-Z.
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Only for the bytes that are not UTF-8, so that a file edited on two systems reads too.
_LEGACY = {0xDC00 + code: bytes([code]).decode(LEGACY_ENCODING, "replace") for code in range(128, 256)}
_PRINTABLE = bytes(range(32, 256)) + b"\t\n\r\f\x1a"
_PROBE_BYTES = 512


class NotText(ValueError):
    """The message gives the cause and the remedy."""


def to_utf8(raw: bytes, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The text, and the encoding if it had to be guessed. `encoding` applies where the bytes do not settle it."""
    guessed = None
    if marked := marked_encoding(raw):
        text = _decode(raw, marked)
    elif raw.isascii():
        text = raw
    else:
        try:
            text = raw[: codecs.utf_8_decode(raw, "strict", False)[1]]  # Not final: see `_decode`.
        except UnicodeError:
            guessed = None if encoding else LEGACY_ENCODING
            text = _decode(raw, encoding) if encoding else with_legacy_bytes_mapped(raw)
    text = text.rstrip(PADDING)
    probe = text[:_PROBE_BYTES]
    if len(probe.translate(None, _PRINTABLE)) > len(probe) // 50:
        raise NotText("is not text. Check that it is the right file.")
    return unix_line_ends(text), guessed


def with_legacy_bytes_mapped(raw: bytes) -> bytes:
    return raw.decode(errors="surrogateescape").translate(_LEGACY).encode()


def marked_encoding(raw: bytes) -> str | None:
    if not raw[:4].isascii():
        for mark, encoding in _MARKS:
            if raw.startswith(mark):
                return encoding
    probe = raw[:_PROBE_BYTES]
    if b"\0" in probe:  # UTF-16 without a mark: in digits and Latin letters, every other byte is zero.
        even, odd = probe[0::2].count(0), probe[1::2].count(0)
        if min(even, odd) == 0 and max(even, odd) > 0.4 * len(probe):
            return "utf-16-be" if even else "utf-16-le"
    return None


def _decode(raw: bytes, encoding: str) -> bytes:
    try:
        # Not final, so that a file cut in the middle of a character loses only that character.
        return codecs.getincrementaldecoder(encoding)().decode(raw).removeprefix("\ufeff").encode()
    except UnicodeError:
        raise NotText(f"is not valid {encoding} text. Save it as UTF-8, or set `encoding`.") from None


def unix_line_ends(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    codes = np.frombuffer(text, np.uint8)
    if not np.count_nonzero((codes[:-1] == 13) & (codes[1:] != 10)) and not text.endswith(b"\r"):
        return text.replace(b"\r", b"")  # Several times faster than replacing pairs.
    # CR CR LF is one line end, from Windows text mode applied twice.
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
