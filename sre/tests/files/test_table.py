"""Whatever pandas writes comes back as it was, or else the reader asks for an option."""

import csv
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sre import DataError, SREWarning

seeded = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
NAMES = ["BRK.B", "S&P 500", "C", "NA", "1", "Ørsted", "a, b", "x;y", "Mkt-RF", 'the "one"']
CALENDARS = {
    "B": ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d/%m/%y", "%b %d, %Y"],
    "MS": ["%Y%m", "%Y-%m", "%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%b-%y"],
    "YS": ["%Y", "%m/%d/%Y"],
}
numbers = st.one_of(
    st.just(np.nan),
    st.floats(-50, 1e12, allow_subnormal=False),
    st.integers(0, 10**6).map(lambda number: number / 1000),
)


@st.composite
def files(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    freq = pick(*CALENDARS)
    start = pd.Timestamp("1959-01-01") + pd.Timedelta(days=draw(st.integers(0, 16000)))
    dates = pd.date_range(start, periods=draw(st.integers(2, 15)), freq=freq, name="date")
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    column = st.lists(numbers, min_size=len(dates), max_size=len(dates))
    frame = pd.DataFrame({name: draw(column) for name in names}, index=dates)
    if pick(False, True):
        frame = pd.concat([frame.assign(ticker="NA"), frame.assign(ticker="F")])

    date_format, decimal, end = pick(*CALENDARS[freq]), pick(".", ","), pick("\n", "\r\n")
    text = frame.set_axis(frame.index.strftime(date_format)).to_csv(
        sep=pick(",", ";", "\t"),
        decimal=decimal,
        na_rep=pick("", ".", "NA", "#N/A", "null"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=end,
    )
    title = pick("", f"Returns{end}", f"Prices, 1990 to 2020{end}{end}")
    note = pick("", f"{end}Source: made up{end}")
    content = (title + text + note).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return frame, content, {"decimal": decimal, "dayfirst": date_format.startswith("%d")}


@seeded
@given(files())
def test_round_trip(read, case):
    frame, content, options = case
    try:
        result = read(content)
    except DataError as error:
        assert any(f"{option}=" in str(error) for option in options)
        result = read(content, **options)
    assert list(result.index) == list(frame.index)
    pd.testing.assert_frame_equal(result.set_axis(frame.index), frame, check_exact=True)


@seeded
@given(st.integers(0, 7), st.text('0123456789-/.,;" \nxQ', max_size=12))
def test_no_row_with_a_damaged_date_is_lost_without_a_word(read, row, date):
    dates = [f"2020-01-{day}" for day in range(11, 19)]
    dates[row] = date
    content = "date,a,b\n" + "".join(f"{date},{i}.5,7\n" for i, date in enumerate(dates))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            result = read(content)
        except (DataError, SREWarning):
            return
    assert sorted(result["a"].dropna()) == [i + 0.5 for i in range(8)]


@pytest.mark.parametrize("option", [{"decimal": "comma"}, {"sep": r"\s+"}, {"skip_lines": 3}])
def test_invalid_options(read, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read("date,x\n2020-01-02,1\n", **option)
