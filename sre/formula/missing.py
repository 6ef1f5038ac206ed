"""Decide which rows are complete, and say what was lost."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sre.exceptions import DataError, MissingDataWarning, listing, warn
from sre.formula.calendar import Calendar, show_date
from sre.formula.variables import Floats

MISSING = ("drop", "raise")


def complete_rows(
    tables: Sequence[Floats], names: Sequence[str], calendar: Calendar, depth: int, missing: str
) -> NDArray[np.bool_]:
    """Mark the rows without a missing value.

    Parameters
    ----------
    tables : sequence of ndarray
        Arrays with a row for each date of the calendar.
    names : sequence of str
        The names of their columns, one table after the other.
    calendar : Calendar
        The dates.
    depth : int
        The longest lag. The rows that it costs at the start are expected, and not reported.
    missing : {"drop", "raise"}
        Whether any other incomplete row gets a warning or an error.
    """
    absent = np.hstack([np.isnan(table) for table in tables])
    complete = np.logical_not(absent.any(axis=1))
    reported = ~complete & (calendar.ticks >= depth) if depth else ~complete
    if depth and calendar.ticks[-1] < depth:
        raise DataError(
            f"The formula needs lag {depth}, but the data have only {len(calendar)} dates. Use "
            "fewer lags or more dates."
        )
    if not reported.any():
        return complete

    empty = np.flatnonzero(absent.all(axis=0)).tolist()
    if len(empty):
        raise DataError(
            f"These columns are all missing on the dates of {calendar.owner}: "
            f"{listing(dict.fromkeys(names[k] for k in empty))}. Remove them from the data or the "
            "formula."
        )
    counts = absent[reported].sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    costs = listing(dict.fromkeys(f"{names[k]} ({counts[k]})" for k in worst))
    causes = (
        f"The first is {show_date(calendar.dates[reported.argmax()])}. Most are missing in {costs}."
    )
    gaps = np.flatnonzero(np.diff(calendar.ticks) > 1)
    if depth and len(gaps):
        after = listing(map(show_date, calendar.dates[gaps]), 3)
        causes += f" The calendar has a gap after {after}, and a lag does not reach across a gap."
    rows = f"{reported.sum()} of {len(calendar)} rows"
    if missing == "raise":
        raise DataError(
            f'Values are missing in {rows}. {causes} Fill them, or pass missing="drop".'
        )
    if not complete.any():
        raise DataError(f"Every row has a missing value. {causes} Remove the emptiest columns.")
    used = f"{complete.sum()} rows are used."
    warn(f"Dropped {rows} because of missing values. {causes} {used}", MissingDataWarning)
    return complete
