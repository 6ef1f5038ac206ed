import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import sre
from sre.exceptions import held_warnings
from sre.tests.systems.samples import FAST, autoregression, monthly, small_var
from sre.var.estimation import estimators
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
        ({"dynamics": "bayes"}, "bayes", "marginal likelihood"),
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


@pytest.mark.parametrize("dynamics", ["bayes", "shrinkage"])
def test_shrinkage_beats_ols_and_the_lasso_where_links_are_weak(res, dynamics):
    res = res if dynamics == "bayes" else res.forecaster
    assert res.dynamics == dynamics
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
    ours, ols = (sre.VAR(y, 3).fit_lasso(dynamics=d, **FAST) for d in ("auto", "ols"))
    assert ours.is_stable()
    assert ours.forecaster.is_stable()
    assert not ols.is_stable()


def test_a_wild_value_moves_other_series_no_more_than_a_large_one(res):
    found = []
    for size in (100, 1000):
        with pytest.warns(sre.SREWarning, match=r"\[s5\] lie far outside"):
            found.append(res.forecast(history=Y.assign(s5=size)).iloc[0])
    assert_allclose(found[0].drop("s5"), found[1].drop("s5"))
    assert found[1]["s5"] - found[0]["s5"] == pytest.approx(900 * res.forecaster.coefs[0, 5, 5])


def test_the_largest_root_of_a_large_system():
    stacked = np.random.default_rng(0).normal(0, 0.04, (80, 240))
    expected = np.abs(np.linalg.eigvals(np.vstack([stacked, np.eye(160, 240)]))).max()
    units = 10.0 ** np.linspace(-7, 7, 80)
    assert spectral_radius(units[:, None] * stacked / np.tile(units, 3)) == pytest.approx(expected)


def test_the_likelihood_follows_its_formula():
    rng = np.random.default_rng(0)
    x, y = np.c_[np.ones(30), rng.normal(size=(30, 40))], rng.normal(size=(30, 2))
    free = np.zeros((2, 41), bool)
    free[:, 0], free[0, [3, 4]], free[1, 7] = True, True, True
    deviance = RidgeSystem(x, y, free, np.ones(41), 1.0, bayes=True).estimator().deviance(y)

    def direct(penalty):
        scaled, total = x[:, 1:] / np.sqrt(30) / x[:, 1:].std(axis=0), 0
        for kept, response in zip(free, y.T, strict=True):
            contrasts = null_space(x[:, kept].T)
            covariance = contrasts.T @ (np.eye(30) + scaled @ scaled.T / penalty) @ contrasts
            z = response @ contrasts
            total += len(z) * np.log(z @ np.linalg.solve(covariance, z))
            total += np.linalg.slogdet(covariance)[1]
        return total

    assert deviance(0.3) - deviance(5) == pytest.approx(direct(0.3) - direct(5), abs=1e-5)


def test_a_slow_small_effect_is_kept_for_responses_and_its_loss_is_named():
    """Ten persistent spreads share a factor, which lowers 50 noisy growth rates a little."""
    coefs, rng = np.zeros((60, 60)), np.random.default_rng(0)
    coefs[:10, :10], coefs[10:, :10] = 0.5 * np.eye(10) + 0.045, -0.008
    errors = rng.standard_normal((400, 60))
    errors += np.repeat(rng.standard_normal((400, 6)), 10, axis=1)
    y = monthly(autoregression([coefs], errors))
    res = sre.VAR(y, 4).fit_lasso(**FAST)
    impact = np.r_[2, np.ones(9), np.zeros(50)] / np.sqrt(2)
    truth = sum(np.linalg.matrix_power(coefs, h) @ impact for h in range(25))[10:].mean()

    def recovered(fit):
        irf = fit.irf(24, "generalized", shocks="s0", cumulative=True)
        return irf["s0"].iloc[24, 10:].mean() / truth

    assert 0.7 < recovered(res) < 1.3
    with pytest.warns(sre.InferenceWarning, match="more than half of these responses: s0 → s"):
        assert recovered(res.forecaster) < 0.5
    earlier = sre.VAR(y, 4).fit_lasso(dynamics="shrinkage", **FAST)
    assert res.forecast(3).equals(earlier.forecast(3))
    assert res.predict().equals(earlier.fittedvalues)
    assert_allclose(res.fittedvalues + res.resid, y[4:])
    assert "Forecasts come from a ridge" in res.summary().notes[-1]


def test_a_small_system_with_many_lags_responds_by_ols_and_forecasts_with_shrinkage():
    y = autoregression([0.5 * np.eye(4)], np.random.default_rng(0).standard_normal((1250, 4)))
    ours, ols = (sre.VAR(y[:250], 12).fit_lasso(dynamics=d, **FAST) for d in ("auto", "ols"))
    assert_allclose(ours.irf(5), ols.irf(5))
    errors = [np.square(y - fit.predict(y))[250:].mean(axis=None) for fit in (ours, ols)]
    assert errors[0] < 1.1 < 1.2 < errors[1]


def test_an_outlier_near_the_end_does_not_make_distant_own_lags_explosive():
    y = np.random.default_rng(0).standard_normal((200, 12))
    y[-9:-7, 0] = -30, 600
    with held_warnings():
        assert sre.VAR(y, 13).fit_lasso(**FAST).spectral_radius < 1


@pytest.mark.parametrize("density", [1, 0.3, 0.02])
def test_the_largest_root_among_many_near_it(density):
    rng = np.random.default_rng(1)
    stacked = rng.normal(0, 0.01, (60, 180)) * (rng.random((60, 180)) < density)
    stacked[:, :60] += np.diag(rng.uniform(0.9, 0.99, 60))
    expected = np.abs(np.linalg.eigvals(np.vstack([stacked, np.eye(120, 180)]))).max()
    assert spectral_radius(stacked) == pytest.approx(expected, rel=1e-8)


def test_a_series_that_drives_the_others_is_shrunk_less_than_the_rest(monkeypatch):
    rng = np.random.default_rng(0)
    coefs = 0.3 * np.eye(40)
    coefs[1:, 0] = 0.16
    y = autoregression([coefs], rng.standard_normal((200, 40)))
    found = sre.VAR(y).fit_lasso(**FAST).coefs[0]
    monkeypatch.setattr(estimators, "learn_weights", lambda system, *_: system)
    alike = sre.VAR(y).fit_lasso(**FAST).coefs[0]
    assert alike[1:, 0].mean() < 0.5 * 0.16 < found[1:, 0].mean()
    assert np.sqrt(np.square(found[coefs == 0]).mean()) < 0.3 / np.sqrt(200)  # OLS has over 1.
