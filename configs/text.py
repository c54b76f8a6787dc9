"""Reads the files that users bring. This is the one place that turns their bytes into text.

A code page cannot be told for certain: Central European letters are read as Western ones.
"""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from configs.errors import InputError

UNREADABLE = "\ufffd"
"""Stands for a byte of a code page that cannot be told. In a comment it does no harm."""
UNREADABLE_ADVICE = "the text is not UTF-8 and its code page cannot be told; save the file as UTF-8"
BACKSLASH_ADVICE = "write / in paths, not a backslash"
CUT_OFF_ADVICE = "the file is cut off; copy it again, or close it after its last whole item"

_STAND_INS = {
    b"PK\x03\x04": "a ZIP archive; unpack it, or save a spreadsheet as CSV",
    b"version https://git-lfs.": "a Git LFS pointer, and not the file itself; run `git lfs pull`",
}
"""What may be found in place of a file, by its first bytes."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_NOT_WESTERN = re.compile(
    r"[\udc80-\udcff](?:[^\0-\x7f]{2}|(?<=[^\0-\x7f]{3}))|[\udc81-\udc83\udc86-\udc89\udc8f\udc90]"
)
"""Other scripts fill whole words with high bytes, and use some that Western text hardly does."""
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


class Decoded(NamedTuple):
    """A file's text, with Unix line ends, and what had to be assumed to get it."""

    text: str
    assumption: str | None


def read_text(path: Path, limit_bytes: int) -> str:
    """Return a file's text with Unix line ends."""
    return decode(read_bytes(path, limit_bytes), path).text


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """Return a file's bytes, out of gzip if they are in it. The limit holds before and after."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        # In double quotes, the \t of a Windows path has become a tab.
        advice = f"; {BACKSLASH_ADVICE}" if re.search(r"[\\\b\t\n\f\r]", str(path)) else ""
        raise InputError(f"{path}: {error.strerror}{advice}") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a usable path: {error}") from None
    check_size(len(data), limit_bytes, path)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: the gzip data is damaged: {error}") from None
        check_size(len(data), limit_bytes, f"{path}, unpacked")
    return data


def check_size(size_bytes: int, limit_bytes: int, source: object) -> None:
    """Refuse what is larger than its limit."""
    if size_bytes > limit_bytes:
        raise InputError(f"{source}: larger than the limit of {limit_bytes / 2**20:g} MiB")


def refuse_stand_in(start: bytes, source: object) -> None:
    """Refuse what only holds the file that was meant, or points to it."""
    for mark, cause in _STAND_INS.items():
        if start.removeprefix(codecs.BOM_UTF8).startswith(mark):
            raise InputError(f"{source}: {cause}")


def decode(data: bytes, source: object) -> Decoded:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page."""
    refuse_stand_in(data, source)
    if encoding := _wide_encoding(data):
        try:
            text, assumption = data.decode(encoding), None
        except UnicodeDecodeError as error:
            raise InputError(f"{source}: damaged {encoding.upper()}: {error.reason}") from None
    else:
        text, assumption = _decode_narrow(data)
    # A logger that loses power leaves its last block padded with zeros.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if text.count("\0", 0, 4096) > 16:
        raise InputError(f"{source}: binary data, where text was expected")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), assumption)


def _wide_encoding(data: bytes) -> str | None:
    """Tell UTF-16 or UTF-32 by its mark, or else by the zero in every ASCII character."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 8:
            return encoding
    return None


def _decode_narrow(data: bytes) -> Decoded:
    try:
        return Decoded(data.decode("utf-8"), None)
    except UnicodeDecodeError:
        pass
    if declared := _XML_ENCODING.match(data[:200]):
        try:
            return Decoded(data.decode(declared[1].decode()), None)
        except (LookupError, ValueError):
            pass
    # Byte by byte, since a UTF-8 file may have had one line edited in a code page.
    text = data.decode("utf-8", "surrogateescape")
    if _NOT_WESTERN.search(text):
        return Decoded(text.translate(dict.fromkeys(_WESTERN, UNREADABLE)), UNREADABLE_ADVICE)
    return Decoded(text.translate(_WESTERN), "the text is not UTF-8, and was read as Windows-1252")
