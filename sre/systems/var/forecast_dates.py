"""The dates that follow a sample."""

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from sre.formula.calendar import Calendar

_ANCHORS = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
_YYYYMMDD = (17000101, 22001231)
# The share of dates that must follow a pattern for it to be continued.
_MOST = 0.75


def dates_after(calendar: Calendar, count: int) -> pd.Index | None:
    """The ``count`` dates after the calendar's last, or None if its dates follow no pattern."""
    dates = calendar.dates
    if calendar.spacing:
        return periods_from(calendar, len(calendar) - 1, np.arange(1, count + 1))
    if len(dates) < 2:
        return None
    if isinstance(dates, pd.PeriodIndex):
        later = dates_after(Calendar({"y": dates.to_timestamp()}), count)
        return None if later is None else later.to_period(dates.freq)
    if dates.dtype.kind in "iu" and _YYYYMMDD[0] <= dates[0] and dates[-1] <= _YYYYMMDD[1]:
        days = pd.to_datetime(dates.astype(str), format="%Y%m%d", errors="coerce")
        if not days.hasnans:
            later = dates_after(Calendar({"y": days}), count)
            return None if later is None else later.strftime("%Y%m%d").astype(np.int64)
    if isinstance(dates, pd.DatetimeIndex):
        frequency = dates.freq or _by_days(dates)
        if frequency:
            return pd.date_range(dates[-1], periods=count + 1, freq=frequency)[1:]
    steps = (dates[1:] - dates[:-1]).sort_values()
    if np.mean(np.abs(steps / steps[len(steps) // 2] - 1) < 0.01) < _MOST:
        return None
    return pd.Index([dates[-1] + k * steps[len(steps) // 2] for k in range(1, count + 1)])


def periods_from(calendar: Calendar, row: int, periods: np.ndarray) -> pd.Index:
    """The dates that lie ``periods`` months, quarters or years after the one in ``row``."""
    dates, months = calendar.dates, (calendar.spacing or 1) * periods
    start = dates[row]
    if isinstance(dates, pd.PeriodIndex):
        month = start.asfreq("M")
        return pd.PeriodIndex([(month + int(k)).asfreq(dates.freq) for k in months])
    if not isinstance(dates, pd.DatetimeIndex):
        if start < 10_000:
            return pd.Index(start + months // 12)
        year, month = np.divmod(12 * (start // 100) + start % 100 - 1 + months, 12)
        return pd.Index(100 * year + month + 1)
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
    return offsets.CustomBusinessDay(weekmask=(counts > counts.max() / 2).tolist())
