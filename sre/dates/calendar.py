"""The calendar: matching variables to its dates, counting lags, and doubting both."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.dates import periods
from sre.dates.clock import Clock
from sre.dates.pairing import pair
from sre.dates.periods import DAY, Frequency, Ticks
from sre.dates.stamps import (
    are_names,
    are_row_numbers,
    decoded,
    looks_like_dates,
    read_dates,
    read_labels,
    show_date,
)
from sre.exceptions import DataError, listing, warn

__all__ = ["Calendar", "looks_like_dates", "read_dates", "show_date"]

_LONGEST_CLOSURE = 21 * DAY  # Of a market, for a holiday.


class Calendar:
    """The dates, in time order, on which variables are aligned and lags are taken.

    Row numbers stay in the order given, since sorting a frame leaves its old numbers on it. Names
    are sorted, and allow no lag.

    Parameters
    ----------
    indexes : mapping
        The index of each variable that sets the calendar. Arrays follow the first, as it is given.
    spacing : int or tuple, optional
        The ``spacing`` or ``frequency`` of a fit, since a few new dates cannot tell a gap from a
        lower frequency.
    clock : Clock, optional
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
        clock: Clock | None = None,
    ) -> None:
        self._expected = ("months", spacing) if isinstance(spacing, int) else spacing
        self._clock = clock or Clock()
        self._lagged: set[Hashable] = set()
        self._by_row = ""
        self._unused: dict[Hashable, pd.Index] = {}
        self._remarks: dict[Hashable, str] = {}
        self.offset: dict[Hashable, None] = {}
        (self.owner, self._given), *others = indexes.items()
        labels = read_labels(self._given, self.owner)
        self._numbered = are_row_numbers(labels)
        self.dates = labels if self._numbered or self._clock.ordered else _in_order(labels)
        for name, index in others:
            rows = self.rows_in(index, name)
            extra = read_labels(index, name).delete(rows[rows >= 0])
            if len(extra):
                if self._numbered and not self.dates.is_monotonic_increasing:
                    raise DataError(
                        f"The row numbers of {self.owner} are out of order. {_RENUMBER}"
                    )
                self.dates, self._clock = _in_order(self.dates.union(extra)), Clock()
        self.dates = self.dates.copy(deep=True)

    def __len__(self) -> int:
        return len(self.dates)

    def rows_in(self, index: pd.Index, name: Hashable) -> NDArray[np.intp]:
        """The row of ``index`` that holds each date, or -1."""
        if index is self._given and index.equals(self.dates):
            return np.arange(len(index))
        labels = read_labels(index, name)
        rows = pair(labels, name, self.dates, self.owner)
        if len(labels) == len(self) and not labels.equals(self._given):
            # Of the same length, they may have been meant to go row by row.
            if rows.min() < 0:
                self.offset.setdefault(name)
            elif self._numbered and not self._clock.ordered:
                self._remarks[name] = (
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
            unit *= coded or self._clock.times is not None
        return int(size) if unit == "months" else None

    @property
    def ticks(self) -> Ticks:
        """Periods since the first date. They skip where a period is absent, but not a day."""
        ticks = self._periods[1]
        return np.arange(len(self)) if ticks is None else ticks

    def coarser(self, rows: NDArray[np.bool_]) -> str:
        """A sentence, if some of the dates have a lower frequency than all of them."""
        own = self.frequency
        theirs = own and periods.regular_frequency(self._times[rows])
        if not (own and theirs and periods.differ(own, theirs)):
            return ""
        return (
            f" The rest are {periods.describe(theirs)} and the calendar is "
            f"{periods.describe(own)}: if the series differ in frequency, resample them to one."
        )

    def date_of(self, row: int | np.integer) -> str:
        """The date of a row, for a message."""
        times = self._clock.times
        return show_date((self.dates if times is None else times)[row])

    def rows_before(self, lag: int) -> NDArray[np.intp]:
        """The row that lies ``lag`` periods before each date (after it, if negative), or -1."""
        wanted = self.ticks - lag
        rows = np.searchsorted(self.ticks, wanted).clip(max=len(self) - 1)
        return np.where(self.ticks[rows] == wanted, rows, -1)

    def need_order(self, what: str, variables: Iterable[Hashable], by_row: bool = False) -> None:
        """Note that ``what`` takes the ``variables`` from other dates, or just from other rows."""
        if are_names(self.dates) and not self._clock.ordered:
            raise DataError(
                f"{what} needs an order in time, but the rows of {self.owner} have names "
                f"({listing(self.dates, 3)}). Index them by date or, if they are in time order, "
                "number them with reset_index(drop=True)."
            )
        self._lagged.update(variables)
        self._by_row = self._by_row or what * by_row

    def note_unused(self, index: pd.Index, unused: NDArray[np.bool_], name: Hashable) -> None:
        """Note the rows of a variable that hold values, but on none of the calendar's dates."""
        if are_names(self.dates):
            return
        labels = read_labels(index, name)
        if self._numbered and all(x.equals(pd.RangeIndex(len(x))) for x in (labels, self.dates)):
            self._remarks[name] = (
                f"{name} has {len(labels)} numbered rows and {self.owner} has {len(self)}, so its "
                f"first {len(self)} are used. If they start at different dates, index both by date."
            )
        inside = labels[unused & (labels > self.dates.min()) & (labels < self.dates.max())]
        if len(inside):
            self._unused[name] = inside.sort_values()

    def warn_of_doubts(self, fitting: bool = True) -> None:
        """Say what the data leave in doubt. A prediction without lags needs no order."""
        for remark in self._remarks.values():
            warn(remark)
        doubt = next(self._doubts(), None) if fitting or self._lagged else None
        if doubt:
            warn(doubt)

    def _doubts(self) -> Iterator[str]:
        if self._lagged and self._clock.doubt:
            yield f"Lags follow the order of the rows, which may be wrong. {self._clock.doubt}"
        if self._numbered and not (self._clock.ordered or self.dates.is_monotonic_increasing):
            yield (
                f"The row numbers of {self.owner} are out of order, and the rows are taken as they "
                f"stand. {_RENUMBER}"
            )
        if not self._lagged:
            return
        frequency, ticks = self._periods
        expected = self._expected
        if expected and frequency and periods.differ(expected, frequency):
            yield (
                f"The new data are {periods.describe(frequency)} and those of the fit were "
                f"{periods.describe(expected)}, so a lag does not mean the same."
            )
        if self._by_row and len(gaps := np.flatnonzero(np.diff(self.ticks) > 1)):
            yield (
                f"{self._by_row} goes by row, and so reaches across the gap after "
                f"{listing(map(self.date_of, gaps), 3)}. lag() does not: write lag(x) or "
                "I(x - lag(x)), or put the absent rows back with reindex."
            )
        if ticks is not None or are_names(self._times):
            return
        for name in sorted(self._lagged.intersection(self._unused), key=str):
            yield (
                f"{name} has values on {len(self._unused[name])} dates that {self.owner} lacks, "
                f"from {show_date(self._unused[name][0])} on. Its lags skip them, and go back to "
                f"the previous date of {self.owner}. For its own previous date, shift {name} "
                f"before you pass it; to keep these lags, reindex it to the dates of {self.owner}."
            )
        yield from self._holes(frequency)

    def _holes(self, frequency: Frequency | None) -> Iterator[str]:
        """Where a lag by row crosses more than a weekend or a holiday."""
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
            gaps = periods.seconds_apart(self._times)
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
        return decoded(self.dates) if self._clock.times is None else self._clock.times

    @cached_property
    def _periods(self) -> tuple[Frequency | None, Ticks | None]:
        times = self._times
        # Numbers that the caller did not name as time may count rows, with holidays among them.
        guessed = self._numbered or self._clock.ordered
        if are_names(times) or (guessed and times.dtype.kind in "iuf"):
            return None, None
        return periods.count_periods(times, self._expected)


_RENUMBER = (
    "If that is their order in time, call reset_index(drop=True); if the numbers are, sort_index()."
)


def _in_order(labels: pd.Index) -> pd.Index:
    if not are_names(labels):
        return labels if labels.is_monotonic_increasing else labels.sort_values()
    # So that firm2 comes before firm10.
    keys = [re.sub(r"\d+", lambda run: run[0].zfill(20), str(each)) for each in labels]
    return labels[sorted(range(len(keys)), key=keys.__getitem__)]
