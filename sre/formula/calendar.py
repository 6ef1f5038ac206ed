"""The calendar: reading dates, matching other variables to them, and counting lags."""

import re
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.exceptions import DataError, listing

_ISO_DATE = re.compile(r"\d{4}(-\d\d(-\d\d([T ].+)?)?|\d{4})?")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_OFFSET = re.compile(r".*:.*(Z|[+-]\d\d:?\d\d)")
_YEARS = (1700, 2200)
_DAYS_IN_MONTH = 365.25 / 12


def show_date(date: Any) -> str:
    """Write a date for a message, without the time if it is midnight."""
    return str(date).replace(" 00:00:00", "", 1)


def looks_like_dates(labels: pd.Index) -> bool:
    """Whether the labels are dates or ISO text, as opposed to names or plain numbers."""
    if labels.inferred_type == "string":
        return all(_QUARTER.fullmatch(x) or ("-" in x and _ISO_DATE.fullmatch(x)) for x in labels)
    return labels.inferred_type in ("datetime64", "datetime", "date", "period")


def read_dates(index: pd.Index, name: Hashable) -> pd.Index:
    """Turn the index of the variable ``name`` into distinct labels that sort in time order."""
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            f"{name} has {index.nlevels} index levels, but needs one row per date. Unstack it, or "
            "pass a single DataFrame with an (entity, time) index as the data."
        )
    if len(index) == 0:
        raise DataError(f"{name} has no rows.")
    if index.hasnans:
        row = index.isna().argmax()
        raise DataError(f"{name} has no date in row {row}. Drop that row or give it a date.")
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex):
        index = _parse(pd.Index(index.tolist(), name=index.name, tupleize_cols=False), name)
    if not index.is_unique:
        repeated = listing(map(show_date, index[index.duplicated()].unique()))
        raise DataError(
            f"{name} has repeated dates: {repeated}. Keep one row per date or, for one row per "
            "unit and date, pass entity= and time=."
        )
    return index


def _parse(index: pd.Index, name: Hashable) -> pd.Index:
    if index.dtype.kind in "iufmM" or isinstance(index, pd.PeriodIndex):
        return index
    texts = index.astype(str).str.strip()
    if all(map(_QUARTER.fullmatch, texts)):
        return pd.PeriodIndex(texts, freq="Q")
    valid = np.array([bool(_ISO_DATE.fullmatch(text)) for text in texts])
    if valid.all():
        # Offsets change with daylight saving, so only UTC can hold them all.
        utc = any(map(_OFFSET.fullmatch, texts))
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=utc)
        valid = dates.notna()
        if valid.all():
            return dates
    raise DataError(
        f"The index of {name} holds {index[valid.argmin()]!r}, which is not a date such as "
        "2015-01-31, so the order in time is unknown. Convert it with pd.to_datetime, or number "
        "the rows with reset_index(drop=True)."
    )


