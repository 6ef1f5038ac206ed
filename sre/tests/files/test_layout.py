import numpy as np
import pandas as pd
import pytest

from sre import DataError, SREWarning

NAMES = "date,a,b\n"
ROWS = "2020-01-02,1.5,2\n2020-01-03,2.5,3\n"
VALUES = {"a": [1.5, 2.5], "b": [2, 3]}
LIBRARY = """Made-up returns, laid out like a data library's
Missing data are indicated by -99.99 or -999.

  Value Weighted -- Monthly
,Food ,Fun  ,Mkt-RF
192607,   2.37, -99.99,  0.10
192608,   -999,   2.68,  0.20

  Value Weighted -- Annual
,Food ,Fun  ,Mkt-RF
  1927,   1.00, -99.99,  3.00

Copyright 2024 Nobody
"""


@pytest.mark.parametrize(
    "content",
    [
        "Returns, daily, in percent\n" + NAMES + ROWS,
        "Source,Us\nExported,2024-01-31\nRows,2\n\n" + NAMES + ROWS,
        "31 January 2024\n" + NAMES + ROWS,
        ",Prices,\n" + NAMES + ROWS,
        NAMES + ROWS + "\nSource: our own\nDownloaded on January 31, 2024\n",
        NAMES + ROWS.replace("\n", "\n,,\n  \n"),
        NAMES + ROWS.replace("\n", "\n" + NAMES, 1),
        ("a,b\n" + ROWS).replace(",", "\t"),
        ("when,a,b\n" + ROWS.replace("\n", ",\n")).replace(",", "\t"),
        "Returns, daily\n,a,b\n" + ROWS,
        ",b,date,a\n0,2,2020-01-02,1.5\n1,3,2020-01-03,2.5\n",
        "Exported,2024-01-31\n\na,when,b\n2.5,2020-01-03,3\n1.5,2020-01-02,2\n",
        "Made with the 2024 database\n\n    a   b\n20200102  1.5  2\n20200103  2.5  3\n",
    ],
)
def test_what_surrounds_a_table_does_not_change_it(read, content):
    frame = read(content)
    assert frame.to_dict("list") == VALUES
    assert list(frame.index.day) == [2, 3]


