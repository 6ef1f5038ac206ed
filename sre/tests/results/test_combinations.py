"""``cov_params`` and ``t_test``."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import sre
from sre.tests.core.samples import fit, noise, system

DATA = system(regressors=4)
FLAT = DATA["y"].join(DATA["X"])
FORMULA = "y0 + y1 + y2 ~ x0 + x1 + x2 + x3"
EVERYTHING = ["Intercept", *DATA["X"]]
COLUMNS = "estimate std_error tvalue pvalue lower upper joint_lower joint_upper".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def res():
    return fit(FLAT, formula=FORMULA, targets=EVERYTHING)


@pytest.fixture(
    scope="module",
    params=[
        {},
        {"instruments": "lasso"},
        {"method": "lad-iv"},
        {"calibration": "studentized"},
        {"calibration": "paper"},
    ],
    ids=str,
)
def any_res(request):
    return fit(FLAT, formula=FORMULA, targets=EVERYTHING, **request.param)


def test_the_covariance_is_a_covariance_matrix(any_res):
    covariance, errors = any_res.cov_params(), any_res.bse.unstack()
    assert covariance.index.tolist() == covariance.columns.tolist() == errors.index.tolist()
    assert_allclose(np.diag(covariance), errors**2, rtol=1e-12)
    assert_allclose(covariance, covariance.T, atol=1e-15)
    assert np.linalg.eigvalsh(covariance).min() > 0
    part = any_res.cov_params(["x3", ("y1", "x0")])
    assert len(part) == 4
    assert_allclose(part, covariance.loc[part.index, part.columns], atol=1e-15)


@pytest.mark.parametrize("method", ["ls-iv", "double-lad"])
def test_correlations_are_the_textbook_ones_in_a_long_sample(method):
    rng = np.random.default_rng(0)
    x, y = noise(rng, 3000, "ab"), noise(rng, 3000, "uv")
    x["b"], y["v"] = x["b"] + x["a"], -(y["v"] + 2 * y["u"])
    found = fit({"y": y, "X": x}, method, block_size=2).cov_params().to_numpy()
    errors = np.cov(y.T if method == "ls-iv" else np.sign(y.T))
    expected = np.kron(errors, np.linalg.inv(x.cov()))
    found, expected = (c / np.sqrt(np.outer(np.diag(c), np.diag(c))) for c in (found, expected))
    assert_allclose(found, expected, atol=0.08)


def test_a_single_weight_gives_the_coefficients_row(res):
    table, tidy = res.t_test({"x2": 1}, alpha=0.1), res.tidy(0.1).query("regressor == 'x2'")
    assert table.columns.tolist() == COLUMNS
    assert table.index.tolist() == ["y0", "y1", "y2"]
    assert_allclose(table[COLUMNS[:6]], tidy[COLUMNS[:6]], rtol=1e-9)
    assert_allclose(table[COLUMNS[6:]], res.joint_region("x2", 0.1).bounds, rtol=1e-5)


def test_errors_agree_with_the_covariance(any_res):
    covariance, params = any_res.cov_params(), any_res.params.unstack()

    def check(row, weights):
        w = pd.Series(weights).reindex(params.index, fill_value=0).to_numpy()
        assert row["estimate"] == pytest.approx(w @ params)
        assert row["std_error"] == pytest.approx(np.sqrt(w @ covariance.to_numpy() @ w))

    within = {"x0": 2, "Intercept": 1, "x3": -0.5}
    across = {("y2", "x1"): 1, ("y0", "x1"): -1, ("y0", "x2"): 3}
    if any_res.record.settings.median:
        # A combination within an equation has its own density: see test_reference_spectral.py.
        within, across = {"x0": 2}, {("y2", "x1"): 1, ("y0", "x1"): -1, ("y1", "x3"): 3}
    for j, row in any_res.t_test(within).iterrows():
        check(row, {(j, name): weight for name, weight in within.items()})
    (row,) = (row for _, row in any_res.t_test(across).iterrows())
    check(row, across)
    assert (row["joint_lower"], row["joint_upper"]) == pytest.approx((row["lower"], row["upper"]))


def test_weights_in_every_form(res):
    expected = res.t_test({"x1": 2, "x3": -1})
    series = pd.Series({"x3": -1.0, "x0": 0, "x1": 2})
    for form in series, "2*x1 - x3", "2 * x1 = x3", "x1 + x1 - x3 = 0", "(4*x1 - 2*x3) / 2":
        pd.testing.assert_frame_equal(res.t_test(form), expected)
    pairs = {("y1", "x1"): 2, ("y1", "x3"): -1}
    for form in pairs, pd.Series(pairs):
        assert_allclose(res.t_test(form).iloc[0, :6], expected.loc["y1"][:6])
    scaled = res.t_test({"x1": -2e9, "x3": 1e9})
    assert_allclose(scaled["pvalue"], expected["pvalue"], rtol=1e-9)
    assert_allclose(scaled["joint_upper"], -1e9 * expected["joint_lower"], rtol=1e-6)


def test_a_terms_weight_goes_to_each_of_its_coefficients():
    res = fit(DATA, formula="y ~ X + lags(y, 2)")
    assert_allclose(res.t_test({"X": 0.25})["estimate"], res.params[:4].mean())
    total = res.t_test({"lags(y, 2)": 1})
    pd.testing.assert_frame_equal(res.t_test("lag(y) + lag(y, 2)"), total)
    # As a string it reads as "all are zero", which is another hypothesis than their sum's.
    with pytest.raises(sre.FormulaError, match="joint_test"):
        res.t_test("X = 0")


def test_values_in_every_form(res):
    weights, values = {"x0": 1, "x1": 1}, pd.Series({"y0": 1.0, "y1": -2.0, "y2": 0.5})
    plain = res.t_test(weights)
    for form in values[::-1], values.to_dict(), values.tolist(), values.to_numpy():
        table = res.t_test(weights, form)
        assert_allclose(table["tvalue"], (plain["estimate"] - values) / plain["std_error"])
        assert table.drop(columns=["tvalue", "pvalue"]).equals(
            plain.drop(columns=["tvalue", "pvalue"])
        )
    assert res.t_test(weights, 2).equals(res.t_test("x0 + x1 = 2"))
    assert_allclose(res.t_test(weights, plain["upper"])["pvalue"], 0.05, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    ["x0 + x1 = 1", "x0 + 1 = x1", "2*x2 = x3/4 - 3", "Intercept = 2, x1", "x0 = x1 = x2", "-x3"],
)
def test_strings_mean_what_they_do_in_statsmodels(res, text):
    table = res.t_test(text).loc[["y1"]]
    oracle = smf.ols("y1 ~ x0 + x1 + x2 + x3", FLAT).fit().t_test(text)
    assert_allclose(table["estimate"], oracle.effect.ravel(), rtol=1e-9)
    assert_allclose(table["tvalue"] * table["std_error"], (oracle.tvalue * oracle.sd).ravel())
    assert_allclose(table["std_error"], oracle.sd.ravel(), rtol=0.3)


def test_a_name_that_begins_another_is_told_from_it():
    res = fit(FLAT.rename(columns={"x0": "x", "x2": "x12"}), formula="y0 ~ x + x1 + x12")
    assert res.t_test("x12 - x1 + 2*x").equals(res.t_test({"x12": 1, "x1": -1, "x": 2}))


def test_only_equations_that_have_every_regressor_get_a_row():
    res = fit(FLAT, formula={"a": "y0 ~ x0 + x1", "b": "y1 ~ x1 + x2", "c": "y2 ~ x0 + x1"})
    assert res.t_test("x0 = x1").index.tolist() == ["a", "c"]
    with pytest.raises(sre.FormulaError, match="No equation has all of"):
        res.t_test("x0 = x2")


def test_a_coefficient_without_an_estimate_spoils_only_what_needs_it():
    with pytest.warns(sre.IdentificationWarning):
        res = fit(DATA | {"y": DATA["y"].assign(y1=1.0)})
    without = fit(DATA | {"y": DATA["y"].drop(columns="y1")})
    table, blank = res.t_test("X[x0] = X[x1]"), res.params.unstack().isna().to_numpy()
    assert table.loc["y1"].isna().all()
    assert_allclose(table.drop("y1"), without.t_test("X[x0] = X[x1]"), rtol=1e-6)
    assert res.t_test({("y0", "X[x0]"): 1, ("y1", "X[x0]"): 1}).isna().all(axis=None)
    assert_array_equal(res.cov_params().isna(), blank[:, None] | blank)


def test_the_difference_between_twins_is_not_tested():
    res = fit(DATA | {"y": DATA["y"].assign(twin=DATA["y"]["y0"])})
    assert res.t_test({("y0", "X[x0]"): 1, ("twin", "X[x0]"): -1})["pvalue"].isna().all()


def test_the_level_holds_for_sums_and_differences_of_close_regressors():
    rng = np.random.default_rng(0)
    y, a, b = (noise(rng, 200, range(300), 0.3) for _ in range(3))
    res = fit({"y": y, "a": a, "b": a + 0.3 * b}, formula="y ~ own(a) + own(b)")
    for sign in 1, -1:
        assert 0.02 <= (res.t_test({"own(a)": 1, "own(b)": sign})["pvalue"] <= 0.05).mean() <= 0.09


def test_the_dummies_of_single_dates_are_about_uncorrelated():
    data = noise(np.random.default_rng(0), 250, "ym")
    data = data.assign(**{f"day{t}": 1.0 * (np.arange(250) == t) for t in (100, 101, 102, 200)})
    formula = "y ~ m + day100 + day101 + day102 + day200"
    with pytest.warns(sre.InferenceWarning, match="One or two blocks"):
        res = fit(data, formula=formula)
    for text in "day100 - day200", "day100 + day101 + day102":
        expected = smf.ols(formula, data).fit().t_test(text).sd.item()
        assert res.t_test(text)["std_error"].item() == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, -1, 0, 0],), TypeError, "must name its coefficients"),
        (({},), TypeError, "must name its coefficients"),
        (({"x00": 1},), sre.FormulaError, "Did you mean 'x0'"),
        (({("y9", "x0"): 1},), sre.FormulaError, "Unknown equation 'y9'"),
        (({"x0": 1, ("y0", "x1"): 1},), sre.FormulaError, "mix regressors"),
        (({"x0": 0},), sre.FormulaError, "all zero"),
        (("",), TypeError, "must name its coefficients"),
        (({"x0": "1"},), ValueError, "finite number"),
        (("x0", {"y0": 0, "y1": 0, "y2": 0, "y3": 0}), sre.DataError, "value names y3"),
        ((pd.Series([1, 2], ["x0", "x0"]),), sre.DataError, "x0 more than once"),
        (({"x0": np.nan},), ValueError, "finite number"),
        (({"x0": 1, "x3": 1},), sre.FormulaError, r"fit\(targets="),
        (("x0 * x1",), sre.FormulaError, "Cannot read"),
        (("x0 > 0",), sre.FormulaError, "Cannot read"),
        (("x0 = 1", 2), ValueError, "not in both"),
        (("x0", [1, 2]), sre.DataError, "one for each of y0, y1, y2"),
        (("x0", {"y0": 1}), sre.DataError, "one for each of y0, y1, y2"),
        (("x0", 0, 5), ValueError, "alpha must lie"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        fit(FLAT, formula=FORMULA, targets=["x0", "x1"]).t_test(*arguments)


def test_a_constraint_may_be_spelled_as_in_the_formula():
    res = fit(FLAT, formula="y0 ~ lags(x0,2) + I(x1**2) + Q('x2')")
    meant = res.t_test({"lag(x0)": 1, "lag(x0, 2)": 1, "I(x1 ** 2)": -2, "Q('x2')": 1}, 0.5)
    assert_allclose(res.t_test('lag(x0,1) + lag(x0,2) - 2*I(x1**2) + Q("x2") = 0.5'), meant)


def test_a_list_of_constraints_is_read_as_in_statsmodels(res):
    constraints = ["x0 + x1 = 1", "x2 = x3"]
    found = res.t_test(constraints).loc["y0", "estimate"]
    assert_allclose(found, smf.ols("y0 ~ x0 + x1 + x2 + x3", FLAT).fit().t_test(constraints).effect)


def test_a_number_in_a_constraint_is_never_a_regressor():
    exog = DATA["X"].set_axis(["x", 1, 2, 3], axis=1)
    res = sre.SystemOfEquations.from_arrays(DATA["y"], exog).fit(draws=200)
    assert_allclose(res.t_test("x = 1"), res.t_test({"x": 1}, 1))
