"""Pair the dates of a variable with those of the calendar, or say why they do not pair."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.dates.periods import DAY, Frequency, describe, differ, regular_frequency
from sre.dates.stamps import are_names, are_row_numbers, decoded, show_date
from sre.exceptions import DataError, listing

# A month's last trading day is no further from its last day.
_LONGEST_WEEKEND = pd.Timedelta(days=4)


def pair(theirs: pd.Index, name: Hashable, ours: pd.Index, owner: Hashable) -> NDArray[np.intp]:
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
    if other and own and differ(other, own):
        raise DataError(
            f"{name} is {describe(other)} and {owner} is {describe(own)}, and series of different "
            "frequencies are not paired on the dates that happen to coincide. Bring them to one "
            "frequency with resample: sum or compound returns, and take the last or the mean of "
            f"levels. If you do mean the value on the very date, reindex {name} to the dates of "
            f"{owner}."
        )
    if rows.max() < 0:
        raise unpaired("no")
    if own and other and isinstance(ours, pd.DatetimeIndex):
        same = _in_same_period(theirs, ours, own)
        if own[0] == "months":
            near = (same >= 0) & (abs(theirs[same] - ours) <= _LONGEST_WEEKEND)
            rows = np.where((rows < 0) & near, same, rows)
        # A few odd stamps are missing values. Many are two ways of dating the same periods.
        if (same >= 0).sum() > 1.1 * (rows >= 0).sum() + 1:
            raise unpaired("only some of their")
    return rows


def _frequency(labels: pd.Index) -> Frequency | None:
    timeless = are_names(labels) or are_row_numbers(labels)
    return None if timeless else regular_frequency(decoded(labels.sort_values()))


def _in_same_period(theirs: pd.Index, ours: pd.Index, frequency: Frequency) -> NDArray[np.intp]:
    """The row that lies in the same month or day as each of our dates, or -1."""
    unit = "datetime64[M]" if frequency[0] == "months" else "datetime64[D]"
    other, own = (
        pd.Index(each.tz_localize(None).to_numpy().astype(unit).astype(np.int64))
        for each in (theirs, ours)
    )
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
