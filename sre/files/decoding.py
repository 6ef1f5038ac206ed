"""From text in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from sre.exceptions import DataError
from sre.files.cells import INVISIBLE

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages look like when taken for Windows-1252: runs of accents, symbols in words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\x00\ufffd]|[£¥¹³¼½¾¿±¶][a-zà-ÿ]|[a-z][ŠŽŸˆ‡]")
# The same symbols are at home before a unit, as in "£m" and "¥billion".
_WESTERN = re.compile(r"\xa0|[£¥](?:[kmbps]|[mbt]r?l?n|(?:[mb]|tr)illions?|thousands?|per)\b")
_WINDOW = 1 << 20


def to_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return the text without invisible characters, and with each line ended by a line feed."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = encoding or marked or _detect(content)
    try:
        if codecs.lookup(encoding).name != "utf-8" or _first_invalid(content) is not None:
            content = content.decode(encoding).encode()
    except (UnicodeError, LookupError) as error:
        raise DataError(f"The file is not {encoding} ({error}). Pass encoding=.") from None
    for old, new in [*((each, "") for each in INVISIBLE), ("\r\n", "\n"), ("\r", "\n")]:
        if old.encode()[:1] in content:  # a search for one byte is many times faster
            content = content.replace(old.encode(), new.encode())
    return content if content.endswith(b"\n") else content + b"\n"


def _first_invalid(content: bytes) -> int | None:
    """Find where UTF-8 breaks. In pieces, as decoded text can take four times the memory."""
    start = len(content) if content.isascii() else 0
    while start < len(content):
        end = content.find(b"\n", start + _WINDOW) + 1 or len(content)
        try:
            content[start:end].decode()
        except UnicodeDecodeError as error:
            return start + error.start
        start = end
    return None


def _detect(content: bytes) -> str:
    window = content[:_WINDOW]
    # Zero bytes are valid UTF-8, but this many of them mean UTF-16 or no text at all.
    if window.count(0) <= len(window) / 10:
        if (fault := _first_invalid(content)) is None:
            return "utf-8"
        window = content[max(0, fault - _WINDOW) : fault + _WINDOW]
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
    # A few names among numbers are too little to tell code pages apart with confidence.
    raise DataError(
        "The encoding is not UTF-8, UTF-16 or plainly Windows-1252. Name it: "
        f"encoding={guess.encoding!r} is a guess."
    )
