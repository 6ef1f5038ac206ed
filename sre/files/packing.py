"""The bytes of a file, unpacked within a limit. Its kind is told from them: extensions mislead."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from sre.exceptions import DataError, listing
from sre.files.request import MAX_BYTES
from sre.memory import check_memory

ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# Real tables shrink 3 to 30 times. Only a few bytes repeated without end shrink 100 times.
_MAX_RATIO = 100
_ALWAYS_ALLOWED = 50_000_000
_PIECE = 1 << 22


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
    limit = max_bytes or min(MAX_BYTES, max(_ALWAYS_ALLOWED, _MAX_RATIO * packed))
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
                return _drain(stream, source, max_bytes)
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
                return _drain(stream, source, max_bytes)
    except DataError:
        raise
    except (ValueError, OverflowError) as error:  # a damaged name or offset
        raise zipfile.BadZipFile(error) from None


def _drain(stream: Any, source: io.BytesIO, max_bytes: float | None) -> bytes:
    """Unpack in pieces, held against as much as has been read, so that a refusal comes early."""
    buffer = io.BytesIO()
    while piece := stream.read(_PIECE):
        buffer.write(piece)
        check_size(buffer.tell(), source.tell(), max_bytes)
    return buffer.getvalue()
