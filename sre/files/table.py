"""``read_table``: from a file as people save it to a labelled table."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from sre.dates.parsing import DateError
from sre.exceptions import DataError, warn
from sre.files.formats.delimited import TextSheet
from sre.files.formats.sheets import Sheet
from sre.files.formats.typed import read_parquet_parts, read_typed, typed_format
from sre.files.formats.unpacking import read_bytes, to_utf8
from sre.files.formats.workbooks import WORKBOOKS, read_workbook
from sre.files.frames import frame_of_columns, frame_of_table
from sre.files.layout.find_tables import Table, find_tables
from sre.files.request import Request, as_list, check_columns, make_request, pick_table
from sre.files.side_by_side import frame_of_side_by_side, side_by_side
from sre.files.stacking import Paths, list_files, names_several_files, parquet_parts, stack_files


def read_table(
    path: Paths,
    *,
    entity: str | None = None,
    table: int | str | None = None,
    sheet: int | str | None = None,
    time: str | Sequence[str] | Literal[False] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    frequency: Literal["Y", "H", "Q", "M", "D"] | None = None,
    labels: Iterable[str] | str = (),
    decimal: Literal[".", ","] | None = None,
    na_values: Iterable[Any] | Mapping[Hashable, Any] | str | float | None = None,
    suffixes: Mapping[str, float] | None = None,
    text: Iterable[str] | str = (),
    header_lines: Iterable[int] | int = (),
    skip_lines: Iterable[int] = (),
    sep: str | None = None,
    encoding: str | None = None,
    max_bytes: float | None = None,
    max_cells: float | None = None,
) -> pd.DataFrame:
    """Read a table of dates x series from text, Excel, Stata, SAS, SPSS, Parquet or Feather.

    The encoding, separator, decimal mark, form of the dates, and the titles and notes around the
    table are found from the file. Where it can be read in two ways, the error names the option
    that settles it.

    Parameters
    ----------
    path : str, path or list of them
        The file, which may be compressed with gzip, bzip2, xz or zip. A list, a folder or a pattern
        such as ``"prices/*.csv"`` stacks several files, matching their columns by name.
    entity : str, optional
        With one file for each unit, the name of a new first column that holds the unit: the file's
        name, less its extension and the words that all the names share. If the files have a column
        of this name, it is kept as it is.
    table : int or str, optional
        Which of several tables: its position from 0, or words from its title. By default the
        first, with a warning that lists the others.
    sheet : int or str, optional
        The sheet of a workbook, by position from 0 or by name. By default all are searched.
    time : str, list of str or False, optional
        The column of dates, or the columns of a year and its parts, such as ``["y", "m"]``.
        ``False`` reads the table as it stands, without looking for dates.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is 1 February.
    date_format : str, optional
        A ``strptime`` format; or, for dates stored as counts, ``"excel"``, ``"sas"``, ``"unix"``
        or Stata's ``"%td"``, ``"%tw"``, ``"%tm"``, ``"%tq"`` and ``"%th"``.
    frequency : {"Y", "H", "Q", "M", "D"}, optional
        Which dates to keep in a table that mixes years, half-years, quarters, months or days.
    labels : str or list of str
        Where the dates run across the top, the columns that name the series: the unit, or the
        variable and then the unit.
    decimal : {".", ","}, optional
        The decimal mark. The other one separates thousands.
    na_values : str, number, list or mapping, optional
        What means missing, besides the usual markers. ``{"RET": ["C", -99]}`` is for one column.
    suffixes : mapping, optional
        The factor of letters that follow numbers, such as ``{"m": 1e6, "kg": 1}``.
    text : str or list of str
        Columns to keep as text although they look like numbers.
    header_lines : int or list of int
        The line of the names, counted from 1 as in an editor. Several are joined.
    skip_lines : list of int
        Lines to leave out, counted from 1 as in an editor.
    sep : str, optional
        The separator, one character. ``" "`` is any run of blanks.
    encoding : str, optional
        The text encoding.
    max_bytes : float, optional
        The limit on the unpacked size: by default 100 times the file's, from 50 MB up to 4 GB.
    max_cells : float, optional
        The limit on rows times columns, by default 500 million.

    Returns
    -------
    DataFrame
        Indexed by date; a month, quarter or year is its first day. Rows are in date order unless
        dates repeat, as in a long file, which keeps its order. A table without dates has its rows
        numbered from 0, with a warning.

    Raises
    ------
    DataError
        If the file is ambiguous, damaged or over a limit.

    Examples
    --------
    >>> import pathlib, sre
    >>> for ticker in ("AAL", "XOM"):
    ...     _ = pathlib.Path(f"{ticker}_data.csv").write_text("Date;Close\\n31.01.2024;1,5")
    >>> sre.read_table("*_data.csv", entity="ticker")
               ticker  Close
    Date
    2024-01-31    AAL    1.5
    2024-01-31    XOM    1.5
    """
    options = dict(locals())
    return read_file(options.pop("path"), **options).frame


class Reading(NamedTuple):
    """A table, and its transformation codes if it is FRED-MD or FRED-QD."""

    frame: pd.DataFrame
    codes: dict[str, str] | None = None


def read_file(path: Any, entity: str | None = None, **options: Any) -> Reading:
    """Read one file or several with the options of `read_table`."""
    request = make_request(**options)
    if parts := parquet_parts(path, entity):
        with naming(path):
            columns = read_parquet_parts(Path(path).expanduser(), parts, request)
            reading = Reading(frame_of_columns(columns, request))
    elif names_several_files(path):
        return Reading(stack_files(list_files(path), lambda x: _read_one(x, request).frame, entity))
    else:
        reading = _read_one(Path(path).expanduser(), request)
    with naming(path):
        check_columns("entity", as_list(entity), reading.frame.columns)
    return reading


def _read_one(file: Path, request: Request) -> Reading:
    with naming(file):
        content = read_bytes(file, request.max_bytes)
        if kind := typed_format(content):
            return Reading(frame_of_columns(read_typed(content, kind, request), request))
        if content.startswith(WORKBOOKS):
            sheets = read_workbook(content, request)
        elif request.sheet is None:
            content = to_utf8(content, request.encoding)  # Rebound, to free the original bytes.
            sheets = [TextSheet(content, request)]
        else:
            raise DataError("This is a text file, which has no sheets. Choose a table with table=.")
        table = _locate(sheets, file.name, request)
        if spans := side_by_side(table, request):
            return Reading(frame_of_side_by_side(table, spans, request))
        names = table.header.levels[0].cells
        codes = dict(zip(names, table.codes.cells, strict=False)) if table.codes else None
        return Reading(frame_of_table(table, request), codes)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any `DataError`."""
    try:
        yield
    except DateError as error:
        line, cell, reason, advice = error.args
        advice = advice or f"Mend it, give date_format=, or leave it out with skip_lines=[{line}]."
        raise DataError(f"{Path(path).name}: {cell!r} on line {line} {reason}. {advice}") from None
    except DataError as error:
        raise DataError(f"{Path(path).name}: {error}") from None


def _locate(sheets: list[Sheet], file: str, request: Request) -> Table:
    """Find the table that the user means."""
    tables, errors = [], []
    for each in sheets:
        try:
            tables += find_tables(each, request)
        except DataError as error:
            errors.append(f"Sheet {each.name!r}: {error}" if each.name else str(error))
    # Beside a table with dates, a sheet without them is a description of the data.
    dated = [each for each in tables if each.dates is not None or each.across]
    if errors and not dated:
        raise DataError(errors[0])
    for message in errors:
        warn(f"{file}: a sheet was passed over; choose one with sheet=. {message}")
    tables = dated or tables
    if not tables:
        raise DataError("The file holds no rows of data.")
    titles = [table.titles for table in tables]
    shown = [
        (short if len(full) > 60 else full) or f"line {table.header.lines[0]}"
        for table, (short, full) in zip(tables, titles, strict=True)
    ]
    return tables[pick_table(titles, shown, request.table, file)]
