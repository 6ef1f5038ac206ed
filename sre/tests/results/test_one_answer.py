"""The default gives a quantity one standard error and one p-value, however it is asked for.

All data are simulated.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sre
from sre.core.inference import covariance, estimates
from sre.exceptions import held_warnings
from sre.tests.core.samples import DRAWS, METHODS, fit, noise, with_constant
from sre.tests.reference import ols

pytestmark = pytest.mark.filterwarnings("ignore::sre.SREWarning")

LAGS = ["x1", "x2", "x3", "x4"]
NOBS = 200


def lags(rho=0.95, seed=0):
    """Four nearly collinear lags, a control, and three responses with dependent errors."""
    rng = np.random.default_rng(seed)
    x, e = noise(rng, NOBS + 4, "x", rho)["x"], noise(rng, NOBS + 4, "abc", 0.3)
    data = pd.DataFrame({f"x{k}": x.shift(k) + 1 for k in range(1, 5)})
    data["z"] = rng.standard_normal(NOBS + 4)
    e["b"] += e["a"]
    e["c"] *= 0.5 + data["z"].abs()
    return data.join(e.add(0.15 * data["x1"] + data["z"], axis=0)).dropna()


def ragged():
    data = lags()
    data.iloc[:40, data.columns.get_loc("a")] = np.nan
    data.iloc[90:110, data.columns.get_loc("b")] = np.nan
    return data


# Each has the data, the terms besides the lags, and options of the model.
DESIGNS = {
    "plain": (lags, "z", {}),
    "no intercept": (lags, "z - 1", {}),
    "own lag": (lambda: lags().assign(w=lambda d: d["a"].shift(fill_value=0)), "z + w", {}),
    "by equation": (ragged, "z", {"missing": "by_equation"}),
    "event": (lambda: lags().assign(day=1.0 * (np.arange(NOBS) == 77)), "z + day", {}),
    "collinear": (lambda: lags().assign(twin=lambda d: 2 * d["z"]), "z + twin", {}),
    "identity": (lambda: lags().assign(c=lambda d: d["a"] + d["b"]), "z", {}),
}
EXACT = [(design, "ls-iv", "exact") for design in DESIGNS]
EXACT += [(design, "double-lad", "exact") for design in ("plain", "by equation", "event")]
EXACT += [("plain", "double-ls", "exact")]
EVERY = [*EXACT, ("plain", "lad-iv", "exact"), *(("plain", each, "lasso") for each in METHODS)]
EVERY += [(design, "ls-iv", "lasso") for design in list(DESIGNS)[1:]]

exact_fits = pytest.mark.parametrize("case", EXACT, ids="-".join)
every_fit = pytest.mark.parametrize("case", EVERY, ids="-".join)


def fit_anew(design, method, instruments, summed=False):
    """If ``summed``, the coefficient of x1 is the sum of the four lags' coefficients."""
    make, terms, options = DESIGNS[design]
    data = make()
    if summed:
        data[LAGS[1:]] = data[LAGS[1:]].sub(data["x1"], axis=0)
    targets = [*LAGS, *terms.removesuffix(" - 1").split(" + ")]
    targets += ["Intercept"] * (design != "no intercept")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sre.SREWarning)
        model = sre.SystemOfEquations(f"a + b + c ~ x1 + x2 + x3 + x4 + {terms}", data, **options)
        return model.fit(method, instruments=instruments, targets=targets, draws=DRAWS)


fitted = cache(fit_anew)


def pairs(equations, names):
    return [(j, name) for j in equations for name in names]


@exact_fits
def test_a_sum_of_lags_is_the_same_as_one_coefficient(case):
    table, summed = fitted(*case).t_test(dict.fromkeys(LAGS, 1)), fitted(*case, summed=True)
    median = case[1] == "double-lad"
    assert_allclose(table["estimate"], summed.params.loc["x1"], atol=2e-3 if median else 1e-9)
    assert_allclose(table["std_error"], summed.bse.loc["x1"], rtol=0.1 if median else 1e-6)
    assert_allclose(table["pvalue"], summed.pvalues.loc["x1"], atol=0.04 if median else 1e-7)


@exact_fits
def test_a_wald_test_does_not_depend_on_the_parametrisation(case):
    median = case[1] == "double-lad"
    for equations in "a", "c", "ab", "abc":
        one, other = (
            res.joint_test(pairs(equations, LAGS), statistic="wald")
            for res in (fitted(*case), fitted(*case, summed=True))
        )
        assert one.statistic == pytest.approx(other.statistic, rel=0.2 if median else 1e-5)
        assert one.pvalue == pytest.approx(other.pvalue, abs=0.05 if median else 1e-6)


