"""Every number on a median fit describes the median."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sre.tests.core.samples import assert_same, fit, system, with_constant
from sre.tests.reference import ols

pytestmark = [
    pytest.mark.parametrize("method", ["lad-iv", "double-lad"]),
    pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.IterationLimitWarning"),
]

DATA = system(nobs=201, regressors=5, equations=2)


@pytest.mark.parametrize("options", [{}, {"penalty": 0}, {"calibration": "paper"}])
def test_predictions_are_of_the_median(method, options):
    skewed = DATA["y"] + np.random.default_rng(0).lognormal(1, 1, (201, 2))
    res, new = fit(DATA | {"y": skewed}, method, **options), system(20, 5, seed=1)["X"]
    assert_same(res.fittedvalues + res.resid, skewed)
    assert res.predict().equals(res.fittedvalues)
    assert_same(res.predict(DATA), res.fittedvalues)
    assert_allclose((res.resid > 0).mean(), 0.5, atol=0.02)
    assert (res.resid.mean() > 0.4).all()
    for j, y in skewed.items():
        kept = res.lasso.support[j].to_numpy()
        x = with_constant(DATA["X"])[:, kept]
        # The objective is too flat at its minimum for two solvers to agree on coefficients.
        least = sm.QuantReg(y, x).fit().resid.abs().sum()
        assert res.resid[j].abs().sum() == pytest.approx(least, rel=2e-4)
        expected = with_constant(new)[:, kept] @ ols(res.fittedvalues[j], x)
        assert_allclose(res.predict({"X": new})[j], expected, atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"penalty": 0}], ids=["default", "no penalty"])
@pytest.mark.parametrize("size", [1e3, 1e6, 999_999_999])
def test_how_far_out_an_outlier_lies_makes_no_difference(method, options, size):
    near, far = (
        fit(DATA | {"y": DATA["y"]["y0"] + each * (np.arange(201) == 9)}, method, **options)
        for each in (30, size)
    )
    assert_allclose((far.params - near.params) / near.bse, 0, atol=0.25)
    assert_allclose(far.bse, near.bse, rtol=0.1)
    assert_allclose(far.fittedvalues, near.fittedvalues, atol=0.1)


@pytest.mark.parametrize("options", [{}, {"instruments": "lasso"}], ids=str)
@pytest.mark.filterwarnings("ignore:One or two blocks")
def test_a_far_point_that_a_regressor_explains_is_no_outlier(method, options):
    x = DATA["X"].copy()
    x.iloc[9, 0] += 300
    y = DATA["y"]["y1"] + 2 * x["x0"]
    res = fit({"y": y, "X": x}, method, **options)
    expected = sm.QuantReg(y, with_constant(x)).fit()
    assert_allclose((res.params["y"] - expected.params.to_numpy()[1:]) / res.bse["y"], 0, atol=2)
    assert_allclose(res.bse["y"][1:], expected.bse[2:], rtol=0.6)
    assert abs(res.resid["y"].iloc[9]) < 10
