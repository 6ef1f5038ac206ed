"""Forecast dates on weekly calendars whose dates are not exactly seven days apart."""

import numpy as np
import pandas as pd
import pytest

from sre.dates import Calendar, dates_after, dates_at

STATA = pd.DatetimeIndex(
    [
        pd.Timestamp(str(year)) + pd.Timedelta(weeks=k)
        for year in range(2014, 2019)
        for k in range(52)
    ]
)


def following(dates, count=60):
    return dates_after(Calendar({"y": pd.DatetimeIndex(list(dates))}), count)


def moved(dates, rows, days):
    shifts = np.zeros(len(dates), int)
    shifts[rows] = days
    return dates + pd.to_timedelta(shifts, unit="D")


@pytest.mark.parametrize("end", [53, 100, 104, 105, 156, 190])
@pytest.mark.parametrize("shift", [0, 6])
def test_52_weeks_to_a_year(end, shift):
    dates = STATA + pd.Timedelta(days=shift)
    assert list(following(dates[:end].delete(20))) == list(dates[end : end + 60])


@pytest.mark.parametrize("frequency", ["W-FRI", "W-MON", "2W-WED", "4W-THU"])
@pytest.mark.parametrize("rows", [[30], [-1], [-2, -1], [0, 5, -2]])
@pytest.mark.parametrize("days", [-1, 1, 3])
def test_a_weekday_moved_by_a_holiday(frequency, rows, days):
    dates = pd.date_range("2015-01-01 16:00", periods=130, freq=frequency)
    assert list(following(moved(dates[:70], rows, days))) == list(dates[70:])


FRIDAYS = pd.date_range("2015", periods=200, freq="W-FRI")
DAYS = pd.date_range("2015", "2018")


@pytest.mark.parametrize(
    "dates",
    [
        moved(FRIDAYS, slice(-4, None), -2),
        moved(FRIDAYS, slice(-70, None), -2),
        DAYS[DAYS.day.isin([1, 8, 15, 22])],
        moved(STATA, [30], 1),
    ],
    ids=["new weekday", "two weekdays", "four to a month", "drifting"],
)
def test_other_weekly_calendars_are_not_guessed(dates):
    assert following(dates) is None
    assert len(dates_at(Calendar({"y": dates}), np.array([1, 2]), row=3)) == 2


def test_weeks_as_numbers_do_not_run_past_the_year():
    weeks = pd.Index([*range(201440, 201453), *range(201501, 201552)], name="week")
    for each in weeks, weeks.rename(None):
        assert dates_after(Calendar({"y": each}), 5) is None


def test_quarters_as_numbers_keep_their_digits():
    quarters = pd.Index([202301, 202302, 202303, 202304, 202401, 202402, 202403], name="quarter")
    assert list(dates_after(Calendar({"y": quarters}), 2)) == [202404, 202501]
