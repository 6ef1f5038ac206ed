import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as Reference

import sre
from sre.tests.systems.samples import FAST, autoregression, monthly, small_var
from sre.var.estimation.companion import moving_average, response_derivative
from sre.var.responses.response_bands import percentile_bands

Y, _ = small_var()


@pytest.fixture(scope="module")
def res():
    return sre.VAR(Y, 2).fit_lasso(**FAST)


@pytest.mark.parametrize(("kind", "cumulative"), [("plain", False), ("orthogonalized", True)])
def test_a_long_sample_gives_statsmodels_standard_errors(kind, cumulative):
    y = small_var(1200)[0]
    irf = sre.VAR(y, 2).fit_lasso(**FAST).irf(3, kind, cumulative=cumulative)
    bands, theirs = irf.bands(draws=600), Reference(y).fit(2).irf(3)
    expected = (theirs.cum_effect_stderr(True) if cumulative else theirs.stderr()).T.ravel()
    assert bands.index.names == ["shock", "response", "horizon"]
    assert bands.loc[("s2", "s3", 2), "estimate"] == irf["s2"].loc[2, "s3"]
    assert_allclose(bands["std_error"], expected, rtol=0.25, atol=1e-7)
    assert_allclose(bands["upper"] - bands["lower"], 3.92 * expected, rtol=0.25, atol=1e-7)
    ordered = bands[["joint_lower", "lower", "estimate", "upper", "joint_upper"]]
    assert (np.diff(ordered, axis=1) >= 0).all()


def test_joint_limits_hold_fresh_draws_that_are_skewed():
    draws, fresh = np.exp(np.random.default_rng(0).normal(size=(2, 2000, 8, 5)).cumsum(axis=2) / 4)
    for axes, shape in [((0,), (1,)), (None, (1, 2))]:
        found = percentile_bands(draws, 0.1, axes)
        inside = (found["joint_lower"] <= fresh) & (fresh <= found["joint_upper"])
        assert inside.all(axis=shape).mean() == pytest.approx(0.9, abs=0.025)


def test_the_derivative_of_responses():
    stacked, change = np.random.default_rng(0).normal(0, 0.3, (2, 3, 6))
    paths = moving_average(stacked, np.eye(3), 5)
    expected = (moving_average(stacked + 1e-7 * change, np.eye(3), 5) - paths) / 1e-7
    assert_allclose(response_derivative(stacked, change, paths), expected, atol=1e-5)


def test_bands_follow_units_and_seed_but_not_threads(res):
    scales = pd.Series([1e7, 1e-7, 1, 1], Y.columns)
    other = sre.VAR(Y * scales, 2).fit_lasso(**FAST).irf(3, "generalized")
    irf = res.irf(3, "generalized")
    bands = irf.bands(draws=99, n_jobs=1)
    assert_allclose(other.bands(draws=99).div(scales, axis=0, level=1), bands, atol=1e-5)
    assert bands.equals(irf.bands(draws=99, n_jobs=2))
    assert not bands.equals(irf.bands(draws=99, seed=1))


@pytest.mark.parametrize(("dates", "dynamics"), [(200, "auto"), (200, "lasso"), (50, "auto")])
def test_bands_hold_weak_links_that_the_fit_shrinks_or_drops(dates, dynamics):
    rng = np.random.default_rng(0)
    coefs = 0.3 * np.eye(40)
    coefs[1:21, 0] = 1.6 / np.sqrt(dates)
    y = monthly(autoregression([coefs], rng.standard_normal((dates, 40))))
    irf = sre.VAR(y).fit_lasso(dynamics=dynamics, **FAST).irf(2, shocks="s0")
    assert irf["s0"].iloc[1, 1:21].mean() < 0.5 * coefs[1, 0]
    bands = irf.bands(draws=199).loc["s0"].xs(1, level="horizon")
    assert ((bands["lower"] < coefs[:, 0]) & (coefs[:, 0] < bands["upper"])).mean() >= 0.85
    assert (bands["lower"] + bands["upper"])[1:21].mean() / 2 > 0.6 * coefs[1, 0]


def test_bands_allow_for_the_bias_of_a_persistent_series():
    y = autoregression([np.array([[0.9]])], np.random.default_rng(0).standard_normal((100, 1)))
    with pytest.warns(sre.PersistenceWarning):
        fit = sre.VAR(y).fit_lasso(**FAST)
    band = fit.irf(1).bands(draws=400).iloc[1]
    kendall = (1 + 3 * band["estimate"]) / 99
    shift = (band["lower"] + band["upper"]) / 2 - band["estimate"]
    assert shift == pytest.approx(kendall, rel=0.5)


def test_structural_bands_widen_with_a_noisy_instrument(res):
    noise, widths = np.random.default_rng(1).standard_normal(res.nobs), []
    for size in (0.1, 2):
        shock = res.identify((res.resid["s0"] + size * noise).rename("z"), **FAST)
        impact = shock.irf(1, unit="s0").bands(draws=199).loc["z"].xs(0, level="horizon")
        assert_allclose(impact.loc["s0"].drop("std_error"), 1)
        widths.append(impact.loc["s1", "std_error"])
        assert (shock.irf(1).bands(draws=99)["std_error"] > 0).all()
    assert widths[1] > 1.5 * widths[0]


def test_a_constant_series_has_no_band_and_harms_no_other(res):
    with pytest.warns(sre.IdentificationWarning):
        flat = sre.VAR(Y.assign(flat=1.0).iloc[:, [0, 4, 1, 2, 3]], 2).fit_lasso(**FAST)
    bands = flat.irf(2, "orthogonalized").bands(draws=59)
    assert_allclose(bands.dropna(), res.irf(2, "orthogonalized").bands(draws=59), atol=1e-6)
    intervals = flat.connectedness().conf_int(draws=40).dropna()
    assert_allclose(intervals, res.connectedness().conf_int(draws=40))


def test_bad_options(res):
    for options, message in [({"over": "shocks"}, "over"), ({"draws": 20}, "at least 39")]:
        with pytest.raises(ValueError, match=message):
            res.irf(1).bands(**options)


def test_a_shrunk_estimate_lies_well_inside_its_band():
    y = autoregression([0.3 * np.eye(30)], np.random.default_rng(0).standard_normal((120, 30)))
    irf = sre.VAR(monthly(y), 2).fit_lasso(**FAST).irf(4, "generalized", shocks="s3")
    bands = irf.bands(draws=199)
    place = (bands["estimate"] - bands["lower"]) / (bands["upper"] - bands["lower"])
    assert place.between(0.1, 0.9).all()


def test_bands_name_a_response_that_the_lasso_dropped():
    coefs = 0.3 * np.eye(3)
    coefs[1, 0] = 0.2
    y = monthly(autoregression([coefs], np.random.default_rng(0).standard_normal((900, 3))))
    irf = sre.VAR(y).fit_lasso(penalty=1e4, **FAST).irf(1, shocks="s0")
    with pytest.warns(sre.InferenceWarning, match="s0 → s1. Rely on the bands"):
        irf.bands(draws=99)
