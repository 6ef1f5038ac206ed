import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as Reference

import sre
from sre.report.formats import label
from sre.tests.systems.samples import FAST, autoregression, monthly, small_var

Y, COEFS = small_var()


@pytest.fixture(scope="module")
def res():
    return sre.VAR(Y, 2).fit(**FAST)


@pytest.fixture(scope="module")
def ols():
    return sre.VAR(Y, 2).fit(penalty=0, **FAST), Reference(Y).fit(2)


def test_no_penalty_equals_statsmodels(ols):
    ours, theirs = ols
    assert_allclose(ours.coefs, theirs.coefs, atol=1e-9)
    assert_allclose(ours.params, theirs.params[1:], atol=1e-8)
    assert_allclose(ours.sigma_u, theirs.sigma_u)
    assert ours.spectral_radius == pytest.approx(1 / np.abs(theirs.roots).min())
    bands = ours.forecast_interval(7, alpha=0.1)
    expected = theirs.forecast_interval(Y.to_numpy()[-2:], 7, alpha=0.1)
    for name, values in zip(["forecast", "lower", "upper"], expected, strict=True):
        assert_allclose(bands[name], values, atol=1e-9)


def test_responses_equal_statsmodels(ols):
    ours, theirs = ols[0], ols[1].irf(8)
    assert_allclose(ours.irf(8), theirs.irfs, atol=1e-9)
    assert_allclose(ours.irf(8, "orthogonalized").irfs, theirs.orth_irfs, atol=1e-9)
    assert_allclose(ours.irf(8, cumulative=True).irfs, theirs.cum_effects, atol=1e-9)
    assert_allclose(ours.irf(8, shocks="s2")["s2"], theirs.irfs[:, :, 2], atol=1e-9)
    assert ours.irf(8).to_frame().loc[(2, "s3"), "s2"] == pytest.approx(theirs.irfs[2, 3, 2])


def test_a_generalized_shock_is_the_cholesky_shock_of_a_series_put_first(ols):
    order = ["s2", "s0", "s1", "s3"]
    expected = Reference(Y[order]).fit(2).irf(5).orth_irfs[:, :, 0]
    assert_allclose(ols[0].irf(5, "generalized")["s2"][order], expected, atol=1e-9)


@pytest.mark.parametrize("horizon", [1, 10])
def test_connectedness_follows_its_formula(ols, horizon):
    phi, sigma = ols[1].ma_rep(horizon)[:horizon], ols[1].sigma_u.to_numpy()
    table = np.empty((4, 4))
    for i, j in np.ndindex(4, 4):
        explained = sum((step[i] @ sigma[j]) ** 2 for step in phi) / sigma[j, j]
        table[i, j] = explained / sum(step[i] @ sigma @ step[i] for step in phi)
    table *= 100 / table.sum(axis=1, keepdims=True)
    found, others = ols[0].connectedness(horizon), table - np.diag(np.diag(table))
    assert_allclose(found.table, table)
    assert_allclose(found.to, others.sum(axis=0))
    assert_allclose(found.from_, others.sum(axis=1))
    assert_allclose(found.net, others.sum(axis=0) - others.sum(axis=1))
    assert found.total == pytest.approx(others.sum() / 4)


def test_planted_links_are_recovered(res):
    assert_allclose(res.coefs, COEFS, atol=0.2)
    sparse = sre.VAR(Y, 2).fit_lasso(dynamics="lasso", **FAST)
    assert ((sparse.coefs != 0) == (COEFS != 0)).all()
    edges = res.granger_network().edges
    assert set(zip(edges.source, edges.target, strict=True)) == {("s0", "s1"), ("s2", "s3")}
    assert len(res.granger_network().tests) == 12
    assert res.granger("s2", "s3").pvalue < 0.01 < res.granger("s3", "s2").pvalue
    assert set(res.connectedness().net.nlargest(2).index) == {"s0", "s2"}


