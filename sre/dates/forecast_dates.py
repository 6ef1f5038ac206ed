"""Continuing a sample's calendar, to label forecasts."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from sre.dates.calendar import Calendar
from sre.dates.frequency import DAY, ordinals, seconds_apart
from sre.dates.parsing import YEARS, dates_from_counts, dates_from_numbers
from sre.dates.row_labels import dates_or_labels, read_dates, show_date
from sre.exceptions import DataError, warn

STEP = "step"
_MONTH_ANCHORS = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
# The share of dates that must follow a pattern for it to be continued; holidays move the rest.
_MIN_SHARE = 0.75


def future_dates(past: Calendar, sample: Calendar, steps: int, given: Any) -> pd.Index:
    """The labels of the forecasts that follow ``past``: those ``given``, or its own continued."""
    dates, known = past.dates, sample.dates
    if dates.dtype == known.dtype and dates.is_monotonic_increasing and known[0] < dates[0]:
        # A short history may not show the pattern, so add the sample's earlier dates.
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
    if dates.dtype.kind in "iuf":
        if unit != "numbers" and (times := dates_from_numbers(dates)) is not None:
            later = dates_at(Calendar({"y": times}), periods, row) if unit else None
            for digits in (1, 2) if later is not None else ():
                if np.allclose(_encoded(times, dates, digits), dates, rtol=0):
                    return _encoded(later, dates, digits)
        if YEARS[0] <= dates[0] // 100 <= YEARS[1] and (dates % 100).isin(range(1, 54)).all():
            return None  # Weeks such as 202452: the numbers do not say if the year has a 53rd.
    elif unit == "months":
        return _months_later(dates, dates[row], int(size) * periods)
    elif isinstance(dates, pd.PeriodIndex):
        later = dates_at(Calendar({"y": dates.to_timestamp()}), periods, row)
        return None if later is None else later.to_period(dates.freq)
    elif isinstance(dates, pd.DatetimeIndex):
        if frequency := dates.freq or _working_days(dates):
            following = pd.date_range(dates[row], periods=periods.max() + 1, freq=frequency)
            following = following[int(following[0] == dates[row]) :][: periods.max()]
            return following if len(following) == len(periods) else following[periods - 1]
        if (days := round(np.median(seconds_apart(dates)) / DAY)) and days % 7 == 0:
            later = _weeks_later(dates.tz_localize(None), row, periods, days)
            if later is None and row != -1:  # A gap inside the sample needs no exact date.
                return dates[row] + pd.to_timedelta(days * periods, unit="D")
            return None if later is None else later.tz_localize(dates.tz)
    steps = (dates[1:] - dates[:-1]).sort_values()
    has_gaps = calendar.period_numbers[-1] >= len(dates)
    step = steps[0 if has_gaps else len(steps) // 2]
    if not has_gaps and np.mean(np.abs(steps / step - 1) < 0.01) < _MIN_SHARE:
        return None
    return pd.Index([dates[row] + int(k) * step for k in periods])


def _checked(dates: pd.Index, steps: int, past: Calendar, following: pd.Index | None) -> pd.Index:
    """Refuse ``dates`` that are not the next periods: they only label the steps."""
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
    times = dates_or_labels(dates)
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times


def _encoded(times: Any, like: pd.Index, digits: int) -> pd.Index:
    """Write dates as numbers ``like`` 19901 or 1990.01, with ``digits`` for the period."""
    if isinstance(times, pd.DatetimeIndex):
        return times.strftime("%Y%m%d").astype(like.dtype)
    period = {"Q": times.quarter, "M": times.month}.get(times.freqstr[0], 0)
    numbers = (times.year * 10**digits + period) / (10**digits if like[-1] < 10_000 else 1)
    return pd.Index(numbers).astype(like.dtype)


def _months_later(dates: pd.Index, start: Any, months: np.ndarray) -> pd.Index:
    """Add months to ``start``, keeping to the first or last (trading) day if ``dates`` do."""
    shifts = [pd.DateOffset(months=int(k)) for k in months]
    if isinstance(dates, pd.PeriodIndex):
        return pd.PeriodIndex([pd.Period(start.start_time + k, dates.freq) for k in shifts])
    # Holidays move a few first or last trading days, so the best fit need not be perfect.
    recent = dates[-60:]
    fits = [np.mean([anchor().is_on_offset(date) for date in recent]) for anchor in _MONTH_ANCHORS]
    if max(fits) < _MIN_SHARE:
        return pd.DatetimeIndex([start + k for k in shifts])
    anchor = _MONTH_ANCHORS[int(np.argmax(fits))]()
    return pd.DatetimeIndex([anchor.rollforward(start.replace(day=1) + k) for k in shifts])


def _weeks_later(dates: pd.DatetimeIndex, row: int, periods: np.ndarray, step: int) -> Any:
    """Continue dates that are about ``step`` days apart, or return None if they keep no weekday."""
    start, days = dates[row], ordinals(dates, "D")
    week, shift = np.divmod(dates.day_of_year.to_numpy() - 1, 7)
    if step == 7 and np.ptp(shift) == 0 and np.ptp(days % 7) > 0 and week.max() < 52:
        # Stata's calendar: every year has 52 weeks, the last of which has eight or nine days.
        counts = pd.Series(week[row] + periods)
        later = pd.DatetimeIndex(dates_from_counts(counts, str(start.year), "W", 1))
        return later.shift(shift[0], "D").as_unit(dates.unit) + (start - start.normalize())
    # The usual weekday of the last three years must also be that of three of the last five dates:
    # Christmas and New Year move two in a row.
    phases = days[-156:] % step
    usual = np.bincount(phases).argmax()
    if np.mean(phases == usual) < _MIN_SHARE or np.mean(phases[-5:] == usual) < 0.6:
        return None
    moved = (days[row] - usual + step // 2) % step - step // 2
    return start + pd.to_timedelta(step * periods - moved, unit="D").as_unit(dates.unit)


def _working_days(dates: pd.DatetimeIndex) -> offsets.BaseOffset | None:
    """The days of the week on which daily data come. Future holidays are unknown."""
    gaps = np.diff(ordinals(dates, "D"))
    if gaps.min() < 1 or np.median(gaps) != 1:
        return None
    counts = np.bincount(dates.day_of_week, minlength=7)
    return offsets.CustomBusinessDay(weekmask=(counts > counts.max() / 2).tolist())
