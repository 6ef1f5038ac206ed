import numpy as np
import pytest
from numpy.testing import assert_allclose

import sre
from sre.tests.systems.samples import FAST, autoregression, monthly, small_var
from sre.var.estimation.companion import spectral_radius
from sre.var.estimation.shrinkage import RidgeSystem


def large_var(dates, seed=0):
    """Thirty series with many weak links and one strong one."""
    rng = np.random.default_rng(seed)
    coefs = 0.4 * np.eye(30) + rng.normal(0, 0.06, (30, 30))
    coefs[1, 0] = 0.9
    return monthly(autoregression([coefs], rng.standard_normal((dates, 30)))), coefs


Y, COEFS = large_var(250)


@pytest.fixture(scope="module")
def res():
    return sre.VAR(Y).fit_lasso(**FAST)


@pytest.mark.parametrize("shape", [(60, 12), (15, 25), (90, 40)])
def test_the_ridge_solves_its_normal_equations(shape):
    rng = np.random.default_rng(0)
    x, y = rng.normal(1, 1, shape) * rng.uniform(1, 9, shape[1]), rng.normal(size=(shape[0], 3))
    x[:, 0], free, weights = 1, rng.random((3, shape[1])) < 0.15, rng.uniform(0.3, 1, shape[1])
    free[:, 0], free[0, 1:] = True, False
    ridge = RidgeSystem(x, y, free, weights, 0.05).estimator()
    table, resid = ridge.fit(y)
    for j in range(3):
        penalties = ridge.penalty * ~free[j] * len(x) * x.var(axis=0) / weights**2
        solver = np.linalg.solve(x.T @ x + np.diag(penalties), x.T)
        assert_allclose(table[j], solver @ y[:, j], atol=1e-9)
        assert ridge.freedom[j] == pytest.approx(len(x) - np.trace(x @ solver))
    assert_allclose(resid, y - x @ table.T, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "expected", "word"),
    [
        ({}, "ols", "OLS"),
        ({"penalty": "gaussian"}, "ols", "OLS"),
        ({"dynamics": "shrinkage"}, "shrinkage", "forecast error"),
        ({"dynamics": "lasso"}, "lasso", "post-LASSO coefficients"),
        ({"penalty": sre.Penalty(c=0.5)}, "lasso", "post-LASSO coefficients"),
        ({"post_lasso": False}, "lasso", "the LASSO coefficients"),
    ],
)
def test_the_summary_says_which_coefficients_are_used(options, expected, word):
    y = small_var()[0]
    fit = sre.VAR(y, 2).fit_lasso(**options, **FAST)
    assert fit.dynamics == expected
    assert word in fit.summary().notes[-1]
    by_hand = fit.intercept + fit.coefs[0] @ y.iloc[-1] + fit.coefs[1] @ y.iloc[-2]
    assert_allclose(fit.forecast().iloc[0], by_hand)
    assert_allclose(fit.predict(y).dropna() + fit.resid, y[2:])


def test_shrinkage_beats_ols_and_the_lasso_where_links_are_weak(res):
    assert res.dynamics == "shrinkage"
    assert res.coefs[0, 1, 0] == pytest.approx(0.9, abs=0.15)
    for other in ("ols", "lasso"):
        theirs = sre.VAR(Y).fit_lasso(dynamics=other, **FAST).coefs
        assert np.square(res.coefs - COEFS).sum() < 0.8 * np.square(theirs - COEFS).sum()


def test_units_order_and_own_lags_make_no_difference(res):
    scales = 10.0 ** np.linspace(-7, 7, 30)
    other = sre.VAR(((Y + 1e4) * scales).iloc[::-1, ::-1], unpenalized="own").fit_lasso(**FAST)
    assert_allclose(other.forecast(3)[Y.columns] / scales - 1e4, res.forecast(3), atol=1e-6)
    assert other.connectedness().total == pytest.approx(res.connectedness().total)


def test_a_common_factor_keeps_its_weight():
    rng = np.random.default_rng(0)
    errors = rng.standard_normal((200, 40)) + rng.standard_normal((200, 1))
    fit = sre.VAR(autoregression([0.2 * np.eye(40) + 0.6 / 40], errors)).fit_lasso(**FAST)
    assert fit.spectral_radius == pytest.approx(0.8, abs=0.08)


def test_stable_data_give_a_stable_var_where_ols_does_not():
    y = autoregression([0.9 * np.eye(20)], np.random.default_rng(3).standard_normal((70, 20)))
    with pytest.warns(sre.PersistenceWarning):
        ours, ols = (sre.VAR(y, 3).fit_lasso(dynamics=d, **FAST) for d in ("auto", "ols"))
    assert ours.is_stable()
    assert not ols.is_stable()


def test_a_wild_value_moves_other_series_no_more_than_a_large_one(res):
    found = []
    for size in (100, 1000):
        with pytest.warns(sre.SREWarning, match=r"\[s5\] lie far outside"):
            found.append(res.forecast(history=Y.assign(s5=size)).iloc[0])
    assert_allclose(found[0].drop("s5"), found[1].drop("s5"))
    assert found[1]["s5"] - found[0]["s5"] == pytest.approx(900 * res.coefs[0, 5, 5])


def test_the_largest_root_of_a_large_system():
    stacked = np.random.default_rng(0).normal(0, 0.04, (80, 240))
    expected = np.abs(np.linalg.eigvals(np.vstack([stacked, np.eye(160, 240)]))).max()
    units = 10.0 ** np.linspace(-7, 7, 80)
    assert spectral_radius(units[:, None] * stacked / np.tile(units, 3)) == pytest.approx(expected)
