"""Finding the tables in a sheet: which rows are titles, names, data and notes.

A row is data if it has a date in the column of dates. No other row that holds numbers is passed
over without a word, because it may be data with a damaged date.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby, pairwise, takewhile

from sre.exceptions import DataError
from sre.files.cells import Row, Sheet
from sre.files.dates import looks_like_date, names_dates
from sre.files.values import is_number

_FRED_LABEL = re.compile(r"(transform|factors):?", re.IGNORECASE)


@dataclass
class Table:
    """The rows of one table, by their role.

    Attributes
    ----------
    header : list of Row
        One row of names, or two for (variable, unit).
    dates : int or None
        The position of the column of dates.
    above, below : list of Row
        Rows that are not data, from the last table down to this one's first date, and after it.
    """

    sheet: Sheet
    header: list[Row]
    dates: int | None
    body: list[Row]
    above: list[Row] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The sheet's name and the line directly above the names."""
        top = self.header[0]
        lines = [row.text for row in self.above if row.line < top.line and not top.after_blank]
        return ": ".join(filter(None, [self.sheet.name, *lines[-1:]]))

    @property
    def codes(self) -> Row | None:
        """The row of transformation codes in a FRED-MD or FRED-QD file."""
        labelled = (row for row in self.above if _FRED_LABEL.fullmatch(row.cells[0]))
        return next((row for row in labelled if row.cells[0][0] in "Tt"), None)


def find_tables(sheet: Sheet, time: str | bool | None, date_format: str | None) -> list[Table]:
    """Return the tables of a sheet from top to bottom."""
    if not sheet.rows:
        return []
    column = None if time is False else _date_column(sheet.rows, time, date_format)
    if column is None:
        return _undated(sheet)

    tables: list[Table] = []
    gap: list[Row] = []
    for dated, group in groupby(sheet.rows, lambda r: looks_like_date(r.cell(column), date_format)):
        rows = list(group)
        if not dated:
            gap += rows
            continue
        header = _header(gap, rows, column, sheet.separator, tables[-1] if tables else None)
        if not header and not tables:
            gap += rows  # a date among the details above the table, or a table with no names
            continue
        # Files joined end to end repeat their names with nothing around them.
        repeated = tables and [row.cells for row in gap] == [r.cells for r in tables[-1].header]
        if header and not (repeated and not gap[0].after_blank):
            if tables:
                ending = [row for row in gap if row.line < header[0].line]
                tables[-1].below += [row for row in ending if _has_numbers(row, column)]
            above = [row for row in gap if row.line not in {names.line for names in header}]
            tables.append(Table(sheet, header, column, rows, above))
        else:
            tables[-1].below += [] if repeated else gap
            tables[-1].body += rows
        gap = []
    if not tables:
        raise DataError("There is no row of column names above the data. Add one.")
    tables[-1].below += gap
    return tables


def rows_left_out(table: Table) -> list[Row]:
    """Return the rows that the user should hear were skipped. Refuse any that seem to be data."""
    column, width = table.dates, len(table.header[-1].cells)
    if column is None:
        return []
    doubtful = []
    for row in table.above + table.below:
        label = row.cell(column)
        if row.line < table.header[0].line:
            if looks_like_date(label) and _has_numbers(row, column):
                doubtful.append(row)
            continue
        at_end = row.line > table.body[-1].line
        prose = len(re.findall(r"[^\W\d]{3,}", label)) > 1 or label.endswith(":")
        garbled = bool(re.search(r"\d", label)) and not prose and row.filled > 1
        if _FRED_LABEL.fullmatch(label) or names_dates(row.text):
            continue
        if at_end and prose and row.filled < width:
            continue
        if garbled or (_has_numbers(row, column) and not at_end):
            raise DataError(
                f"Line {row.line} seems to be data, but has {label!r} in place of a date. Mend it, "
                f"give date_format=, leave it out with skip_lines=[{row.line}], or read the table "
                "without dates with time=False."
            )
        undated = row.filled > 1 and (not label or row.filled >= max(width, 3))
        if not at_end or undated or _has_numbers(row, column):
            doubtful.append(row)
    return doubtful


def _has_numbers(row: Row, column: int) -> bool:
    return any(is_number(cell) for place, cell in enumerate(row.cells) if place != column)


