"""The LASSO solver against scikit-learn and against its own optimality conditions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from sre.core.selection.pool import Regression, least_squares, make_pool, moments_of
from sre.core.selection.solver import solve_lasso
from sre.tests.reference import ols


def problem(seed, nobs, width, correlation, duplicates=0):
    """Series of unit mean square, and thresholds at the largest correlation, give or take."""
    rng = np.random.default_rng(seed)
    x = np.sqrt(1 - correlation) * rng.standard_normal((nobs, width))
    x += np.sqrt(correlation) * rng.standard_normal((nobs, 1))
    x = np.column_stack([x, -x[:, :duplicates]])
    y = x[:, :3] @ rng.standard_normal(min(x.shape[1], 3)) + rng.standard_normal(nobs)
    x, y = (each / np.sqrt(np.mean(each**2, axis=0)) for each in (x, y))
    loadings = rng.uniform(0.5, 1.5, width)
    return x, y, np.append(loadings, loadings[:duplicates]) * np.abs(y @ x).max() / nobs


def pooled(x, y, free, gram):
    """The regression, with a Gram matrix for the share ``gram`` of its columns."""
    width = x.shape[1]
    pool = make_pool(np.ascontiguousarray(np.vstack([x.T, y])), int(gram * width))
    return pool, Regression(width, np.arange(width), free)


def solve(x, y, thresholds, gram=1.0, start=None):
    start = np.zeros(x.shape[1]) if start is None else start
    pool, regression = pooled(x, y, thresholds == 0, gram)
    return solve_lasso(pool, regression, moments_of(pool, [regression])[0], thresholds, start)


def assert_optimal(x, y, thresholds, coef):
    correlations, active = (y - x @ coef) @ x / len(y), coef != 0
    assert (np.abs(correlations) <= thresholds + 1e-8).all()
    assert_allclose(correlations[active], (thresholds * np.sign(coef))[active], atol=1e-8)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 10**6),
    nobs=st.integers(12, 60),
    width=st.integers(1, 90),
    correlation=st.sampled_from([0, 0.5, 0.95, 0.9999]),
    duplicates=st.integers(0, 3),
    share=st.sampled_from([0.003, 0.03, 0.3, 3]),
    free=st.integers(0, 3),
    gram=st.sampled_from([0, 0.5, 1]),
    warm=st.booleans(),
)
def test_optimality(seed, nobs, width, correlation, duplicates, share, free, gram, warm):
    x, y, thresholds = problem(seed, nobs, width, correlation, duplicates)
    thresholds[:free] = 0
    start = solve(x, y, 3 * share * thresholds, gram) if warm else None
    assert_optimal(x, y, share * thresholds, solve(x, y, share * thresholds, gram, start))


@pytest.mark.parametrize("gram", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("nobs", "width", "correlation", "duplicates"),
    [(80, 1, 0, 0), (80, 20, 0, 0), (80, 20, 0.95, 0), (30, 100, 0.3, 0), (60, 10, 0.5, 3)],
)
def test_scikit_learn_agrees(nobs, width, correlation, duplicates, gram):
    x, y, thresholds = problem(0, nobs, width, correlation, duplicates)
    thresholds *= 0.05
    oracle = Lasso(1.0, fit_intercept=False, tol=1e-14, max_iter=10**6).fit(x / thresholds, y)
    expected, coef = oracle.coef_ / thresholds, solve(x, y, thresholds, gram)
    assert expected.any()
    assert_allclose(x @ coef, x @ expected, atol=1e-8)
    if not duplicates:  # Duplicates may share a coefficient in any proportion.
        assert_allclose(coef, expected, atol=1e-8)
        assert ((coef != 0) == (expected != 0)).all()


def test_the_start_is_neither_changed_nor_remembered():
    x, y, thresholds = problem(1, 50, 20, 0.5)
    start = np.ones(20)
    assert_allclose(
        solve(x, y, thresholds / 9, start=start), solve(x, y, thresholds / 9), atol=1e-9
    )
    assert (start == 1).all()


@pytest.mark.parametrize("gram", [0, 1])
def test_least_squares_gives_a_duplicate_zero(gram):
    x, y, _ = problem(2, 50, 6, 0.5, duplicates=1)
    support = np.arange(7) != 3
    coef = least_squares(*pooled(x, y, ~support, gram), support)
    assert_allclose(coef[[0, 1, 2, 4, 5]], ols(y, x[:, [0, 1, 2, 4, 5]]), rtol=1e-10)
    assert coef[3] == coef[6] == 0


def test_a_support_that_outgrows_the_rows():
    x, y, thresholds = problem(463232, 30, 52, 0)
    thresholds[:3] = 0
    assert_optimal(x, y, 0.003 * thresholds, solve(x, y, 0.003 * thresholds))


def test_nearly_identical_columns_under_a_small_penalty():
    x, y, thresholds = problem(3464, 32, 9, 0.9999)
    assert_optimal(x, y, 0.003 * thresholds, solve(x, y, 0.003 * thresholds))
