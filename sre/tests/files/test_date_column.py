"""Which column dates the rows, and dates built from several."""

import pandas as pd
import pytest

from sre import DataError, SREWarning


def dates(text):
    return list(pd.to_datetime(text.split(), format="mixed"))


def panel(names, *columns):
    rows = zip("AABB", *(each.split() for each in columns), strict=True)
    return f"firm,{names},x\n" + "".join(",".join(row) + ",1.5\n" for row in rows)


YEARS = "2019 2020 2019 2020"
EACH_FIRM = "1999-03-14 1999-03-14 2005-06-17 2005-06-17"


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("extracted", "2024-03-15 " * 4),
        ("date", "2024-03-15 " * 4),
        ("last update", "2024-03-15 2024-03-16 2024-03-17 2024-03-18"),
        ("start date", EACH_FIRM),
    ],
)
def test_dates_vary_and_make_rows_unique(read, name, other):
    frame = read(panel(f"{name},period", other, YEARS))
    assert list(frame.index) == dates(YEARS) and list(frame[name]) == other.split()


@pytest.mark.parametrize(
    ("content", "chosen"),
    [
        (panel("joined,t", EACH_FIRM, YEARS), "t"),
        (panel("date,year", EACH_FIRM, YEARS), "year"),
        ("from,to,x\n2020-01-01,2020-01-31,1\n2020-02-01,2020-02-29,2\n", "from"),
        ("made,x\n2020-01-01,1\n2020-01-01,2\n", "made"),
    ],
)
def test_a_doubtful_choice_is_named(read, content, chosen):
    with pytest.warns(SREWarning, match=f"time='{chosen}'"):
        frame = read(content)
    pd.testing.assert_frame_equal(frame, read(content, time=chosen))


def test_a_stamp_never_stands_in_for_periods_that_cannot_be_read(read):
    with pytest.raises(DataError, match="'period' holds 'spring'"):
        read(panel("updated,period", "2024-03-15 " * 4, "spring fall spring fall"))


@pytest.mark.parametrize(
    ("content", "meant"),
    [
        ("id,year,period,x\nA,2020,M11,1\nA,2020,M12,2\n", "2020-11 2020-12"),
        ("id,year,period,x\nA,2020,Q01,1\nA,2020,Q02,2\n", "2020-01 2020-04"),
        ("id,year,period,x\nA,2020,M02,1\nB,2020,S02,2\n", "2020-02 2020-07"),
        ("id,year,period,x\nA,2020,A01,1\nB,2020,A01,2\n", "2020 2020"),
        ("Jahr,Monat,x\n2020,März,1\n2020,Dezember,2\n", "2020-03 2020-12"),
        ("yr,mo,x\n2020.0,01,1\n2020.0,02,2\n", "2020-01 2020-02"),
        ("year,week,x\n2020,53,1\n2021,1,2\n", "2020-12-28 2021-01-04"),
        (",,x\n2020,Q3,1\n,Q4,2\n2021,Q1,3\n,Q2,4\n", "2020-07 2020-10 2021-01 2021-04"),
        ("date,time,x\n2020-01-02,9:30,1\n2020-01-02,9:31,2\n", "2020-01-02T9:30 2020-01-02T9:31"),
        ("name,stamp,x\nA,20200102,1\nA,20200103,2\n", "2020-01-02 2020-01-03"),
    ],
)
def test_dates_from_parts(read, content, meant):
    frame = read(content)
    assert list(frame.index) == dates(meant) and list(frame["x"]) == list(range(1, len(frame) + 1))


def test_parts_can_be_named(read):
    frame = read("a,b,c,x\n2,2020,3,1\n1,2020,4,2\n", time=["b", "c", "a"])
    assert frame.to_dict() == {"x": dict(zip(dates("2020-03-02 2020-04-01"), [1, 2], strict=True))}


