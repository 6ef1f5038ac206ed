"""A summary as plain text that fits 100 columns, without cutting any name short."""

from collections.abc import Sequence
from itertools import zip_longest

from sre.report.formats import Column, Table, width, wrap

# All in characters: the widest and the narrowest page (statsmodels' is 78), and the space between
# two columns.
WIDTH, _NARROWEST, _GAP = 100, 78, 2
# Longer cells and headings wrap onto further lines.
_LONGEST_CELL, _LONGEST_HEADING = 44, 16


def render(
    title: str, header: Sequence[tuple[str, str]], tables: Sequence[Table], notes: Sequence[str]
) -> str:
    """The whole summary, with rules between its parts as in statsmodels."""
    bodies = [_table(table) for table in tables]
    used = [width(line) for body in bodies for panel in body for line in panel[0] + panel[1]]
    page = max(_NARROWEST, *used, min(WIDTH, _header_width(header)))
    lines = [" " * ((page - width(line)) // 2) + line for line in wrap(title, page)]
    if header:
        lines += ["=" * page, *_header(header, page)]
    for table, panels in zip(tables, bodies, strict=True):
        lines += ["=" * page, *(wrap(table.title, page) if table.title else [])]
        for number, (headings, rows) in enumerate(panels):
            lines += [""] * (number > 0) + [*headings, "-" * page, *rows]
    lines.append("=" * page)
    if notes:
        lines += ["", "Notes:"]
    for number, note in enumerate(notes, 1):
        lines += _hanging(f"[{number}] ", note, page)
    return "\n".join(line.rstrip() for line in lines)


def panels(columns: Sequence[Column], room: int) -> list[list[Column]]:
    """Split ``columns`` into consecutive panels of at most ``room`` characters."""
    runs: list[list[Column]] = [[]]
    for column in columns:
        if runs[-1] and span([*runs[-1], column]) > room:
            runs.append([])
        runs[-1].append(column)
    return runs


def _header_width(header: Sequence[tuple[str, str]]) -> int:
    sizes = [width(name) + width(value) + 2 for name, value in header]
    return 2 * max((size for size in sizes if size <= WIDTH // 2 - _GAP), default=0) + 2 * _GAP


def _header(header: Sequence[tuple[str, str]], page: int) -> list[str]:
    """Long pairs on lines of their own, and then the rest in two columns."""
    half = page // 2 - _GAP
    lines, short = [], []
    for name, value in header:
        room = half - width(name) - 1 - width(value)
        if room > 0:
            short.append(f"{name}:{' ' * room}{value}")
        elif width(name) < half:
            lines += _hanging(f"{name}: ", value, page)
        else:
            lines += wrap(f"{name}: {value}", page)
    middle = (len(short) + 1) // 2
    pairs = zip_longest(short[:middle], short[middle:], fillvalue="")
    return lines + [left + " " * (page - 2 * half) + right for left, right in pairs]


def _hanging(lead: str, text: str, page: int) -> list[str]:
    first, *rest = wrap(text, page - width(lead))
    return [lead + first, *(" " * width(lead) + line for line in rest)]


def _table(table: Table) -> list[tuple[list[str], list[str]]]:
    """The heading lines and the other lines of each panel.

    Where labels and numbers do not fit side by side, each row's labels get a line above it. Columns
    that still do not fit continue in another panel.
    """
    labels, columns = table.labels(), table.columns()
    fits_alone = span(columns) <= WIDTH - _GAP
    if not labels or span([*labels, *columns]) <= WIDTH:
        runs = panels([*labels, *columns], WIDTH)
    elif not fits_alone and span(labels) < _LONGEST_CELL:
        runs = [[*labels, *run] for run in panels(columns, WIDTH - _GAP - span(labels))]
    else:
        return [_stacked(labels, run) for run in panels(columns, WIDTH - _GAP)]
    grids = [row_lines(run) or [[]] for run in runs]
    return [(grid[0], [line for row in grid[1:] for line in row]) for grid in grids]


def _stacked(labels: list[Column], columns: list[Column]) -> tuple[list[str], list[str]]:
    indent = " " * min(WIDTH - span(columns), 12)
    names = zip(*([column.heading, *column.cells] for column in labels), strict=True)
    rows = [
        wrap(" | ".join(parts), WIDTH) + [indent + line for line in lines]
        for parts, lines in zip(names, row_lines(columns), strict=True)
    ]
    return rows[0], [line for row in rows[1:] for line in row]


def row_lines(columns: Sequence[Column]) -> list[list[str]]:
    """The lines of the headings, and of each row."""
    padded = []
    for column in columns:
        size = _size(column)
        cells = [wrap(text, size) for text in (column.heading, *column.cells)]
        padded.append([[_pad(line, size, column.numeric) for line in cell] for cell in cells])
    blanks = [" " * _size(column) for column in columns]
    return [
        [
            (" " * _GAP).join(part or blank for part, blank in zip(parts, blanks, strict=True))
            for parts in zip_longest(*row)
        ]
        for row in zip(*padded, strict=True)
    ]


def _pad(text: str, size: int, right: bool) -> str:
    space = " " * (size - width(text))
    return space + text if right else text + space


def _size(column: Column) -> int:
    cells = min(max(map(width, column.cells), default=0), _LONGEST_CELL)
    return max(cells, min(width(column.heading), _LONGEST_HEADING), 1)


def span(columns: Sequence[Column]) -> int:
    """The characters that these columns take up side by side."""
    return sum(_size(column) + _GAP for column in columns) - _GAP
