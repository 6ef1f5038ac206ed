"""Tables side by side, and labels merged down a sheet."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sre import DataError, SREWarning

DAYS = pd.bdate_range("2024-01-15", periods=9)
SERIES = {
    "a": pd.Series(np.arange(5) + 0.5, DAYS[[0, 1, 2, 4, 5]]),
    "b": pd.Series(np.arange(8) + 10.5, DAYS[1:]),
    "c": pd.Series([20.5, 21.5, 22.5], DAYS[[7, 3, 0]]),
}
MATCHED = pd.concat(SERIES, axis=1, sort=True)


def side_by_side(dates, values="abc", spaced=False):
    parts = []
    for series, date, name in zip(SERIES.values(), dates, values, strict=True):
        parts += [pd.Series(series.index, name=date), pd.Series(series.to_numpy(), name=name)]
        parts += [pd.Series(name="")] * spaced
    return pd.concat(parts, axis=1)


def workbook(frame, **options):
    buffer = io.BytesIO()
    frame.to_excel(buffer, **options)
    return buffer.getvalue()


def assert_same(found, meant):
    assert found.index.tolist() == meant.index.tolist()
    assert_frame_equal(found.set_axis(meant.index), meant, check_column_type=False)


@pytest.mark.parametrize("dates", [["Date"] * 3, ["Date", "Date.1", "Date.2"], [""] * 3], ids=str)
@pytest.mark.parametrize("spaced", [False, True])
def test_each_series_keeps_its_own_dates(read, dates, spaced):
    table = side_by_side(dates, spaced=spaced)
    assert_same(read(table.to_csv(index=False)), MATCHED)
    assert_same(read(table.to_csv(index=False, sep=";", decimal=",")), MATCHED)
    assert_same(read(workbook(table, index=False)), MATCHED)


def test_the_line_above_names_the_units(read):
    body = side_by_side(["Date"] * 3, ["PX_LAST"] * 3, spaced=True).to_csv(index=False)
    assert_same(read("a,,,b,,,c,,\n" + body)["PX_LAST"], MATCHED)
    with pytest.raises(DataError, match="repeats the column name 'PX_LAST'"):
        read(body)


def test_options_reach_the_strip_that_has_the_column(read):
    content = side_by_side(["Date"] * 3).to_csv(index=False)
    found = read(content, time="Date", na_values={"b": [10.5]}, text=["c"])
    assert_same(found[["a", "b"]], MATCHED[["a", "b"]].replace(10.5, np.nan))
    assert found["c"].dropna().tolist() == ["22.5", "21.5", "20.5"]
    with pytest.raises(DataError, match="no column 'd' for na_values"):
        read(content, na_values={"d": [1]})


def test_long_tables_side_by_side_must_share_their_dates(read):
    content = "id,date,x,date.1,y\nA,2024-01-15,1,2024-01-15,3\nB,2024-01-15,2,2024-01-{},4\n"
    assert read(content.format(15)).to_dict("list") == {"id": ["A", "B"], "x": [1, 2], "y": [3, 4]}
    with pytest.raises(DataError, match="cannot be matched"):
        read(content.format(16))
    assert read(content.format(16), time="date").columns.tolist() == ["id", "x", "date.1", "y"]


@pytest.mark.parametrize("keys", [["date", "firm"], ["firm", "date"], ["land", "firm", "date"]])
@pytest.mark.parametrize("margin", [0, 2])
def test_a_long_table_that_pandas_wrote_with_merged_labels(read, keys, margin):
    panel = MATCHED.rename_axis(index="date", columns="firm").stack().dropna().rename("x")
    panel = panel.reset_index().assign(land=lambda x: x["firm"].map({"a": 1, "b": 1, "c": 2}))
    panel = panel.sort_values(keys)[[*keys, "x"]]
    found = read(workbook(panel.set_index(keys), startcol=margin)).reset_index()
    assert found[[*keys, "x"]].to_numpy().tolist() == panel.to_numpy().tolist()


def test_a_grid_of_years_by_quarters(read):
    with pytest.warns(SREWarning, match="quarters run across the top, so Annual"):
        found = read("Year,Qtr1,Qtr2,Qtr3,Qtr4,Annual\n2021,1,2,3,4,2.5\n2022,5,6,7,8,6.5\n")
    assert found["value"].tolist() == list(range(1, 9))
    assert found.index.tolist() == pd.date_range("2021", periods=8, freq="QS").tolist()
