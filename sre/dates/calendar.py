"""Aligning variables on one set of dates, counting lags, and warning where either is in doubt."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.dates.frequency import (
    DAY,
    Frequency,
    PeriodNumbers,
    count_periods,
    describe_frequency,
    frequencies_differ,
    ordinals,
    regular_frequency,
    seconds_apart,
)
from sre.dates.row_labels import are_names, are_row_numbers, dates_or_labels, read_labels, show_date
from sre.dates.time_columns import TimeColumn
from sre.exceptions import DataError, listing, warn

# In seconds. No market closes for longer over a holiday, so a longer gap is missing data.
_LONGEST_CLOSURE = 21 * DAY
# How far a month's last trading day can be from its last day.
_LONGEST_WEEKEND = pd.Timedelta(days=4)


class Calendar:
    """The dates, in time order, on which variables are aligned and lags are taken.

    Row numbers stay in the order given, since a sorted frame keeps its old numbers. Rows with
    names, as in a cross-section, are sorted by name and have no lags.

    Parameters
    ----------
    indexes : mapping
        The index of each variable that sets the calendar. Arrays follow the first, as it is given.
    spacing : int or tuple, optional
        The ``spacing`` or ``frequency`` of a fit, since a few new dates cannot tell a gap from a
        lower frequency.
    column : TimeColumn, optional
        What the columns of the data say about the time of numbered rows.

    Attributes
    ----------
    offset : dict
        Its keys are the variables that have as many rows as the calendar, but other dates.
    """

    def __init__(
        self,
        indexes: Mapping[Hashable, pd.Index],
        spacing: int | Frequency | None = None,
        column: TimeColumn | None = None,
    ) -> None:
        self._expected = ("months", spacing) if isinstance(spacing, int) else spacing
        self._column = column or TimeColumn()
        self._lagged: set[Hashable] = set()
        self._by_row = ""
        self._unused: dict[Hashable, pd.Index] = {}
        self._warnings: dict[Hashable, str] = {}
        self.offset: dict[Hashable, None] = {}
        (self.owner, self._given), *others = indexes.items()
        labels = read_labels(self._given, self.owner)
        self._numbered = are_row_numbers(labels)
        self.dates = labels if self._numbered or self._column.ordered else _in_order(labels)
        for name, index in others:
            rows = self.rows_in(index, name)
            extra = read_labels(index, name).delete(rows[rows >= 0])
            if len(extra):
                if self._numbered and not self.dates.is_monotonic_increasing:
                    raise DataError(
                        f"The row numbers of {self.owner} are out of order. {_RENUMBER}"
                    )
                self.dates, self._column = _in_order(self.dates.union(extra)), TimeColumn()
        self.dates = self.dates.copy(deep=True)

    def __len__(self) -> int:
        return len(self.dates)

    def rows_in(self, index: pd.Index, name: Hashable) -> NDArray[np.intp]:
        """The row of ``index`` that holds each date, or -1."""
        if index is self._given and index.equals(self.dates):
            return np.arange(len(index))
        labels = read_labels(index, name)
        rows = _match_dates(labels, name, self.dates, self.owner)
        if len(labels) == len(self) and not labels.equals(self._given):
            # With equal lengths, the user may have meant them to be matched row by row.
            if rows.min() < 0:
                self.offset.setdefault(name)
            elif self._numbered and not self._column.ordered:
                self._warnings[name] = (
                    f"{name} and {self.owner} have their row numbers in different orders, and are "
                    "matched by number. To match them row by row, call reset_index(drop=True) on "
                    "both."
                )
        return rows

    def rows_by_position(self, length: int, name: Hashable) -> NDArray[np.intp]:
        """The row of an array that holds each date, or -1."""
        if length != len(self._given):
            raise DataError(
                f"{name} has {length} rows and {self.owner} has {len(self._given)}. Arrays are "
                "matched by position: give them the same length, or index them by date."
            )
        return self.rows_in(self._given, name)

    @property
    def frequency(self) -> Frequency | None:
        """The length of a period, or None if the dates are irregular or only row numbers."""
        return self._periods[0]

    @property
    def spacing(self) -> int | None:
        """Months from one period to the next, if the labels are dates, periods, years or months."""
        unit, size = self.frequency or ("", 0)
        if self.dates.dtype.kind in "iuf":
            coded = len(str(int(self.dates[-1]))) in (4, 6) and not (self.dates % 1 != 0).any()
            unit *= coded or self._column.times is not None
        return int(size) if unit == "months" else None

    @property
    def period_numbers(self) -> PeriodNumbers:
        """Each date's period number, from 0. An absent month skips a number; a weekend does not."""
        numbers = self._periods[1]
        return np.arange(len(self)) if numbers is None else numbers

    def coarser(self, rows: NDArray[np.bool_]) -> str:
        """A sentence for a warning if the chosen ``rows`` have a lower frequency, or else empty."""
        own = self.frequency
        theirs = own and regular_frequency(self._times[rows])
        if not (own and theirs and frequencies_differ(own, theirs)):
            return ""
        return (
            f" The rest are {describe_frequency(theirs)} and the calendar is "
            f"{describe_frequency(own)}: if the series differ in frequency, resample them to one."
        )

    def date_of(self, row: int | np.integer) -> str:
        """The date of a row, for a message."""
        times = self._column.times
        return show_date((self.dates if times is None else times)[row])

    def rows_before(self, lag: int) -> NDArray[np.intp]:
        """The row that lies ``lag`` periods before each date (after it, if negative), or -1."""
        wanted = self.period_numbers - lag
        rows = np.searchsorted(self.period_numbers, wanted).clip(max=len(self) - 1)
        return np.where(self.period_numbers[rows] == wanted, rows, -1)

    def need_order(self, what: str, variables: Iterable[Hashable], by_row: bool = False) -> None:
        """Record that the term ``what`` lags the ``variables``, by period or ``by_row``."""
        if are_names(self.dates) and not self._column.ordered:
            raise DataError(
                f"{what} needs an order in time, but the rows of {self.owner} have names "
                f"({listing(self.dates, 3)}). Index them by date or, if they are in time order, "
                "number them with reset_index(drop=True)."
            )
        self._lagged.update(variables)
        self._by_row = self._by_row or what * by_row

    def note_unused(self, index: pd.Index, unused: NDArray[np.bool_], name: Hashable) -> None:
        """Record the ``unused`` rows of a variable: they have values, on dates that we lack."""
        if are_names(self.dates):
            return
        labels = read_labels(index, name)
        if self._numbered and all(x.equals(pd.RangeIndex(len(x))) for x in (labels, self.dates)):
            self._warnings[name] = (
                f"{name} has {len(labels)} numbered rows and {self.owner} has {len(self)}, so its "
                f"first {len(self)} are used. If they start at different dates, index both by date."
            )
        inside = labels[unused & (labels > self.dates.min()) & (labels < self.dates.max())]
        if len(inside):
            self._unused[name] = inside.sort_values()

    def warn_of_doubts(self, fitting: bool = True) -> None:
        """Warn of a doubtful match or order in time. A prediction without lags needs no order."""
        for remark in self._warnings.values():
            warn(remark)
        doubt = next(self._doubts(), None) if fitting or self._lagged else None
        if doubt:
            warn(doubt)

    def _doubts(self) -> Iterator[str]:
        if self._lagged and self._column.doubt:
            yield f"Lags follow the order of the rows, which may be wrong. {self._column.doubt}"
        if self._numbered and not (self._column.ordered or self.dates.is_monotonic_increasing):
            yield (
                f"The row numbers of {self.owner} are out of order, and the rows are taken as they "
                f"stand. {_RENUMBER}"
            )
        if not self._lagged:
            return
        frequency, numbers = self._periods
        expected = self._expected
        if expected and frequency and frequencies_differ(expected, frequency):
            yield (
                f"The new data are {describe_frequency(frequency)} and those of the fit were "
                f"{describe_frequency(expected)}, so a lag does not mean the same."
            )
        if self._by_row and len(gaps := np.flatnonzero(np.diff(self.period_numbers) > 1)):
            yield (
                f"{self._by_row} goes by row, and so reaches across the gap after "
                f"{listing(map(self.date_of, gaps), 3)}. lag() does not: write lag(x) or "
                "I(x - lag(x)), or put the absent rows back with reindex."
            )
        if numbers is not None or are_names(self._times):
            return
        for name in sorted(self._lagged.intersection(self._unused), key=str):
            yield (
                f"{name} has values on {len(self._unused[name])} dates that {self.owner} lacks, "
                f"from {show_date(self._unused[name][0])} on. Its lags skip them, and go back to "
                f"the previous date of {self.owner}. For its own previous date, shift {name} "
                f"before you pass it; to keep these lags, reindex it to the dates of {self.owner}."
            )
        yield from self._long_gaps(frequency)

    def _long_gaps(self, frequency: Frequency | None) -> Iterator[str]:
        """Warn where a lag by row crosses more than a weekend or a holiday."""
        if len(self) < 3:
            return
        if self._times.dtype.kind in "iuf":
            gaps = np.diff(self._times.to_numpy(dtype=np.float64))
            wide = (gaps > 1.5 * gaps.min()) & (frequency is None)
            advice = (
                "If the numbers count periods, put the absent rows back with reindex; if not, "
                "number the rows with reset_index(drop=True)."
            )
        else:
            gaps = seconds_apart(self._times)
            wide = (gaps > max(_LONGEST_CLOSURE, 10 * np.median(gaps))) & (frequency is not None)
            advice = "To stop it, add a row of NaN inside each gap."
        if wide.any():
            after = listing(map(self.date_of, np.flatnonzero(wide)), 3)
            yield (
                f"The rows of {self.owner} have a gap after {after}. A lag is one row here, and "
                f"reaches across it. {advice}"
            )

    @cached_property
    def _times(self) -> pd.Index:
        return dates_or_labels(self.dates) if self._column.times is None else self._column.times

    @cached_property
    def _periods(self) -> tuple[Frequency | None, PeriodNumbers | None]:
        times = self._times
        # Numbers that the caller did not name as time may count rows, with holidays among them.
        guessed = self._numbered or self._column.ordered
        if are_names(times) or (guessed and times.dtype.kind in "iuf"):
            return None, None
        return count_periods(times, self._expected)


