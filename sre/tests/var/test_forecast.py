import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as Reference

import sre
from sre.dates.calendar import Calendar
from sre.dates.forecast_dates import dates_after
from sre.tests.systems.samples import FAST, small_var

Y, _ = small_var()
AHEAD = pd.date_range("2010-01-01", periods=3, freq="MS", name="month")
X = pd.DataFrame(np.random.default_rng(5).normal(size=(243, 2)), Y.index.append(AHEAD), ["a", "b"])
OLS = {"penalty": 0, **FAST}


def dates(frequency, **options):
    """With no record of their frequency, as when read from a file."""
    return pd.DatetimeIndex(
        list(pd.date_range("1990-11-05", periods=63, freq=frequency, **options))
    )


@pytest.fixture(scope="module")
def res():
    return sre.VAR(Y, 2).fit_lasso(**OLS)


@pytest.mark.parametrize("absent", [[], [20, 57]])
@pytest.mark.parametrize(
    "index",
    [
        *map(dates, ["MS", "ME", "BME", "BMS", "QS", "QE", "QS-DEC", "YE", "B", "D", "W-FRI", "h"]),
        dates("MS") + pd.Timedelta(days=14),
        dates("ME", tz="Europe/Berlin"),
        dates("W-FRI", tz="America/New_York"),
        dates("B", tz="America/New_York"),
        *(pd.period_range("1990", periods=63, freq=f) for f in ["M", "Q", "Q-MAR", "Y", "W", "D"]),
        dates("QE").to_period("M"),
        *(pd.period_range("1990-02", periods=63, freq=f) for f in ["3M", "2Q", "2D", "6h"]),
        pd.Index([10 * (1990 + k // 4) + k % 4 + 1 for k in range(63)]),
        pd.RangeIndex(63),
        pd.Index(range(10, 325, 5)),
        pd.Index(range(1950, 2013)),
        pd.Index(1990 + np.arange(63) / 4),
        dates("MS").strftime("%Y%m").astype(int),
        dates("B").strftime("%Y%m%d").astype(int),
        dates("ME").strftime("%Y%m%d").astype(int),
    ],
)
def test_the_calendar_is_continued(index, absent):
    assert list(dates_after(Calendar({"y": index[:60].delete(absent)}), 3)) == list(index[60:])


def test_uneven_dates_give_numbered_steps_or_the_given_dates():
    days = np.random.default_rng(0).integers(2, 20, len(Y)).cumsum()
    res = sre.VAR(Y.set_axis(pd.to_datetime(days, unit="D")), 2).fit_lasso(**FAST)
    with pytest.warns(sre.SREWarning, match="not evenly spaced"):
        assert res.forecast(2).index.tolist() == [1, 2]
    assert res.forecast(3, dates=AHEAD).index.equals(AHEAD)
    with pytest.raises(sre.DataError, match="2 dates"):
        res.forecast(2, dates=AHEAD)


def test_exog_equals_statsmodels_however_its_future_is_given():
    past, future = X[:240], X[240:]
    expected = Reference(Y, past).fit(2).forecast(Y.to_numpy()[-2:], 3, future.to_numpy())
    res = sre.VAR(Y, 2, past).fit_lasso(**OLS)
    for given in (future, future.iloc[::-1, ::-1], X, future.to_numpy()):
        assert_allclose(res.forecast(3, given), expected)
    assert_allclose(sre.VAR(Y, 2, X).fit_lasso(**OLS).forecast(3), expected)
    arrays = sre.VAR(Y[::-1], 2, past.to_numpy()[::-1]).fit_lasso(**OLS)
    assert_allclose(arrays.forecast(3, future.to_numpy()), expected)
    assert_allclose(res.predict(Y, past).dropna(), res.fittedvalues)
    for given, message in [
        (None, r"exog \(a, b\) on 2010-01-01"),
        (future[:2], "on 2010-03-01"),
        (future[["a"]], "lacks columns"),
        (np.ones((2, 2)), "2 rows"),
        (np.ones(3), "2 columns"),
    ]:
        with pytest.raises(sre.DataError, match=message):
            res.forecast(3, given)


def test_exog_is_not_looked_up_by_the_row_numbers_of_a_history():
    y, x = Y.to_numpy(), X.to_numpy()
    res = sre.VAR(y, 2, x[:240]).fit_lasso(**OLS)
    with pytest.raises(sre.DataError, match="need exog"):
        res.forecast(3, history=y[-2:])
    assert_allclose(res.forecast(3, x[240:], history=y[-2:]), res.forecast(3, x[240:]))


def test_exog_is_refused_by_a_model_without(res):
    with pytest.raises(sre.DataError, match="without exog"):
        res.forecast(3, X)


def test_a_history_moves_the_origin(res):
    found = res.forecast(1, history=Y.iloc[98:100, ::-1])
    pd.testing.assert_frame_equal(found, res.fittedvalues.loc[Y.index[[100]]], check_freq=False)
    with pytest.raises(sre.DataError, match="2 consecutive dates"):
        res.forecast(1, history=Y[:1])


def test_a_history_of_one_date_follows_the_calendar_of_the_sample():
    res = sre.VAR(Y).fit_lasso(**FAST)
    assert res.forecast(2, history=Y[-1:].set_axis(AHEAD[:1])).index.equals(AHEAD[1:])


def test_a_ragged_edge_is_filled_with_predictions(res):
    ragged, filled = Y.copy(), Y.copy()
    ragged.iloc[-1, 0], filled.iloc[-1, 0] = np.nan, res.fittedvalues.iloc[-1, 0]
    with pytest.warns(sre.MissingDataWarning, match="from 2009-12-01 on, in s0"):
        found = res.forecast_interval(1, history=ragged)
    assert found.index.equals(AHEAD[:1])
    assert_allclose(found["forecast"], res.forecast(1, history=filled))
    variances = np.diag(res.sigma_u) + res.coefs[0, :, 0] ** 2 * res.sigma_u.iloc[0, 0]
    assert_allclose((found["upper"] - found["forecast"]).iloc[0], 1.959964 * np.sqrt(variances))


def test_a_lag_does_not_reach_across_a_gap_at_the_end(res):
    filled = Y.copy()
    filled.iloc[-2] = res.fittedvalues.iloc[-2]
    with pytest.warns(sre.MissingDataWarning, match="from 2009-11-01 on"):
        found = res.forecast(3, history=Y.drop(Y.index[-2]))
    pd.testing.assert_frame_equal(found, res.forecast(3, history=filled))


def test_empty_rows_at_the_end_are_the_future(res):
    with pytest.warns(sre.MissingDataWarning, match="Dropped 3"):
        padded = sre.VAR(Y.reindex(X.index), 2).fit_lasso(**OLS)
    pd.testing.assert_frame_equal(padded.forecast(3), res.forecast(3))


def test_a_scenario_is_used_or_refused():
    res, scenario = sre.VAR(Y, 2, X).fit_lasso(**OLS), X[240:] + 5
    for labels in (pd.RangeIndex(3), AHEAD + pd.offsets.MonthEnd(0)):
        with pytest.raises(sre.DataError, match="to_numpy"):
            res.forecast(3, scenario.set_axis(labels))
    with pytest.warns(sre.SREWarning, match="lacks 2010-03-01"):
        assert_allclose(res.forecast(3, scenario[:2])[:2], res.forecast(3, scenario)[:2])


@pytest.mark.parametrize(
    "given", [Y.index[-3:], AHEAD.shift(1), AHEAD[[0, 2]], AHEAD.to_period() + 9]
)
def test_dates_must_be_those_of_the_steps(res, given):
    with pytest.raises(sre.DataError, match="cannot fall on"):
        res.forecast(len(given), dates=given)


def test_dates_may_skip_a_holiday_or_be_of_another_kind(res):
    assert res.forecast(3, dates=AHEAD.to_period()).index.equals(AHEAD.to_period())
    daily = sre.VAR(Y.set_axis(pd.bdate_range(end="2020-12-24", periods=240))).fit_lasso(**FAST)
    assert daily.forecast(2, dates=["2020-12-28", "2020-12-29"]).index.day.tolist() == [28, 29]
    with pytest.raises(sre.DataError, match="cannot fall on"):
        daily.forecast(2, dates=["2021-06-01", "2021-06-02"])


@pytest.mark.parametrize(
    "index", [pd.date_range("2001", periods=240, freq="W"), pd.Index(range(5, 245), name="t")]
)
def test_an_absent_week_or_period_at_the_end_is_predicted(index):
    y = Y.set_axis(index)
    res = sre.VAR(y, 2).fit_lasso(**FAST)
    with pytest.warns(sre.MissingDataWarning):
        found = res.forecast(2, history=y.drop(index[-2]))
    y.iloc[-2] = res.fittedvalues.iloc[-2]
    pd.testing.assert_frame_equal(found, res.forecast(2, history=y), check_freq=False)


def test_a_series_of_another_name_is_not_taken_in_silence():
    res = sre.VAR(Y, 1, X["a"][:240]).fit_lasso(**FAST)
    with pytest.warns(sre.SREWarning, match="called 'b'"):
        res.forecast(3, X["b"])


def test_statsmodels_calls_work(res):
    lags, theirs = Y.to_numpy()[100:102], Reference(Y).fit(res.lags)
    expected = theirs.forecast(lags, 4)
    for found in (
        res.forecast(lags, steps=4),
        res.forecast(lags, 4),
        res.forecast(y=lags, steps=4),
    ):
        assert_allclose(found, expected)
    upper = theirs.forecast_interval(lags, 4, 0.2)[2]
    assert_allclose(res.forecast_interval(lags, 4, 0.2)["upper"], upper)
    assert res.forecast(Y[:50], steps=2).equals(res.forecast(2, history=Y[:50]))
    x, future = np.random.default_rng(0).standard_normal(len(Y)), np.ones((3, 1))
    ours, theirs = sre.VAR(Y, 2, x).fit_lasso(**FAST), Reference(Y, x).fit(2)
    assert_allclose(ours.forecast(lags, 3, exog_future=future), theirs.forecast(lags, 3, future))
    with pytest.raises(TypeError, match="given twice"):
        res.forecast(lags, 2, history=Y)