def test_granger_is_the_joint_test_of_those_lags(res):
    pairs = [(effect, f"lag(y{lag})[s1]") for effect in ("s0", "s3") for lag in ("", ", 2")]
    assert res.granger("s1", ["s0", "s3"], statistic="max") == res.joint_test(pairs)
    assert res.granger(["s1"], ("s0", "s1", "s3")) == res.joint_test(pairs, statistic="auto")
    assert [res.granger("s1").size, res.granger(None).size, res.granger("s1", "s1").size] == [
        6,
        24,
        2,
    ]


def test_granger_needs_all_lags_among_the_targets():
    res = sre.VAR(Y, 2).fit(targets="lag(y)", **FAST)
    for call in (lambda: res.granger("s0", "s1"), res.granger_network):
        with pytest.raises(sre.FormulaError, match="every lag"):
            call()


@pytest.mark.parametrize("options", [{}, {"penalty": 0}])
def test_the_order_is_chosen_and_then_fitted_on_all_dates(options):
    y = small_var(600)[0]
    chosen = sre.VAR(y, "auto").fit(method="double-ls", **options, **FAST)
    assert (chosen.lags, chosen.nobs, chosen.lag_criteria.idxmin()) == (2, 598, 2)
    assert_allclose(chosen.coefs, sre.VAR(y, 2).fit_lasso(**options, **FAST).coefs)


def test_orders_are_compared_on_the_same_dates():
    criteria = sre.VAR(Y, [1, 3]).fit_lasso(penalty=0, **FAST).lag_criteria
    for order in (1, 3):
        fit = Reference(Y[3 - order :]).fit(order)
        cost = np.log(fit.nobs) * fit.params.size / fit.nobs
        assert criteria[order] == pytest.approx(np.log(np.diag(fit.sigma_u_mle)).sum() + cost)


@pytest.mark.parametrize("lags", [2, [2, 5]])
def test_own_lags_and_exog_can_be_left_unpenalized(lags):
    x = pd.Series(np.random.default_rng(1).standard_normal(len(Y)), Y.index, name="oil")
    res = sre.VAR(Y, lags, x, unpenalized=["own", "exog"]).fit_lasso(dynamics="lasso", **FAST)
    assert ((res.coefs != 0) == (np.eye(4) + COEFS != 0)).all()
    assert res.support.loc["exog[oil]"].all()


def test_more_series_than_dates():
    rng = np.random.default_rng(0)
    coefs = np.zeros((1, 100, 100))
    coefs[0, 1, 0] = 3
    res = sre.VAR(monthly(autoregression(coefs, rng.standard_normal((81, 100))))).fit(**FAST)
    assert np.linalg.matrix_rank(res.sigma_u) < 100
    assert res.granger_network().adjacency.loc["s0", "s1"] == 1
    assert_allclose(res.connectedness().table.sum(axis=1), 100)
    assert np.isfinite(res.forecast_interval(3)).all(axis=None)
    assert np.isfinite(res.irf(3, "generalized")).all()
    with pytest.warns(sre.IdentificationWarning, match="s79, s80"):
        factor = res.irf(0, "orthogonalized").irfs[0]
    assert np.isnan(factor[:, 79:]).all()
    assert_allclose(factor[:, :79] @ factor[:, :79].T, res.sigma_u, atol=1e-9)


def test_dynamics_of_an_explosive_var_come_with_a_warning():
    y = autoregression([1.05 * np.eye(2)], np.random.default_rng(0).standard_normal((80, 2)))
    with pytest.warns(sre.PersistenceWarning, match="random walks"):
        res = sre.VAR(y).fit_lasso(penalty=0, **FAST)
    assert not res.is_stable()
    assert "NOT stable" in str(res.summary())
    for call in (res.forecast, res.irf, res.connectedness):
        with pytest.warns(sre.PersistenceWarning, match="not stable"):
            call()


def test_units_and_order_make_no_difference(res):
    scales = pd.Series([1e7, 1e-7, 1, 1], Y.columns)
    other = sre.VAR((Y * scales).iloc[::-1, ::-1], 2).fit_lasso(**FAST)
    assert other.spectral_radius == pytest.approx(res.spectral_radius)
    assert_allclose(other.forecast(4)[Y.columns] / scales, res.forecast(4))
    assert_allclose(other.connectedness().table.iloc[::-1, ::-1], res.connectedness().table)


