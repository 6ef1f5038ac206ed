"""``read_table``: from a file as people save it to a labelled table."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from sre.exceptions import DataError, check_choice, listing, suggestion, warn
from sre.files.cells import read_sheets
from sre.files.dates import names_dates, parse_dates
from sre.files.layout import Table, choose_table, contents, find_tables, rows_left_out
from sre.files.values import parse_columns

_FRENCH_CODES = (-99.99, -999)
_FRENCH_NOTE = re.compile(r"file was created .*database|Kenneth R\. French|-99\.99")


def read_table(
    path: str | os.PathLike[str],
    *,
    table: int | str | None = None,
    sheet: int | str | None = None,
    time: str | Literal[False] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    na_values: Iterable[str | float] | str | float | None = None,
    text: Iterable[str] | str = (),
    skip_lines: Iterable[int] = (),
    sep: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of dates x series from a CSV, text or Excel file.

    The encoding, separator, decimal mark, form of the dates, and the titles and notes around the
    table are found from the file. Where it can be read in two ways, the error names the option
    that settles it.

    Parameters
    ----------
    path : str or path
        The file. It may be compressed with gzip or zip.
    table : int or str, optional
        Which of several tables: its position from 0, or words from its title. By default the
        first, with a warning that lists the others.
    sheet : int or str, optional
        The sheet of a workbook, by position from 0 or by name. By default all are searched.
    time : str or False, optional
        The name of the column of dates. ``False`` reads the table without looking for dates.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is 1 February.
    date_format : str, optional
        A ``strptime`` format, or ``"excel"`` for a spreadsheet's serial numbers.
    decimal : {".", ","}, optional
        The decimal mark. The other one separates thousands.
    na_values : str, number or list of them, optional
        What means missing, besides the usual markers.
    text : str or list of str
        Columns to keep as text although they look like numbers.
    skip_lines : list of int
        Lines to leave out, counted from 1 as in an editor.
    sep : str, optional
        The separator, one character. ``" "`` is any run of blanks.
    encoding : str, optional
        The text encoding.

    Returns
    -------
    DataFrame
        Indexed by date; a month, quarter or year is its first day. Rows are in date order unless
        dates repeat, as in a long file, which keeps its order. A table without dates has its rows
        numbered from 0.

    Raises
    ------
    DataError
        If the file is ambiguous or damaged.
    """
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    if sep is not None and len(sep) != 1:
        raise ValueError(f"sep must be one character, not {sep!r}. For runs of blanks pass ' '.")
    if not isinstance(skip_lines, Iterable):
        raise ValueError("skip_lines takes a list of line numbers, such as [1, 2] or range(1, 3).")
    with naming(path):
        found = locate(path, table, sheet, time, date_format, skip_lines, sep, encoding)
        return to_frame(found, dayfirst, date_format, decimal, na_values, text)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any `DataError`."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{Path(path).name}: {error}") from None


