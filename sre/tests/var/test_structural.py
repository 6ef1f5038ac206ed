import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import sre
from sre.tests.systems.samples import FAST, autoregression, monthly

# A u = e. The first row of A, of its inverse and the inverse's first column all differ.
A = np.eye(6)
A[0, 1], A[1, 2], A[3, 0] = 0.8, -0.7, -0.9
RNG = np.random.default_rng(0)
SHOCKS = RNG.standard_normal((2000, 6))
Y = monthly(autoregression([0.5 * np.eye(6)], SHOCKS @ np.linalg.inv(A).T))
Z = monthly(2 * SHOCKS[:, [0, 3]] + RNG.standard_normal((2000, 2)), ["oil", "policy"])


@pytest.fixture(scope="module")
def res():
    return sre.VAR(Y).fit_lasso(**FAST)


@pytest.fixture(scope="module")
def found(res):
    return res.identify(Z, **FAST)


def test_the_coefficients_are_rows_of_a_and_not_of_its_inverse(found):
    assert_allclose(found.rows / 2, A[[0, 3]], atol=0.05)
    assert found.joint_region().contains(2 * A[[0, 3]].ravel())
    assert not found.joint_region().contains(2 * np.linalg.inv(A)[[0, 3]].ravel())
    assert (found.stepdown()["reject"].to_numpy() == (A[[0, 3]] != 0).ravel()).all()
    assert (found.relevance["pvalue"] < 0.01).all()
    assert_allclose(found.relevance["rsquared"], 0.8, atol=0.03)


def test_shocks_and_responses_are_recovered(found):
    assert_allclose(found.impact, np.linalg.inv(A)[:, [0, 3]], atol=0.08)
    assert np.abs(found.shocks.to_numpy() - SHOCKS[1:, [0, 3]]).mean() < 0.08  # OLS' noise
    sparse = sre.VAR(Y).fit_lasso(dynamics="lasso", **FAST).identify(Z, **FAST)
    assert np.abs(sparse.shocks.to_numpy() - SHOCKS[1:, [0, 3]]).mean() < 0.05
    expected = 0.5 ** np.arange(4)[:, None] * np.linalg.inv(A)[:, 0]
    assert_allclose(found.irf(3)["oil"], expected, atol=0.08)
    assert_allclose(found.irf(3, unit="s3")["oil"], expected / 0.9, atol=0.08)


def test_no_penalty_gives_the_textbook_proxy_svar(res):
    found = res.identify(Z["oil"], penalty=0, **FAST)
    covariances = res.resid.apply(Z["oil"].cov).to_numpy()
    scale = np.sqrt(covariances @ np.linalg.solve(res.sigma_u, covariances))
    assert_allclose(found.impact["oil"], covariances / scale, rtol=1e-4)


def test_instruments_are_matched_by_date_or_position(res, found):
    for given in (Z[::-1], Z.to_numpy(), Z.to_numpy()[1:]):
        assert_allclose(res.identify(given, **FAST).rows, found.rows)
    with pytest.warns(sre.MissingDataWarning):
        short = res.identify(Z[1500:], **FAST)
    assert (short.nobs, len(short.shocks)) == (500, 1999)
    with pytest.raises(sre.DataError, match="7 rows"):
        res.identify(np.arange(7))
    with pytest.raises(sre.DataError, match="no dates in common"):
        res.identify(Z.shift(14, "D"))


def test_an_irrelevant_instrument_is_called_weak(res):
    noise = pd.Series(np.random.default_rng(1).standard_normal(len(Y)), Y.index, name="noise")
    with pytest.warns(sre.IdentificationWarning, match="weak: noise"):
        found = pickle.loads(pickle.dumps(res.identify(noise, **FAST)))
    assert found.irf(2)["noise"].isna().all(axis=None)
    assert "weak: noise" in str(found.summary())


@pytest.mark.parametrize(("dynamics", "least"), [("lasso", 0.99), ("auto", 0.97)])
def test_more_series_than_dates(dynamics, least):
    rng = np.random.default_rng(2)
    y = rng.standard_normal((90, 120))
    z = y[:, 0] - y[:, 1] + 0.3 * rng.standard_normal(90)
    found = sre.VAR(y).fit_lasso(dynamics=dynamics, **FAST).identify(z, **FAST)
    assert np.flatnonzero(found.stepdown()["reject"]).tolist() == [0, 1]
    assert np.corrcoef(found.shocks["z"], y[1:, 0] - y[1:, 1])[0, 1] > least


def test_a_short_instrument_sets_the_scale_on_its_own_dates():
    """Gertler and Karadi's formula, where the later dates are calmer."""
    errors = SHOCKS[:400] @ np.linalg.inv(A).T * np.repeat([2, 1], [150, 250])[:, None]
    res = sre.VAR(monthly(autoregression([0.5 * np.eye(6)], errors)), 2).fit_lasso(**FAST)
    z = Z["oil"][150:400]
    with pytest.warns(sre.MissingDataWarning):
        found = res.identify(z, **FAST)
    u = res.resid.loc[z.index]
    sigma, covariances = u.cov() * 249 / (250 - 13), u.apply(z.cov)
    expected = covariances / np.sqrt(covariances @ np.linalg.solve(sigma, covariances))
    assert_allclose(found.impact["oil"], expected)


def test_the_first_stage_is_that_of_the_named_or_the_most_correlated_series(res, found):
    def robust(series, instrument):
        fit = sm.OLS(res.resid[series], sm.add_constant(Z[instrument][1:])).fit(cov_type="HC0")
        return fit.tvalues.iloc[1] ** 2

    best = res.resid.corrwith(Z["policy"]).abs().idxmax()
    assert found.relevance.loc["policy", "F"] == pytest.approx(robust(best, "policy"))
    with pytest.warns(sre.IdentificationWarning, match="weak: policy"):
        named = res.identify(Z, unit=["s0", "s5"], **FAST)
    assert_allclose(named.relevance["F"], [robust("s0", "oil"), robust("s5", "policy")])
    with pytest.warns(sre.IdentificationWarning, match="F of 's5'"):
        found.irf(2, unit="s5")


def test_two_instruments_of_one_shock_are_named(res):
    twins = Z.assign(policy=2 * SHOCKS[:, 0] + np.random.default_rng(1).standard_normal(len(Z)))
    with pytest.warns(sre.IdentificationWarning, match="oil, policy are strongly correlated"):
        res.identify(twins, **FAST)