def _date_column(rows: list[Row], time: str | bool | None, date_format: str | None) -> int | None:
    """Find the column of dates. Plain digits count only where their name or place says so."""
    if time is not None:
        row = next((row for row in rows if time in row.cells), None)
        if row is None:
            return None
        column = row.cells.index(str(time))
        return column if any(looks_like_date(r.cell(column), date_format) for r in rows) else None

    rows = [row for row in rows if len(row.cells) > 1] or rows
    sample = rows[:: max(1, len(rows) // 60)]
    leftmost = min(next(i for i, cell in enumerate(row.cells) if cell) for row in sample)
    ranks = {}
    for column in range(max(len(row.cells) for row in sample)):
        cells = [row.cell(column) for row in sample if row.cell(column)]
        dates = [cell for cell in cells if looks_like_date(cell, date_format)]
        if not dates or len(dates) < max(len(sample) / 5, len(cells[cells.index(dates[0]) :]) / 2):
            continue
        above = list(takewhile(dates[0].__ne__, (row.cell(column) for row in rows)))
        above = [cell for cell in above if not looks_like_date(cell, date_format)]
        named = any(map(names_dates, above))
        spelled = not is_number(dates[0])
        # Four digits may be a year, but also a price or a Tokyo ticker.
        telling = len(dates[0]) > 4 or not any(above[-1:]) or dates == sorted(set(dates))
        if spelled or named or (column == leftmost and telling):
            ranks[column] = (named and len(dates[0]) > 4, spelled, named, -column)
    return max(ranks, key=ranks.__getitem__, default=None)


def _header(
    gap: list[Row], data: list[Row], column: int, separator: str | None, previous: Table | None
) -> list[Row]:
    """Pick the row or two of names among the rows above some data, if there is any."""
    used = {place for row in data[:50] for place, cell in enumerate(row.cells) if cell}
    width = Counter(len(row.cells) for row in data[:50]).most_common(1)[0][0]
    if column == 0 and separator in (" ", "\t"):
        gap = [_shifted(row, max(used) + 1) for row in gap]
    # The dates may lack a name, and so may a first column of row numbers.
    needed = used - {0, column} or used
    wide = [row for row in gap if 2 * sum(bool(row.cell(i)) for i in needed) >= len(needed)]
    wide = [row for row in wide if not looks_like_date(row.cell(column))]
    if previous is not None:
        old, apart = previous.header[-1], any(row.after_blank for row in gap)
        wide = [
            row for row in wide if apart or all(map(row.cell, needed)) or row.cells == old.cells
        ]
        wide = [
            row
            for row in wide
            if row.cells == old.cells
            or names_dates(row.cell(column))
            or (not _has_numbers(row, column) and _distinct(row))
        ]
    elif len(wide) == 1 and not names_dates(wide[0].cell(column)) and _is_detail(data, column):
        return []

    for upper, lower in pairwise(gap):
        if (upper in wide or lower in wide) and (levels := _two_levels(upper, lower, needed)):
            return levels
    named = [row for row in wide if names_dates(row.cell(column))]
    if named:
        return [max(reversed(named), key=lambda row: (_distinct(row), row.filled))]
    wide = [row for row in wide if not _has_numbers(row, column)] or wide
    # Titles and export details are usually set off by an empty line.
    start = max((row.line for row in gap if row.after_blank), default=0)
    wide = [row for row in wide if row.line >= start] or wide
    wide = [row for row in wide if all(map(row.cell, needed))] or wide
    wide = [row for row in wide if len(row.cells) == width] or wide
    wide = [row for row in wide if _distinct(row)] or wide
    wide = [row for row in wide if not _FRED_LABEL.fullmatch(row.cells[0])]
    if len(wide) > 1:
        one, other = wide[-2].line, wide[-1].line
        raise DataError(
            f"The column names may be on line {one} or on line {other}. Leave out the wrong one "
            f"with skip_lines=[{one}] or skip_lines=[{other}]; or, if only some rows have a date, "
            "pass time=False."
        )
    return wide


def _is_detail(data: list[Row], column: int) -> bool:
    """Spot a line such as ``Exported,2024-01-31``."""
    return len(data) == 1 and not _has_numbers(data[0], column)


def _shifted(row: Row, width: int) -> Row:
    """Give an empty name to the dates where it is left out, as R and fixed-width files do."""
    unnamed = len(row.cells) == width - 1 and width > 2 and not names_dates(row.cells[0])
    return row._replace(cells=["", *row.cells]) if unnamed else row


def _distinct(row: Row) -> bool:
    return len(set(filter(None, row.cells))) == row.filled


def _two_levels(upper: Row, lower: Row, columns: set[int]) -> list[Row]:
    """Return both rows if they are variables over units, and neither tells the columns apart."""
    cells = [upper.cell(place) for place in range(max(len(upper.cells), max(columns) + 1))]
    for left, place in pairwise(sorted(columns)):
        cells[place] = cells[place] or cells[left]  # a merged cell is written once
    upper = upper._replace(cells=cells)
    pairs = {(upper.cell(place), lower.cell(place)) for place in columns}
    variables, units = ({pair[level] for pair in pairs} for level in (0, 1))
    complete = len(pairs) == len(columns) and "" not in variables and not lower.after_blank
    return [upper, lower] if complete and max(len(variables), len(units)) < len(pairs) else []


def _undated(sheet: Sheet) -> list[Table]:
    """Take the first full row for the names, and all below it but the closing notes for data."""
    rows = sheet.rows
    filled = Counter(row.filled for row in rows if row.filled > 1)
    usual = filled.most_common(1)[0][0] if filled else 1
    full = (len(row.cells) >= usual and row.filled + (not row.cells[0]) > usual / 2 for row in rows)
    start = list(full).index(True)
    end = len(rows)
    for place in range(len(rows) - 1, start + 1, -1):
        if rows[place].filled > 1 or usual == 1:
            break
        if rows[place].after_blank:
            end = place
    body = rows[start + 1 : end]
    return [Table(sheet, [rows[start]], None, body, rows[:start], rows[end:])] if body else []


def choose_table(tables: list[Table], choice: int | str) -> Table:
    """Pick a table by its position, or by words that only its title has."""
    if isinstance(choice, str):
        matches = [table for table in tables if table.title.casefold() == choice.casefold()]
        matches = matches or [each for each in tables if choice.casefold() in each.title.casefold()]
        if len(matches) == 1:
            return matches[0]
    elif -len(tables) <= choice < len(tables):
        return tables[choice]
    raise DataError(f"table={choice!r} does not pick out one table from {contents(tables)}.")


def contents(tables: list[Table]) -> str:
    """List the tables for a message."""
    titles = [table.title or f"line {table.header[0].line}" for table in tables]
    return ", ".join(f"{place} ({title[:60]})" for place, title in enumerate(titles))
