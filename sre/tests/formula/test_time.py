"""Time runs as the user means it, or the user is told."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sre import DataError
from sre.formula import design_from_arrays, design_from_formula
from sre.systems.inputs import as_blocks, design_of
from sre.tests.formula.helpers import assert_same, flat, long, panel, raises, warns

MONTHS = pd.date_range("2000-01-01", periods=30, freq="MS")
LAG = "y ~ lag(y)"
NOTATIONS = {
    "dates": ("date", MONTHS),
    "iso": ("date", MONTHS.strftime("%Y-%m-%d")),
    "periods": ("when", MONTHS.to_period("M")),
    "american": ("date", MONTHS.strftime("%m/%d/%Y")),
    "german": ("Datum", MONTHS.strftime("%d.%m.%Y")),
    "words": ("obs", MONTHS.strftime("%b %Y")),
    "stata": ("m", MONTHS.strftime("%Ym%m")),
    "yyyymm": ("Unnamed: 0", MONTHS.strftime("%Y%m").astype(int)),
    "yyyymmdd": ("caldt", MONTHS.strftime("%Y%m%d").astype(int)),
    "quarters": ("q", [f"Q{k % 4 + 1} {1990 + k // 4}" for k in range(30)]),
    "fractions": ("Index", 2000 + np.arange(30) / 12),
    "years": ("year", np.arange(1980, 2010)),
}
notations = pytest.mark.parametrize(("name", "dates"), NOTATIONS.values(), ids=NOTATIONS)


def counting(index=None, **columns):
    """y counts the periods, so that a right lag is always one less."""
    return pd.DataFrame({"y": np.arange(30.0 if index is None else len(index)), **columns}, index)


def steps(design):
    return set((design.endog - design.pool).ravel())


@notations
@pytest.mark.parametrize("form", [pd.DataFrame, dict])
def test_a_frame_sorted_by_date_is_not_sorted_back(name, dates, form):
    frame = counting(**{name: dates})[::-1].reset_index(drop=True).sort_values("y")
    design = design_from_formula(LAG, form(frame))
    assert steps(design) == {1}
    assert design.dates.equals(frame.index[1:])
    assert_array_equal(design.recipe.build(form(frame))[1][1:], design.pool)


@notations
def test_a_column_of_dates_shows_the_gaps(name, dates):
    with warns("gap after"):
        design = design_from_formula(LAG, counting(**{name: dates}).drop(9).reset_index(drop=True))
    assert steps(design) == {1}


@notations
def test_rows_that_run_backwards_are_not_lagged_in_silence(name, dates):
    frame = counting(**{name: dates})[::-1].reset_index(drop=True)
    with warns(f"column {name} repeat or are out of order"):
        design_from_formula(LAG, dict(frame))


def test_year_and_month_columns_are_one_date():
    frame = counting(year=MONTHS.year, month=MONTHS.month)
    assert design_from_formula(LAG, frame).dropped == 1
    with warns("gap after 2000-09"):
        assert steps(design_from_formula(LAG, frame.drop(9))) == {1}


@pytest.mark.parametrize("order", ["firm", "year"])
def test_a_stacked_panel_is_not_one_series(order):
    frame = counting(firm=np.repeat([1, 2, 3], 10), year=np.tile(np.arange(2000, 2010), 3))
    frame = frame.sort_values(order, ignore_index=True)
    assert design_from_formula("y ~ firm", frame).dropped == 0
    with warns("time='year'...entity="):
        design_from_formula(LAG, frame)


def test_columns_that_do_not_order_the_rows_are_left_alone():
    rng = np.random.default_rng(0)
    frame = counting(time=rng.exponential(size=30), month=MONTHS.month, year=MONTHS.year // 1)
    frame = frame.assign(day=np.arange(30) % 5, volume=rng.integers(1800, 2100, 30), code="1.5")
    assert design_from_formula(LAG, frame).dropped == 1


def test_row_numbers_out_of_order_are_taken_as_they_stand():
    frame = counting(np.arange(30)[::-1])
    for build in (
        lambda: design_from_formula(LAG, frame),
        lambda: design_from_arrays(frame.y, frame.y.rename("x") - 1),
        lambda: design_of(LAG, as_blocks(y=frame), "drop"),
    ):
        with warns("row numbers...out of order...reset_index(drop=True)...sort_index()"):
            assert steps(build()) == {1}
    assert steps(design_from_formula(LAG, frame.rename_axis("t"))) == {-1}


def test_row_numbers_with_gaps_are_in_doubt_only_for_lags():
    frame = counting(x=1.0).drop(7)
    assert design_from_formula("y ~ x", frame).dropped == 0
    with warns("gap after 6. A lag is one row"):
        design_from_formula(LAG, frame)


@pytest.mark.parametrize(
    "periods",
    [
        np.arange(480, 510),
        np.arange(0, 150, 5),
        1990 + np.arange(30) / 4,
        (1990 + np.arange(30) / 12).round(2),
        MONTHS.year + MONTHS.month / 100,
        [19901 + 10 * (k // 4) + k % 4 for k in range(30)],
        (MONTHS + pd.offsets.BMonthEnd()).strftime("%Y%m%d").astype(int),
        pd.date_range("2015-01-02", periods=30, freq="W-FRI"),
        pd.period_range("2015-01-02", periods=30, freq="W"),
        pd.period_range("2000-01", periods=30, freq="3M"),
        pd.period_range("2000-01-01", periods=30, freq="2D"),
        MONTHS.tz_localize("Europe/London").astype(str),
    ],
    ids=lambda periods: str(periods[-1]),
)
def test_a_lag_stops_at_an_absent_period(periods):
    frame = counting(t=periods)
    assert design_from_formula(LAG, frame[::-1], time="t").dropped == 1
    with warns("gap after"):
        design = design_from_formula(LAG, frame.drop([4, 5]), time="t")
    assert steps(design) == {1}
    assert np.isnan(design.recipe.build(frame.iloc[[0, 2, 4]])[1]).all()


def test_hours_that_run_round_the_clock_have_gaps():
    hours = pd.date_range("2015-03-28 12:00", periods=30, freq="h", tz="Europe/London")
    with warns("gap after 2015-03-28 15:00"):
        assert steps(design_from_formula(LAG, counting(hours).drop(hours[4]))) == {1}


TRADING = pd.bdate_range("2014-12-15", periods=31).delete(8)


@pytest.mark.parametrize(
    "days",
    [
        TRADING.strftime("%Y%m%d").astype(int),
        (TRADING - pd.Timestamp("1899-12-30")).days,
        (TRADING - pd.Timestamp("1960-01-01")).days,
        (TRADING - pd.Timestamp("1970-01-01")).total_seconds(),
        [*range(201440, 201453), *range(201501, 201518)],
        pd.date_range("2015-01-05", periods=120, freq="h")[np.arange(120) % 24 < 6],
    ],
    ids=lambda days: str(days[-1]),
)
def test_days_off_are_no_gap(days):
    assert design_from_formula(LAG, counting(t=days), time="t").dropped == 1


def test_a_long_hole_in_daily_data():
    days = TRADING[:15].append(TRADING[15:] + pd.Timedelta(weeks=52))
    with warns("gap after 2015-01-05...row of NaN"):
        design_from_formula(LAG, counting(days))


def test_pandas_methods_go_by_row():
    with warns("y.diff() goes by row...gap after 2000-09-01"):
        design_from_formula("y.diff().fillna(0) ~ 1", counting(MONTHS).drop(MONTHS[9]))


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ("BME", "B", "x is daily and y is monthly"),
        ("D", "MS", "x is monthly and y is daily"),
        ("QS", "MS", "x is monthly and y is quarterly"),
        ("ME", "YE", "x is yearly and y is monthly"),
        ("W-FRI", "B", "x is daily and y is weekly"),
        ("SME", "D", "x is daily and y is every 15 days"),
        ("21B", "B", "x is daily and y is every 29 days"),
        ("D", "h", "x is hourly and y is daily"),
    ],
)
def test_frequencies_are_not_mixed(ours, theirs, message):
    y, x = (counting(pd.date_range("2000", "2005", freq=each)).y for each in (ours, theirs))
    with raises(DataError, f"{message}...resample"):
        design_from_formula("y ~ x", {"y": y, "x": x})
    with raises(DataError, "different frequencies"):
        design_from_arrays(y, x)


def test_frequencies_mixed_in_one_frame_are_named():
    frame = counting(pd.bdate_range("2000", "2001"), x=1.0)
    frame["y"] = frame.y.resample("BME").last()
    for missing in "drop", "by_equation":
        with warns("The rest are monthly and the calendar is daily"):
            design_from_formula("y ~ x", frame, missing=missing)


def test_events_may_be_paired_with_daily_data():
    x = counting(pd.bdate_range("2000", "2002")).y
    y = x.iloc[np.cumsum(np.resize([30, 30, 35, 25], 16))]
    assert steps(design_from_formula("y ~ x", {"y": y, "x": x})) == {0}


def test_a_months_end_is_paired_with_its_last_trading_day():
    y, x = (counting(pd.date_range("2000", periods=30, freq=each)).y for each in ("ME", "BME"))
    design = design_from_formula("y + x ~ lag(x)", {"y": y, "x": x})
    assert design.dates.equals(y.index[1:])
    assert steps(design) == {1}


def test_time_zones_that_agree_only_in_winter():
    y, x = (counting(pd.date_range("2015", "2016", tz=tz)).y for tz in ("Europe/London", "UTC"))
    with raises(DataError, "only some of their dates...time zones differ"):
        design_from_formula("y ~ x", {"y": y, "x": x})
    assert design_from_formula("y ~ x", {"y": y, "x": y.tz_convert("UTC")}).dropped == 0


def test_days_without_a_value_do_not_make_another_calendar():
    y = counting(TRADING).y
    assert steps(design_from_formula("y ~ lag(x)", {"y": y, "x": y.asfreq("D")})) == {1}


def test_numbered_rows_of_different_lengths():
    y = counting().y
    with warns("x has 30 numbered rows and y has 20"):
        design_from_formula("y ~ x", {"y": y[:20], "x": y})
    assert len(design_of("y ~ lag(y) + x", as_blocks(y=y[:20], x=y), "drop").dates) == 19


def test_rows_that_may_have_been_meant_by_position():
    y = counting().y
    with warns("row numbers in different orders"):
        assert steps(design_from_arrays(y, y[::-1].rename("x"))) == {0}
    with warns("exog and endog are equally long but are matched by label"):
        design_from_arrays(y.set_axis(MONTHS)[1:], -y.set_axis(MONTHS).rename("x")[:-1])


def test_new_data_of_another_frequency():
    recipe = design_from_formula(LAG, counting(MONTHS)).recipe
    with warns("new data are daily and those of the fit were monthly"):
        recipe.build(counting(TRADING))


@pytest.mark.parametrize(
    ("times", "units", "names"),
    [
        (np.arange(2000, 2012), [10001, 10002, 10003], [None, None]),
        (np.arange(12), [1, 2, 3], ["t", "id"]),
        (np.arange(12), [1, 2, 3], ["Period", None]),
        (np.arange(12), ["a", "b", "c"], [None, None]),
        (np.arange(2000, 2012), [2001, 2002, 2003], ["fyear", "gvkey"]),
    ],
)
def test_the_levels_of_an_index_are_told_apart(times, units, names):
    frame = long(panel(times, units)).set_index(["date", "ticker"]).rename_axis(names)
    for each in frame, frame.swaplevel():
        design = design_from_formula("r ~ lag(r)", each)
        assert (design.equations.tolist(), design.dates.tolist()) == (units, times[1:].tolist())


def test_levels_that_are_in_doubt():
    frame = long(panel(np.arange(12), [1, 2, 3])).set_index(["date", "ticker"])
    with warns("which index level is time"):
        design_from_formula("r ~ own(B)", frame.rename_axis([None, None]))
    with warns("Swap them"):
        design_from_formula("r ~ own(B)", frame, entity="date", time="ticker")
    with raises(DataError, "year and month are both parts of a date"):
        design_from_formula(
            LAG,
            counting(pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month])).rename_axis(
                ["year", "month"]
            ),
        )


def test_each_units_row_numbers_are_not_dates():
    rows = long(panel())
    late = rows.drop([0, 1])
    stacked = {name: each.reset_index(drop=True) for name, each in late.groupby("ticker")}
    with raises(DataError, "Pass time='date'"):
        design_from_formula("r ~ B", pd.concat(stacked))
    with raises(DataError, "entity= and time="):
        design_from_formula("r ~ B", late, entity="ticker", missing="by_equation")


def test_a_cross_section_fits_but_has_no_lags():
    frame = flat().set_axis([f"firm{k}" for k in range(24)])
    design = design_from_formula("y ~ x + C(a)", frame)
    assert design.dates.equals(frame.index)
    assert_same(design_from_formula("y ~ x + C(a)", frame[::-1]), design)
    assert_array_equal(design_from_arrays(frame.y, frame.x[::-1]).pool[:, 0], frame.x)
    for term in "lag(x)", "x.diff()":
        with raises(DataError, f"{term} needs an order in time...firm0"):
            design_from_formula(f"y ~ {term}", frame)


@pytest.mark.parametrize("name", ["american", "german", "words", "stata", "quarters"])
def test_dates_in_another_notation_are_not_taken_for_names(name):
    assert steps(design_from_formula(LAG, counting(NOTATIONS[name][1])[::-1])) == {1}
