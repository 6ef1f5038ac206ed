"""A file's bytes: unpacked within a size limit and, if they are text, converted to UTF-8.

The kind of file is told from its first bytes, never from its extension.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from sre.exceptions import DataError, listing
from sre.files.formats.sheets import INVISIBLE
from sre.memory import check_memory

ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# The default limit is this multiple of the packed size, since real tables shrink 3 to 30 times,
_MAX_RATIO = 100
# but within these bounds, in bytes.
_LEAST_LIMIT, _GREATEST_LIMIT = 50_000_000, 4_000_000_000
# Bytes that are unpacked, or decoded, at a time.
_CHUNK = 1 << 20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages look like when taken for Windows-1252: runs of accents, symbols in words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\x00\ufffd]|[£¥¹³¼½¾¿±¶][a-zà-ÿ]|[a-z][ŠŽŸˆ‡]")
# The same symbols are normal before a unit, as in "£m" and "¥billion".
_WESTERN = re.compile(r"\xa0|[£¥](?:[kmbps]|[mbt]r?l?n|(?:[mb]|tr)illions?|thousands?|per)\b")


def read_bytes(path: Path, max_bytes: float | None) -> bytes:
    """Return the content of a file or of its one packed member. A workbook stays packed."""
    check_size(path.stat().st_size, path.stat().st_size, max_bytes)
    content = path.read_bytes()
    try:
        # Twice, for a workbook that was zipped to be mailed.
        for _ in range(2):
            content = _unpack(content, max_bytes)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DataError(f"The file is damaged or was cut short ({error}).") from None
    except RuntimeError as error:  # how zipfile reports a password, or a method such as Deflate64
        cause = "it has a password" if "password" in str(error) else "its method is not supported"
        raise DataError(f"The archive cannot be opened, as {cause}. Unpack it first.") from None
    return content


def check_size(size: int, packed: int, max_bytes: float | None) -> None:
    """Refuse content of ``size`` bytes, which took ``packed`` bytes in the file."""
    limit = max_bytes or min(_GREATEST_LIMIT, max(_LEAST_LIMIT, _MAX_RATIO * packed))
    if size > limit:
        verb = "unpacks to" if size > packed else "has"
        raise DataError(
            f"The file {verb} more than the limit of {limit:,.0f} bytes. If that is right, raise "
            "max_bytes=."
        )
    check_memory(3 * size, "Split the file.")


def _unpack(content: bytes, max_bytes: float | None) -> bytes:
    for magic, opener in _OPENERS.items():
        if re.match(magic, content):
            with opener(source := io.BytesIO(content)) as stream:
                return _read_within_limit(stream, source, max_bytes)
    if not content.startswith(ZIP):
        return content
    try:
        with zipfile.ZipFile(source := io.BytesIO(content)) as archive:
            names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
            if "mimetype" in names:
                raise DataError("OpenDocument files are not read. Save it as .xlsx or .csv.")
            if "[Content_Types].xml" in names:  # a workbook is a zip archive too
                size = sum(member.file_size for member in archive.infolist())
                check_size(size, len(content), max_bytes)
                return content
            if len(names) != 1:
                raise DataError(f"The archive holds {listing(names)}. Unpack it and read one file.")
            with archive.open(names[0]) as stream:
                return _read_within_limit(stream, source, max_bytes)
    except DataError:
        raise
    except (ValueError, OverflowError) as error:  # a damaged name or offset
        raise zipfile.BadZipFile(error) from None


def _read_within_limit(stream: Any, source: io.BytesIO, max_bytes: float | None) -> bytes:
    """Unpack in chunks and check the size after each, so that a huge file is refused early."""
    buffer = io.BytesIO()
    while piece := stream.read(_CHUNK):
        buffer.write(piece)
        check_size(buffer.tell(), source.tell(), max_bytes)
    return buffer.getvalue()


def to_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return the text without invisible characters, and with each line ended by a line feed."""
    marked = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    encoding = encoding or marked or _detect_encoding(content)
    try:
        if codecs.lookup(encoding).name != "utf-8" or _first_invalid_utf8(content) is not None:
            content = content.decode(encoding).encode()
    except (UnicodeError, LookupError) as error:
        raise DataError(f"The file is not {encoding} ({error}). Pass encoding=.") from None
    for old, new in [*((each, "") for each in INVISIBLE), ("\r\n", "\n"), ("\r", "\n")]:
        if old.encode()[:1] in content:  # a search for one byte is many times faster
            content = content.replace(old.encode(), new.encode())
    return content if content.endswith(b"\n") else content + b"\n"


def _first_invalid_utf8(content: bytes) -> int | None:
    """Find the first invalid byte. In chunks, as decoded text can take four times the memory."""
    start = len(content) if content.isascii() else 0
    while start < len(content):
        end = content.find(b"\n", start + _CHUNK) + 1 or len(content)
        try:
            content[start:end].decode()
        except UnicodeDecodeError as error:
            return start + error.start
        start = end
    return None


def _detect_encoding(content: bytes) -> str:
    window = content[:_CHUNK]
    # Zero bytes are valid UTF-8, but this many of them mean UTF-16 or no text at all.
    if window.count(0) <= len(window) / 10:
        if (fault := _first_invalid_utf8(content)) is None:
            return "utf-8"
        window = content[max(0, fault - _CHUNK) : fault + _CHUNK]
        unusual = re.findall(r"[^\x00-\x7f]", window.decode("utf-8", "replace"))
        if unusual.count("\ufffd") <= len(unusual) / 2:
            line = content.count(b"\n", 0, fault) + 1
            raise DataError(
                f"Line {line} is in another encoding than the UTF-8 of the rest. Retype it, or "
                "pass encoding=."
            )
        if not _NOT_WESTERN.search(_WESTERN.sub(" ", window.decode("cp1252", "replace"))):
            return "cp1252"

    from charset_normalizer import from_bytes

    guess = from_bytes(window).best()
    if guess is None:
        raise DataError("The file is neither text nor of a known format. If text, pass encoding=.")
    if guess.encoding.startswith(("utf_16", "utf_32")):
        return guess.encoding
    # A table has too few words for the guess of a code page to be trusted.
    raise DataError(
        "The encoding is not UTF-8, UTF-16 or plainly Windows-1252. Name it: "
        f"encoding={guess.encoding!r} is a guess."
    )