_RENUMBER = (
    "If that is their order in time, call reset_index(drop=True); if the numbers are, sort_index()."
)


def _in_order(labels: pd.Index) -> pd.Index:
    if not are_names(labels):
        return labels if labels.is_monotonic_increasing else labels.sort_values()
    # So that firm2 comes before firm10.
    keys = [re.sub(r"\d+", lambda run: run[0].zfill(20), str(each)) for each in labels]
    return labels[sorted(range(len(keys)), key=keys.__getitem__)]


def _match_dates(
    theirs: pd.Index, name: Hashable, ours: pd.Index, owner: Hashable
) -> NDArray[np.intp]:
    """The row of the variable ``name`` that holds each date of ``owner``, or -1."""

    def unpaired(share: str) -> DataError:
        return DataError(
            f"{name} and {owner} have {share} dates in common: {name} has {_span(theirs)} and "
            f"{owner} has {_span(ours)}. {_remedy(theirs, ours)}"
        )

    if _kind(theirs) != _kind(ours):
        raise unpaired("no")
    if theirs.equals(ours):
        return np.arange(len(ours))
    rows = theirs.get_indexer(ours)
    if rows.min() >= 0 and len(theirs) == len(ours):
        return rows
    other, own = _frequency(theirs), _frequency(ours)
    if other and own and frequencies_differ(other, own):
        raise DataError(
            f"{name} is {describe_frequency(other)} and {owner} is {describe_frequency(own)}, and "
            "series of different frequencies are not paired on the dates that happen to coincide. "
            "Bring them to one frequency with resample: sum or compound returns, and take the last "
            "or the mean of levels. If you do mean the value on the very date, reindex "
            f"{name} to the dates of {owner}."
        )
    if rows.max() < 0:
        raise unpaired("no")
    if own and other and isinstance(ours, pd.DatetimeIndex):
        same = _in_same_period(theirs, ours, own)
        if own[0] == "months":
            near = (same >= 0) & (abs(theirs[same] - ours) <= _LONGEST_WEEKEND)
            rows = np.where((rows < 0) & near, same, rows)
        # A few unmatched dates are missing values. Over a tenth are periods dated in two ways.
        if (same >= 0).sum() > 1.1 * (rows >= 0).sum() + 1:
            raise unpaired("only some of their")
    return rows


