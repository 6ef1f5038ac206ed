import pandas as pd
import pytest

from sre import DataError


def table(dates, name="date"):
    return f"{name};x\n" + "".join(f"{date};{i}.5\n" for i, date in enumerate(dates.split("|")))


FORMS = [
    ("1/2/2020|1/13/2020", "2020-01-02|2020-01-13"),
    ("1/2/2020|13/2/2020", "2020-02-01|2020-02-13"),
    ("01.02.2020|02.02.2020", "2020-02-01|2020-02-02"),
    ("11/1/1959|12/1/1959|1/1/1960", "1959-11-01|1959-12-01|1960-01-01"),
    ("01/11/59|01/12/59|01/01/60", "1959-11-01|1959-12-01|1960-01-01"),
    ("12/31/68|1/2/69|1/3/00", "1968-12-31|1969-01-02|2000-01-03"),
    ("12/09/03|15/09/03|01/10/03", "2003-09-12|2003-09-15|2003-10-01"),
    ("192607|192608", "1926-07-01|1926-08-01"),
    ("192607.0|192608.0", "1926-07-01|1926-08-01"),
    ("20200102|20200103", "2020-01-02|2020-01-03"),
    ("1990|1991", "1990-01-01|1991-01-01"),
    ("1990Q4|1991-q1", "1990-10-01|1991-01-01"),
    ("Q4 1990|Q1 1991", "1990-10-01|1991-01-01"),
    ("1990.75|1991|1991.25", "1990-10-01|1991-01-01|1991-04-01"),
    ("1990.917|1991|1991.083", "1990-12-01|1991-01-01|1991-02-01"),
    ("1990.04|1990.13|1990.21", "1990-01-01|1990-02-01|1990-03-01"),
    ("1990:4|1991:1", "1990-10-01|1991-01-01"),
    ("1990:09|1990:10", "1990-09-01|1990-10-01"),
    ("4Q90|1Q91", "1990-10-01|1991-01-01"),
    ("1990 III|1990 IV", "1990-07-01|1990-10-01"),
    ("1990-S2|1991H1", "1990-07-01|1991-01-01"),
    ("2020-W53|2021-W01", "2020-12-28|2021-01-04"),
    ("2008-09|2009-10", "2008-01-01|2009-01-01"),
    ("FY1990|FY1991*", "1990-01-01|1991-01-01"),
    ("Mai 1990|août 1990|Dez 1990", "1990-05-01|1990-08-01|1990-12-01"),
    ("05.1990|06.1990", "1990-05-01|1990-06-01"),
    ("Friday, March 1st, 2024|Mon Mar 4 2024", "2024-03-01|2024-03-04"),
    ("02JAN2020:00:00:00|03JAN2020:00:00:00", "2020-01-02|2020-01-03"),
    ("1990m9|1990M10", "1990-09-01|1990-10-01"),
    ("1990 Jan|1990 February", "1990-01-01|1990-02-01"),
    ("Dec-59|Jan-60", "1959-12-01|1960-01-01"),
    ("31jan2024|1 Sept 2024", "2024-01-31|2024-09-01"),
    ("Jan 31, 2024|May 1, 2024", "2024-01-31|2024-05-01"),
    ("2020-03-06 00:00:00-05:00|2020-03-09 00:00:00-04:00", "2020-03-06|2020-03-09"),
    ("2020-03-06T09:30-05:00|2020-03-09T09:30Z", "2020-03-06 14:30Z|2020-03-09 09:30Z"),
    ("1/13/2020 12:05 AM|1/13/2020 1:05 PM", "2020-01-13 00:05|2020-01-13 13:05"),
]


@pytest.mark.parametrize(("written", "meant"), FORMS)
def test_forms(read, written, meant):
    assert list(read(table(written)).index) == list(map(pd.Timestamp, meant.split("|")))


