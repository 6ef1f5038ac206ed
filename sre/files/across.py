"""Tables whose dates run across the top: a row for each series, or the months of each year."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from sre.exceptions import DataError, listing, warn
from sre.files.cells import Cells, Row
from sre.files.dating import set_dates
from sre.files.notation import is_number
from sre.files.request import Request, check_columns
from sre.files.spellings import frequency_of, looks_like_date, month_number

_PLACE = re.compile(r"country|geo|region|area|state|economy|entity|firm|ticker|iso", re.IGNORECASE)


def dates_across(rows: list[Row], date_format: str | None) -> Row | None:
    """Find among a sheet's first rows the names, if most are dates over numbers."""
    for place, row in enumerate(rows[:-1]):
        ends = list(filter(None, row.cells))[-20:]
        if sum(looks_like_date(cell, date_format) for cell in ends) < 2:
            continue
        columns = [j for j, cell in enumerate(row.cells) if looks_like_date(cell, date_format)]
        dates = [row.cells[j] for j in columns]
        below = rows[place + 1 : place + 20]
        numeric = {j for each in below for j, cell in enumerate(each.cells) if is_number(cell)}
        # Numbers such as 1801 may be tickers or data; as years they count up or down evenly.
        if all(map(is_number, dates)) and date_format is None:
            if not all(cell.isdigit() for cell in dates) or columns[0] == 0:
                return None
            steps = np.diff([int(cell) for cell in dates])
            if not ((steps > 0).all() or (steps < 0).all()) or np.median(np.abs(steps)) > 10:
                even = len(dates[0]) > 4 and len(set(np.sign(steps))) == 1
                return row if even and numeric & set(columns) else None
        if len(set(dates)) == len(dates) and 2 * len(numeric & set(columns)) > len(numeric):
            return row
        if numeric:
            return None
    return None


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
        heads, texts = str(name).split("\\")[0].split(","), column.fillna("").astype(str)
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
            chosen.sort(key=lambda x: (bool(_PLACE.search(str(x))), table[x].nunique()))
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


def stack_months(frame: pd.DataFrame, years: Cells) -> pd.DataFrame | None:
    """Make one series of a dated table with a row for each year and a column for each month."""
    if frame.shape[1] < 12 or not all(frequency_of(cell) == "Y" for cell in years.distinct[:9]):
        return None
    months = {k: name for name in frame.select_dtypes("number") if (k := month_number(str(name)))}
    if len(months) < 12 or not frame.index.is_unique:
        return None
    if others := [name for name in frame if name not in months.values()]:
        warn(
            f"The months run across the top, so {listing(others)} was left out. To keep the table "
            f"as it stands, pass time={frame.index.name!r}."
        )
    parts = [frame[name].shift(freq=pd.DateOffset(months=k - 1)) for k, name in months.items()]
    return pd.concat(parts).rename_axis("date").to_frame("value")
