"""What the layout passed over, and may have been data: rows with no date, dates never read."""

import re

from sre.exceptions import DataError
from sre.files.cells import Row
from sre.files.dating import (
    names_dates,
    names_part,
    names_plainly,
    unreadable_dates,
)
from sre.files.headers import FRED_LABEL, has_numbers
from sre.files.layout import Table
from sre.files.request import Request
from sre.files.spellings import looks_like_date


def rows_left_out(table: Table) -> list[Row]:
    """Return the rows that the user should hear were skipped. Refuse any that seem to be data."""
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
            doubtful += [row] * numeric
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
    elif table.weights and table.weights[table.dates].doubtful:
        meant = [x for j, x in enumerate(names) if names_plainly(x) and j not in table.weights]
        meant = [name for name in meant if not names_part(name)]
    else:
        return
    if meant and meant[0] in names:
        example = table.sheet.row(table.runs[0][0]).cell(names.index(meant[0]))
        raise unreadable_dates(meant[0], example)
