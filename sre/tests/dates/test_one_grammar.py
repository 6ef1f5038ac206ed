"""A date that a file may hold is a date in a DataFrame too."""

import numpy as np
import pandas as pd
import pytest

from sre import DataError
from sre.dates import Calendar, dates_from_numbers, find_time_column, read_labels
from sre.tests.files.test_dates import FORMS


def as_times(dates):
    dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    return list(dates)


@pytest.mark.parametrize(("written", "meant"), [each for each in FORMS if "-05:00" not in each[0]])
def test_every_notation_of_a_file_is_an_index_and_a_column(written, meant):
    labels, meant = pd.Index(written.split("|")), list(map(pd.Timestamp, meant.split("|")))
    assert as_times(Calendar({"y": labels[::-1]}).dates) == meant
    assert find_time_column({"date": pd.Series(labels)}, strict=True).ordered


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("01/02/2020|01/03/2020", "'01/02/2020', which may have the day or the month first"),
        ("2020-02-28|2020-02-30", "'2020-02-30', which is not a valid date"),
        ("Jan 2020|Feb 2020|Total", "'Total', which is not written like 'Jan 2020'"),
    ],
)
def test_an_index_in_doubt_is_refused(labels, message):
    with pytest.raises(DataError, match=f"{message}.*pd.to_datetime"):
        read_labels(pd.Index(labels.split("|")), "y")


@pytest.mark.parametrize("names", ["MAR|MAY|JUN", "x1|x2|x3", "7203.T|6758.T", "Q1|Q2|Q3"])
def test_names_stay_names(names):
    assert list(read_labels(pd.Index(names.split("|")), "y")) == names.split("|")


def test_the_name_of_an_index_settles_the_notation():
    assert read_labels(pd.Index(["01/02/03", "01/03/03"], name="dd/mm/yy"), "y")[0].month == 2
    quarters = pd.Index([202303, 202304, 202401], name="quarter")
    for dates in dates_from_numbers(quarters), read_labels(quarters.astype(str), "y"):
        assert as_times(dates) == list(pd.date_range("2023-07", periods=3, freq="QS"))


def test_decimal_years_may_mark_the_middle_of_a_month():
    years = pd.Index((1990 + (np.arange(14) + 0.5) / 12).round(3))
    assert dates_from_numbers(years).equals(pd.period_range("1990-01", periods=14, freq="M"))