@pytest.mark.parametrize(
    ("written", "option", "first"),
    [
        ("01/02/2020|01/03/2020", {"dayfirst": True}, "2020-02-01"),
        ("01/02/2020|01/03/2020", {"dayfirst": False}, "2020-01-02"),
        ("15/01/05|15/01/06|15/02/02", {"date_format": "%y/%m/%d"}, "2015-01-05"),
        ("43832|43833", {"date_format": "excel"}, "2020-01-02"),
        ("02012020|03012020", {"date_format": "%d%m%Y"}, "2020-01-02"),
    ],
)
def test_ambiguous_dates_name_the_option_that_settles_them(read, written, option, first):
    with pytest.raises(DataError, match=f"{next(iter(option))}="):
        read(table(written))
    assert read(table(written), **option).index[0] == pd.Timestamp(first)


def test_the_name_of_the_column_settles_the_order(read):
    assert read(table("01/02/03|01/03/03", "dd/mm/yy")).index[0] == pd.Timestamp("2003-02-01")
    assert read(table("01/02/03|01/03/03", "mm/dd/yy")).index[0] == pd.Timestamp("2003-01-02")


@pytest.mark.parametrize(
    "written",
    [
        "2020-02-28|2020-02-30",
        "2020-02-28|02/29/2020",
        "1/13/2020|14/1/2020|1/15/2020",
        "202012|202013",
        "202012|2021",
        "2020Q4|2020Q5",
        "2020-01-02 10:00Z|2020-01-02 11:00",
        "2020-01-02 10:00|2020-01-02 25:00",
    ],
)
def test_one_wrong_date_is_named_by_its_line(read, written):
    with pytest.raises(DataError, match="on line 3"):
        read(table(written))


def test_two_digit_years_that_run_into_the_future_are_refused(read):
    years = pd.Timestamp.today().year + pd.RangeIndex(-3, 4)
    with pytest.raises(DataError, match="century"):
        read(table("|".join(f"12/31/{year % 100}" for year in years)))


@pytest.mark.parametrize(
    ("content", "meant"),
    [
        ("year,month,x\n1990,12,1\n1991,1,2\n", ["1990-12-01", "1991-01-01"]),
        ("x,Year,Quarter\n1,1990,4\n2,1991,Q1\n", ["1990-10-01", "1991-01-01"]),
        ("day,month,year,x\n2,1,1990,1\n1,2,1990,2\n", ["1990-01-02", "1990-02-01"]),
    ],
)
def test_dates_spread_over_columns(read, content, meant):
    assert read(content).to_dict() == {"x": dict(zip(pd.to_datetime(meant), [1, 2], strict=True))}


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("quarter", "202303|202304|202401|202402", "2023-07-01|2023-10-01|2024-01-01|2024-04-01"),
        ("yearqtr", "2024-01|2024-02|2024-03", "2024-01-01|2024-04-01|2024-07-01"),
        ("quarter", "2024-01|2024-04|2024-07", "2024-01-01|2024-04-01|2024-07-01"),
        ("week", "202401|202402|202452", "2024-01-01|2024-01-08|2024-12-23"),
        ("month", "202401|202402|202403", "2024-01-01|2024-02-01|2024-03-01"),
    ],
)
def test_the_name_tells_quarters_and_weeks_from_months(read, name, written, meant):
    assert read(table(written, name)).index.strftime("%Y-%m-%d").tolist() == meant.split("|")


def test_months_that_never_pass_april_may_be_quarters(follow):
    written = "|".join(f"{year}0{k}" for year in (2023, 2024) for k in range(1, 5))
    assert follow(table(written), "date_format").index.month.tolist() == [1, 2, 3, 4] * 2


@pytest.mark.parametrize("date_format", [None, "%m/%d/%y"])
def test_two_digit_years_never_put_the_oldest_rows_in_the_future(read, date_format):
    written = "|".join(f"12/31/{year:02}" for year in range(100))
    with pytest.raises(DataError, match="century is unclear"):
        read(table(written), date_format=date_format)
