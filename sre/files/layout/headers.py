"""Finding the column names among the rows above some data."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from sre.dates.grammar import looks_like_date, names_dates
from sre.exceptions import DataError
from sre.files.columns.number_formats import is_number
from sre.files.formats.sheets import Row

FRED_LABEL = re.compile(r"(transform|factors):?", re.IGNORECASE)
# How the row of names is labelled when rows such as "unit" and "last update" follow it.
_NAMES_LABEL = re.compile(
    r"|(series[ _]?)?(title|names?|id|code|key|description)|series|variable|mnemonic|ticker|symbol"
    r"|price|attributes",
    re.IGNORECASE,
)


class Header(NamedTuple):
    """The names, as one level or as (variable, unit), and the lines that they were taken from."""

    levels: list[Row]
    lines: list[int]


def has_numbers(row: Row, column: int) -> bool:
    """Tell whether a row has a number outside the column of dates."""
    return any(is_number(cell) for place, cell in enumerate(row.cells) if place != column)


def given_header(rows: list[Row], needed: set[int]) -> Header:
    """Make names of the rows that the caller chose."""
    levels = _two_levels(rows[0], rows[1], needed) if len(rows) == 2 and needed else []
    return Header(levels or [_joined(rows, needed)], [row.line for row in rows])


def find_header(
    gap: list[Row], data: list[Row], column: int, separator: str | None, previous: Header | None
) -> Header | None:
    """Find the names in ``gap``, the undated rows above ``data``, or return None.

    ``column`` holds the dates, and ``previous`` is the header of the table above, if any.
    """
    used = {place for row in data for place, cell in enumerate(row.cells) if cell}
    width = Counter(len(row.cells) for row in data).most_common(1)[0][0]
    if column == 0 and separator in (" ", "\t"):
        gap = [_with_date_name(row, max(used) + 1) for row in gap]
    # The dates may lack a name, and so may a first column of row numbers.
    needed = used - {0, column} or used
    # Candidates fill at least half of the columns of data.
    rows = [row for row in gap if 2 * sum(bool(row.cell(i)) for i in needed) >= len(needed)]
    rows = [row for row in rows if not looks_like_date(row.cell(column))]
    if previous is not None:
        old, apart = previous.levels[-1], any(row.after_blank for row in gap)
        rows = [x for x in rows if apart or all(map(x.cell, needed)) or x.cells == old.cells]
        rows = [
            row
            for row in rows
            if row.cells == old.cells
            or names_dates(row.cell(column))
            or (not has_numbers(row, column) and _distinct(row))
        ]
    elif len(rows) == 1 and not names_dates(rows[0].cell(column)) and _is_metadata(data, column):
        return None
    rows = [row for row in rows if not _lists_dates(row, needed)] or rows
    named = [row for row in rows if names_dates(row.cell(column))]

    for upper, lower in pairwise(gap):
        if (upper in rows or lower in rows) and (levels := _two_levels(upper, lower, needed)):
            block = _header_block(gap, lower, column, needed)
            if len(block) <= 2 or _is_grid(levels, needed):
                return Header(levels, [upper.line, lower.line])
    if named:
        row = max(reversed(named), key=lambda row: (_distinct(row), row.filled))
        return _names_from_block(_header_block(gap, row, column, needed), needed)
    # Narrow the candidates by one sign after another, skipping a sign that none of them has.
    rows = [row for row in rows if not has_numbers(row, column)] or rows
    # Titles and notes are usually set off by an empty line.
    start = max((row.line for row in gap if row.after_blank), default=0)
    rows = [row for row in rows if row.line >= start] or rows
    rows = [row for row in rows if all(map(row.cell, needed))] or rows
    rows = [row for row in rows if len(row.cells) == width] or rows
    rows = [row for row in rows if _distinct(row)] or rows
    rows = [row for row in rows if not FRED_LABEL.fullmatch(row.cells[0])]
    if len(rows) > 1:
        rows = _labelled_names(rows, gap, column) or rows
    if len(rows) > 1:
        one, other = rows[-2].line, rows[-1].line
        raise DataError(
            f"The column names may be on line {one} or on line {other}. Leave out the wrong one "
            f"with skip_lines=[{one}] or skip_lines=[{other}], or join them with "
            f"header_lines=[{one}, {other}]; or, if only some rows have a date, pass time=False."
        )
    if len(rows) == 1 and not _distinct(rows[0]):
        return _names_from_block(_header_block(gap, rows[0], column, needed), needed)
    return Header(rows[:1], [rows[0].line]) if rows else None


def _is_metadata(data: list[Row], column: int) -> bool:
    """Spot a line such as ``Exported,2024-01-31``."""
    return len(data) == 1 and not has_numbers(data[0], column)


def _lists_dates(row: Row, needed: set[int]) -> bool:
    """Spot a row such as ``End date,2024-01-31``, which describes the series."""
    cells = filter(None, map(row.cell, needed))
    return all(looks_like_date(cell) and not is_number(cell) for cell in cells)


def _labelled_names(rows: list[Row], gap: list[Row], column: int) -> list[Row]:
    """Pick the names among rows whose labels say what they tell of each series."""
    labels = [row.cell(column) for row in gap if row.line >= rows[0].line]
    closed = gap[-1].filled == 1 and names_dates(labels[-1])
    if not closed and sum(map(bool, labels)) < 2 + bool(labels[0]):
        return []
    return [row for row in rows if _NAMES_LABEL.fullmatch(row.cell(column))][:1]


def _with_date_name(row: Row, width: int) -> Row:
    """Give an empty name to the dates where it is left out, as R and fixed-width files do."""
    unnamed = len(row.cells) == width - 1 and width > 2 and not names_dates(row.cells[0])
    return row._replace(cells=["", *row.cells]) if unnamed else row


def _distinct(row: Row) -> bool:
    """Tell whether no cell of a row repeats."""
    return len(set(filter(None, row.cells))) == row.filled


def _header_block(gap: list[Row], last: Row, column: int, needed: set[int]) -> list[Row]:
    """Return a row of names, preceded by the rows directly above it that may hold their parts."""
    block = [last]
    for row in reversed(gap[: gap.index(last)]):
        filled = sum(bool(row.cell(place)) for place in needed)
        title = row.cell(column) and filled < max(len(needed), 2)
        if block[0].after_blank or not filled or title or _lists_dates(row, needed):
            break
        block.insert(0, row)
    return block


def _names_from_block(block: list[Row], needed: set[int]) -> Header:
    """Take the last row for the names if it tells the columns apart, or else use those above."""
    last = block[-1]
    holes = [j for j in needed if not last.cell(j) and any(row.cell(j) for row in block)]
    if _distinct(last) and not holes:
        return Header([last], [last.line])
    # A row that says the same of every column adds nothing to their names.
    varying = [row for row in block if len({row.cell(j) for j in needed}) > 1] or [last]
    whole = [row for row in varying if _distinct(row) and all(map(row.cell, needed))]
    names = _joined(whole[:1] or varying, needed)
    cells = [names.cell(j) if j in needed else last.cell(j) for j in range(len(names.cells))]
    return Header([names._replace(cells=cells)], [row.line for row in block])


def _joined(rows: list[Row], needed: set[int]) -> Row:
    """Join names down the rows; across merged cells too, if they would repeat otherwise."""
    width = max(len(row.cells) for row in rows)
    for upper in (rows[:-1], [_unmerged(row, needed) for row in rows[:-1]]):
        parts = [[row.cell(j) for row in [*upper, rows[-1]]] for j in range(width)]
        names = rows[0]._replace(cells=[" ".join(filter(None, each)) for each in parts])
        if _distinct(names):
            break
    return names


def _unmerged(row: Row, columns: set[int]) -> Row:
    """Repeat a merged cell, which is written once, over the columns that it spans."""
    cells = [row.cell(place) for place in range(max(len(row.cells), max(columns, default=0) + 1))]
    for left, place in pairwise(sorted(columns)):
        cells[place] = cells[place] or cells[left]
    return row._replace(cells=cells)


def _two_levels(upper: Row, lower: Row, columns: set[int]) -> list[Row]:
    """Return both rows if they are variables over units, and neither tells the columns apart."""
    upper = _unmerged(upper, columns)
    pairs = {(upper.cell(place), lower.cell(place)) for place in columns}
    variables, units = ({pair[level] for pair in pairs} for level in (0, 1))
    complete = len(pairs) == len(columns) and "" not in variables and not lower.after_blank
    return [upper, lower] if complete and max(len(variables), len(units)) < len(pairs) else []


def _is_grid(levels: list[Row], columns: set[int]) -> bool:
    """Tell whether over 70% of the (variable, unit) pairs occur, unlike words of long names."""
    variables, units = ({row.cell(place) for place in columns} for row in levels)
    return len(columns) > 0.7 * len(variables) * len(units)
