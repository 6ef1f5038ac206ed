"""Tables whose dates run across the top: a row for each series, or the months of each year."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from sre.dates.grammar import frequency_of, is_period, looks_like_date, month_number
from sre.exceptions import DataError, listing, warn
from sre.files.columns.date_index import set_dates
from sre.files.columns.number_formats import is_number
from sre.files.formats.sheets import Cells, Row
from sre.files.layout.headers import Header
from sre.files.request import Request, check_columns

_YEAR = re.compile(r"(1[6-9]|2[01])\d\d")
# A bare Q1 may be a quintile or a question.
_QUARTER = re.compile(r"(?:qtr|quarter) ?([1-4])", re.IGNORECASE)
# Names of columns that hold units, as opposed to variables.
_UNIT_NAME = re.compile(
    r"country|geo|region|area|state|economy|entity|firm|ticker|iso", re.IGNORECASE
)


def dates_across(rows: list[Row], date_format: str | None) -> Header | None:
    """Return the header, if one of a sheet's first rows holds dates with numbers below them."""
    for place, row in enumerate(rows[:-1]):
        if dated := _years_over_periods(row, rows[place + 1]):
            return Header([dated], [row.line, rows[place + 1].line])
        ends = list(filter(None, row.cells))[-20:]
        if sum(looks_like_date(cell, date_format) for cell in ends) < 2:
            continue
        columns = [j for j, cell in enumerate(row.cells) if looks_like_date(cell, date_format)]
        dates = [row.cells[j] for j in columns]
        below = rows[place + 1 : place + 20]
        numeric = {j for each in below for j, cell in enumerate(each.cells) if is_number(cell)}
        # Under a row of names, these are the dates of one observation.
        names = {rows[place - 1].cell(j) for j in columns} - {""}
        if place and not row.after_blank and len(names) == len(dates):
            return None
        if len(set(dates)) == len(dates) and 2 * len(numeric & set(columns)) > len(numeric):
            bare = date_format is None and all(map(is_number, dates))
            return (
                None if bare and not _run_like_years(dates, columns) else Header([row], [row.line])
            )
        if numeric:
            return None
    return None


def _run_like_years(dates: list[str], columns: list[int]) -> bool:
    """Tell years from tickers such as 1801: years follow a label, and go by small steps."""
    if columns[0] == 0 or not all(map(str.isdigit, dates)):
        return False
    steps = np.diff(list(map(int, dates)))
    return len(set(np.sign(steps))) == 1 and (len(dates[0]) > 4 or np.median(np.abs(steps)) <= 10)


def _years_over_periods(upper: Row, lower: Row) -> Row | None:
    """Join a row of years, each perhaps written once, with the quarters or months below them."""
    if not any(map(_YEAR.fullmatch, upper.cells[:50])):
        return None
    names, year = [], ""
    for place, cell in enumerate(lower.cells):
        year = upper.cell(place) or year
        dated = _YEAR.fullmatch(year) and not cell.isdigit() and is_period(cell)
        names.append(f"{year} {cell}" if dated else cell or upper.cell(place))
    changed = sum(name != cell for name, cell in zip(names, lower.cells, strict=True) if cell)
    return upper._replace(cells=names) if changed > max(1, len(names) / 2) else None


def transpose(frame: pd.DataFrame, line: int, request: Request) -> pd.DataFrame:
    """Turn the columns named by dates, on ``line``, into rows. The others name the series."""
    dated = [name for name in frame if looks_like_date(str(name), request.date_format)]
    values, others = frame[dated], frame.drop(columns=dated)
    if words := list(values.select_dtypes(exclude="number")):
        raise DataError(
            f"The dates run across the top, but there is text under {listing(words)}. Name any "
            "markers in na_values=, or keep the table as it stands with time=False."
        )
    names = _series_names(others, request)
    if lost := [x for x in others.select_dtypes("number") if x not in names.names]:
        lost = [name for name in lost if others[name].nunique() > 1]
        if lost and not request.labels:
            warn(
                f"The dates run across the top, so {listing(lost)} was left out. Name the columns "
                "that label the series in labels= to confirm, or pass time=False."
            )
    table = pd.DataFrame(values.to_numpy(dtype=float).T, [line] * len(dated), names)
    cells = Cells(np.arange(len(dated)), list(map(str, dated)))
    return set_dates(table.rename_axis(columns=[None] * names.nlevels), cells, "", request)


def _series_names(others: pd.DataFrame, request: Request) -> pd.Index:
    """Name each row by the fewest labels that tell the rows apart: a unit, or variable and unit."""
    labels: dict[Hashable, pd.Series] = {}
    for name, column in others.items():
        # Several labels may share a cell, under a name such as "freq,unit,geo\time".
        heads, texts = (
            str(name).split("\\")[0].split(","),
            column.astype(str).where(column.notna(), ""),
        )
        if len(heads) > 1 and (texts.str.count(",") == len(heads) - 1).all():
            labels |= {head: texts.str.split(",").str[k] for k, head in enumerate(heads)}
        elif column.dtype.kind != "f" or name in request.labels:
            labels[name] = texts
    check_columns("labels", request.labels, labels)
    table = pd.DataFrame(labels, index=others.index)
    if not labels:
        return pd.Index([f"line {line}" for line in others.index])

    chosen = list(request.labels)
    if not chosen:
        by_kind = sorted(labels, key=lambda name: others.dtypes.get(name) == np.int64)
        chosen = [name for name in by_kind if table[name].is_unique and all(table[name])][:1]
        if not chosen:
            for name in by_kind:
                before = len(table[chosen].drop_duplicates()) if chosen else 1
                chosen += [name] * (len(table[[*chosen, name]].drop_duplicates()) > before)
            chosen.sort(key=lambda x: (bool(_UNIT_NAME.search(str(x))), table[x].nunique()))
    if not chosen or (repeated := table.duplicated(chosen)).any():
        line = table.index[repeated.argmax() if chosen else 1]
        raise DataError(
            f"The dates run across the top, and line {line} has the labels of an earlier one. "
            f"Choose labels= from {listing(map(repr, labels))}, or pass time=False."
        )
    if len(chosen) == 1:
        return pd.Index(table[chosen[0]])
    variables = table[chosen[:-1]].agg(", ".join, axis=1)
    return pd.MultiIndex.from_arrays([variables, table[chosen[-1]]])


def stack_periods(frame: pd.DataFrame, years: Cells) -> pd.DataFrame | None:
    """Make one series of a table with a row for each year, and its months or quarters across."""
    if frame.shape[1] < 4 or not all(frequency_of(cell) == "Y" for cell in years.distinct[:9]):
        return None
    names = frame.select_dtypes("number").columns
    months, kind = {k: name for name in names if (k := month_number(str(name)))}, "months"
    if len(months) < 12:
        found = [(name, _QUARTER.fullmatch(str(name))) for name in names]
        months, kind = {3 * int(x[1]) - 2: name for name, x in found if x}, "quarters"
    if len(months) not in (4, 12) or not frame.index.is_unique:
        return None
    if others := [name for name in frame if name not in months.values()]:
        warn(
            f"The {kind} run across the top, so {listing(others)} was left out. To keep the table "
            f"as it stands, pass time={frame.index.name!r}."
        )
    parts = [frame[name].shift(freq=pd.DateOffset(months=k - 1)) for k, name in months.items()]
    return pd.concat(parts).rename_axis("date").to_frame("value")