@every_fit
def test_cov_params_is_a_covariance_matrix_with_the_standard_errors(case):
    res = fitted(*case)
    errors = res.bse.unstack().dropna()
    with held_warnings(sre.InferenceWarning) as caught:
        matrix = res.cov_params().loc[errors.index, errors.index].to_numpy()
    correlations = matrix / np.outer(errors, errors)
    # At the median each estimate has its own density, which the collinear lags' rows leave out.
    exempt = errors.index.get_level_values(1).isin(LAGS) & ("lad" in case[1])
    assert_allclose(np.diag(correlations)[~exempt], 1, rtol=1e-9)
    assert bool(caught) == (np.abs(np.log(np.diag(correlations))).max() > np.log(1.1**2))
    assert_allclose(correlations, correlations.T, atol=1e-12)
    assert np.linalg.eigvalsh(correlations).min() > -1e-12


@every_fit
def test_t_test_of_one_coefficient_and_its_wald_test_are_its_row(case):
    res = fitted(*case)
    for name in res.params.dropna().index.intersection(["Intercept", "x2", "z", "day"]):
        table = res.t_test({name: 1})
        assert_allclose(table["std_error"], res.bse.loc[name], rtol=1e-9)
        assert_allclose(table["pvalue"], res.pvalues.loc[name], rtol=1e-7)
        for j in "ac":
            test = res.joint_test([(j, name)], statistic="wald")
            assert test.statistic == pytest.approx(res.tvalues.loc[name, j] ** 2, rel=1e-9)
            assert test.pvalue == pytest.approx(res.pvalues.loc[name, j], rel=1e-7, abs=0)


@every_fit
def test_gaps_of_exactly_zero(case):
    res = fitted(*case)
    for group in [("a", "x1")], pairs("b", LAGS), pairs("abc", ["x1", "z"]):
        test = res.joint_test(group, res.params, "wald")
        assert (test.statistic, test.pvalue) == (0, 1)
    # One equation has no gap at all, and the other has.
    for equations in "ab", "ba":
        values = res.params.copy()
        values[equations[0]] -= res.bse[equations[0]]
        test = res.joint_test(pairs("ab", ["x4"]), values, "wald")
        assert 0.7 < test.statistic < 10
        assert 0.005 < test.pvalue < 0.75


def answers(res):
    """One of each kind of result that reads the scores or their block sums."""
    tests = [
        res.joint_test(group, statistic=statistic)
        for group in (pairs("b", LAGS), pairs("ac", ["x1", "x3"]))
        for statistic in ("max", "sum", "wald")
    ]
    tables = [
        res.tidy(0.1).select_dtypes("number"),
        res.cov_params(),
        res.t_test(dict.fromkeys(LAGS, 1)),
        res.t_test({("a", "x1"): 1, ("c", "x1"): -1}),
        res.joint_region([("c", "x2"), ("a", "x4"), ("a", "x1")]).bounds,
        res.stepdown(["x2", "x3"])["pvalue"],
        [(test.statistic, test.pvalue) for test in tests],
    ]
    return np.concatenate([np.ravel(table) for table in tables])


@cache
def without_block_sums(*case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimates, "_SUMS_STORED", 0)
        patch.setattr(covariance, "_SUMS_CACHED", 0)
        res = fit_anew(*case)
    assert not isinstance(res.record.targets.inference.bootstrap.sums, np.ndarray)
    return res


@cache
def usual_answers(*case):
    return answers(fitted(*case))


@every_fit
def test_block_sums_need_not_be_kept(case):
    assert_allclose(answers(without_block_sums(*case)), usual_answers(*case), 1e-5, 1e-12)


@every_fit
def test_stored_results_give_the_same_answers(case, tmp_path):
    fitted(*case).save(tmp_path / "fit.sre")
    assert_allclose(answers(sre.load(tmp_path / "fit.sre")), usual_answers(*case), 1e-9, 1e-12)


@every_fit
def test_results_without_block_sums_may_be_stored(case, tmp_path):
    without_block_sums(*case).save(tmp_path / "fit.sre")
    assert_allclose(answers(sre.load(tmp_path / "fit.sre")), usual_answers(*case), 1e-5, 1e-12)


@pytest.mark.parametrize("case", [case for case in EVERY if "ls" in case[1]], ids="-".join)
def test_t_test_agrees_with_cov_params_for_least_squares(case):
    res, rng = fitted(*case), np.random.default_rng(0)
    matrix = res.cov_params(LAGS)
    for equations in "a", "b", "c", "ab", "abc":
        group = pairs(equations, LAGS)
        ratios = [
            res.t_test(dict(zip(group, weights, strict=True)))["std_error"].item()
            / np.sqrt(weights @ matrix.loc[group, group].to_numpy() @ weights)
            for weights in rng.standard_normal((3, len(group)))
        ]
        assert_allclose(ratios, 1, rtol=0.1)
        # Only the allowance for drift is not linear, and few combinations get one.
        assert len(equations) > 1 or np.median(ratios) == pytest.approx(1, rel=0.02)


