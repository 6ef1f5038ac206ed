"""Regressions that share their work get what each would get alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import weights_bartlett, weights_uniform

from sre.core.selection import lasso
from sre.core.selection.longrun import LongRun, loadings_of
from sre.core.selection.pool import Regression, make_pool
from sre.tests.reference import long_run_variance


@pytest.mark.parametrize("weights", [weights_bartlett, weights_uniform])
@pytest.mark.parametrize("lags", [0, 1, 6])
def test_many_loadings_at_once(lags, weights):
    """Enough of them for a table, with scores far from zero and columns that the table lacks."""
    rng = np.random.default_rng(0)
    values, resid = 3 + rng.standard_normal((230, 800)), 1 + rng.standard_normal((21, 800))
    columns = [rng.permutation(230)[:count] for count in range(21)]
    long_run = LongRun(weights(lags), np.empty(0, np.int64))
    found = loadings_of(values, 200, columns, list(resid), long_run)
    assert not len(found[0])
    for loadings, rows, errors in zip(found[1:], columns[1:], resid[1:], strict=True):
        expected = long_run_variance((values[rows] * errors).T, nlags=lags, weights_func=weights)
        assert_allclose(loadings**2, expected, rtol=1e-10)


def test_regressions_that_settle_in_different_rounds():
    rng = np.random.default_rng(1)
    values = rng.standard_normal((230, 400)) + rng.standard_normal(400)
    values[-1] = values[0] - values[1]
    pool = make_pool(values / np.sqrt(np.mean(values**2, axis=1, keepdims=True)), 170)
    regressions = [
        Regression(200 + j, np.arange(170 + j), np.arange(170 + j) < j % 3) for j in range(30)
    ] * 2
    long_run, levels = LongRun(weights_bartlett(4), np.empty(0, np.int64)), rng.uniform(40, 160, 60)
    pilots = lasso.pilots(pool, regressions, long_run, nodewise=False)
    fits = lasso.settle_all(pool, pilots, levels, long_run)
    assert [fit.exact for fit in fits[:30]] == [False] * 29 + [True]
    for fit, regression, level in zip(fits, regressions, levels, strict=True):
        (first,) = lasso.pilots(pool, [regression], long_run, nodewise=False)
        alone = lasso.settle(pool, first, level, long_run)
        assert fit.level == level
        assert_allclose(fit.loadings, alone.loadings, atol=1e-10)
        assert_allclose(fit.penalized, alone.penalized, atol=1e-8)