def test_a_constant_series_is_nan_and_harms_no_other():
    y = Y.copy()
    y.insert(1, "flat", 3.0)
    with pytest.warns(sre.IdentificationWarning):
        res = sre.VAR(y, 2).fit(penalty=0, **FAST)
    clean = sre.VAR(Y, 2).fit(penalty=0, **FAST)
    for get in (
        lambda r: r.forecast_interval(3)["upper"],
        lambda r: r.irf(3, "orthogonalized")["s2"],
        lambda r: r.connectedness().net.to_frame().T,
    ):
        assert get(res)["flat"].isna().all()
        assert_allclose(get(res)[Y.columns], get(clean), atol=1e-9)
    assert res.irf(3)["flat"].isna().all(axis=None)
    assert res.connectedness().total == pytest.approx(clean.connectedness().total)


def test_dynamics_that_need_a_perfectly_fitted_series_are_refused():
    y = Y.assign(copy=Y.s2.shift()).dropna()
    with pytest.warns(sre.IdentificationWarning):
        res = sre.VAR(y).fit_lasso(**FAST)
    with pytest.raises(sre.DataError, match="equations of copy"):
        res.forecast()


@pytest.mark.parametrize(
    "names", [[3, 2, 1, 0], [("a", 1), ("a", 2), ("b", 1), ("b", 2)], ["S&P 500", "C", "$_$", 1]]
)
def test_names_are_kept(res, names):
    other = sre.VAR(Y.set_axis(pd.Index(names, tupleize_cols=False), axis=1), 2).fit(**FAST)
    assert other.granger(names[0], names[1]) == other.granger([names[0]], [names[1]])
    assert other.granger(names[0], names[1]) == res.granger("s0", "s1")
    assert_allclose(other.irf(2)[names[2]], res.irf(2)["s2"])
    assert other.forecast(2).columns.tolist() == other.connectedness().to.index.tolist() == names
    assert other.irf(1).to_frame().index.tolist()[:4] == [(0, name) for name in names]
    assert set(other.granger_network().edges.source) == {names[0], names[2]}
    for found in (other.irf(2), other.connectedness()):
        assert label(names[1]) in str(found.summary())


def test_one_series_keeps_its_name():
    res = sre.VAR(Y.s0, 2).fit(penalty=0, **FAST)
    assert res.params.index.tolist() == ["lag(y)[s0]", "lag(y, 2)[s0]"]
    assert res.forecast(1).columns.tolist() == res.params.columns.tolist() == ["s0"]
    assert_allclose(res.predict(Y.s0).dropna(), res.fittedvalues)
    with pytest.raises(sre.DataError, match="two series"):
        res.granger_network()


def test_results_are_immutable_and_can_be_pickled(res):
    y = Y.copy()
    fit = sre.VAR(y, 2).fit(**FAST)
    y.iloc[-1] = 99
    fit.coefs[:] = 0
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.forecast(3), res.forecast(3))
    assert isinstance(copy, sre.SystemResults)
    assert "Lag order" in str(copy.summary())
    for found in (fit.irf(2), fit.connectedness()):
        assert str(pickle.loads(pickle.dumps(found)).summary()) == str(found.summary())
    with pytest.raises(FrozenInstanceError):
        fit.lasso = None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: sre.VAR(Y, 0), "at least 1"),
        (lambda res: sre.VAR(Y, 1.5), "integer"),
        (lambda res: sre.VAR(Y, "BIC"), "Did you mean 'bic'"),
        (lambda res: sre.VAR(Y, []), "empty"),
        (lambda res: sre.VAR(Y, 500), "only 240 dates"),
        (lambda res: sre.VAR(Y, exog=np.ones(7)), "7 rows"),
        (lambda res: sre.VAR(Y.mask(Y > 4), missing="raise"), "missing"),
        (lambda res: res.granger("S1", "s0"), "Did you mean 's1'"),
        (lambda res: res.granger([], "s0"), "empty"),
        (lambda res: res.irf(3, "orthogonal"), "Did you mean 'orthogonalized'"),
        (lambda res: res.irf(-1), "at least 0"),
        (lambda res: res.forecast(0), "at least 1"),
        (lambda res: res.connectedness(0), "at least 1"),
    ],
)
def test_bad_input(res, call, message):
    with pytest.raises(ValueError, match=message):
        call(res)