@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize("date", ["2020-01-0x", "202O-01-04", "4 Mai 2020"])
def test_a_row_with_a_damaged_date_is_never_taken_for_a_note(read, line, date):
    lines = (NAMES + ROWS).splitlines(keepends=True)
    lines.insert(line - 1, f"{date},7,8\n")
    with pytest.raises(DataError, match=rf"skip_lines=\[{line}\]"):
        read("".join(lines))
    assert read("".join(lines), skip_lines=[line]).to_dict("list") == VALUES


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (NAMES + ROWS + "Total,4,5\n", 4),
        (NAMES + ROWS + "\n,4,5\n", 5),
        (NAMES + ROWS + ",high,low\n", 4),
        (NAMES + ROWS.replace("\n", "\nMarket,closed,\n", 1), 3),
        (NAMES + ",%,%\n" + ROWS, 2),
        (NAMES + ROWS.replace("\n", "\nAfter the break\n", 1), 3),
    ],
)
def test_other_rows_are_left_out_with_a_warning(read, content, line):
    with pytest.warns(SREWarning, match=f"line {line} "):
        assert read(content).to_dict("list") == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROWS, "no row of column names"),
        (NAMES + ROWS.replace("\n", "\n,7,8\n", 1), "Line 3 seems to be data"),
        (NAMES + ROWS + "2020-01-04,1,234.5,4\n", "Line 4 has 4 cells"),
        ("date,a\n2020-01-02,1,5\n2020-01-03,2,5\n", "Line 2 has 3 cells"),
        ("when,a\n2020-01-02,1,5\n2020-01-03,2,5\n", "Line 2 has 3 cells"),
        ("date,a,a \n" + ROWS, "repeats the column name 'a'"),
        (",first,second\n,a,b\n" + ROWS, "line 1 or on line 2"),
    ],
)
def test_rows_that_do_not_line_up(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_row_cut_short(read):
    with pytest.warns(SREWarning, match="line 4"):
        assert np.isnan(read(NAMES + ROWS + "2020-01-04,3.")["b"].iloc[-1])


def test_several_tables(read):
    with pytest.warns(SREWarning, match=r"table=0.* 1 \(Value Weighted -- Annual\)"):
        monthly = read(LIBRARY)
    assert list(monthly.columns) == ["Food", "Fun", "Mkt-RF"]
    np.testing.assert_array_equal(monthly, [[2.37, np.nan, 0.1], [np.nan, 2.68, 0.2]])
    for choice in [1, -1, "annual"]:
        np.testing.assert_array_equal(read(LIBRARY, table=choice), [[1, np.nan, 3]])
    for choice in [2, "weighted"]:
        with pytest.raises(DataError, match="does not pick out one table"):
            read(LIBRARY, table=choice)


def test_a_long_monthly_table_over_a_long_annual_one(read):
    months = pd.period_range("1927", "1999", freq="M").strftime("%Y%m")
    parts = [",a,b\n" + "".join(f"{d},1,2\n" for d in each) for each in (months, range(1927, 1999))]
    content = "Made up, for a test\n\n" + "\nAnnual\n".join(parts)
    assert [len(read(content, table=table)) for table in (0, 1)] == [len(months), 72]


def test_joined_files_with_columns_in_another_order_are_not_stacked(read):
    with pytest.warns(SREWarning, match="2 tables"):
        assert read(NAMES + ROWS + "date,b,a\n2020-01-04,4,3.5\n").to_dict("list") == VALUES


def test_numbers_as_names(read):
    assert list(read(",10001,10002\n" + ROWS).columns) == ["10001", "10002"]


def test_a_long_file_keeps_its_rows_and_their_order(read):
    frame = read("id,date,r\n2001,199002,1\n2001,199001,2\n2002,199002,3\n")
    assert frame.to_dict("list") == {"id": [2001, 2001, 2002], "r": [1, 2, 3]}
    assert list(frame.index.month) == [2, 1, 2]


def test_choosing_among_columns_of_dates(read):
    content = "filed,date,x\n2020-02-01,2020-01-01,1\n"
    assert read(content).index[0] == pd.Timestamp("2020-01-01")
    assert read(content, time="filed").index[0] == pd.Timestamp("2020-02-01")
    assert list(read(content, time=False).columns) == ["filed", "date", "x"]
    with pytest.raises(DataError, match="Did you mean 'filed'"):
        read(content, time="file")


def test_a_table_without_dates(read):
    content = 'Members\n\nSymbol,Name,Founded\nNA,"A, Inc.",1859\nB,Bee 2000,1999\n\nBy us\n'
    with pytest.warns(SREWarning, match="No dates were found.*time=False"):
        frame = read(content)
    pd.testing.assert_frame_equal(read(content, time=False), frame)
    expected = {"Symbol": ["NA", "B"], "Name": ["A, Inc.", "Bee 2000"], "Founded": [1859, 1999]}
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))


@pytest.mark.parametrize(
    "header",
    [
        "From,2020-01-01,\nEnd date,2020-01-31,\n,,\n,a,b\n,Close,Close\nDates,PX,PX\n",
        ",a,b\n,The first,The second\nunit,EUR,USD\nlast update,2024-02-02 10:00:00,\n",
        "Title,a,b\nSource,us,them\nRelease date,2024-02-02,2024-02-03\n",
        "Price,a,b\nTicker,F,F\nDate,,\n",
        "Start,2020-01-01\nName,a,b\nCode,x1,x2\nCurrency,$,$\n",
        ",a,\ndate,,b\n",
    ],
)
def test_names_among_rows_that_describe_the_series(read, header):
    assert read(header + ROWS).to_dict("list") == VALUES


def test_names_written_down_several_rows(read, follow):
    content = "Made up\n\n,,Real,Real,\n,Stock,Total,Total,Real\nDate,Price,Price,Gain,Price\n"
    names = ["Stock Price", "Real Total Price", "Real Total Gain", "Real Price"]
    assert list(read(content + "2020,1,2,3,4\n")) == names
    assert list(follow(",first,second\n,a,b\n" + ROWS, "header_lines")) == ["first a", "second b"]
    assert list(read(",first,second\n,a,b\n" + ROWS, header_lines=2)) == ["a", "b"]


def test_a_title_over_two_lines(read):
    content = ",x\n192701,1\n192702,2\n\nAnnual:\nJanuary-December\n,x\n1927,3\n1928,4\n"
    assert list(read(content, table="annual")["x"]) == [3, 4]
