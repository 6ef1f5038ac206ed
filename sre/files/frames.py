"""The last step: a DataFrame indexed by date, from a sheet's table or from typed columns."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sre.dates.grammar import names_dates, part_named
from sre.exceptions import DataError, listing, warn
from sre.files.columns.conversion import as_text, read_columns
from sre.files.columns.date_column import check_choice_of_dates, rank_date_columns, unreadable_dates
from sre.files.columns.date_index import set_dates
from sre.files.columns.missing_values import FRENCH_CODES, Markers
from sre.files.columns.number_formats import is_number
from sre.files.formats.sheets import Cells, Row, sample_positions, spell_value
from sre.files.formats.typed import UNNAMED_INDEX
from sre.files.formats.workbooks import cell_address
from sre.files.layout.dates_across import dates_across, stack_periods, transpose
from sre.files.layout.find_tables import Table, check_dated, rows_left_out
from sre.files.request import Request, check_columns

_FRENCH_NOTE = re.compile(r"file was created .*database|Kenneth R\. French|-99\.99")


def frame_of_table(table: Table, request: Request) -> pd.DataFrame:
    """Convert the rows of a sheet's table, and index them by date."""
    sheet, body, top = table.sheet, table.body, table.header.levels[0]
    check_dated(table, request)
    skipped = rows_left_out(table)
    names = _names(table, request)
    markers = Markers(request.na_values, FRENCH_CODES if _from_french(table) else ())
    markers.check(names.values())
    check_columns("text", request.text, names.values())
    text = [*request.text, *request.time_columns]
    if table.column is not None and part_named(_date_name(table)) == "year":
        # A quarter may be written 4 in one row and Q1 in the next.
        text += [x for x in names.values() if part_named(x) == "quarter"]

    columns = read_columns(sheet, body, names, text, markers, request)
    for place, name in names.items():
        if not any(row.cell(place) for row in table.header.levels) and _is_filler(columns[name]):
            del columns[name]
    frame = pd.DataFrame(columns, index=sheet.lines[body], copy=False)
    if table.column is not None:
        cells = table.column.take(body)
        if table.evidence:
            check_choice_of_dates(table.evidence, top, sheet.rows(body[:5]))
        frame = _index_by_column(frame, cells, _date_name(table), request, sheet.excel_origin)
        if table.codes is not None and (frame.index.month % 3 == 0).all():
            frame.index -= pd.DateOffset(months=2)  # FRED-QD dates a quarter by its last month
    elif table.across:
        frame = transpose(frame, top.line, request)
    else:
        frame = _number_rows(frame, request)
        if all(map(is_number, top.cells)) and re.search(r"\d[.,]\d{3}|-\d", top.text):
            warn(f"Line {top.line} was taken for the names, but seems to be data. Add names.")
    for message in sheet.warnings:
        warn(message)
    if skipped:
        warn(
            "Rows that are not part of the table were left out: "
            + listing(f"line {row.line} ({row.text[:30]!r})" for row in skipped)
            + ". Name them in skip_lines= to confirm."
        )
    return _finish(frame, markers)


