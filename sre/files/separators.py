"""Which character separates the cells of a text file."""

import io
import re
from collections import Counter

from sre.exceptions import DataError
from sre.files.request import Request
from sre.files.spellings import looks_like_date

# On a tie the first wins: a comma may be a decimal mark, and a space is often part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")


def separate(content: bytes, request: Request) -> tuple[bytes, str, set[int]]:
    """Return the text with one byte between cells, that separator, and the lines to leave out."""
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