@pytest.mark.parametrize("ic", ["aic", "bic", "hqic", "fpe"])
def test_maxlags_and_ic_mean_what_they_do_in_statsmodels(ic):
    ours, theirs = sre.VAR(Y).fit_lasso(maxlags=5, ic=ic, **FAST), Reference(Y).select_order(5)
    expected = np.log(theirs.ics[ic]) if ic == "fpe" else theirs.ics[ic]
    assert_allclose(ours.lag_criteria, expected[1:])
    assert_allclose(ours.coefs, Reference(Y).fit(5, ic=ic).coefs, atol=1e-9)


def test_maxlags_is_the_order_unless_the_model_has_one():
    assert sre.VAR(Y).fit_lasso(maxlags=4, **FAST).lags == 4
    assert len(sre.VAR(Y).fit_lasso(ic="aic", **FAST).lag_criteria) == 15
    with pytest.warns(sre.SREWarning, match="hac_lags=9"):
        released = sre.VAR(Y, 2).fit_lasso(maxlags=9, **FAST)
    assert released.loadings.equals(sre.VAR(Y, 2).fit_lasso(hac_lags=9, **FAST).loadings)
    assert not released.loadings.equals(sre.VAR(Y, 2).fit_lasso(**FAST).loadings)
    with pytest.raises(ValueError, match="has its lags already"):
        sre.VAR(Y, 2).fit(ic="aic")


def test_granger_tests_take_a_statistic(res):
    pairs = [("s1", f"lag(y{lag})[s0]") for lag in ("", ", 2")]
    wald = res.granger("s0", "s1", statistic="wald")
    assert wald == res.joint_test(pairs, statistic="wald") == res.granger("s0", "s1")
    assert wald != res.granger("s0", "s1", statistic="max")
    tests = res.granger_network().tests.set_index(["source", "target"])
    assert tests.loc[("s0", "s1"), "statistic"] == pytest.approx(wald.statistic)


def test_a_median_fit_predicts_the_median_and_says_that_its_dynamics_do_not():
    errors = np.exp(np.random.default_rng(0).standard_normal((300, 2)))
    res = sre.VAR(autoregression([0.5 * np.eye(2)], errors)).fit("lad-iv", **FAST)
    assert_allclose((res.resid < 0).mean(), 0.5, atol=0.02)
    with pytest.warns(sre.SREWarning, match="describe the mean"):
        res.forecast()


@pytest.mark.parametrize("size", [3, 40])
@pytest.mark.parametrize("added", [lambda y: y.sum(axis=1), lambda y: y["s0"].diff()])
def test_an_identity_is_named_however_many_series_it_takes(size, added):
    y = monthly(np.random.default_rng(0).standard_normal((130, size)))
    model = sre.VAR(y.assign(extra=added(y)).dropna().iloc[:, ::-1])
    for call in (lambda: model.fit_lasso(**FAST), lambda: model.rolling_connectedness(120, step=9)):
        with pytest.warns(sre.IdentificationWarning, match="identity ties extra, s"):
            call()


def test_a_criterion_does_not_run_to_a_perfect_fit_in_silence():
    assert sre.VAR(Y[:50]).fit_lasso(ic="aic", **FAST).lag_criteria.index[-1] == 5
    with pytest.warns(sre.InferenceWarning, match="Lower maxlags"):
        sre.VAR(Y[:50]).fit_lasso(maxlags=9, ic="aic", **FAST)


def test_the_warning_of_an_identity_says_to_drop_the_total():
    with pytest.warns(sre.IdentificationWarning, match=r"Drop total\.$"):
        sre.VAR(Y.assign(total=Y.s0 + Y.s2).iloc[:, ::-1]).rolling_connectedness(200, step=50)