def test_cov_params_serves_a_sum_of_collinear_lags_whose_pattern_drifts():
    data = lags(rho=0.995)
    data["a"] += 8 * (data["x1"] - data["x2"]) * np.cos(np.linspace(0, 2 * np.pi, NOBS))
    res, group = fit(data, formula="a ~ x1 + x2 + x3 + x4 + z"), pairs("a", LAGS)
    error = np.sqrt(res.cov_params().loc[group, group].sum().sum())
    assert error == pytest.approx(res.t_test(dict.fromkeys(LAGS, 1))["std_error"].item(), rel=0.25)


def two_returns(common, rho, seed=0):
    """Two responses that share a white error of size ``common``, and differ by an AR(1) one."""
    rng = np.random.default_rng(seed)
    x, gap = noise(rng, 400, "xz", 0.8), noise(rng, 400, "d", rho)["d"]
    shared = common * rng.standard_normal(400) + x["z"]
    return x.assign(a=shared + gap / 2, b=shared - gap / 2, gap=gap)


@pytest.mark.parametrize(("common", "rho"), [(0.5, 0), (5, 0), (0.5, 0.8), (5, 0.8), (50, 0.95)])
@pytest.mark.parametrize(
    "options", [{}, {"method": "double-ls"}, {"instruments": "lasso"}], ids=str
)
def test_a_difference_across_equations_is_the_regression_of_the_difference(common, rho, options):
    names = ["Intercept", "x", "z"]
    for seed in range(2):
        res = fit(
            two_returns(common, rho, seed), formula="a + b + gap ~ x + z", targets=names, **options
        )
        for name in names:
            row = res.t_test({("a", name): 1, ("b", name): -1}).iloc[0]
            assert row["std_error"] == pytest.approx(res.bse.loc[name, "gap"], rel=0.1)
            width = res.conf_int().loc["gap", name].diff().iloc[1]
            assert row["upper"] - row["lower"] == pytest.approx(width, rel=0.1)


@pytest.mark.parametrize("design", ["plain", "by equation", "event", "collinear"])
def test_an_equation_is_the_same_alone_as_in_a_system(design):
    make, terms, _ = DESIGNS[design]
    alone = fit(make().dropna(subset="a"), formula=f"a ~ x1 + x2 + x3 + x4 + {terms}")
    for name in "bse", "pvalues":
        expected = getattr(fitted(design, "ls-iv", "exact"), name)["a"][alone.params.index]
        assert_allclose(getattr(alone, name).squeeze(), expected, rtol=1e-7)


def test_an_identity_across_equations_is_not_tested():
    res = fitted("identity", "ls-iv", "exact")
    assert res.t_test({("a", "z"): 1, ("b", "z"): 1, ("c", "z"): -1})["pvalue"].isna().all()
    total = res.t_test({("a", "z"): 1, ("b", "z"): 1})["std_error"].item()
    assert total == pytest.approx(res.bse.loc["z", "c"], rel=0.1)


@pytest.mark.xfail(reason="The equations' filters differ, which hides the identity.", strict=True)
def test_an_identity_across_equations_leaves_a_wald_test_as_it_is():
    res = fitted("identity", "ls-iv", "exact")
    two, three = (res.joint_test(pairs(each, LAGS), statistic="wald") for each in ("ab", "abc"))
    assert three.statistic == pytest.approx(two.statistic, rel=0.15)
    assert three.pvalue == pytest.approx(two.pvalue, abs=0.05)


