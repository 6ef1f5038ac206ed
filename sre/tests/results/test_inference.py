"""Intervals, regions and tests agree with each other and with their definitions."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from statsmodels.stats.multitest import multipletests

import sre
from sre.core.calibrations.catalogue import CALIBRATIONS
from sre.core.selection.penalty import stream_of
from sre.core.settings import make_settings
from sre.tests.core.samples import DRAWS, METHODS, any_alpha, fit, noise, system, with_constant
from sre.tests.reference import long_run_variance, ols, remainder


def weak_effects():
    """Effects from none to clear, so that p-values cover their range."""
    rng = np.random.default_rng(0)
    x, y = noise(rng, 150, "abcdefghijkl"), noise(rng, 150, [f"y{j}" for j in range(12)])
    return {"y": y + x.to_numpy() * np.linspace(0, 0.45, 12), "X": x}


@pytest.fixture(
    scope="module",
    params=[*product(METHODS, ["spectral", "studentized"]), ("ls-iv", "paper")],
    ids="-".join,
)
def res(request):
    method, calibration = request.param
    return fit(weak_effects(), method, calibration=calibration, draws=999)


def column(frame):
    return frame.unstack()


def excludes_zero(bounds):
    return (bounds["lower"] > 0) | (bounds["upper"] < 0)


@any_alpha
@pytest.mark.parametrize("alpha", [0.001, 0.0137, 0.05, 0.3, 0.9])
def test_an_interval_excludes_zero_just_when_its_pvalue_says_so(res, alpha):
    assert_array_equal(excludes_zero(res.conf_int(alpha)), column(res.pvalues) <= alpha)


@any_alpha
def test_they_agree_at_the_pvalue_itself(res):
    pvalues = column(res.pvalues)
    for key, p in pvalues[pvalues.between(0.002, 0.99)][::12].items():
        assert excludes_zero(res.conf_int(p))[key]
        assert not excludes_zero(res.conf_int(p - 1e-6))[key]


@any_alpha
def test_a_region_holds_the_values_that_the_test_accepts(res):
    group = ["X[a]", "X[b]"]
    for value in 0.0, 0.02, -0.02:
        p = res.joint_test(group, value).pvalue
        assert not res.joint_region(group, p).contains(value)
        assert res.joint_region(group, p - 1e-6).contains(value)


def test_a_group_of_one_is_a_single_interval(res):
    key = ("y3", "X[d]")
    assert_allclose(res.joint_region([key]).bounds.loc[key], res.conf_int().loc[key], atol=1e-6)
    assert res.joint_test([key]).pvalue == pytest.approx(column(res.pvalues)[key], rel=1e-10)


def test_larger_groups_and_smaller_alphas_give_wider_regions(res):
    nested = [[("y0", "X[a]")], "X[a]", ["X[a]", "X[b]"], "X"]
    values = [res.joint_region(group).critical_value for group in nested]
    assert (np.diff([*values, res.joint_region("X", 0.01).critical_value]) > 0).all()


@pytest.mark.parametrize("group", [None, "X[c]", ["X[a]", "X[f]", ("y0", "X[b]")]])
def test_stepdown(res, group):
    table, region = res.stepdown(group, 0.2), res.joint_region(group, 0.2)
    strongest_first = column(res.tvalues)[table.index].abs().sort_values(ascending=False).index
    if res.record.settings.rules.scores_by_date:  # Each t-value has its own degrees of freedom.
        strongest_first = column(res.pvalues)[table.index].sort_values().index
    adjusted = table["pvalue"][strongest_first]
    assert adjusted.is_monotonic_increasing
    assert adjusted.iloc[0] == res.joint_test(group).pvalue
    assert (adjusted >= column(res.pvalues)[strongest_first]).all()
    assert_array_equal(table["reject"], table["pvalue"] <= 0.2)
    assert table["reject"][excludes_zero(region.bounds)].all()


def test_asymptotic_intervals(res):
    bounds, margins = res.conf_int(0.1, "asymptotic"), norm.ppf(0.95) * res.bse
    assert_allclose(column(res.params) - bounds["lower"], column(margins), rtol=1e-12)
    assert_allclose(bounds["upper"] - column(res.params), column(margins), rtol=1e-12)
    assert bounds.index.names == ["equation", "regressor"]


@pytest.mark.parametrize("method", ["fdr_bh", "fdr_by"])
def test_fdr_is_multipletests(res, method):
    table = res.fdr(["X[k]", "X[l]"], 0.2, method)
    reject, adjusted = multipletests(column(res.pvalues)[table.index], 0.2, method)[:2]
    assert_allclose(table["pvalue"], adjusted, rtol=1e-12)
    assert_array_equal(table["reject"], reject)


@pytest.mark.parametrize("method", ["fdr_bh", "fdr_by"])
@pytest.mark.parametrize("calibration", ["spectral", "studentized"])
def test_fdr_finds_a_lone_effect_beyond_the_reach_of_the_draws(method, calibration):
    rng = np.random.default_rng(0)
    x, y = noise(rng, 200, range(15)), noise(rng, 200, range(15))
    y[3] += x[4]
    res = fit({"y": y, "X": x}, draws=199, calibration=calibration)
    # Only the default's single p-values need no draws.
    assert multipletests(column(res.pvalues), 0.05, method)[0].any() == (calibration == "spectral")
    table = res.fdr(method=method)
    assert table.index[table["reject"]].tolist() == [(3, "X[4]")]


def test_tidy_gathers_everything(res):
    table = res.tidy(0.1).set_index(["equation", "regressor"])
    expected = pd.concat(
        [
            pd.Series("X", table.index, name="term"),
            column(res.params).rename("estimate"),
            column(res.bse).rename("std_error"),
            column(res.params / res.bse).rename("tvalue"),
            column(res.pvalues).rename("pvalue"),
            res.conf_int(0.1),
            res.joint_region(alpha=0.1).bounds.add_prefix("joint_"),
            res.stepdown(alpha=0.1).add_suffix("_stepdown"),
            res.fdr(alpha=0.1).add_suffix("_fdr"),
            column(res.lasso.support.drop("Intercept")).rename("selected"),
        ],
        axis=1,
    )
    pd.testing.assert_frame_equal(table, expected, check_names=False, rtol=1e-12)


def test_values_in_every_form(res):
    group = ["X[b]", "X[e]"]
    values = res.params + res.bse * np.linspace(-1, 2.5, 144).reshape(12, 12)
    region = res.joint_region(group)
    series = column(values)[region.bounds.index]
    statistic = ((res.params - values) / res.bse).loc[group].abs().max(axis=None)
    for form in values, values.iloc[::-1, ::-1], series[::-1], series.to_dict(), series.tolist():
        assert res.joint_test(group, form).statistic == pytest.approx(statistic, rel=1e-12)
        assert region.contains(form)
    series.iloc[5] = region.bounds["upper"].iloc[5] + 1e-9
    assert not region.contains(series)
    assert res.joint_test(value=res.params).pvalue == 1


def test_residual_intervals_without_a_penalty_are_the_wild_bootstrap_of_ols():
    data = system(regressors=3, equations=1)
    options = {"calibration": "paper", "block_size": 4, "draws": 99}
    res = fit(data, "double-ls", penalty=0, targets=["Intercept", "X"], **options)
    x, y = with_constant(data["X"]), data["y"]["y0"].to_numpy()
    stream = stream_of((y - y.mean()) / y.std())
    weights, tvalues = np.linalg.pinv(x).T, []
    rules = CALIBRATIONS["paper" if options.get("calibration") == "paper" else "studentized"]
    for e in rules.multipliers(make_settings(120, **options), 30, stream).T:
        errors = remainder(y, x) * np.repeat(e, 4)
        scores = weights * remainder(errors, x)[:, None]
        tvalues.append(ols(errors, x) / np.sqrt(120 * long_run_variance(scores)))
    margins = np.sort(np.abs(tvalues), axis=0)[-10] * res.bse["y"]
    bounds = res.conf_int(0.1, "residual")
    assert_allclose(bounds["upper"] - ols(y, x), margins, rtol=1e-6)
    assert_allclose(ols(y, x) - bounds["lower"], margins, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("calibration", ["spectral", "studentized"])
def test_residual_intervals_are_about_as_wide_as_the_others(method, calibration):
    data = system(regressors=3, equations=1)
    res = fit(data, method, targets=["Intercept", "X"], calibration=calibration)
    before = res.tidy()
    refitted, usual = res.conf_int(0.2, "residual", draws=49), res.conf_int(0.2)
    assert_allclose(refitted.mean(axis=1), column(res.params), rtol=1e-9)
    ratios = (refitted["upper"] - refitted["lower"]) / (usual["upper"] - usual["lower"])
    assert 0.75 < ratios.mean() < 1.25
    assert res.tidy().equals(before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.conf_int(95), "alpha must lie between 0 and 1"),
        (lambda res: res.conf_int(0, "asymptotic"), "alpha must lie between 0 and 1"),
        (lambda res: res.joint_region(alpha=np.nan), "alpha must lie between 0 and 1"),
        (lambda res: res.fdr(alpha=-1), "alpha must lie between 0 and 1"),
        (lambda res: res.joint_region(alpha=1e-4), "beyond the reach of 399 draws.*draws=100000"),
        (lambda res: res.stepdown(alpha=1e-4), f"beyond the reach of {DRAWS} draws"),
        (lambda res: res.conf_int(0.01, "residual", draws=19), "beyond the reach of 19 draws"),
        (lambda res: res.conf_int(method="asymptotical"), "Did you mean 'asymptotic'"),
        (lambda res: res.conf_int(draws=99), "apply to method='residual' only"),
        (lambda res: res.fdr(method="bh"), "Unknown method 'bh'"),
        (lambda res: res.joint_test(value=[0, 1]), "has 18 coefficients"),
        (lambda res: res.joint_test(value=np.nan), "No finite value"),
        (lambda res: res.joint_test(value=res.params[1:]), r"No finite value.*X\[x0\]"),
        (lambda res: res.joint_region().contains(res.params["y0"]), r"\(equation, regressor\)"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(fit(system()))


def test_only_the_default_has_single_intervals_beyond_the_reach_of_the_draws():
    res = fit(system())
    assert_array_equal(excludes_zero(res.conf_int(1e-9)), column(res.pvalues) <= 1e-9)
    with pytest.raises(ValueError, match=r"beyond the reach of 399 draws.*draws=100000"):
        fit(system(), calibration="studentized").conf_int(1e-4)


def test_a_confidence_level_for_alpha_is_named():
    res = fit(system())
    for call in res.conf_int, res.joint_region, res.stepdown, res.fdr, res.tidy, res.summary:
        with pytest.warns(sre.SREWarning, match=r"confidence level.*alpha=0\.05"):
            call(alpha=0.95)


def test_values_follow_the_order_of_the_list():
    res, names = fit(system()), ["X[x3]", "X[x0]"]
    expected = (res.params.loc[names].sub([0.1, 5], axis=0) / res.bse.loc[names]).abs()
    assert res.joint_test(names, [0.1, 5]).statistic == pytest.approx(expected.max(axis=None))

    pairs = [("y2", "X[x1]"), ("y0", "X[x4]"), ("y0", "X[x0]")]
    estimates = column(res.params)[pairs].tolist()
    for statistic in "max", "wald", "sum":
        assert res.joint_test(pairs, estimates, statistic).statistic == 0
        assert res.joint_test(pairs, estimates[::-1], statistic).pvalue < 0.01
    assert res.joint_region(pairs).contains(estimates)
    assert not res.joint_region(pairs).contains(estimates[::-1])
    with pytest.warns(sre.SREWarning, match="read in that of your list"):
        assert res.joint_test(pairs, np.array(estimates)).statistic == 0
