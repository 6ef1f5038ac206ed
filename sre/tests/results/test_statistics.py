"""Wald's statistic and the sum of squared t-values, in joint tests, networks and alpha tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sre
from sre.tests.core.samples import CALIBRATIONS, DRAWS, fit, noise, system

both = pytest.mark.parametrize("statistic", ["wald", "sum"])


def null(nobs=150, equations=3, regressors=4, seed=0):
    """No effects, with correlated regressors and correlated errors."""
    rng = np.random.default_rng(seed)
    y, x = noise(rng, nobs, range(equations)), noise(rng, nobs, range(regressors))
    return {"y": y + 0.5 * y.shift(axis=1, fill_value=0), "X": x + x.shift(axis=1, fill_value=0)}


@pytest.mark.parametrize("calibration", CALIBRATIONS)
def test_the_statistics_are_their_definitions(calibration):
    res, group = fit(null(), calibration=calibration), ["X[0]", "X[1]", (2, "X[3]")]
    covariance = res.cov_params(group)
    gaps = (res.params.unstack()[covariance.index] - 0.02).to_numpy()
    wald, total = (res.joint_test(group, 0.02, each) for each in ("wald", "sum"))
    assert wald.statistic == pytest.approx(gaps @ np.linalg.solve(covariance, gaps), rel=1e-5)
    assert total.statistic == pytest.approx(np.sum(gaps**2 / np.diag(covariance)))
    assert (wald.size, wald.kind, total.size, total.kind) == (7, "wald", 7, "sum")
    assert "Wald" in str(wald)


@both
def test_a_group_of_one_is_a_single_test(statistic):
    res = fit(null(), draws=9999)
    for key, t in res.tvalues.unstack()[::3].items():
        test = res.joint_test([key], statistic=statistic)
        assert test.statistic == pytest.approx(t**2, rel=1e-5)
        assert test.pvalue == pytest.approx(res.pvalues.unstack()[key], abs=0.015)


@both
def test_units_and_order_make_no_difference(statistic):
    data = null()
    other = {"y": data["y"].iloc[:, ::-1] * [1e7, -1, 1], "X": data["X"].iloc[:, ::-1] * -1e-7}
    test, expected = (fit(each).joint_test(statistic=statistic) for each in (other, data))
    assert test.statistic == pytest.approx(expected.statistic, rel=1e-4)
    assert test.pvalue == pytest.approx(expected.pvalue, abs=1.5 / DRAWS)


@both
@pytest.mark.parametrize(
    ("nobs", "regressors", "options"),
    [(200, 8, {}), (200, 2, {"block_size": 50}), (14, 2, {}), (40, 5, {})],
    ids=["usual", "four blocks", "14 rows", "40 rows"],
)
@pytest.mark.filterwarnings("ignore::sre.InferenceWarning", "ignore::sre.PersistenceWarning")
def test_the_level_holds(statistic, nobs, regressors, options):
    res = fit(null(nobs, 250, regressors), **options)
    pvalues = np.array([res.joint_test([(j, "X")], 0.0, statistic).pvalue for j in range(250)])
    assert np.mean(pvalues <= 0.05) <= 0.09
    assert 0.1 <= np.mean(pvalues <= 0.25) <= 0.33


def test_the_sum_keeps_its_level_with_more_coefficients_than_rows():
    fits = (fit(null(60, 12, 8, seed), draws=199) for seed in range(40))
    pvalues = np.array([res.joint_test(statistic="sum").pvalue for res in fits])
    assert np.sum(pvalues <= 0.05) <= 5
    assert 0.35 < pvalues.mean() < 0.7


@both
def test_many_small_effects_are_found_where_the_maximum_finds_none(statistic):
    rng = np.random.default_rng(0)
    x = noise(rng, 400, range(12))
    res = fit({"y": noise(rng, 400, range(60)).add(0.06 * x.sum(axis=1), axis=0), "X": x})
    power = {
        name: np.mean([res.joint_test([(j, "X")], 0.0, name).pvalue <= 0.05 for j in range(60)])
        for name in ("max", statistic)
    }
    assert power[statistic] > power["max"] + 0.1


@pytest.mark.parametrize("calibration", ["studentized", "paper"])
def test_a_wald_test_from_block_sums_refuses_more_coefficients_than_they_can_serve(calibration):
    with pytest.warns(sre.InferenceWarning, match="4 blocks"):
        res = fit(null(), block_size=37, calibration=calibration)
    with pytest.raises(sre.DataError, match=r"12 coefficients.*4 blocks.*statistic='sum'"):
        res.joint_test(statistic="wald")
    assert 0.05 < res.joint_test(statistic="sum").pvalue <= 1


def test_the_defaults_wald_test_does_not_depend_on_the_blocks():
    with pytest.warns(sre.InferenceWarning, match="4 blocks"):
        res = fit(null(), block_size=37)
    test, expected = (each.joint_test(statistic="wald") for each in (res, fit(null())))
    assert (test.statistic, test.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    assert 0.05 < res.joint_test(statistic="sum").pvalue <= 1


@both
def test_a_twin_equation_adds_no_evidence(statistic):
    data = null(equations=1)
    once = fit(data).joint_test(statistic=statistic)
    twice = fit(data | {"y": data["y"].assign(twin=-3 * data["y"][0])})
    test = twice.joint_test(statistic=statistic)
    assert test.statistic == pytest.approx(once.statistic * (1 + (statistic == "sum")), rel=1e-4)
    assert test.pvalue == pytest.approx(once.pvalue, abs=1.5 / DRAWS)


@both
def test_coefficients_without_an_estimate_take_no_part(statistic):
    data = null()
    with pytest.warns(sre.IdentificationWarning):
        res = fit({"y": data["y"].assign(flat=1.0), "X": data["X"].assign(flat=2.0)})
    test, expected = (each.joint_test(statistic=statistic) for each in (res, fit(data)))
    assert (test.size, test.pvalue) == (expected.size, expected.pvalue)
    assert test.statistic == pytest.approx(expected.statistic, rel=1e-5)
    nothing = res.joint_test("X[flat]", statistic=statistic)
    assert nothing.size == 0
    assert np.isnan(nothing.pvalue)


@both
def test_the_extremes(statistic):
    res = fit(system())
    assert res.joint_test(value=res.params, statistic=statistic).pvalue == 1
    for value in 0.0, 1e12:
        test = res.joint_test(value=value, statistic=statistic)
        if statistic == "sum":
            assert test.pvalue == 1 / (DRAWS + 1)
        else:  # Hotelling's law has no floor, and heavier tails than the chi-squared.
            assert stats.chi2.sf(test.statistic, test.size) < test.pvalue < 1e-20


@both
def test_a_networks_links_are_joint_tests(statistic):
    y = noise(np.random.default_rng(0), 400, "abc")
    y["b"] += 0.2 * sum(y["a"].shift(lag, fill_value=0) for lag in (1, 2, 3))
    term = "every(lags(y, 3))"
    res = fit({"y": y}, formula=f"y ~ {term}")
    alone = res.network(term, control="none", statistic=statistic).tests
    for link in alone.itertuples():
        group = [(link.target, name) for name in res.params.index if f"[{link.source}]" in name]
        test = res.joint_test(group, statistic=statistic)
        assert (link.statistic, link.pvalue) == pytest.approx((test.statistic, test.pvalue))
    for control in "fwer", "fdr":
        network = res.network(term, control=control, self_links=False, statistic=statistic)
        assert network.edges[["source", "target"]].to_numpy().tolist() == [["a", "b"]]
        joined = network.tests.merge(alone, on=["source", "target"], suffixes=("", " alone"))
        assert (joined["pvalue"] >= joined["pvalue alone"]).all()


@both
def test_fdr_finds_a_lone_link(statistic):
    y = noise(np.random.default_rng(0), 300, range(10))
    y[1] += 0.8 * y[0].shift(fill_value=0)
    res = fit({"y": y}, formula="y ~ every(lags(y, 2))")
    edges = res.network(None, control="fdr", statistic=statistic).edges
    assert edges[["source", "target"]].to_numpy().tolist() == [[0, 1]]


@both
def test_many_small_alphas(statistic):
    rng = np.random.default_rng(0)
    factor = noise(rng, 600, "m")["m"] + 0.1
    returns = noise(rng, 600, range(25)).add(factor, axis=0)
    quiet, priced = (
        sre.alpha_test(returns + size, factor, statistic=statistic, draws=DRAWS)
        for size in (0, 0.075 * (-1) ** np.arange(25))
    )
    assert priced.pvalue < 0.05 < quiet.pvalue
    test = priced.results.joint_test(statistic=statistic)
    assert_allclose([priced.statistic, priced.pvalue], [test.statistic, test.pvalue])
    assert {"wald": "Wald", "sum": "Sum of t^2"}[statistic] in dict(priced.summary().header)


def test_an_unknown_statistic_gets_the_nearest_name():
    res = fit(system())
    for call in res.joint_test, res.network:
        with pytest.raises(ValueError, match="Did you mean 'wald'"):
            call("X", statistic="Wald")
    with pytest.raises(TypeError, match="Did you mean statistic='wald'"):
        res.joint_test("X", "wald")