def _frequency(labels: pd.Index) -> Frequency | None:
    timeless = are_names(labels) or are_row_numbers(labels)
    return None if timeless else regular_frequency(dates_or_labels(labels.sort_values()))


def _in_same_period(theirs: pd.Index, ours: pd.Index, frequency: Frequency) -> NDArray[np.intp]:
    """The row that lies in the same month or day as each of our dates, or -1."""
    unit = "M" if frequency[0] == "months" else "D"
    other, own = pd.Index(ordinals(theirs, unit)), ordinals(ours, unit)
    comparable = other.is_unique and (frequency[0] == "months" or frequency[1] == DAY)
    return other.get_indexer(own) if comparable else np.full(len(ours), -1)


def _kind(dates: pd.Index) -> str:
    if isinstance(dates, pd.DatetimeIndex):
        return "dates" if dates.tz is None else "dates with a time zone"
    if isinstance(dates, pd.PeriodIndex):
        return f"periods ({dates.freqstr})"
    return "names" if are_names(dates) else "durations" if dates.dtype.kind == "m" else "numbers"


def _span(dates: pd.Index) -> str:
    if are_names(dates):
        return f"names ({listing(dates, 3)})"
    return f"{_kind(dates)} from {show_date(dates.min())} to {show_date(dates.max())}"


def _remedy(one: pd.Index, other: pd.Index) -> str:
    """Name the likely reason why two indexes share no label, and how to mend it."""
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
