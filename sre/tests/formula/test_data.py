import copy
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sre import MissingDataWarning, SREWarning
from sre.formula import as_block, design_from_arrays, design_from_formula
from sre.tests.formula.helpers import (
    FORMULA,
    UNITS,
    assert_same,
    flat,
    long,
    panel,
    regressors,
    wide,
)

LONG = {"entity": "ticker", "time": "date"}


@pytest.mark.parametrize(
    ("reshape", "options"),
    [
        (wide, {}),
        (long, LONG),
        (lambda data: long(data).set_index(["ticker", "date"]), {}),
        (lambda data: long(data).set_index(["date", "ticker"]), {}),
        (lambda data: long(data).set_index(["date", "ticker"]), LONG),
        (lambda data: long(data).set_index("date"), {"entity": "ticker"}),
        (lambda data: long(data).astype({"date": str, "ticker": "category"}), LONG),
        (lambda data: long(data).convert_dtypes(), LONG),
        (lambda data: long(data).convert_dtypes(dtype_backend="pyarrow"), LONG),
        (lambda data: data | {"vix": data["vix"].to_frame("VIXCLS")}, {}),
        (lambda data: data | {"vix": data["vix"].tolist(), "unused": "text"}, {}),
        (lambda data: data | {"r": data["r"][::-1], "vix": data["vix"].to_numpy()[::-1]}, {}),
        (lambda data: data | {"B": data["B"].rename(index=lambda day: day.date())}, {}),
        (lambda data: data | {"r": data["r"].rename(index=lambda day: f"{day:%Y-%m-%d}")}, {}),
        (lambda data: data | {"B": data["B"].set_axis(data["B"].index.as_unit("s"))}, {}),
    ],
)
def test_forms_agree(reshape, options):
    data = panel()
    assert_same(
        design_from_formula(FORMULA, reshape(data), **options), design_from_formula(FORMULA, data)
    )


def test_plain_arrays_go_by_position():
    data = panel()
    design = design_from_formula(FORMULA, {name: each.to_numpy() for name, each in data.items()})
    assert design.equations.tolist() == [0, 1, 2]
    assert_array_equal(design.pool, design_from_formula(FORMULA, data).pool)


def test_a_flat_frame_is_sorted_by_its_time_column():
    data = flat().assign(day=pd.date_range("2015-01-01", periods=24).strftime("%Y-%m-%d"))
    design = design_from_formula("y ~ lag(x)", data.sample(frac=1, random_state=0), time="day")
    assert_array_equal(design.pool[:, 0], data.x[:-1])


def test_lags_are_taken_on_the_calendar_of_the_response():
    data = panel()
    every_day = pd.Series(np.arange(40.0), pd.date_range("2014-12-25", periods=40))
    with pytest.warns(SREWarning, match="vix has values on 4 dates that r lacks"):
        design = design_from_formula("r ~ lag(vix)", data | {"vix": every_day})
    assert_array_equal(design.pool[:, 0], every_day[data["r"].index][:-1])


def test_offsets_that_change_with_daylight_saving():
    dates = pd.date_range("2015-03-05", periods=8, tz="America/New_York")
    data = panel(dates)
    text = data | {"r": data["r"].set_axis(dates.astype(str))}
    assert_same(design_from_formula(FORMULA, text), design_from_formula(FORMULA, data))


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2000-01-01", periods=12, freq="MS"),
        pd.date_range("2000-01-01", periods=12, freq="BME"),
        pd.date_range("2000-01-01", periods=12, freq="4MS"),
        pd.date_range("2000-01-01", periods=12, freq="QE", tz="Asia/Tokyo"),
        pd.date_range("2000-01-01", periods=11, freq="QE").append(pd.to_datetime(["2002-10-17"])),
        pd.date_range("2000-01-01", periods=12, freq="YS-JUL"),
        pd.period_range("2000-01", periods=12, freq="M"),
        pd.period_range("2000Q1", periods=12, freq="Q"),
        pd.period_range("2000", periods=12, freq="Y"),
        pd.period_range("2000-06", periods=12, freq="M").astype(str),
        pd.period_range("2000Q1", periods=12, freq="Q").astype(str),
        pd.period_range("2000-06", periods=12, freq="M").strftime("%Y%m").astype(int),
        pd.Index(np.arange(1990, 2002)),
    ],
    ids=lambda dates: str(dates[-1]),
)
def test_a_lag_does_not_reach_across_an_absent_period(dates):
    whole = pd.DataFrame({"y": np.arange(12.0)}, dates)
    assert design_from_formula("y ~ lag(y, 2)", whole).dropped == 2
    with pytest.warns(MissingDataWarning, match="gap after"):
        design = design_from_formula("y ~ lag(y, 2)", whole.drop(dates[5]))
    assert design.endog[:, 0].tolist() == [2, 3, 4, 6, 8, 9, 10, 11]
    assert_array_equal(design.pool, design.endog - 2)


@pytest.mark.parametrize(
    "dates",
    [
        pd.bdate_range("2015-01-01", periods=13).delete(4),
        pd.period_range("2015-01-01", periods=13, freq="D").delete(4),
        pd.date_range("2015-01-01", periods=12, freq="6W"),
    ],
)
def test_other_calendars_lag_by_row(dates):
    assert design_from_formula(FORMULA, panel(dates)).dropped == 1