def test_an_ols_estimate_has_one_standard_error_whatever_was_selected():
    rng = np.random.default_rng(0)
    factors = noise(rng, 300, "fghij", 0.2) + 0.2
    returns = noise(rng, 300, range(8), 0.3) + factors.to_numpy() @ rng.normal(0, 0.3, (5, 8))
    returns[0] += np.cos(np.linspace(0, 6, 300)) * (1 + factors["f"])
    data, targets = {"y": returns, "X": factors}, ["Intercept", "X"]
    usual, unpenalized = fit(data, targets=targets), fit(data, targets=targets, penalty=0)
    assert not usual.lasso.support.all(axis=None)
    assert usual.record.targets.inference.scores.drifts.any()
    others = [unpenalized, fit(data, "double-ls", targets=targets), fit(data, targets="X[f]")]
    others += [sre.alpha_test(returns, factors, unpenalized=each).results for each in ("auto", [])]
    for res in others:
        for name in "params", "bse", "pvalues":
            found = getattr(res, name)
            assert_allclose(found, getattr(usual, name).loc[found.index], rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_the_standard_error_grows_smoothly_with_drift_and_the_summary_says_so(seed):
    rng = np.random.default_rng(seed)
    x, e, sizes = noise(rng, 500, "xz"), noise(rng, 500, "e")["e"], np.linspace(0, 0.8, 161)
    path = x["x"] * np.cos(np.linspace(0, 2 * np.pi, 500))
    y = pd.DataFrame({k: e + size * path for k, size in enumerate(sizes)})
    errors = fit({"y": y, "X": x}).bse.loc["X[x]"].to_numpy()
    assert errors[-1] > 2.5 * errors[0]
    steps = np.diff(np.log(errors))
    assert -0.005 < steps.min() < steps.max() < 0.05

    notes = fit({"y": y[[0, 160]].set_axis(["steady", "moving"], axis=1), "X": x}).summary().notes
    (note,) = (note for note in notes if "drift" in note)
    assert ("moving" in note, "X[x]" in note, "steady" in note) == (True, True, False)


@pytest.mark.parametrize(
    ("nobs", "size", "options", "kind"),
    [
        (400, 1, {}, "max"),
        (400, 2, {}, "wald"),
        (400, 50, {}, "wald"),
        (400, 51, {}, "max"),
        (61, 10, {}, "wald"),
        (60, 10, {}, "max"),
        (400, 4, {"method": "double-lad"}, "wald"),
        (400, 4, {"instruments": "lasso"}, "wald"),
        (400, 4, {"calibration": "studentized"}, "max"),
        (400, 4, {"calibration": "paper"}, "max"),
    ],
    ids=str,
)
def test_the_automatic_statistic_goes_by_size_alone(nobs, size, options, kind):
    rng = np.random.default_rng(0)
    x, y = noise(rng, nobs, range(size)), noise(rng, nobs, "y")
    for effect in 0, 3:
        res = fit({"y": y.add(effect * x[0], axis=0), "X": x}, **options)
        test = res.joint_test(statistic="auto")
        assert test.kind == kind
        assert test == res.joint_test(statistic=kind)


def wilks(y, x):
    """The p-value of Wilks's test that all slopes are zero, by Rao's F approximation."""
    resid, (n, p), q = y - x @ ols(y, x), y.shape, x.shape[1] - 1
    centred = y - y.mean(axis=0)
    logs = np.linalg.slogdet(centred.T @ centred)[1] - np.linalg.slogdet(resid.T @ resid)[1]
    t = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5))
    freedom = (n - 1 - (p + q + 1) / 2) * t - p * q / 2 + 1
    return stats.f.sf(np.expm1(logs / t) * freedom / (p * q), p * q, freedom)


@pytest.mark.parametrize(("equations", "regressors"), [(1, 40), (40, 1), (8, 5)])
def test_a_wald_test_serves_more_coefficients_than_blocks(equations, regressors):
    rng = np.random.default_rng(0)
    x, y = noise(rng, 240, range(regressors)), noise(rng, 240, range(60 * equations))
    res = fit({"y": y, "X": x}, block_size=20)
    groups = [pairs(each, ["X"]) for each in np.arange(y.shape[1]).reshape(60, -1).tolist()]
    tests = [res.joint_test(group, statistic="wald") for group in groups]
    assert {test.size for test in tests} == {40}
    pvalues = np.array([test.pvalue for test in tests])
    assert np.sum(pvalues <= 0.05) <= 6

    # The errors are normal and white, so Wilks's test is valid too, and should find much the same.
    exog, responses = with_constant(x), np.split(y.to_numpy(), 60, axis=1)
    classical = [wilks(each, exog) for each in responses]
    assert -0.05 < np.mean(pvalues - classical) < 0.15
    assert np.corrcoef(pvalues, classical)[0, 1] > 0.8
    assert res.joint_test(groups[0], 0.12, "wald").pvalue < 0.001


def test_two_outliers_that_happen_to_meet_do_not_make_a_wald_test_decisive():
    rng = np.random.default_rng(0)
    x, y = pd.Series(rng.standard_normal(700)), pd.Series(rng.standard_normal(700))
    x[400], y[403] = 300.0, 15.0
    res = sre.SystemOfEquations("y ~ lags(x, 4)", {"y": y, "x": x}).fit()
    test = res.joint_test(statistic="wald")
    # Of 700 dates, the outlier in y falls on one of these four about one time in 175.
    assert test.statistic > 100
    assert 1e-4 < test.pvalue < 0.05
