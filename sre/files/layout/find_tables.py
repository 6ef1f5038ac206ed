"""Finding the tables in a sheet: which rows are titles, names, data and notes.

A row is data if it has a date in the column of dates. Only the other rows are examined one by one.
Any of them that holds numbers gets a warning or an error, since its date may be damaged.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sre.dates.grammar import (
    frequency_of,
    is_period,
    look_like_dates,
    looks_like_date,
    names_dates,
    names_own_date,
    part_named,
)
from sre.exceptions import DataError
from sre.files.columns.date_column import Evidence, rank_date_columns, unreadable_dates
from sre.files.columns.number_formats import is_number
from sre.files.formats.sheets import Cells, Places, Row, Sheet
from sre.files.layout.dates_across import dates_across
from sre.files.layout.headers import FRED_LABEL, Header, find_header, given_header, has_numbers
from sre.files.request import Request

# With more undated rows than this, the dates have been misread; examining each would take long.
_MAX_OTHER_ROWS = 100_000
# How many rows above the data are searched for the names.
_MAX_HEADER_ROWS = 60


@dataclass
class Table:
    """The rows of one table, by their role.

    Attributes
    ----------
    runs : list of ndarray
        The positions of each run of consecutive rows of data.
    dates, column : optional
        The position of the column of dates, and its `Cells` or timestamps in the whole sheet.
    across : bool
        Whether the dates are in the header instead.
    evidence : dict
        For each column that could be the dates, best first. Empty if ``time=`` named one.
    above, below : list of Row
        The rows that are not data: before the first date, and after it.
    """

    sheet: Sheet
    header: Header
    runs: list[Places]
    above: list[Row]
    below: list[Row] = field(default_factory=list)
    dates: int | None = None
    column: Any = None
    across: bool = False
    evidence: dict[int, Evidence] = field(default_factory=dict)

    @property
    def body(self) -> Places:
        """The places of the rows of data."""
        return self.runs[0] if len(self.runs) == 1 else np.concatenate(self.runs)

    @property
    def titles(self) -> list[str]:
        """A short and a full title: the sheet's name with the last title line, or with all."""
        top = self.header.levels[0]
        lines: list[str] = []
        for row in reversed([row for row in self.above if row.line < top.line]):
            if top.after_blank:
                break
            top, lines = row, [row.text, *lines]
        return [
            ": ".join(filter(None, [self.sheet.name, " ".join(x)])) for x in (lines[-1:], lines)
        ]

    @property
    def codes(self) -> Row | None:
        """The row of transformation codes in a FRED-MD or FRED-QD file."""
        labelled = (row for row in self.above if FRED_LABEL.fullmatch(row.cells[0]))
        return next((row for row in labelled if row.cells[0][0] in "Tt"), None)


def find_tables(sheet: Sheet, request: Request) -> list[Table]:
    """Return the tables of a sheet from top to bottom."""
    if not len(sheet):
        return []
    names = _given_rows(sheet, request)
    first = int(np.searchsorted(sheet.lines, names[0].line)) if names else 0
    places = np.arange(first, len(sheet))
    evidence: dict[int, Evidence] = {}
    column = None
    year_column = None if request.time is False else _years_written_once(sheet.top)
    if request.time is None:
        evidence = rank_date_columns(sheet.sample(places), request.date_format)
        column, best = next(iter(evidence.items()), (None, None))
        if year_column is not None and column in (None, year_column):
            column, evidence = year_column, {}
        elif not (best and best.varies and best.observed) and (
            top := dates_across(sheet.top[first:], request.date_format)
        ):
            return _table_without_dates(sheet, names, across=top)
    elif request.time is not False:
        rows = (row for row in names or sheet.top if request.time_columns[0] in row.cells)
        column = next((row.cells.index(request.time_columns[0]) for row in rows), None)
    if column is None:
        return _table_without_dates(sheet, names)

    specified = request.date_format or request.frequency or request.time_columns[1:]
    if not specified and (cells := sheet.iso_times(column)) is not None:
        dated = ~np.isnat(cells)
    else:
        cells = sheet.read(np.arange(len(sheet)), [column])[column]
        cells = _fill_years_down(sheet, cells, column) if column == year_column else cells
        dated = look_like_dates(cells.distinct, request.date_format)[cells.codes]
    dated[sheet.lines <= (names[-1].line if names else 0)] = False
    if not dated.any():
        return _table_without_dates(sheet, names)
    tables = _dated_tables(sheet, dated, column, names)
    for table in tables:
        table.dates, table.column, table.evidence = column, cells, evidence
    return tables


