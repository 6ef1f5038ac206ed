"""Tables that stand side by side, each with its own dates, as Bloomberg's add-in writes them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from sre.dates.grammar import frequency_of, looks_like_date
from sre.exceptions import DataError
from sre.files.columns.missing_values import Markers
from sre.files.formats.sheets import Row
from sre.files.formats.workbooks import WorkbookSheet
from sre.files.frames import frame_of_table
from sre.files.layout.find_tables import Table, find_tables
from sre.files.request import Request, check_columns

# What pandas and R add to a name that repeats.
_REPEAT_SUFFIX = re.compile(r"\.+\d+$")


def side_by_side(table: Table, request: Request) -> list[slice]:
    """Return the columns of each table, if several stand side by side with their own dates."""
    if table.dates is None or request.time_columns[1:]:
        return []
    levels, first = table.header.levels, table.sheet.row(table.runs[0][0])
    names = [levels[-1].cell(j) or levels[0].cell(j) for j in range(len(first.cells))]
    if request.time is None:
        names = [_REPEAT_SUFFIX.sub("", name) for name in names]
    starts = [
        place
        for place, cell in enumerate(first.cells)
        if names[place] == names[table.dates]
        and looks_like_date(cell, request.date_format)
        and frequency_of(cell) == frequency_of(first.cell(table.dates))
    ]
    # Adjacent columns of dates, with no values between them, belong to one table.
    if len(starts) < 2 or any(b - a < 2 for a, b in pairwise([*starts, len(first.cells)])):
        return []
    return [slice(start, stop) for start, stop in pairwise([0, *starts[1:], None])]


def frame_of_side_by_side(table: Table, spans: list[slice], request: Request) -> pd.DataFrame:
    """Read each of the tables that stand side by side, and match them by date."""
    sheet, top = table.sheet, table.header.lines[0]
    title = next((row for row in table.above if row.line == top - 1), Row(0, [], False))
    last = max(row.line for row in [sheet.row(table.runs[-1][-1]), *table.below])
    rows = {x.line: x.cells for x in sheet.rows(range(len(sheet))) if top <= x.line <= last}
    names = {cell for line in table.header.lines for cell in rows[line]}
    check_columns("text", request.text, names)
    Markers(request.na_values).check(names)

    frames: list[pd.DataFrame] = []
    for span in spans:
        cells = [rows.get(line, [])[span] for line in range(1, last + 1)]
        for line in table.header.lines if frames else ():
            cells[line - 1][:1] = [_REPEAT_SUFFIX.sub("", name) for name in cells[line - 1][:1]]
        own = _for_columns(request, {x for line in table.header.lines for x in cells[line - 1]})
        part = WorkbookSheet(sheet.name, cells, own)
        part.separator, part.excel_origin = sheet.separator, sheet.excel_origin
        part.warnings = () if frames else sheet.warnings
        frames.append(frame_of_table(find_tables(part, own)[0], own))
    unique = all(each.index.is_unique for each in frames)
    if not (unique or all(each.index.equals(frames[0].index) for each in frames)):
        raise DataError(
            f"Line {top} heads several tables side by side, whose dates differ and repeat, so "
            "their rows cannot be matched. Save each in a file of its own or, if the later dates "
            "only describe the row, give them another name."
        )
    frame = pd.concat(frames, axis=1, sort=unique)
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        units = [" ".join(filter(None, title.cells[span])) for span in spans]
        if "" in units or len(set(units)) < len(units):
            raise DataError(
                f"Line {top} repeats the column name {repeated[0]!r}. Rename the columns, or "
                "write each table's name on the line above."
            )
        frame.columns = pd.MultiIndex.from_tuples(
            [(name, unit) for unit, each in zip(units, frames, strict=True) for name in each]
        )
    return frame.rename_axis(frames[0].index.name)


def _for_columns(request: Request, names: set[str]) -> Request:
    """Keep the options that concern some columns."""
    markers = request.na_values and [
        {name: each[name] for name in each.keys() & names} if isinstance(each, Mapping) else each
        for each in request.na_values
    ]
    text = [name for name in request.text if name in names]
    return replace(request, time=None, text=text, na_values=markers)
