"""A text file as a sheet. Its rows are indexed once; pandas' parser then reads those asked for."""

import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError
from sre.files.cells import Cells, Places, Row, Sheet
from sre.files.request import Request
from sre.files.spellings import looks_like_date

# On a tie the first wins: a comma may be a decimal mark, and a space is often part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_QUOTED = r'"(?:[^"]++|"")*+"'
_MAX_COLUMNS = 500_000
_CELLS_AT_ONCE = 500_000
# Before pandas 3.1, the usual converter can miss the last digit.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class TextSheet(Sheet):
    """UTF-8 text, each line of which ends in a line feed."""

    def __init__(self, content: bytes, request: Request) -> None:
        if re.match(rb"\s*<(!doctype|html|\?xml)", content, re.IGNORECASE):
            raise DataError("The file is a web page or XML, not a table. Did the download fail?")
        skip, sep = set(request.skip_lines), request.sep
        head = _head(content)
        skip |= {number for number, line in enumerate(head, 1) if line.startswith("```")}
        if 1 not in skip and (declared := re.match(r'"?sep=([^"])"?\W*$', head[0])):
            sep, skip = sep or declared[1], skip | {1}
        if sep is None:
            lines = [line for n, line in enumerate(head, 1) if n not in skip and line.strip()]
            sep = max(_SEPARATORS, key=lambda candidate: _merit(lines, candidate))
        content = re.sub(rb"```\s*\Z", b"\n", content) if b"```" in content[-20:] else content
        if sep == " ":
            content = _single_blanks(content)
        elif not sep.isascii():  # the parser takes one byte
            content, sep = content.replace(sep.encode(), b"\x1f"), "\x1f"
        self.separator, self._sep, self._content = sep, sep, content
        self._padded = sep != " " and b'"' in content and b' "' in content
        mark = re.escape(sep)
        self._cell = re.compile(rf" *(?:({_QUOTED})([^{mark}]*)|([^{mark}]*)){mark}")
        self._index(skip, request)

    def _index(self, skip: set[int], request: Request) -> None:
        """Find where each row starts and ends, and count its cells."""
        content, sep = self._content, self._sep.encode()
        # All that shapes the table is its separators, quotes and line ends.
        frame = content.translate(None, bytes(set(range(256)) - set(sep + b'"\n')))
        if b'"' in frame:
            frame = re.sub(rb'"[^"\n]*"', b"", frame.replace(b'""', b""))
        count = frame.count(b"\n")
        request.check_cells(count, len(frame) / count)
        ends, breaks = _find(content, b"\n") + 1, _find(frame, b"\n")
        starts, widths = np.append(0, ends[:-1]), np.diff(breaks, prepend=-1).astype(np.int32)

        if widths.max() > max(_MAX_COLUMNS, (request.max_cells or 0) / 1000):
            raise DataError(
                f"Line {widths.argmax() + 1} has {widths.max():,} cells, which is over the limit. "
                "Check the line ends, or raise max_cells= to 1,000 times that."
            )

        empty = np.zeros(count, dtype=bool)
        empty[[line - 1 for line in skip if line <= count]] = True
        inner = np.zeros(count, dtype=bool)
        # A quote that its line leaves open starts a cell of several lines, or is part of a word.
        cell = rf' *+{_QUOTED} *+|(?! *")[^{re.escape(self._sep)}\n]*+'
        whole = re.compile(rf"(?:{cell})(?:{re.escape(self._sep)}(?:{cell}))*+\n".encode())
        for first in np.unique(np.searchsorted(breaks, _find(frame, b'"'))).tolist():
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
        # An empty row may have separators and quotes. Its two ends rule out most rows.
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
        self,
        places: Places,
        texts: Collection[int],
        numbers: Collection[int] = (),
        markers: Collection[str] = (),
        decimal: str = ".",
    ) -> dict[int, Any]:
        wanted = sorted([*texts, *numbers])
        if not wanted:
            return {}
        # Our own row of names fixes the width, whatever the first rows are like.
        names = self._sep.join(f"c{column}" for column in range(wanted[-1] + 1)).encode() + b"\n"
        some = places[np.linspace(len(places) // 10, len(places) - 1, 7).astype(int)]
        rows = [self._split(self._content[self._starts[k] : self._ends[k]]) for k in some]
        types = {j: _type_for(["".join(row[j : j + 1]) for row in rows]) for j in texts}
        options = {
            "usecols": wanted,
            "dtype": {f"c{column}": dtype for column, dtype in types.items()} or None,
            "na_values": list(markers),
            "na_filter": bool(numbers),
            "decimal": decimal,
        }
        step = max(_CELLS_AT_ONCE // int(self.widths[places].mean()), 1500)
        parts: list[list[Any]] = [[] for _ in wanted]
        for first in range(0, len(places), step):
            frame = self._parse(names, places[first : first + step], options)
            for column, part, (_, values) in zip(wanted, parts, frame.items(), strict=True):
                part.append(np.asarray(values.values, dtype=types.get(column)))

        columns: dict[int, Any] = {}
        for column, part in zip(wanted, parts, strict=True):
            if column in types:
                columns[column] = self._gather(np.concatenate(part), places, column)
            elif all(each.dtype.kind in "if" for each in part):
                columns[column] = np.concatenate(part)
            part.clear()
        return columns | self.read(places, set(wanted) - set(columns))

    def _gather(self, cells: Any, places: Places, column: int) -> Cells:
        """Find the distinct cells eight bytes at a time, so that only those become strings."""
        words = cells.view(np.uint64).reshape(len(cells), -1)
        # A cell that fills its bytes may have been cut, and is read again from its row.
        cut = np.flatnonzero(cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize])
        words[cut, 0] = ~cut.astype(np.uint64)  # unique, and no valid UTF-8
        codes = pd.factorize(words[:, 0])[0]
        for word in words.T[1:]:
            more, distinct = pd.factorize(word)
            codes = pd.factorize(codes * len(distinct) + more)[0] if len(distinct) > 1 else codes
        cells[cut] = b""
        text = b"\0".join(cells[Cells(codes, []).first_rows()].tolist()).decode()
        found = list(map(str.strip, unicodedata.normalize("NFC", text).split("\0")))
        for row in cut.tolist():
            found[codes[row]] = self.row(places[row]).cell(column)
        return Cells(codes, found)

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


def _type_for(cells: list[str]) -> str:
    """Return a type of fixed width that holds most cells of a column, given a few of them."""
    longest = sorted(len(cell.encode()) for cell in cells)[-2]
    return f"S{min(longest + 12, 64) // 8 * 8}"


def _head(content: bytes) -> list[str]:
    """Return up to 1,000 lines: fewer if they are long, but enough to get past the titles."""
    lines: list[str] = []
    stream = io.BytesIO(content)
    while len(lines) < (1000 if stream.tell() < 15_000 else 30) and (line := stream.readline()):
        lines.append(line[:-1][:5_000_000].decode(errors="ignore"))
    return lines


def _find(content: bytes, byte: bytes) -> Places:
    """Return where a byte occurs. In pieces, to spare a mask as large as the file."""
    data, step = np.frombuffer(content, dtype=np.uint8), 1 << 20
    starts = range(0, len(data), step)
    return np.concatenate([np.flatnonzero(data[i : i + step] == byte[0]) + i for i in starts])


def _single_blanks(content: bytes) -> bytes:
    content = content.replace(b"\t", b" ")
    while b"  " in content:
        content = content.replace(b"  ", b" ")
    return content.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _merit(lines: list[str], sep: str) -> tuple[bool, bool, int]:
    """Rank a separator: it should cut many lines into equally many cells, one of them a date."""
    records = [
        re.sub(r'"[^"]*"', _mask, line).strip(" ").split(sep) for line in lines if sep in line
    ]
    if sep == " ":
        records = [list(filter(None, record)) for record in records]
    widths = Counter(len(record) for record in records if len(record) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if count <= len(lines) / 5:
        return False, False, count
    full = [record[:50] + record[50:][-50:] for record in records if len(record) == width]
    dated = [any(looks_like_date(cell.strip()) for cell in record) for record in full[-20:]]
    # All that isolate a date tie, lest commas in the titles tip the scale.
    if sum(dated) >= len(dated) / 2 and (sep != " " or len(full) > len(lines) / 2):
        return True, True, 0
    across = sum(looks_like_date(cell.strip()) for cell in full[0]) > 1
    return across and sep != " ", sep != " ", count


def _mask(quoted: re.Match[str]) -> str:
    """Stand in for a quoted cell with one that holds no separator."""
    return "2000-01-01" if looks_like_date(quoted[0][1:-1]) else "text"
