"""The four methods against OLS, QuantReg and each other."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.stats import norm

from sre.core.debias import median
from sre.tests.core.samples import (
    CALIBRATIONS,
    DRAWS,
    METHODS,
    as_arrays,
    assert_same,
    every_procedure,
    fit,
    noise,
    system,
    with_constant,
)
from sre.tests.reference import Reference, ols

DATA = system(nobs=151)
EVERYTHING = ["Intercept", "X"]


def least_deviations(y, x):
    """The exact median regression: the multipliers of its dual linear programme."""
    return -linprog(-y, A_eq=x.T, b_eq=np.zeros(x.shape[1]), bounds=(-1, 1)).eqlin.marginals


@pytest.fixture(scope="module")
def slow():
    return Reference(*as_arrays(DATA), DRAWS)


def unions(slow):
    """Each target, and a constant, the target and what either stage selected, in that order."""
    for (j, name), nodewise in slow.slopes(0.5).items():
        names = [name, *sorted((nodewise.selected | slow.fits[j].selected) - {name})]
        yield j, name, with_constant(np.column_stack([slow.regressors[j][k] for k in names]))


@pytest.mark.parametrize("calibration", CALIBRATIONS)
@pytest.mark.parametrize("method", ["ls-iv", "double-ls"])
def test_no_penalty_is_ols(method, calibration):
    res = fit(DATA, method, penalty=0, targets=EVERYTHING, calibration=calibration)
    expected = ols(DATA["y"], with_constant(DATA["X"]))
    assert_allclose(res.params, expected, rtol=1e-9)
    assert_allclose(res.lasso.params, expected, rtol=1e-9)
    assert_allclose(res.lasso.penalized_params, expected, rtol=1e-7)


def test_no_penalty_gives_newey_west_errors_under_the_papers_calibration():
    res = fit(DATA, "double-ls", penalty=0, targets=EVERYTHING, calibration="paper", maxlags=3)
    for j, y in DATA["y"].items():
        oracle = sm.OLS(y, with_constant(DATA["X"])).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
        assert_allclose(res.bse[j], oracle.bse, rtol=1e-9)


@every_procedure
def test_no_penalty_gives_both_least_squares_methods_the_same_errors(procedure):
    iv, double = (
        fit(DATA, method, penalty=0, targets=EVERYTHING, **procedure)
        for method in ("ls-iv", "double-ls")
    )
    assert_same(iv.bse, double.bse)
    assert_same(iv.pvalues, double.pvalues)


@pytest.mark.parametrize("method", ["lad-iv", "double-lad"])
@pytest.mark.parametrize("calibration", ["spectral", "studentized"])
def test_no_penalty_is_median_regression(method, calibration):
    res = fit(DATA, method, penalty=0, targets=EVERYTHING, calibration=calibration)
    x = with_constant(DATA["X"])
    for j, y in DATA["y"].items():
        for expected in sm.QuantReg(y, x).fit().params.to_numpy(), least_deviations(y, x):
            assert_allclose((res.params[j] - expected) / res.bse[j], 0, atol=0.05)


def test_double_ls_is_ols_on_the_union(slow):
    params = fit(DATA, "double-ls", calibration="studentized").params
    widths = set()
    for j, name, x in unions(slow):
        assert_allclose(params.loc[name, j], ols(slow.responses[j], x)[1], rtol=1e-9)
        widths.add(x.shape[1])
    assert len(widths) > 1


def test_double_lad_is_median_regression_on_the_union(slow):
    res = fit(DATA, "double-lad", calibration="studentized")
    for j, name, x in unions(slow):
        expected = least_deviations(slow.responses[j], x)[1]
        assert abs(res.params.loc[name, j] - expected) < 0.05 * res.bse.loc[name, j]


def test_plain_lasso_is_de_biased_with_its_own_residuals(slow):
    res = fit(DATA, post_lasso=False, calibration="studentized")
    assert_same(res.lasso.params, fit(DATA).lasso.params)
    for (j, name), nodewise in slow.slopes(0.5).items():
        first, v = slow.fits[j], nodewise.y - nodewise.x @ nodewise.penalized
        resid = first.y - first.x @ first.penalized
        start = first.penalized[list(first.columns).index(name)]
        assert_allclose(res.params.loc[name, j], start + v @ resid / (v @ nodewise.y), atol=1e-6)
        assert_allclose(res.resid[j], resid, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_exact_root_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    resid, x = rng.standard_t(3, 41), rng.standard_normal((20, 41))
    v = x + rng.standard_normal(x.shape)
    x[:, :3] = 0
    steps = median.exact_roots(resid, x, v, np.full(20, 50.0))
    for step, direction, instrument in zip(steps, x, v, strict=True):
        roots = []
        for jump in resid[3:] / direction[3:]:
            sides = [instrument @ np.sign(resid - (jump + h) * direction) for h in (-1e-9, 1e-9)]
            if sides[0] * sides[1] < 0:
                roots.append(jump)
        assert step == pytest.approx(min(roots, key=abs), rel=1e-12)


@pytest.mark.parametrize("solver", [median.exact_roots, median.inverse_qr_roots])
@pytest.mark.parametrize("slope", [-5.0, 5.0])
def test_a_root_out_of_reach_gives_the_edge(solver, slope):
    x, error = np.random.default_rng(0).standard_normal((2, 1, 60))
    assert solver((slope * x + error)[0], x, x, np.ones(1)) == np.sign(slope)


@pytest.mark.parametrize("calibration", ["spectral", "studentized"])
def test_inverse_quantile_regression_finds_the_exact_root(calibration):
    data = system(nobs=151, regressors=4, equations=1)
    exact, inverse = (
        fit(data, "lad-iv", lad_solver=each, calibration=calibration)
        for each in ("exact", "inverse-qr")
    )
    assert_allclose((exact.params - inverse.params) / exact.bse, 0, atol=0.02)
    # The residual at the root has no sign, and one just beside it has, which moves a block's sum.
    assert_allclose(inverse.bse, exact.bse, rtol=0.05)


def test_the_density_at_the_median():
    resid = 3 * norm.ppf((np.arange(2001) + 0.5) / 2001)
    height, degenerate = median.density(resid, 0, False)
    assert height == pytest.approx(norm.pdf(0) / 3, rel=1e-3)
    assert not degenerate


@pytest.mark.parametrize("calibration", CALIBRATIONS)
@pytest.mark.parametrize("method", METHODS)
def test_standard_errors_are_the_textbook_ones_in_a_long_sample(method, calibration):
    """With normal errors the median is less precise than the mean by a factor of √(π/2)."""
    data = system(nobs=4000, regressors=4, equations=2)
    res = fit(data, method, targets=EVERYTHING, calibration=calibration, block_size=4)
    factor = np.sqrt(np.pi / 2) if "lad" in method else 1
    # The default's test for drift gives a false alarm about once in 200, which widens an interval.
    alarms = getattr(res.record.targets.inference.scores, "drifts", np.zeros(10, bool))
    assert alarms.sum() <= 1
    for (j, y), quiet in zip(data["y"].items(), ~alarms.reshape(2, 5), strict=True):
        oracle = sm.OLS(y.to_numpy(), with_constant(data["X"])).fit()
        assert_allclose(res.bse[j][quiet], factor * oracle.bse[quiet], rtol=0.15)
        assert_allclose((res.params[j] - oracle.params) / oracle.bse, 0, atol=2.5)


@pytest.mark.parametrize("pair", [("ls-iv", "lad-iv"), ("double-ls", "double-lad")])
def test_the_median_is_more_precise_under_heavy_tails(pair):
    x = system(nobs=400)["X"]
    y = x[["x0", "x1"]].set_axis(["a", "b"], axis=1) + np.random.default_rng(0).standard_t(
        2, (400, 2)
    )
    squares, deviations = (fit({"y": y, "X": x}, method).bse for method in pair)
    assert (deviations / squares).mean(axis=None) < 0.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("instruments", ["exact", "lasso"])
def test_intercepts_beside_a_weak_regressor_with_a_large_mean(method, instruments):
    covered = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = noise(rng, 250, "abcd") + np.array([1, 1, 1, 100])
        y = noise(rng, 250, range(10)).add(x @ [1, 1, 1, 0.15], axis=0)
        res = fit({"y": y, "X": x}, method, targets="Intercept", instruments=instruments)
        covered.append(res.pvalues > 0.05)
    assert np.mean(covered) > 0.85