def _given_rows(sheet: Sheet, request: Request) -> list[Row]:
    """Return the rows that ``header_lines=`` names."""
    lines = sorted(set(request.header_lines))
    if absent := [line for line in lines if line not in sheet.lines]:
        raise DataError(f"Line {absent[0]} of header_lines= is empty, or was left out.")
    return sheet.rows(np.searchsorted(sheet.lines, lines))


def _years_written_once(rows: list[Row]) -> int | None:
    """Find a column whose years stand only beside the first of their months or quarters."""
    for column in (0, 1):
        years = [row.cell(column) for row in rows if is_period(row.cell(column + 1))]
        written = list(filter(None, years))
        if 0 < len(written) <= len(years) / 2 and all(frequency_of(x) == "Y" for x in written):
            return column
    return None


def _fill_years_down(sheet: Sheet, years: Cells, column: int) -> Cells:
    """Repeat each year in the empty cells below it that stand beside a month or quarter."""
    beside = sheet.read(np.arange(len(sheet)), [column + 1])[column + 1]
    under = years.where(lambda cell: not cell) & beside.where(is_period)
    return years.take(np.maximum.accumulate(np.where(under, 0, np.arange(len(under)))))


def _dated_tables(sheet: Sheet, dated: np.ndarray, column: int, names: list[Row]) -> list[Table]:
    """Cut a sheet into tables at the rows of names between its runs of dated rows."""
    if len(dated) - dated.sum() > _MAX_OTHER_ROWS:
        row = sheet.row(int(np.flatnonzero(~dated)[_MAX_OTHER_ROWS // 2]))
        raise DataError(
            f"Over {_MAX_OTHER_ROWS:,} rows have no date, such as line {row.line} with "
            f"{row.cell(column)[:30]!r}. Give date_format= or time=, or pass time=False."
        )
    tables: list[Table] = []
    gap: list[Row] = []  # The undated rows since the last run of data.
    for run in np.split(np.arange(len(dated)), np.flatnonzero(np.diff(dated)) + 1):
        if not dated[run[0]]:
            gap += [row for row in sheet.rows(run) if row.filled]
            continue
        last = tables[-1] if tables else None
        # Files joined end to end repeat their names with nothing around them.
        repeated = last and [x.cells for x in gap] == [x.cells for x in last.header.levels]
        if last and (not gap or (repeated and not gap[0].after_blank)):
            last.runs.append(run)
            gap = []
            continue
        data = sheet.rows(run[: 5 if last else max(10, 500 // sheet.widths[run[0]])])
        if names and not last:
            used = {j for row in data for j, cell in enumerate(row.cells) if cell}
            header: Header | None = given_header(names, used - {column})
        else:
            previous = last.header if last else None
            header = find_header(gap[-_MAX_HEADER_ROWS:], data, column, sheet.separator, previous)
        if header and not (last is None and _is_preamble(sheet, run, data, column, dated)):
            if last:
                ending = [row for row in gap if row.line < header.lines[0]]
                last.below += [row for row in ending if has_numbers(row, column)]
            above = [row for row in gap if row.line not in header.lines]
            tables.append(Table(sheet, header, [run], above))
        elif last:
            last.below += gap
            last.runs.append(run)
        elif run[-1] < 500:
            gap += sheet.rows(run)  # a date among the details above the table
            continue
        else:
            break
        gap = []
    if not tables:
        raise DataError("There is no row of column names above the data. Add one.")
    tables[-1].below += gap
    return tables


def _is_preamble(sheet: Sheet, run: Places, data: list[Row], column: int, dated: Places) -> bool:
    """Spot lines such as ``Start,2024-01-31`` among other details, above a wider table."""
    rest = np.flatnonzero(dated[run[-1] + 1 :]) + run[-1] + 1
    if len(run) > 3 or not len(rest) or any(has_numbers(row, column) for row in data):
        return False
    return (
        max(row.filled for row in data) <= 2 < sheet.row(rest[len(rest) // 2]).filled and column > 0
    )


def _table_without_dates(
    sheet: Sheet, names: list[Row], across: Header | None = None
) -> list[Table]:
    """Take the first full row for the names, and all below it but the closing notes for data."""
    sample = sheet.sample(np.arange(len(sheet)))
    filled = Counter(row.filled for row in sample if row.filled > 1)
    usual = filled.most_common(1)[0][0] if filled else 1
    if not names and not across:
        full = [
            row
            for row in sheet.top
            if len(row.cells) >= usual and row.filled + (not row.cells[0]) > usual / 2
        ] or sheet.top
        # Details such as "Source,Us" are set off by an empty line, or are narrower than the names.
        names = [next((x for x in full[:10] if _is_above_data(x, sheet, usual)), full[0])]
    header = across or given_header(names, set(range(len(names[-1].cells))))
    start = int(np.searchsorted(sheet.lines, header.lines[-1])) + 1
    end = len(sheet)
    for place in range(len(sheet) - 1, max(start, len(sheet) - 1000), -1):
        row = sheet.row(place)
        if row.filled > 1 or usual == 1:
            break
        # A last row with one cell is data if that is a number, or else if it has its separators.
        if row.after_blank or across or (len(row.cells) == 1 and not is_number(row.text)):
            end = place
    above, below = sheet.rows(range(start - len(header.lines))), sheet.rows(range(end, len(sheet)))
    body = [np.arange(start, end)]
    return [Table(sheet, header, body, above, below, across=bool(across))] if start < end else []


def _is_above_data(row: Row, sheet: Sheet, usual: int) -> bool:
    """Tell whether a row is as full as the data, or else is directly followed by a full row."""
    following = next((each for each in sheet.top if each.line > row.line), None)
    if following is None:
        return False
    narrower = row.filled + (not row.cells[0]) < min(usual, following.filled)
    return not (narrower and not any(map(is_number, following.cells)) and row.filled <= 2)


def rows_left_out(table: Table) -> list[Row]:
    """Return the skipped rows that deserve a warning. Refuse any that seem to be data."""
    column, width = table.dates, len(table.header.levels[-1].cells)
    if column is None:
        return []
    first, last = table.sheet.lines[[table.runs[0][0], table.runs[-1][-1]]]
    top = table.header.lines[0]
    # Under the names, rows labelled "unit" or "source" describe the series.
    labels = [row.cell(column) for row in table.above if row.line > top]
    described = any(re.fullmatch(r"\D*[^\W\d]{3}\D*", label) for label in labels)
    doubtful = []
    for row in table.above + table.below:
        label, numeric = row.cell(column), has_numbers(row, column)
        if row.line < top:
            if looks_like_date(label) and numeric:
                doubtful.append(row)
            continue
        at_end = row.line > last
        prose = len(re.findall(r"[^\W\d]{3,}", label)) > 1 or label.endswith(":")
        garbled = bool(re.search(r"\d", label)) and not prose and row.filled > 1
        if FRED_LABEL.fullmatch(label) or names_dates(row.text):
            continue
        if at_end and prose and row.filled < width:
            continue
        if row.line < first and described and not garbled and (label or not numeric):
            doubtful += [row] if numeric else []
            continue
        if garbled or (numeric and not at_end):
            raise DataError(
                f"Line {row.line} seems to be data, but has {label!r} in place of a date. Mend it, "
                f"give date_format=, leave it out with skip_lines=[{row.line}], or read the table "
                "without dates with time=False."
            )
        undated = row.filled > 1 and (not label or row.filled >= max(width, 3))
        if not at_end or undated or numeric:
            doubtful.append(row)
    return doubtful


def check_dated(table: Table, request: Request) -> None:
    """Refuse a table whose dates were not found, though a name or an option says it has some."""
    names = table.header.levels[0].cells
    if table.across or request.time is False:
        return
    if table.dates is None:
        meant = request.time_columns or list(filter(names_dates, names))
    elif table.evidence and table.evidence[table.dates].doubtful:
        meant = [x for j, x in enumerate(names) if names_own_date(x) and j not in table.evidence]
        meant = [name for name in meant if part_named(name) in (None, "year")]
    else:
        return
    if meant and meant[0] in names:
        example = table.sheet.row(table.runs[0][0]).cell(names.index(meant[0]))
        raise unreadable_dates(meant[0], example)
