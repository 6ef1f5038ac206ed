"""The block calibrations against a slow loop written from the formulas."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sre
from sre.tests.core.samples import DRAWS, as_arrays, fit, noise, system
from sre.tests.reference import Reference


def panel(nobs=163, rho=0.3, spike=0.0):
    """Sentiment follows yesterday's return, so an equation's own lag enters nodewise fits."""
    rng = np.random.default_rng(1)
    stocks = list("abcd")
    news, vix = noise(rng, nobs, stocks, rho), noise(rng, nobs, ["vix"], rho)["vix"]
    r = noise(rng, nobs, stocks, rho).sub(0.8 * vix, axis=0) + 0.3
    r["c"] += 0.7 * news["d"]
    sentiment = 2 * news + r.shift(fill_value=0.0) * [1.5, 0.5, 0, 0] + [3, 0, -1, 0]
    sentiment["d"] += 0.6 * sentiment["c"]
    sentiment.iloc[40, 2] += spike
    common = {f"B[{s}]": sentiment[s].to_numpy()[1:] for s in stocks} | {"vix": vix.to_numpy()[1:]}
    return (
        "r ~ B + vix + lag(r)",
        {"r": r, "B": sentiment, "vix": vix},
        {s: r[s].to_numpy()[1:] for s in stocks},
        {s: common | {f"lag(r)[{s}]": r[s].to_numpy()[:-1]} for s in stocks},
    )


def graph():
    x = system(nobs=150, regressors=5, rho=0.3)["X"]
    series = {name: x[name].to_numpy() for name in x}
    others = {j: {f"x[{k}]": series[k] for k in series if k != j} for j in series}
    return "x ~ others(x)", {"x": x}, series, others


def many(**size):
    data = system(equations=2, **size)
    data["X"]["near"] = data["X"]["x0"] + 0.1 * data["X"].pop("x4")
    return "y ~ X", data, *as_arrays(data)


CASES = {
    "panel": (panel, {}),
    "persistent": (lambda: panel(nobs=260, rho=0.6), {}),
    "graph": (graph, {}),
    "collinear": (many, {}),
    "wide": (lambda: many(nobs=50, regressors=28), {}),
    "webb": (panel, {"block_size": 15}),
    "dominated": (lambda: panel(spike=40), {}),
    "dominated webb": (lambda: panel(spike=40), {"block_size": 15}),
    "intercepts": (panel, {"targets": "Intercept"}),
    "paper": (panel, {"calibration": "paper", "block_size": 7}),
    "paper graph": (graph, {"calibration": "paper"}),
    "paper intercepts": (panel, {"calibration": "paper", "targets": "Intercept"}),
}


@pytest.fixture(scope="module")
def fits():
    found = {}
    for name, (sample, options) in CASES.items():
        formula, data, responses, regressors = sample()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One or two blocks", sre.InferenceWarning)
            fast = fit(data, formula=formula, **{"calibration": "studentized", **options})
        flags = {"paper": "calibration" in options, "intercepts": "targets" in options}
        slow = Reference(responses, regressors, DRAWS, options.get("block_size"), **flags)
        found[name] = fast, slow
    return found


def row(name):
    return "lag(r)" if name.startswith("lag") else name


def labels(keys):
    return [(j, row(name)) for j, name in keys]


def test_the_cases_reach_the_rarer_branches(fits):
    for case in ("panel", "graph"):
        slow = fits[case][1]
        assert 0 < slow.reloads < slow.refits < len(slow.targets)
    assert fits["collinear"][1].rebuilt > 0
    assert fits["panel"][1].dominated == 0
    assert fits["dominated"][1].dominated > 0
    assert fits["dominated webb"][1].dominated > 0
    assert fits["persistent"][1].block_size > round(260 / 50)


@pytest.mark.parametrize("case", CASES)
def test_first_stage(fits, case):
    fast, slow = fits[case]
    assert fast.block_size == slow.block_size
    for j, expected in slow.fits.items():
        rows = [row(name) for name in expected.columns]
        assert_allclose(fast.penalty[j], expected.level, rtol=1e-6)
        assert_array_equal(fast.lasso.support.loc[rows, j], expected.support)
        assert_allclose(fast.loadings.loc[rows, j], expected.loadings, rtol=1e-10)
        assert_allclose(fast.lasso.penalized_params.loc[rows, j], expected.penalized, atol=1e-6)
        assert_allclose(fast.lasso.params.loc[rows, j], expected.coef, rtol=1e-10)
        assert_allclose(fast.resid[j], expected.resid, atol=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_single_coefficients(fits, case):
    fast, slow = fits[case]
    assert fast.params.count().sum() == len(slow.targets)
    bounds = {alpha: fast.conf_int(alpha) for alpha in (0.05, 0.2)}
    params, errors, pvalues = fast.params, fast.bse, fast.pvalues
    for (j, name), target in slow.targets.items():
        assert_allclose(params.loc[row(name), j], target.estimate, rtol=1e-9)
        assert_allclose(errors.loc[row(name), j], target.error, rtol=1e-9)
        assert pvalues.loc[row(name), j] == slow.pvalue([(j, name)])
        for alpha, table in bounds.items():
            margin = target.error * slow.critical_value([(j, name)], alpha)
            assert_allclose(table.loc[j, row(name)] - target.estimate, [-margin, margin], rtol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_groups_of_coefficients(fits, case):
    fast, slow = fits[case]
    everything = list(slow.targets)
    weak = sorted(everything, key=lambda key: slow.targets[key].size)[: len(everything) * 2 // 3]
    one_row = [key for key in everything if row(key[1]) == row(everything[-1][1])]
    for group in everything, weak, one_row:
        names, critical = labels(group), slow.critical_value(group, 0.1)
        region, test = fast.joint_region(names, 0.1), fast.joint_test(names)
        targets = [slow.targets[key] for key in group]
        margins = region.bounds.loc[names, "upper"] - [each.estimate for each in targets]
        assert_allclose(region.critical_value, critical, rtol=1e-5)
        assert_allclose(margins, [critical * each.error for each in targets], rtol=1e-5)
        assert_allclose(test.statistic, max(each.size for each in targets), rtol=1e-9)
        assert (test.pvalue, test.size) == (slow.pvalue(group), len(group))
        assert_array_equal(fast.stepdown(names).loc[names, "pvalue"], slow.stepdown(group))