def locate(
    path: str | os.PathLike[str],
    table: int | str | None = None,
    sheet: int | str | None = None,
    time: str | bool | None = None,
    date_format: str | None = None,
    skip_lines: Iterable[int] = (),
    sep: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Find the rows of the table that the user means."""
    file = Path(path).expanduser()
    sheets = read_sheets(
        file.read_bytes(), sheet=sheet, encoding=encoding, sep=sep, skip_lines=set(skip_lines)
    )
    tables, errors = [], []
    for each in sheets:
        try:
            tables += find_tables(each, time, date_format)
        except DataError as error:
            errors.append(f"Sheet {each.name!r}: {error}" if each.name else str(error))
    # Beside a table with dates, a sheet without them is a description of the data.
    dated = [each for each in tables if each.dates is not None]
    if errors and not dated:
        raise DataError(errors[0])
    for message in errors:
        warn(f"{file.name}: a sheet was passed over; choose one with sheet=. {message}")
    tables = dated or tables
    if not tables:
        raise DataError("The file holds no rows of data.")
    if table is None and len(tables) > 1:
        warn(
            f"{file.name} holds {len(tables)} tables and the first was read. Confirm with table=0, "
            f"or choose from {contents(tables)}."
        )
    found = choose_table(tables, 0 if table is None else table)
    if found.dates is None and time is not False:
        _check_undated(found, time, date_format)
    return found


def _check_undated(table: Table, time: str | bool | None, date_format: str | None) -> None:
    """Refuse to return a table without dates when it was meant to have them."""
    names = table.header[0].cells
    if time is not None and time not in names:
        raise DataError(f"There is no column time={time!r}. {suggestion(time, names)}")
    meant = time or next(filter(names_dates, names), None)
    if meant:
        example = table.body[0].cell(names.index(str(meant)))
        raise DataError(
            f"Column {meant!r} holds {example!r}, which cannot be read as a date. Give its form, "
            "such as date_format='%d%m%Y' or, for a spreadsheet's serial numbers, "
            "date_format='excel'; or pass time=False."
        )
    if date_format is not None:
        raise DataError(f"No column fits date_format={date_format!r}. Name one with time=.")


def to_frame(
    table: Table,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    na_values: Any = None,
    text: Iterable[str] | str = (),
) -> pd.DataFrame:
    """Convert the rows of a table."""
    skipped = rows_left_out(table)
    lines = [row.line for row in table.body]
    cells = _columns(table)
    for name in _as_list(text):
        if name not in cells:
            raise DataError(f"There is no column {name!r} for text=. {suggestion(name, cells)}")
    index = _index(table, cells, dayfirst, date_format)
    frame = parse_columns(
        cells,
        lines,
        decimal=decimal,
        # Semicolons and tabs are what spreadsheets write where the comma is the decimal mark.
        usual_decimal="." if table.sheet.separator in (",", " ") else None,
        na_values=[*_as_list(na_values), *(_FRENCH_CODES if _from_french(table) else ())],
        text=_as_list(text),
    ).set_axis(index)
    if skipped:
        warn(
            "Rows that are not part of the table were left out: "
            + listing(f"line {row.line} ({row.text[:30]!r})" for row in skipped)
            + ". Name them in skip_lines= to confirm."
        )
    if na_values is None:
        _warn_of_codes(frame)
    return frame.sort_index() if index.is_unique else frame


def _as_list(values: Any) -> list[Any]:
    if values is None:
        return []
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _columns(table: Table) -> dict[Hashable, list[str]]:
    """Name every column but the dates, and check that the rows line up with the names."""
    width = max(len(row.cells) for row in table.header)
    named = max(place + 1 for row in table.header for place, cell in enumerate(row.cells) if cell)
    for row in table.body:
        if any(row.cells[width:]):
            raise DataError(
                f"Line {row.line} has {len(row.cells)} cells, but there are {width} column names. "
                "Quote any value that holds the separator, name the separator with sep=, or leave "
                f"the line out with skip_lines=[{row.line}]."
            )
    if short := [row.line for row in table.body if len(row.cells) < named]:
        warn(
            f"There are fewer cells than column names on line {listing(short)}: the last columns "
            "were read as missing there. Check that the file was not cut short."
        )

    names: list[Hashable] = []
    columns = []
    for place in range(width):
        column = [row.cell(place) for row in table.body]
        levels = [" ".join(row.cell(place).split()) for row in table.header]
        if place == table.dates or (not any(levels) and _is_filler(column)):
            continue
        levels[0] = levels[0] or f"column {place + 1}"
        names.append(levels[0] if len(levels) == 1 else tuple(levels))
        columns.append(column)
    if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
        raise DataError(
            f"Line {table.header[0].line} repeats the column name {listing(repeated)}. Rename the "
            "columns or, if these are not the names, leave the line out with skip_lines=."
        )
    return dict(zip(names, columns, strict=True))


def _is_filler(column: list[str]) -> bool:
    """Spot an empty column, or the row numbers that pandas and R write."""
    counts = (list(map(str, range(start, start + len(column)))) for start in (0, 1))
    return not any(column) or column in counts


def _index(
    table: Table, cells: dict[Hashable, list[str]], dayfirst: bool | None, date_format: str | None
) -> pd.Index:
    """Make the index, taking out of ``cells`` any month or quarter that completes a year."""
    if table.dates is None:
        return pd.RangeIndex(len(table.body))
    under = [row for row in table.above if row.line > table.header[0].line]
    names = [row.cell(table.dates) for row in table.header + under]
    name = next(filter(names_dates, names), names[0] if len(table.header) == 1 else "")
    lines = [row.line for row in table.body]
    column = pd.Series([row.cell(table.dates) for row in table.body], index=lines, name=name)
    if name.lower() == "year" and date_format is None:
        parts = {str(part).lower(): part for part in cells}
        for labels in (["month", "day"], ["month"], ["quarter"], ["qtr"]):
            if set(labels) <= set(parts):
                mark = "-" if labels[0] == "month" else "Q"
                for label in labels:
                    column += [mark + cell.lstrip("Qq") for cell in cells.pop(parts[label])]
                name = ""
                break
    index = parse_dates(column, dayfirst=dayfirst, date_format=date_format)
    if table.codes is not None and (index.month % 3 == 0).all():
        index = index - pd.DateOffset(months=2)  # FRED-QD dates a quarter by its last month
    return index.rename(name or "date")


def _from_french(table: Table) -> bool:
    """Recognise the French data library by its notes, or by its unnamed dates of plain digits."""
    if table.dates is None:
        return False
    notes = [row.text for row in table.above + table.below]
    unnamed = not table.header[0].cell(table.dates) and table.body[0].cell(table.dates).isdigit()
    return unnamed or any(map(_FRENCH_NOTE.search, notes))


def _warn_of_codes(frame: pd.DataFrame) -> None:
    lowest = frame.select_dtypes("number").min()
    suspect = lowest[lowest.isin([*_FRENCH_CODES, -9999])]
    if len(suspect):
        codes = ", ".join(f"{code:g}" for code in suspect.unique())
        warn(
            f"The lowest value of {listing(suspect.index)} is {codes}, which often stands for "
            f"missing. Pass na_values=[{codes}] if it does, and na_values=[] if it does not."
        )
