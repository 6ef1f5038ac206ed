import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as Reference

import sre
from sre.tests.systems.samples import FAST, small_var

Y = small_var()[0]
PATTERN = np.random.default_rng(0).normal(0, 2, (12, 4))
SEASONAL = Y + PATTERN[Y.index.month - 1]


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
def test_trends_equal_statsmodels(trend):
    theirs = Reference(Y).fit(2, trend=trend)
    for ours in (
        sre.VAR(Y, 2, trend=trend).fit(**FAST),
        sre.VAR(Y).fit_lasso(maxlags=2, trend=trend, **FAST),
    ):
        assert_allclose(ours.coefs, theirs.coefs, atol=1e-8)
        assert_allclose(ours.coefs_exog, theirs.coefs_exog[:, 1:], atol=1e-8)
        assert_allclose(ours.sigma_u, theirs.sigma_u)
        assert_allclose(ours.forecast(5), theirs.forecast(Y.to_numpy()[-2:], 5), atol=1e-8)


@pytest.mark.parametrize(
    ("index", "seasonal"),
    [
        (Y.index, True),
        (Y.index.to_period(), True),
        (Y.index.strftime("%Y%m").astype(int), True),
        (pd.RangeIndex(240), 12),
    ],
)
def test_seasons_are_dummies_that_continue(index, seasonal):
    dummies = np.eye(12)[np.arange(240) % 12, 1:]
    theirs = Reference(SEASONAL[:-7].to_numpy(), dummies[:-7]).fit(1, trend="ct")
    y = SEASONAL.set_axis(index)
    res = sre.VAR(y[:-7], trend="ct", seasonal=seasonal).fit_lasso(**FAST)
    assert res.support.iloc[5:].all(axis=None)
    assert_allclose(res.forecast(7), theirs.forecast(y.to_numpy()[-8:-7], 7, dummies[-7:]))
    expected = res.predict(y)
    assert_allclose(expected[1:-7], res.fittedvalues)
    for history in (y.iloc[100:103], y.iloc[-4:-2], y.to_numpy()[200:-2]):
        origin = 103 if len(history) == 3 else 238
        assert_allclose(res.forecast(1, history=history).iloc[0], expected.iloc[origin])


def test_a_trend_counts_an_absent_month():
    with pytest.warns(sre.MissingDataWarning):
        absent, empty = (
            sre.VAR(y, trend="ct").fit_lasso(**FAST).forecast(2)
            for y in (Y.drop(Y.index[50:80]), Y.drop(Y.index[50:80]).reindex(Y.index))
        )
    assert_allclose(absent, empty)


def test_weekdays_follow_the_calendar_over_a_holiday():
    days = pd.bdate_range("2020-01-06", periods=243).delete([30, 71, 150])
    y = Y.set_axis(days).add(20.0 * (days.day_of_week == 0), axis=0)
    found = sre.VAR(y, seasonal=True).fit_lasso(**FAST).forecast(5)
    assert found["s0"].idxmax().day_of_week == 0


def test_terms_that_cannot_be_placed_are_refused():
    with pytest.raises(sre.DataError, match="seasonal=12"):
        sre.VAR(Y.to_numpy(), seasonal=True)
    y = Y.set_axis(pd.bdate_range("2020", periods=240))
    res = sre.VAR(y[:200], trend="ct").fit_lasso(**FAST)
    for history in (y[220:], y.to_numpy()[220:]):
        with pytest.raises(sre.DataError, match="trend or the seasons"):
            res.forecast(history=history)
