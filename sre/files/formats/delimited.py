"""A delimited text file as a sheet. Its lines are indexed once, and pandas parses those needed."""

import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from sre.dates.grammar import are_iso, digit_pattern, look_like_dates, looks_like_date
from sre.exceptions import DataError
from sre.files.formats.sheets import Cells, Places, Row, Sheet
from sre.files.request import Request

_QUOTED = r'"(?:[^"]++|"")*+"'
# On a tie the first wins: a comma may be a decimal mark, and a space is often part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")
# A line with more cells than this is a file whose line ends were lost.
_MAX_COLUMNS = 500_000
# Cells handed to pandas in one call, which bounds the memory of its parser.
_CELLS_AT_ONCE = 500_000
# Before pandas 3.1, the usual converter can miss the last digit.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class TextSheet(Sheet):
    """UTF-8 text, each line of which ends in a line feed."""

    def __init__(self, content: bytes, request: Request) -> None:
        content, sep, skip = _find_separator(content, request)
        self.separator, self._sep, self._content = sep, sep, content
        self._padded = sep != " " and b'"' in content and b' "' in content
        mark = re.escape(sep)
        self._cell = re.compile(rf" *(?:({_QUOTED})([^{mark}]*)|([^{mark}]*)){mark}")
        self._index(skip, request)

    def _index(self, skip: set[int], request: Request) -> None:
        """Find where each row starts and ends, and count its cells."""
        content, sep = self._content, self._sep.encode()
        # Only separators, quotes and line ends matter here, so drop every other byte.
        marks = content.translate(None, bytes(set(range(256)) - set(sep + b'"\n')))
        marks = _unquoted(marks) if b'"' in marks else marks
        count = marks.count(b"\n")
        request.check_cells(count, len(marks) / count)
        ends, breaks = _find(content, b"\n") + 1, _find(marks, b"\n")
        starts, widths = np.append(0, ends[:-1]), np.diff(breaks, prepend=-1).astype(np.int32)

        if widths.max() > max(_MAX_COLUMNS, (request.max_cells or 0) / 1000):
            raise DataError(
                f"Line {widths.argmax() + 1} has {widths.max():,} cells, which is over the limit. "
                "Check the line ends, or raise max_cells= to 1,000 times that."
            )

        empty = np.zeros(count, dtype=bool)
        empty[[line - 1 for line in skip if line <= count]] = True
        inner = np.zeros(count, dtype=bool)
        # An unpaired quote either starts a cell of several lines, or stands inside a word.
        cell = rf' *+{_QUOTED} *+|(?! *")[^{re.escape(self._sep)}\n]*+'
        whole = re.compile(rf"(?:{cell})(?:{re.escape(self._sep)}(?:{cell}))*+\n".encode())
        for first in np.unique(np.searchsorted(breaks, _find(marks, b'"'))).tolist():
            if inner[first]:
                continue
            if record := whole.match(content, starts[first]):
                last = first + record[0].count(b"\n")
                inner[first + 1 : last], ends[first] = True, record.end()
                widths[first] = len(self._split(record[0]))
            elif not empty[first]:
                raise DataError(
                    f"Line {first + 1} has a stray or unclosed quote. Mend it, or leave it out "
                    f"with skip_lines=[{first + 1}]."
                )
        # An empty row may hold separators and quotes. Test the first and last bytes first.
        filler = b' \t"\n' + sep
        data, blank = np.frombuffer(content, np.uint8), np.isin(range(256), list(filler))
        empty |= ends - starts == 1
        maybe = np.flatnonzero(blank[data[starts]] & ~empty)
        maybe = maybe[blank[data[starts[maybe] + 1]] & blank[data[ends[maybe] - 2]]]
        empty[[k for k in maybe if not content[starts[k] : ends[k]].strip(filler)]] = True

        rows = np.flatnonzero(~(empty | inner))
        self._starts, self._ends, self.widths = starts[rows], ends[rows], widths[rows]
        self.lines = rows + 1

    def _split(self, record: bytes) -> list[str]:
        text = unicodedata.normalize("NFC", record[:-1].decode())
        if '"' not in text:
            return text.split(self._sep)
        found = self._cell.findall(text + self._sep)
        return [a[1:-1].replace('""', '"') + b + c for a, b, c in found]

    def row(self, place: int) -> Row:
        start = self._starts[place]
        cells = list(map(str.strip, self._split(self._content[start : self._ends[place]])))
        return Row(int(self.lines[place]), cells, not place or self._ends[place - 1] < start)

    def read(
        self, places: Places, texts: Collection[int], numbers: Any = (), decimal: str = "."
    ) -> dict[int, Any]:
        if not (texts or numbers):
            return {}
        types = dict.fromkeys(texts, "object")
        absent = {f"c{column}": list(each) for column, each in dict(numbers).items()}
        # pandas is slow to take a list for each of many columns.
        alike = len(set(dict(numbers).values())) == 1 and not texts
        na_values = next(iter(absent.values())) if alike else absent
        options = {"na_values": na_values, "na_filter": bool(numbers), "decimal": decimal}
        columns: dict[int, Any] = {}
        for column, chunks in self._parse_in_chunks(places, types, numbers, options).items():
            if column in types:
                columns[column] = Cells.of(np.concatenate(chunks), _tidy)
            elif all(each.dtype.kind in "if" for each in chunks):
                columns[column] = np.concatenate(chunks)
            chunks.clear()
        return columns | self.read(places, set(numbers) - set(columns))

    def iso_times(self, column: int) -> Any:
        model = self.row(len(self) // 2).cell(column)
        if ":" not in model or not are_iso([model])[0] or len(model) > 26:
            return None
        types = {column: f"S{len(model) + 1}"}
        form, chunks = digit_pattern(model.encode()), []
        for cells in self._parse_in_chunks(np.arange(len(self)), types, (), {})[column]:
            alike = np.frombuffer(digit_pattern(cells.tobytes()), cells.dtype) == form
            # Not numpy's own cast: in a long array, an invalid date crashes the interpreter.
            texts = b"\n".join(np.where(alike, cells, b"").tolist()).decode().split("\n")
            chunks.append(pd.to_datetime(texts, format="ISO8601", errors="coerce", cache=False))
        times = np.concatenate(chunks)
        # If a date is invalid or in another form, the general parser reads it or names its line.
        others = np.flatnonzero(~(times < np.datetime64("2200")))
        written = [row.cell(column) for row in self.rows(others[:1001])]
        if len(others) > 1000 or look_like_dates(written or [""], None).any():
            return None
        times[others] = np.datetime64("NaT")
        return times

    def _parse_in_chunks(
        self, places: Places, types: dict[int, str], numbers: Collection[int], options: Any
    ) -> dict[int, list[Any]]:
        """Parse some columns, a limited number of rows at a time."""
        chunks: dict[int, list[Any]] = {column: [] for column in sorted([*types, *numbers])}
        # A header of our own sets the number of columns, however long the first rows are.
        names = self._sep.join(f"c{column}" for column in range(max(chunks) + 1)).encode() + b"\n"
        dtype = {f"c{column}": each for column, each in types.items()} or None
        options = {"na_filter": False, "usecols": list(chunks), "dtype": dtype} | options
        step = max(_CELLS_AT_ONCE // int(self.widths[places].mean()), 1500)
        for first in range(0, len(places), step):
            frame = self._parse(names, places[first : first + step], options)
            for column, (_, values) in zip(chunks, frame.items(), strict=True):
                chunks[column].append(np.asarray(values.values, dtype=types.get(column)))
        return chunks

    def _parse(self, names: bytes, places: Places, options: dict[str, Any]) -> pd.DataFrame:
        starts, ends = self._starts[places], self._ends[places]
        apart = starts[1:] != ends[:-1]
        spans = zip(starts[np.append(True, apart)], ends[np.append(apart, True)], strict=True)
        view = memoryview(self._content)
        try:
            frame = pd.read_csv(
                io.BytesIO(b"".join([names, *(view[start:end] for start, end in spans)])),
                sep=self._sep,
                index_col=False,
                keep_default_na=False,
                skipinitialspace=self._padded,
                skip_blank_lines=False,
                low_memory=False,
                **options,
                **_EXACT,
            )
        except pd.errors.ParserError:
            frame = pd.DataFrame()
        if len(frame) != len(places):
            first, last = self.lines[places[[0, -1]]]
            raise DataError(f"There is a stray quote between lines {first} and {last}. Mend it.")
        return frame


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).strip()


def _unquoted(marks: bytes) -> bytes:
    """Drop each pair of quotes within a line, and the separators between them."""
    data = np.frombuffer(marks, dtype=np.uint8)
    quotes = data == ord('"')
    inside = np.logical_xor.accumulate(quotes)
    if inside[data == ord("\n")].any():
        return re.sub(rb'"[^"\n]*"', b"", marks.replace(b'""', b""))
    return data[~(inside | quotes)].tobytes()


def _find(content: bytes, byte: bytes) -> Places:
    """Return where a byte occurs. In chunks, to spare a mask as large as the file."""
    data, step = np.frombuffer(content, dtype=np.uint8), 1 << 20
    starts = range(0, len(data), step)
    return np.concatenate([np.flatnonzero(data[i : i + step] == byte[0]) + i for i in starts])


def _find_separator(content: bytes, request: Request) -> tuple[bytes, str, set[int]]:
    """Return the text with one byte between cells, that separator, and the lines to leave out."""
    if re.match(rb"\s*<(!doctype|html|\?xml)", content, re.IGNORECASE):
        raise DataError("The file is a web page or XML, not a table. Did the download fail?")
    if b"SPSS PORT FILE" in content[:200]:
        raise DataError("SPSS's portable files are not read. Save it as .sav.")
    skip, sep = set(request.skip_lines), request.sep
    head = _head(content)
    skip |= {number for number, line in enumerate(head, 1) if line.startswith("```")}
    if 1 not in skip and (declared := re.match(r'"?sep=([^"])"?\W*$', head[0])):
        sep, skip = sep or declared[1], skip | {1}
    if sep is None:
        lines = [line for n, line in enumerate(head, 1) if n not in skip and line.strip()]
        sep = max(_SEPARATORS, key=lambda candidate: _separator_score(lines, candidate))
    content = re.sub(rb"```\s*\Z", b"\n", content) if b"```" in content[-20:] else content
    if sep == " ":
        content = _single_blanks(content)
    elif not sep.isascii():  # the parser takes one byte
        content, sep = content.replace(sep.encode(), b"\x1f"), "\x1f"
    return content, sep, skip


def _head(content: bytes) -> list[str]:
    """Return up to 1,000 lines: fewer if they are long, but enough to get past the titles."""
    lines: list[str] = []
    stream = io.BytesIO(content)
    while len(lines) < (1000 if stream.tell() < 15_000 else 30) and (line := stream.readline()):
        lines.append(line[:-1][:5_000_000].decode(errors="ignore"))
    return lines


def _single_blanks(content: bytes) -> bytes:
    content = content.replace(b"\t", b" ")
    while b"  " in content:
        content = content.replace(b"  ", b" ")
    return content.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _separator_score(lines: list[str], sep: str) -> tuple[bool, bool, int]:
    """Rank a separator: it should cut many lines into equally many cells, one of them a date."""
    records = [
        re.sub(r'"[^"]*"', _placeholder, line).strip(" ").split(sep)
        for line in lines
        if sep in line
    ]
    if sep == " ":
        records = [list(filter(None, record)) for record in records]
    widths = Counter(len(record) for record in records if len(record) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if count <= len(lines) / 5:
        return False, False, count
    full = [record[:50] + record[50:][-50:] for record in records if len(record) == width]
    dated = [any(looks_like_date(cell.strip()) for cell in record) for record in full[-20:]]
    # Separators that isolate a date all score alike, or commas in the titles would decide.
    if sum(dated) >= len(dated) / 2 and (sep != " " or len(full) > len(lines) / 2):
        return True, True, 0
    across = sum(looks_like_date(cell.strip()) for cell in full[0]) > 1
    return across and sep != " ", sep != " ", count


def _placeholder(quoted: re.Match[str]) -> str:
    """Stand in for a quoted cell with one that holds no separator."""
    return "2000-01-01" if looks_like_date(quoted[0][1:-1]) else "text"