def frame_of_columns(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Apply the options to the columns of a typed file, and index them by date."""
    not_dates = frame.attrs.pop("not_dates")
    frame.index = pd.RangeIndex(1, len(frame) + 1)  # Rows count as lines.
    if request.skip_lines:
        frame = frame.drop(index=request.skip_lines, errors="ignore")
    markers = Markers(request.na_values)
    markers.check(frame.columns)
    check_columns("text", request.text, frame.columns)
    for name in frame.columns if request.text or request.na_values else ():
        column = frame[name]
        if column.dtype.kind in "if":
            column = markers.mask(name, column)
        elif absent := markers.of(name):
            column = column.mask(Cells.of(column, spell_value).where(absent.__contains__))
            column = column.cat.remove_unused_categories() if column.dtype == "category" else column
        if name in request.text:
            column = as_text(Cells.of(column, spell_value), {""})
        frame[name] = column

    frame = _index_typed(frame, not_dates, request)
    if UNNAMED_INDEX in frame and request.time is not False:
        warn(
            f"The file's unnamed index ({listing(frame.pop(UNNAMED_INDEX).unique(), 3)}) was taken "
            "for old row numbers, and left out. To keep it as a column, pass time=False."
        )
        frame.columns = pd.Index(list(frame.columns))  # Tuples become two levels again.
    return _finish(frame, markers)


def _index_typed(frame: pd.DataFrame, not_dates: list[str], request: Request) -> pd.DataFrame:
    """Find the dates among typed columns, by the same rules as in a text file."""
    top = Row(0, ["" if name == UNNAMED_INDEX else str(name) for name in frame.columns], True)
    count = int(np.clip(10_000 // frame.shape[1], 20, 200))
    some = frame.iloc[sample_positions(len(frame), count)].assign(**dict.fromkeys(not_dates))
    rows = [
        Row(line, ["" if pd.isna(x) else spell_value(x) for x in values], False)
        for line, values in zip(some.index, some.to_numpy(dtype=object), strict=True)
    ]
    place = next((top.cells.index(x) for x in request.time_columns[:1] if x in top.cells), None)
    evidence = rank_date_columns([top, *rows], request.date_format) if request.time is None else {}
    if evidence:
        place = next(iter(evidence))
        check_choice_of_dates(evidence, top, rows[:5])
    elif not_dates and (request.time is None or set(request.time_columns) & set(not_dates)):
        raise DataError(
            f"Column {not_dates[0]!r} counts time by a Stata business calendar or with leap "
            "seconds, so the file does not say which dates it means. Convert it in Stata with "
            "dofb() or cofC(), or keep the numbers with time=False."
        )
    elif request.time is None:
        if dates_across([top, *rows], request.date_format):
            return transpose(frame, 0, request)
        if meant := next(filter(names_dates, top.cells), None):
            raise unreadable_dates(meant, rows[0].cell(top.cells.index(meant)))
    if place is None:
        return _number_rows(frame, request)

    name = frame.columns[place]
    column, name = frame.pop(name), top.cells[place]
    frame.columns = pd.Index(list(frame.columns))  # Tuples become two levels again.
    if column.hasnans:
        line = column.isna().idxmax()
        raise DataError(
            f"Row {line} has no {name}. Leave it out with skip_lines=[{line}], name other dates "
            "with time=, or pass time=False."
        )
    if column.dtype.kind == "M" and part_named(name) == "year" and column.dt.is_year_start.all():
        column = column.dt.year  # A column of months may complete it.
    if column.dtype.kind != "M" or request.time_columns[1:]:
        return _index_by_column(frame, Cells.of(column, spell_value), name, request)
    request.refuse("date_format frequency", f"The dates in {name!r} are stored as dates")
    dates = pd.DatetimeIndex(column)
    dates = dates.tz_localize(None) if dates.is_normalized else dates
    return _index_by_column(frame, dates, name, request)


def _index_by_column(
    frame: pd.DataFrame, cells: Any, name: str, request: Request, excel_origin: str | None = None
) -> pd.DataFrame:
    """Date a table whose dates, as `Cells` or timestamps, run down a column."""
    request.refuse("labels", "The dates run down a column")
    if not isinstance(cells, Cells):
        frame.index = pd.DatetimeIndex(cells, name=name or "date")
        return frame
    frame = set_dates(frame, cells, name, request, excel_origin)
    stacked = stack_periods(frame, cells) if request.time is None else None
    return frame if stacked is None else stacked


def _number_rows(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Number the rows of a table without dates, and refuse the options that need dates."""
    check_columns("time", request.time_columns, frame.columns)
    if request.time is not False and request.date_format is not None:
        raise DataError(f"No column fits date_format={request.date_format!r}. Name one with time=.")
    request.refuse("labels frequency", "The table has no dates")
    if request.time is False and (request.date_format, request.dayfirst) != (None, None):
        warn("With time=False no dates are read, so date_format= and dayfirst= have no effect.")
    if request.time is None:
        warn(
            "No dates were found, so the rows are numbered from 0 in the order of the file. Name "
            "the column of dates with time=, or confirm with time=False."
        )
    return frame.reset_index(drop=True)


def _finish(frame: pd.DataFrame, markers: Markers) -> pd.DataFrame:
    """Warn of codes such as -999, and sort by date unless dates repeat."""
    markers.warn_of_codes(frame)
    if not frame.index.is_monotonic_increasing and frame.index.is_unique:
        frame = frame.sort_index()
    # A copy joins the separate columns into blocks. With many, pandas is slow and warns of it.
    return frame.copy() if frame.shape[1] > 50 else frame


def _names(table: Table, request: Request) -> dict[int, Hashable]:
    """Name every column but the dates, and check that the rows line up with the names."""
    sheet, body, levels = table.sheet, table.body, table.header.levels
    width = max(len(row.cells) for row in levels)
    named = max((j + 1 for row in levels for j, cell in enumerate(row.cells) if cell), default=0)
    request.check_cells(len(body), width)
    longer = body[sheet.widths[body] > width]
    if len(longer):
        beyond = range(width, sheet.widths[longer].max())
        # A separator too many at the end of every line is common, and harmless.
        if len(beyond) < 5:
            extra = sheet.read(longer, beyond).values()
            longer = longer[np.any([cells.where(bool) for cells in extra], axis=0)]
        if row := next((x for x in map(sheet.row, longer) if any(x.cells[width:])), None):
            if sheet.separator is None:
                cell = cell_address(row.line, len(row.cells))
                raise DataError(f"The cell {cell} lies far outside the table. Clear it.")
            raise DataError(
                f"Line {row.line} has {len(row.cells)} cells, the last of them "
                f"{next(filter(None, reversed(row.cells)))[:30]!r}, but there are {width} column "
                "names. Quote any value that holds the separator, name the separator with sep=, "
                f"or leave the line out with skip_lines=[{row.line}]."
            )
    short = sheet.lines[body[sheet.widths[body] < named]]
    if len(short) and sheet.separator:
        warn(
            f"There are fewer cells than column names on line {listing(short)}: the last columns "
            "were read as missing there. Check that the file was not cut short."
        )

    names: dict[int, Hashable] = {}
    for place in range(width):
        if place != table.dates:
            parts = [" ".join(row.cell(place).split()) for row in levels]
            parts[0] = parts[0] or f"column {place + 1}"
            names[place] = parts[0] if len(parts) == 1 else tuple(parts)
    if repeated := [repr(name) for name, count in Counter(names.values()).items() if count > 1]:
        raise DataError(
            f"Line {levels[0].line} repeats the column name {listing(repeated)}. Rename the "
            "columns or, if these are not the names, give their lines with header_lines=."
        )
    return names


def _is_filler(values: Any) -> bool:
    """Spot an empty column, or the row numbers that pandas and R write."""
    counting = values.dtype == np.int64 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(counting or pd.isna(values).all())


def _date_name(table: Table) -> str:
    """Return the name of the column of dates, which may be empty."""
    levels = table.header.levels
    under = [row for row in table.above if row.line > levels[0].line]
    # A row such as "Release date,2024-01-31" describes the series, and does not name the dates.
    names = [row.cell(table.dates or 0) for row in levels + [x for x in under if x.filled == 1]]
    alone = len(levels) == 1 and not any(row.cell(table.dates or 0) for row in under)
    return next(filter(names_dates, names), names[0] if alone else "")


def _from_french(table: Table) -> bool:
    """Recognise the French data library by its notes, or by its unnamed dates of plain digits."""
    if table.dates is None:
        return False
    first = table.sheet.row(table.runs[0][0]).cell(table.dates)
    unnamed = not table.header.levels[0].cell(table.dates) and first.isdigit()
    return unnamed or any(_FRENCH_NOTE.search(row.text[:300]) for row in table.above + table.below)
