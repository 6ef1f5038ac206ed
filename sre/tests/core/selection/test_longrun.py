"""Penalty loadings against statsmodels' ``S_hac_simple``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import weights_uniform
from statsmodels.tsa.stattools import acf

from sre.core.selection.longrun import LongRun, autocorrelations, score_deviations
from sre.tests.core.samples import CALIBRATIONS, fit_lasso, system
from sre.tests.reference import block_sums, long_run_variance

DATA = system(nobs=203, rho=0.4)


def scores(res, j):
    return (DATA["X"] - DATA["X"].mean()).mul(res.resid[j], axis=0).to_numpy()


def halving(lags):
    return 0.5 ** np.arange(lags + 1)


@pytest.mark.parametrize(
    ("options", "oracle"),
    [
        ({}, {}),
        ({"maxlags": 0}, {"nlags": 0}),
        ({"maxlags": 11}, {"nlags": 11}),
        ({"kernel": "uniform"}, {"weights_func": weights_uniform}),
        ({"kernel": halving, "maxlags": 6}, {"weights_func": halving, "nlags": 6}),
    ],
)
def test_kernel_loadings(options, oracle):
    res = fit_lasso(DATA, **options)
    for j, loadings in res.loadings.items():
        assert_allclose(loadings**2, long_run_variance(scores(res, j), **oracle), rtol=1e-10)


@pytest.mark.parametrize("calibration", CALIBRATIONS)
@pytest.mark.parametrize("block_size", [1, 10, "auto"])
def test_block_loadings(block_size, calibration):
    res = fit_lasso(DATA, kernel="block", block_size=block_size, calibration=calibration)
    steps = np.arange(203 // res.block_size + 1)
    edges = steps * res.block_size if calibration == "paper" else steps * 203 // steps[-1]
    for j, loadings in res.loadings.items():
        sums = block_sums(scores(res, j) - scores(res, j).mean(axis=0), edges)
        assert_allclose(loadings**2, (sums**2).sum(axis=0) / 203, rtol=1e-10)


def test_a_negative_long_run_variance_gives_way_to_the_variance():
    seesaw = np.tile([2.0, -2.0], 20)
    assert long_run_variance(seesaw[:, None], nlags=1, weights_func=weights_uniform) < 0
    uniform = LongRun(np.ones(2), np.empty(0, np.int64))
    assert_allclose(score_deviations(seesaw[None], np.arange(1), np.ones(40), uniform), 2)


def test_autocorrelations():
    x = (DATA["X"] - DATA["X"].mean()).to_numpy().T
    assert_allclose(autocorrelations(x), [acf(each, nlags=50)[1:] for each in x], atol=1e-12)


@pytest.mark.parametrize("weights", [[1, 0.5], [2, 1, 0.5], [1, np.nan, 0]])
def test_a_kernel_must_give_a_weight_for_each_lag(weights):
    with pytest.raises(ValueError, match=r"kernel\(2\) must return 3 finite weights"):
        fit_lasso(DATA, kernel=lambda lags: weights, maxlags=2)
