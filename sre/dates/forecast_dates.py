"""The dates that follow a sample."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from sre.dates.calendar import Calendar, read_dates, show_date
from sre.dates.periods import DAY, seconds_apart
from sre.dates.stamps import decode
from sre.exceptions import DataError, warn

STEP = "step"
_ANCHORS = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
# The share of dates that must follow a pattern for it to be continued.
_MOST = 0.75


def future_dates(past: Calendar, sample: Calendar, steps: int, given: Any) -> pd.Index:
    """The labels of the forecasts that follow ``past``: those ``given``, or its own continued."""
    dates, known = past.dates, sample.dates
    if dates.dtype == known.dtype and dates.is_monotonic_increasing and known[0] < dates[0]:
        # A short history does not show the pattern.
        past = Calendar({"y": dates.union(known[known < dates[0]])}, sample.frequency)
    following = dates_after(past, steps)
    if given is not None:
        return _checked(read_dates(pd.Index(given), "dates"), steps, past, following).copy()
    if following is not None:
        return following.rename(dates.name)
    warn("The dates are not evenly spaced, so the forecasts are numbered by step. Pass dates=.")
    return pd.RangeIndex(1, steps + 1, name=STEP)


def dates_after(calendar: Calendar, count: int) -> pd.Index | None:
    """The ``count`` dates after the calendar's last, or None if its dates follow no pattern."""
    return dates_at(calendar, np.arange(1, count + 1))


def dates_at(calendar: Calendar, periods: np.ndarray, row: int = -1) -> pd.Index | None:
    """The dates that lie so many ``periods`` after the one in ``row``."""
    dates, (unit, size) = calendar.dates, calendar.frequency or ("", 0)
    if not len(periods):
        return dates[:0]
    if len(dates) < 2 or not dates.is_monotonic_increasing:
        return None
    if dates.dtype.kind in "iuf" and unit != "numbers" and (times := decode(dates)) is not None:
        later = dates_at(Calendar({"y": times}), periods, row) if unit else None
        if later is not None and np.allclose(_encoded(times, dates), dates, rtol=0):
            return _encoded(later, dates)
    if unit == "months" and dates.dtype.kind not in "iuf":
        return _months_on(dates, dates[row], int(size) * periods)
    if isinstance(dates, pd.PeriodIndex):
        later = dates_at(Calendar({"y": dates.to_timestamp()}), periods, row)
        return None if later is None else later.to_period(dates.freq)
    if isinstance(dates, pd.DatetimeIndex) and (frequency := dates.freq or _by_days(dates)):
        following = pd.date_range(dates[row], periods=periods.max() + 2, freq=frequency)
        # A holiday that moved the last date to the day before has used up that week's date.
        near = unit == "seconds" and size > DAY and (following[0] - dates[row]).days <= 3
        start = int(following[0] == dates[row] or near)
        return following[start : start + periods.max()][_slice(periods)]
    steps = (dates[1:] - dates[:-1]).sort_values()
    step = steps[0] if calendar.ticks[-1] >= len(dates) else steps[len(steps) // 2]
    if calendar.ticks[-1] < len(dates) and np.mean(np.abs(steps / step - 1) < 0.01) < _MOST:
        return None
    return pd.Index([dates[row] + int(k) * step for k in periods])


def _slice(periods: np.ndarray) -> Any:
    """A slice where it can be, which keeps an index's frequency."""
    return slice(None) if periods[-1] == len(periods) else periods - 1


def _checked(dates: pd.Index, steps: int, past: Calendar, following: pd.Index | None) -> pd.Index:
    """Dates only label the steps, so they must be those that the steps fall on."""
    if len(dates) != steps or not dates.is_monotonic_increasing:
        raise DataError(f"dates must hold {steps} dates, one for each step, in time order.")
    known, given = _as_times(past.dates), _as_times(dates)
    if known.dtype.kind != given.dtype.kind or not known.is_monotonic_increasing:
        return dates
    if isinstance(past.dates, pd.RangeIndex):  # Row numbers say nothing of the time.
        return dates
    wrong = np.asarray(given <= known[-1])
    if given.dtype.kind != "M":
        wrong |= following is not None and ~np.isclose(dates, following)
    elif past.frequency:
        whole, (unit, size) = known[-1:].append(given), past.frequency
        if unit == "months":
            wrong |= np.diff((12 * whole.year + whole.month - 1) // size) != 1
        else:  # Days off make a step longer, but not by much more than ever before.
            longest = max(2 * seconds_apart(known).max(initial=0), 10 * DAY)
            wrong |= (seconds_apart(whole) < size / 2) | (seconds_apart(whole) > longest)
    if wrong.any():
        step = int(wrong.argmax())
        expected = "" if following is None else f", such as {show_date(following[step])}"
        raise DataError(
            f"The forecasts follow {show_date(past.dates[-1])} period by period, so step "
            f"{step + 1} cannot fall on {show_date(dates[step])}. Give the next dates{expected}, "
            "and select from the forecasts; or pass history= for another origin."
        )
    return dates


def _as_times(dates: pd.Index) -> pd.Index:
    """Dates of any kind as plain timestamps, and other labels as they are."""
    times = decode(dates) if dates.dtype.kind in "iuf" else None
    times = dates if times is None else times
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times


def _encoded(times: Any, like: pd.Index) -> pd.Index:
    """Dates as numbers such as 1990, 19901, 199001, 19900131 or 1990.1, as ``like`` has them."""
    if isinstance(times, pd.DatetimeIndex):
        return times.strftime("%Y%m%d").astype(like.dtype)
    within = {"Q": (times.quarter, 10), "M": (times.month, 100)}.get(times.freqstr[0], (0, 1))
    numbers = times.year * within[1] + within[0]
    return pd.Index(numbers / (within[1] if like[-1] < 10_000 else 1)).astype(like.dtype)


def _months_on(dates: pd.Index, start: Any, months: np.ndarray) -> pd.Index:
    if isinstance(dates, pd.PeriodIndex):
        first = start.start_time
        stamps = pd.DatetimeIndex([first + pd.DateOffset(months=int(k)) for k in months])
        return pd.PeriodIndex([pd.Period(stamp, dates.freq) for stamp in stamps])
    # Holidays move a few first or last trading days, so the best fit need not be perfect.
    recent = dates[-60:]
    fits = [np.mean([anchor().is_on_offset(date) for date in recent]) for anchor in _ANCHORS]
    if max(fits) < _MOST:
        return pd.DatetimeIndex([start + pd.DateOffset(months=int(k)) for k in months])
    anchor, first = _ANCHORS[int(np.argmax(fits))](), start.replace(day=1)
    return pd.DatetimeIndex(
        [anchor.rollforward(first + pd.DateOffset(months=int(k))) for k in months]
    )


def _by_days(dates: pd.DatetimeIndex) -> offsets.BaseOffset | None:
    """The days of the week on which daily or weekly data come; holidays are unknown."""
    gaps = np.diff(dates.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64))
    if gaps.min() < 1 or np.median(gaps) not in (1, 7):
        return None
    counts = np.bincount(dates.day_of_week, minlength=7)
    return offsets.CustomBusinessDay(
        weekmask="".join(str(int(c > counts.max() / 2)) for c in counts)
    )