def test_missing_values_cost_their_row_and_those_that_lag_it():
    data = panel()
    data["r"].iloc[4, 1] = np.nan
    data["vix"] = data["vix"][:-3]
    with pytest.warns(MissingDataWarning, match=r"Dropped 5 of 12 rows.* in vix \(3\)") as caught:
        design = design_from_formula(FORMULA, data)
    assert len(caught) == 1
    assert design.dates.equals(data["r"].index[[1, 2, 3, 6, 7, 8]])
    assert design.dropped == 6


def test_rows_lost_to_the_first_lags_do_not_raise():
    assert design_from_formula("r ~ lags(lag(B), 2)", panel(), missing="raise").dropped == 3


def test_a_column_that_no_equation_uses_costs_nothing():
    data = panel()
    data["B"]["delisted"] = np.nan
    assert design_from_formula("r ~ own(center(B))", data).dropped == 0


def test_an_absent_row_of_long_data_is_missing():
    with pytest.warns(MissingDataWarning, match="Dropped 2 of 12"):
        design = design_from_formula(FORMULA, long(panel()).drop(5), **LONG)
    assert "vix" in design.regressors


def test_masked_values_are_missing():
    with pytest.warns(MissingDataWarning):
        design = design_from_arrays(np.ma.masked_equal([1, -99, 3], -99), [4, 5, 6])
    assert design.pool.tolist() == [[4], [6]]


@pytest.mark.parametrize(
    "dtype",
    ["Int64", "Float32", "boolean", "float32", "int8", "bool", "object", "str", "double[pyarrow]"],
)
def test_any_kind_of_number(dtype):
    data = panel()
    data["B"] = (data["B"] > 0).astype(int)
    typed = data | {"B": data["B"].astype(dtype), "vix": data["vix"].map(Decimal)}
    assert_same(design_from_formula(FORMULA, typed), design_from_formula(FORMULA, data))
    typed["B"] = typed["B"][:-1]
    with pytest.warns(MissingDataWarning, match="Dropped 1 of"):
        design_from_formula(FORMULA, typed)


def test_integers_do_not_overflow():
    data = pd.DataFrame({"y": [1.0, 2.0], "x": np.array([100, 120], dtype="int8")})
    assert design_from_formula("y ~ I(x * x)", data).pool[:, 0].tolist() == [10000, 14400]


@pytest.mark.parametrize(
    "units", [["BRK.B", "S&P 500", "C", "1", "Ørsted"], [7, 3], [("a", 1), ("b", 2)], [1, "a"]]
)
def test_labels_are_kept(units):
    data = panel(units=units)
    design = design_from_formula("r ~ lag(r) + others(B)", data)
    assert design.equations.tolist() == list(design.equation_units) == units
    assert_array_equal(regressors(design, units[0])[f"B[{units[1]}]"], data["B"].iloc[1:, 1])
    arrays = design_from_arrays(data["r"], data["B"])
    assert arrays.regressors.tolist() == units
    assert arrays.rows_of(units[1]) == (1,)
    assert_array_equal(arrays.recipe.build(data["B"].iloc[:, ::-1])[1], data["B"])


def test_odd_variable_names():
    data = flat()[["y", "x", "z", "w"]].set_axis(["Ørsted", "S&P 500", 1, "µ"], axis=1)
    design = design_from_formula('Ørsted ~ Q("S&P 500") + Q(1) + µ', data)
    assert_array_equal(design.pool, data.iloc[:, 1:])
    assert design.rows_of("S&P 500") == design.rows_of("Q('S&P 500')") == (0,)


@pytest.mark.parametrize(
    "build",
    [
        lambda data: design_from_formula("r ~ B + vix", data),
        lambda data: design_from_arrays(data["r"], data["B"]),
    ],
)
def test_the_callers_data_are_neither_changed_nor_shared(build):
    data = panel()
    before = copy.deepcopy(data)
    design = build(data)
    design.pool[:] = design.endog[:] = 0
    for name, each in data.items():
        assert each.equals(before[name])
        assert not np.shares_memory(as_block(each, name).to_numpy(), each.to_numpy())


def test_arrays_are_named_as_in_statsmodels():
    data = panel()
    design = design_from_arrays(data["r"].to_numpy(), data["B"].to_numpy(), intercept=False)
    assert design.equations.tolist() == ["y1", "y2", "y3"]
    assert design.regressors.tolist() == ["x1", "x2", "x3"]
    assert design.rows_of("exog") == (0, 1, 2)
    assert not design.intercept.any()
    single = design_from_arrays(data["r"].KO.to_numpy(), data["vix"])
    assert (single.equations[0], single.regressors[0]) == ("y", "x1")


def test_frames_are_aligned_by_date():
    data = panel()
    design = design_from_arrays(data["r"][::-1], data["B"].sample(frac=1, random_state=0))
    assert design.regressors.tolist() == UNITS
    assert_array_equal(design.endog, data["r"])
    assert_array_equal(design.pool, data["B"])


def test_as_block_sorts_and_keeps_missing_values():
    block = as_block(pd.Series([2, None], ["2015-01-02", "2015-01-01"], dtype="Int64"), "f")
    assert block.index.tolist() == pd.date_range("2015-01-01", periods=2).tolist()
    assert_array_equal(block["f"].to_numpy(), np.array([np.nan, 2.0]), strict=True)