class Calendar:
    """The sorted dates on which variables are aligned and lags are taken.

    Parameters
    ----------
    indexes : mapping
        The index of each variable that sets the calendar. Arrays follow the first, as it is given.
    spacing : int, optional
        The ``spacing`` of a fit, since a few new dates cannot tell a gap from a lower frequency.
    """

    def __init__(self, indexes: Mapping[Hashable, pd.Index], spacing: int | None = None) -> None:
        self._expected = spacing
        (self.owner, self._given), *others = indexes.items()
        self.dates = read_dates(self._given, self.owner)
        for name, index in others:
            if (self.rows_in(index, name) >= 0).sum() < len(index):
                self.dates = self.dates.union(read_dates(index, name))
        if not self.dates.is_monotonic_increasing:
            self.dates = self.dates.sort_values()
        self.dates = self.dates.copy(deep=True)

    def __len__(self) -> int:
        return len(self.dates)

    def rows_in(self, index: pd.Index, name: Hashable) -> NDArray[np.intp]:
        """The row of ``index`` that holds each date, or -1."""
        dates = read_dates(index, name)
        if _kind(dates) == _kind(self.dates):
            if dates.equals(self.dates):
                return np.arange(len(dates))
            rows = dates.get_indexer(self.dates)
            if rows.max() >= 0:
                return rows
        raise DataError(
            f"{name} and {self.owner} have no dates in common: {name} has {_span(dates)} and "
            f"{self.owner} has {_span(self.dates)}. {_remedy(dates, self.dates)}"
        )

    def rows_by_position(self, length: int, name: Hashable) -> NDArray[np.intp]:
        """The row of an array that holds each date, or -1."""
        if length != len(self._given):
            raise DataError(
                f"{name} has {length} rows and {self.owner} has {len(self._given)}. Arrays are "
                "matched by position: give them the same length, or index them by date."
            )
        return self.rows_in(self._given, name)

    @cached_property
    def spacing(self) -> int | None:
        """Months from one period to the next, or None if lags go by row, as for daily data."""
        months = _month_numbers(self.dates)
        if months is None:
            return None
        if self._expected and np.diff(months // self._expected).min() > 0:
            return self._expected
        step = int(np.gcd.reduce(np.diff(months)))
        # A last quarter or year that is still running is dated earlier than the others.
        lengths = (step,) if step > 1 else (12, 3, 1)
        return next((each for each in lengths if np.diff(months // each).min() > 0), None)

    @cached_property
    def ticks(self) -> NDArray[np.int64]:
        """Periods since the first date. They skip where a month, quarter or year is absent."""
        months = _month_numbers(self.dates) if self.spacing else None
        if months is None or self.spacing is None:
            return np.arange(len(self))
        return months // self.spacing - months[0] // self.spacing

    def rows_before(self, lag: int) -> NDArray[np.intp]:
        """The row that lies ``lag`` periods before each date (after it, if negative), or -1."""
        wanted = self.ticks - lag
        rows = np.searchsorted(self.ticks, wanted).clip(max=len(self) - 1)
        return np.where(self.ticks[rows] == wanted, rows, -1)


def _month_numbers(dates: pd.Index) -> NDArray[np.int64] | None:
    """Number the months that the dates fall in, if they are whole months apart."""
    if len(dates) < 2:
        return None
    if isinstance(dates, pd.DatetimeIndex):
        days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
        months = days.astype("datetime64[M]").astype(np.int64)
        # Last trading days wander by a few days; meetings every six weeks are not monthly data.
        slack = np.diff(days.astype(np.int64)) - _DAYS_IN_MONTH * np.diff(months)
        apart = np.diff(months).min() > 0 and np.median(np.abs(slack)) <= 5
        return months if apart else None
    if isinstance(dates, pd.PeriodIndex):
        coarse = dates.freqstr.lstrip("0123456789")[0] in "MQYA"
        return np.asarray(12 * dates.year + dates.month - 1, dtype=np.int64) if coarse else None
    if dates.dtype.kind in "iuf" and (dates.to_numpy() % 1 == 0).all():
        numbers = dates.to_numpy(dtype=np.int64)
        year, month = np.divmod(numbers, 100)
        if _YEARS[0] <= numbers[0] and numbers[-1] <= _YEARS[1]:
            return 12 * numbers
        if _YEARS[0] <= year[0] and year[-1] <= _YEARS[1] and 1 <= month.min() <= month.max() <= 12:
            return 12 * year + month - 1
    return None


def _kind(dates: pd.Index) -> str:
    if isinstance(dates, pd.DatetimeIndex):
        return "dates" if dates.tz is None else "dates with a time zone"
    if isinstance(dates, pd.PeriodIndex):
        return f"periods ({dates.freqstr})"
    return "durations" if dates.dtype.kind == "m" else "numbers"


def _span(dates: pd.Index) -> str:
    return f"{_kind(dates)} from {show_date(dates.min())} to {show_date(dates.max())}"


def _remedy(one: pd.Index, other: pd.Index) -> str:
    """Name the likely reason why two indexes share no label."""
    if not isinstance(one, pd.DatetimeIndex) or not isinstance(other, pd.DatetimeIndex):
        same = _kind(one) == _kind(other)
        return "Check the samples." if same else "Give both the same kind of index."
    if str(one.tz) != str(other.tz):
        return "Their time zones differ: remove them with tz_localize(None)."
    one, other = one.tz_localize(None), other.tz_localize(None)
    if one.normalize().isin(other.normalize()).any():
        return "Their times of day differ: remove them with index.normalize()."
    for period, code in (("month", "M"), ("quarter", "Q"), ("year", "Y")):
        first, second = one.to_period(code), other.to_period(code)
        if first.is_unique and second.is_unique and first.isin(second).any():
            return (
                f"They date a {period} differently, as with {period} starts against {period} "
                f"ends: convert both with to_period({code!r})."
            )
    return "Check that the samples overlap and have the same frequency."
