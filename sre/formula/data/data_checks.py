"""Checks for common mistakes in data: a wrong layout, codes for missing values, date dummies."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sre.dates import are_row_numbers, date_columns, show_date, time_score
from sre.exceptions import DataError, FormulaError, listing, warn
from sre.formula.data.variables import Floats

# The codes that data vendors use for a missing value.
_MISSING_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999)

TIME_EFFECTS_ADVICE = (
    "Each unit has an equation of its own, so a dummy for each date would fit it exactly and "
    "cannot remove common shocks. Control for them with the cross-section means, as in "
    '"y ~ own(x) + y.mean(axis=1) + x.mean(axis=1)".'
)


def check_layout(table: Any, name: Hashable) -> None:
    """Refuse a correlation matrix in place of data, and warn of dates in the columns."""
    if table.ndim != 2:
        return
    if 2 < len(table) == table.shape[1] and np.asarray(table).dtype.kind == "f":
        values = np.asarray(table)
        if np.ptp(values) > 0 and np.allclose(values, values.T, 1e-6, 0):
            raise DataError(
                f"{name} is square and symmetric, like a correlation matrix or covariance matrix. "
                "Pass the observations themselves, with a row for each date."
            )
    if not isinstance(table, pd.DataFrame) or isinstance(table.index, pd.MultiIndex):
        return
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) or time_score(table.index) > 0:
        return
    numbered = are_row_numbers(table.index)
    # Only a numeric column of dates could pass for a response. Others fail when they are read.
    dated = [x for x in date_columns(table) if table[x].dtype.kind in "iuf"] if numbered else []
    if dated:
        warn(
            f"The column {dated[0]} of {name} looks like dates, but counts as a series, and the "
            f"rows are taken as they stand. Move it to the index, as with set_index({dated[0]!r})."
        )
    # Column labels such as 2001 are taken for years if the rows have names. If the rows are merely
    # numbered, they may be codes of units.
    if table.shape[1] > 2 and time_score(table.columns[:20].rename(None)) > numbered:
        warn(
            f"{name} has dates as its columns, from {show_date(table.columns[0])} on, so each date "
            f"counts as a series. For a row for each date, pass its transpose, {name}.T."
        )


def check_missing_codes(values: Floats, name: Hashable, units: pd.Index | None) -> None:
    """Warn of a code such as -999 that is two standard deviations below all other values."""
    table = values.reshape(len(values), -1)
    lowest = np.fmin.reduce(table, axis=0)
    found = {}
    for column in np.flatnonzero(np.isin(lowest.round(2), _MISSING_CODES)):
        rest = table[table[:, column] > lowest[column], column]
        if len(rest) > 4 and rest.min() - lowest[column] > 2 * rest.std():
            found[name if units is None else f"{name}[{units[column]}]"] = lowest[column]
    if found:
        warn(
            f"{next(iter(found.values())):g} looks like a code for a missing value in "
            f"{listing(found)}, but counts as a number. Replace it by NaN."
        )


def check_date_dummies(pool: Floats, names: Sequence[str]) -> None:
    """Refuse regressors that include a dummy for each date, or for all but two."""
    dates = len(pool)
    if dates < 8 or pool.shape[1] < dates - 2:
        return
    dummies = np.flatnonzero((np.count_nonzero(pool, axis=0) == 1) & (pool.max(axis=0) == 1))
    rows = pool[:, dummies].argmax(axis=0)
    if dates - 2 <= len(np.unique(rows)) == len(rows):
        shown = listing((names[k] for k in dummies.tolist()), 2)
        raise FormulaError(f"{shown} are a dummy for each date. {TIME_EFFECTS_ADVICE}")
