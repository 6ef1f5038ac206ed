"""From the bytes of a file to rows of text cells: compression, workbooks, encoding, separator."""

import codecs
import csv
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from sre.exceptions import DataError, listing, suggestion
from sre.files.dates import looks_like_date
from sre.files.values import StoredNumber

# On a tie the first wins: a comma may be a decimal mark, and a space is often part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages look like when taken for Windows-1252: runs of accents, symbols in words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\x00\ufffd]|[£¥¹³¼½¾¿±¶][a-zà-ÿ]|[a-z][ŠŽŸˆ‡]")


class Row(NamedTuple):
    """A row that is not empty, and the line of the file on which it starts, counted from 1."""

    line: int
    cells: list[str]
    after_blank: bool

    def cell(self, column: int) -> str:
        """Return one cell, which is empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """The number of cells that hold something."""
        return len(self.cells) - self.cells.count("")

    @property
    def text(self) -> str:
        """What the row says, without separators."""
        return " ".join(filter(None, self.cells))


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, or of one named sheet of a workbook."""

    rows: list[Row]
    name: str = ""
    separator: str | None = None


def read_sheets(
    content: bytes,
    *,
    sheet: str | int | None,
    encoding: str | None,
    sep: str | None,
    skip_lines: Collection[int],
) -> list[Sheet]:
    """Split a file into cells. Its kind is told from its content, as extensions often mislead."""
    try:
        content = _unpack(content)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise DataError(f"The file is damaged or was cut short ({error}).") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(content, sheet, skip_lines)
    if sheet is not None:
        raise DataError("This is a text file, which has no sheets. Choose a table with table=.")
    return [_read_text(_decode(content, encoding), sep, skip_lines)]


def _unpack(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        return gzip.decompress(content)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
        if "[Content_Types].xml" in names:  # a workbook is a zip archive too
            return content
        if len(names) != 1:
            raise DataError(f"The archive holds {listing(names)}. Unpack it and read one file.")
        return archive.read(names[0])


def _read_workbook(content: bytes, sheet: str | int | None, skip: Collection[int]) -> list[Sheet]:
    try:
        frames = pd.read_excel(
            io.BytesIO(content), sheet_name=None, header=None, dtype=object, na_filter=False
        )
    except Exception as error:  # each engine has errors of its own
        raise DataError(f"The file cannot be opened as an Excel workbook ({error}).") from error
    names = list(frames)
    if sheet in names:
        names = [sheet]
    elif isinstance(sheet, int) and 0 <= sheet < len(names):
        names = [names[sheet]]
    elif sheet is not None:
        raise DataError(f"There is no sheet={sheet!r}. {suggestion(sheet, names)}")
    sheets = []
    for name in names:
        records = enumerate(frames[name].to_numpy().tolist(), start=1)
        cells = [(line, list(map(_spell, record))) for line, record in records if line not in skip]
        sheets.append(Sheet(_rows(cells), name))
    return sheets


def _spell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else StoredNumber(value)
    return _normalize(str(value)).strip()


def _normalize(text: str) -> str:
    """Drop what cannot be seen, so that names that look the same are the same."""
    return unicodedata.normalize("NFC", re.sub("[\x00\x1a\u200b\ufeff]", "", text))


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    declared = encoding or marked
    if declared:
        try:
            return content.decode(declared)
        except (UnicodeError, LookupError) as error:
            raise DataError(f"The file is not {declared} ({error}). Pass encoding=.") from None
    # Zero bytes are valid UTF-8, but this many of them mean UTF-16 or no text at all.
    if content.count(0) <= len(content) / 10:
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError as error:
            if not content.decode("utf-8", "ignore").isascii() and _mostly_utf8(content):
                line = content.count(b"\n", 0, error.start) + 1
                raise DataError(
                    f"Line {line} is in another encoding than the UTF-8 of the rest. Retype it, "
                    "or pass encoding=."
                ) from None
        western = content.decode("cp1252", "replace")
        if not _NOT_WESTERN.search(western.replace("\xa0", " ")):
            return western
    return _decode_by_detection(content)


def _mostly_utf8(content: bytes) -> bool:
    unusual = re.findall(r"[^\x00-\x7f]", content.decode("utf-8", "replace"))
    return unusual.count("\ufffd") <= len(unusual) / 2


def _decode_by_detection(content: bytes) -> str:
    from charset_normalizer import from_bytes

    guess = from_bytes(content).best()
    if guess is None:
        raise DataError("The file is neither text nor an Excel workbook. If text, pass encoding=.")
    if guess.encoding.startswith(("utf_16", "utf_32")):
        return str(guess)
    # A few names among numbers are too little to tell code pages apart with confidence.
    raise DataError(
        "The encoding is not UTF-8, UTF-16 or plainly Windows-1252. Name it: "
        f"encoding={guess.encoding!r} is a guess."
    )


def _read_text(text: str, sep: str | None, skip: Collection[int]) -> Sheet:
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise DataError("The file is a web page or XML, not a table. Did the download fail?")
    lines = io.StringIO(_normalize(text), newline=None).readlines()
    lines = [
        "\n" if number in skip or line.startswith("```") else line
        for number, line in enumerate(lines, start=1)
    ]
    if lines and (declared := re.match(r'"?sep=(.)"?\W*$', lines[0])):
        sep, lines[0] = sep or declared[1], "\n"
    if sep is None:
        sample = [line for line in lines[:1000] if line.strip()]
        sep = max(_SEPARATORS, key=lambda candidate: _merit(sample, candidate))
    if sep == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]

    # Strict, because an unclosed quote would otherwise swallow the rows after it.
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=True)
    records, start = [], 1
    try:
        for record in reader:
            records.append((start, [cell.strip() for cell in record]))
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {start} has a stray or unclosed quote ({error}). Mend it, or leave it out with "
            f"skip_lines=[{start}]."
        ) from None
    return Sheet(_rows(records), separator=sep)


def _merit(lines: list[str], sep: str) -> tuple[bool, bool, int]:
    """Rank a separator: it should cut many lines into equally many cells, one of them a date."""
    records = [re.sub(r'"[^"]*"', _mask, line).strip(" \n").split(sep) for line in lines]
    if sep == " ":
        records = [list(filter(None, record)) for record in records]
    widths = Counter(len(record) for record in records if len(record) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if count <= len(lines) / 5:
        return False, False, count
    last = [record for record in records if len(record) == width][-20:]
    dated = sum(any(looks_like_date(cell.strip()) for cell in record) for record in last)
    # All that isolate a date tie, lest commas in the titles tip the scale.
    return (True, True, 0) if dated >= len(last) / 2 else (False, sep != " ", count)


def _mask(quoted: re.Match[str]) -> str:
    """Stand in for a quoted cell with one that holds no separator."""
    return "2000-01-01" if looks_like_date(quoted[0][1:-1]) else "text"


def _rows(records: list[tuple[int, list[str]]]) -> list[Row]:
    rows, blank = [], True
    for line, cells in records:
        if any(cells):
            rows.append(Row(line, cells, blank))
        blank = not any(cells)
    return rows