def test_the_mean_of_a_year_is_no_month(read):
    with pytest.warns(SREWarning, match="M13"):
        frame = read("year,period,x\n2020,M12,1\n2020,M13,9\n2021,M01,2\n")
    assert frame["x"].to_dict() == dict(zip(dates("2020-12 2021-01"), [1, 2], strict=True))


def test_one_frequency_of_several(read, follow):
    content = "date,x\n2020,1\n2021,2\n2020 Q1,3\n2020 Q2,4\n"
    assert list(follow(content, "frequency")["x"]) == [3, 4]
    assert list(read(content, frequency="Y")["x"]) == [1, 2]
    with pytest.raises(DataError, match="does not aggregate"):
        read(content, frequency="M")


@pytest.mark.parametrize(
    ("name", "cells", "meant"),
    [
        ("date", "43832 43833", "2020-01-02 2020-01-03"),
        ("date", "720 721", "2020-01 2020-02"),
        ("date", "1022020 1032020", "2020-02 2020-03"),
        ("time", "1577923200000 1578009600000", "2020-01-02 2020-01-03"),
        ("year", "68 69", "1968 1969"),
    ],
)
def test_the_advised_format_gives_the_date_that_it_promises(follow, name, cells, meant):
    content = f"{name},x\n" + "".join(f"{cell},1\n" for cell in cells.split())
    assert list(follow(content, "date_format").index) == dates(meant)


ACROSS = {
    "years": "Made up\n\nland,code,unit,2020,2021,\nA,aa,%,1,2,\nB,bb,%,3,4,\n\nSource: us\n",
    "newest first": "land,2021 [YR2021],2020 [YR2020]\nA,2,1\nB,4,3\n",
    "labels in one cell": "unit,geo\\time\t2020 \t2021 \nPC,A\t1 b\t2 \nPC,B\t3 \t4 p\n",
    "days": ",2020-01-01,2021-01-01\nA,1,2\nB,3,4\n",
    "two rows": ",2020,2021\n,Q1,Q1\nA,1,2\nB,3,4\n",
    "beside a stamp": "land,updated,2020,2021\nA,2024-01-15,1,2\nB,2024-02-15,3,4\n",
}


@pytest.mark.parametrize("name", ACROSS)
def test_dates_across_the_top(read, name):
    frame = read(ACROSS[name])
    assert frame.to_dict("list") == {"A": [1, 2], "B": [3, 4]}
    assert list(frame.index) == dates("2020 2021")


def test_labels_of_series_across(read):
    content = "country,iso,item,2020,2021\nA,a,gdp,1,2\nA,a,cpi,3,4\nB,b,gdp,5,6\nB,b,cpi,7,8\n"
    assert read(content)["cpi"].to_dict("list") == {"A": [3, 4], "B": [7, 8]}
    assert list(read(content, labels=["item", "iso"])["gdp", "b"]) == [5, 6]
    assert list(read(content, time=False)["2021"]) == [2, 4, 6, 8]
    with pytest.raises(DataError, match="line 3 has the labels of an earlier one"):
        read(content, labels="iso")


def test_tickers_that_look_like_years_stay_names(read):
    with pytest.warns(SREWarning, match="No dates"):
        assert list(read("1801,1802,1803\n1.5,2.5,3.5\n2.5,3.5,4.5\n")) == ["1801", "1802", "1803"]


def test_two_dates_in_a_row_of_data_are_no_names(read):
    with pytest.warns(SREWarning, match="dated by 'ipo_date'"):
        frame = read("firm,ipo_date,expiry\nA,19990304,20050607\nB,20010304,20090607\n")
    assert list(frame["firm"]) == ["A", "B"]


def test_a_column_for_each_month(read):
    months = pd.date_range("2020", periods=24, freq="MS")
    rows = [["Year", *months[:12].strftime("%b")], [2020, *range(12)], [2021, *range(12, 24)]]
    content = "".join(",".join(map(str, row)) + "\n" for row in rows)
    assert read(content)["value"].to_dict() == dict(zip(months, range(24), strict=True))
    assert read(content, time="Year").shape == (2, 12)
