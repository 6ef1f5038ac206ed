"""Awkward data get the right answer, a warning that names the cause, or a clear error."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sre
from sre.tests.core.samples import (
    METHODS,
    assert_same,
    assert_same_inference,
    every_procedure,
    fit,
    fit_lasso,
    noise,
    system,
    with_constant,
)
from sre.tests.reference import ols

DATA = system(regressors=5, equations=2)
Y, X = DATA["y"], DATA["X"]
# For intercepts at the median: the signs of DATA's errors are autocorrelated by chance, and warn.
OTHER = system(regressors=5, equations=2, seed=1)
WIDE = system(nobs=60, regressors=80, equations=2)

every_method = pytest.mark.parametrize("method", METHODS)


def extended(data=DATA, **columns):
    return data | {"X": data["X"].assign(**columns)}


def blank_rows(res):
    """The regressors that have no estimate in any equation."""
    return res.params.index[res.params.isna().all(axis=1)].tolist()


@every_method
@every_procedure
@pytest.mark.parametrize(("factor", "shift"), [(1e7, 0), (1e-7, 0), (1, 1e6), (-1, 0)])
def test_units(method, procedure, factor, shift):
    rows, columns = np.array([factor, 1, 1, factor, 1])[:, None], np.array([1, factor])
    data = {"y": Y * columns + [0, shift], "X": X * rows.T + [shift, 0, 0, shift, 0]}
    res, plain = (fit(each, method, **procedure) for each in (data, DATA))
    assert res.lasso.support.equals(plain.lasso.support)
    assert_same(res.params * rows / columns, plain.params, 1e-6)
    assert_same(res.bse * np.abs(rows / columns), plain.bse, 1e-6)
    assert_same(res.loadings / np.abs(rows * columns), plain.loadings, 1e-6)
    # The default's p-values move with the t-values' rounding, where a count of draws does not.
    assert_same(res.pvalues, plain.pvalues, 1e-9 if "calibration" in procedure else 1e-6)


@every_method
@pytest.mark.parametrize("factor", [1e7, 1e-7])
def test_units_of_intercepts(method, factor):
    data = {"y": OTHER["y"] * factor, "X": OTHER["X"] / factor}
    res, plain = (fit(each, method, targets="Intercept") for each in (data, OTHER))
    assert_same(res.params / factor, plain.params, 1e-6)
    assert_same(res.tvalues, plain.tvalues, 1e-6)


@every_method
@every_procedure
def test_order_of_columns_and_terms(method, procedure):
    backwards = {name: frame.iloc[:, ::-1] for name, frame in DATA.items()}
    res = fit(backwards, method, "y ~ lag(y) + X", **procedure)
    assert_same_inference(res, fit(DATA, method, "y ~ X + lag(y)", **procedure), 1e-6)


def test_a_missing_value_costs_its_row():
    gap = X.index[50]
    with pytest.warns(sre.MissingDataWarning, match="x2"):
        res = fit(extended(x2=X["x2"].drop(gap)))
    assert_same_inference(res, fit({"y": Y.drop(gap), "X": X.drop(gap)}))


@every_method
@pytest.mark.parametrize("value", [0.0, 0.1, np.resize([0.3, 0.1 + 0.2], 120)])
def test_a_constant_regressor(method, value):
    with pytest.warns(sre.IdentificationWarning, match=r"Constant regressors.*X\[flat\]") as caught:
        res = fit(extended(OTHER, flat=value), method, targets=["Intercept", "X"])
    plain = fit(OTHER, method, targets=["Intercept", "X"])
    assert len(caught) == 1
    assert blank_rows(res) == blank_rows(res.lasso) == ["X[flat]"]
    assert_same_inference(res, plain)
    assert res.joint_test() == plain.joint_test()


def test_only_constant_regressors():
    with pytest.warns(sre.IdentificationWarning, match="Constant regressors"):
        res = fit({"y": Y, "X": X * 0})
    assert res.params.isna().all(axis=None)
    assert np.isnan(res.joint_test().pvalue)
    with pytest.raises(sre.DataError, match="None of this region's coefficients"):
        res.joint_region().contains(0)
    assert not res.tidy()[["reject_stepdown", "reject_fdr"]].any(axis=None)
    assert_allclose(res.lasso.params.loc["Intercept"], Y.mean())


RELATIONS = {
    "duplicate": (lambda x: x["x0"], ["x0"]),
    "in other units": (lambda x: 5 - 1e3 * x["x4"], ["x4"]),
    "single precision": (lambda x: x["x1"].astype("float32"), ["x1"]),
    "sum": (lambda x: x["x0"] + x["x3"], ["x0", "x3"]),
    "uneven sum": (lambda x: x["x0"] + 0.02 * x["x3"], ["x0", "x3"]),
}


@every_method
@pytest.mark.parametrize("data", [DATA, WIDE], ids=["narrow", "wide"])
@pytest.mark.parametrize("relation", RELATIONS)
def test_a_target_that_others_reproduce(method, data, relation):
    extra, parts = RELATIONS[relation]
    targets = [f"X[{name}]" for name in [*X, "extra"]]
    with pytest.warns(sre.IdentificationWarning, match=r"reproduce these exactly.*X\[extra\]"):
        res = fit(extended(data, extra=extra), method, targets=targets)
    assert blank_rows(res) == [f"X[{name}]" for name in [*parts, "extra"]]
    assert res.bse.max(axis=None) < 2
    assert res.joint_test() == res.joint_test(res.params.notna())
    assert res.joint_test().size == 2 * (5 - len(parts))
    table = res.tidy().set_index("regressor").loc["X[extra]"]
    assert table.select_dtypes(float).isna().all(axis=None)
    assert not table[["reject_stepdown", "reject_fdr"]].any(axis=None)


@every_method
def test_a_target_that_the_selected_regressors_reproduce(method):
    data = extended(WIDE, extra=lambda x: x["x0"] + x["x3"])
    with pytest.warns(sre.IdentificationWarning, match=r"X\[x3\]"):
        res = fit(data, method, targets="X[x3]")
    assert np.isnan(res.params.loc["X[x3]", "y0"])


def test_the_lasso_alone_names_unpenalised_duplicates():
    with pytest.warns(sre.IdentificationWarning, match=r"X\[extra\]"):
        fit_lasso(extended(extra=X["x0"]), penalty=0)


@every_method
def test_unpenalised_duplicates_do_not_disturb_the_rest(method):
    with pytest.warns(sre.IdentificationWarning, match=r"X\[extra\]"):
        res = fit(extended(extra=X["x0"]), method, penalty=0)
    plain = fit(DATA, method, penalty=0)
    assert_same(res.params, plain.params[1:], 1e-6)
    assert_same(res.bse, plain.bse[1:], 1e-6)


@every_method
@pytest.mark.parametrize("data", [DATA, WIDE], ids=["narrow", "wide"])
def test_a_dummy_trap(method, data):
    dummies = pd.get_dummies(data["y"].index.day_of_week).set_axis(data["y"].index)
    with pytest.warns(sre.IdentificationWarning, match=r"reproduce these exactly.*D\[0\]"):
        res = fit(data | {"D": dummies}, method, "y ~ X + D", targets=["Intercept", "X[x0]", "D"])
    assert blank_rows(res) == ["Intercept", *(f"D[{day}]" for day in range(5))]


@every_method
def test_a_relation_in_one_equation_leaves_the_others_alone(method):
    data = extended(system(), extra=system()["y"]["y1"].shift(fill_value=0.0))
    with pytest.warns(sre.IdentificationWarning, match=r"X\[extra\], lag\(y\)"):
        blank = fit(data, method, "y ~ X + lag(y)").params.isna().unstack()
    assert blank.index[blank].tolist() == [("y1", "X[extra]"), ("y1", "lag(y)")]


@every_method
@pytest.mark.parametrize("data", [OTHER, WIDE], ids=["narrow", "wide"])
@pytest.mark.parametrize("weights", [[0, 0, 0], [2, 0, 0], [1, -1, 0.05]])
def test_a_response_with_nothing_to_explain(method, data, weights):
    y = data["y"].assign(exact=0.1 + data["X"][["x0", "x2", "x4"]] @ weights)
    targets = ["Intercept", "X[x0]", "X[x3]"]
    with pytest.warns(sre.IdentificationWarning, match="fitted perfectly.*exact") as caught:
        res = fit(data | {"y": y}, method, targets=targets)
    plain = fit(data, method, targets=targets)
    assert len(caught) == 1
    for frame in res.params, res.pvalues, res.loadings, res.lasso.params, res.resid:
        assert frame["exact"].isna().all()
    assert_same_inference(res, plain)
    assert_allclose(res.penalty[:2], plain.penalty, rtol=1e-6)
    assert res.joint_test() == plain.joint_test()


@every_method
@pytest.mark.parametrize("terms", [12, 40])
def test_a_long_identity(method, terms):
    data = system(regressors=50, equations=2)
    y = data["y"].assign(total=3 + data["X"].iloc[:, :terms].sum(axis=1))
    with pytest.warns(sre.IdentificationWarning, match="fitted perfectly.*total"):
        res = fit(data | {"y": y}, method, targets="X[x0]")
    assert res.params.isna().all().tolist() == [False, False, True]
    assert res.resid["total"].isna().all()


@pytest.mark.parametrize("instruments", ["exact", "lasso"])
def test_a_long_identity_among_the_regressors(instruments):
    data = system(regressors=50, equations=2)
    data = extended(data, total=3 + data["X"].iloc[:, :40].sum(axis=1))
    with pytest.warns(sre.IdentificationWarning, match="reproduce these exactly"):
        res = fit(data, instruments=instruments)
    assert blank_rows(res) == [*(f"X[x{k}]" for k in range(40)), "X[total]"]


@every_method
@pytest.mark.parametrize("instruments", ["exact", "lasso"])
@pytest.mark.filterwarnings("ignore:The data reject the sparsity")
def test_nothing_is_selected(method, instruments):
    res = fit(DATA, method, penalty=1e6, instruments=instruments)
    assert not res.lasso.support.drop("Intercept").any(axis=None)
    assert_same(res.lasso.resid, Y - Y.mean())
    assert_same(res.resid, Y - (Y.mean() if "ls" in method else Y.median()))
    assert (res.bse > 0).all(axis=None)
    if "ls" in method:
        simple = [ols(Y, with_constant(X[k]))[1] for k in X]
        expected = simple if instruments == "lasso" else ols(Y, with_constant(X))[1:]
        assert_allclose(res.params, expected, rtol=1e-9)


@every_method
@pytest.mark.parametrize("formula", ["y0 ~ x0", "y0 ~ x0 - 1", "y0 ~ 1", "y0 + y1 ~ x1"])
def test_one_regressor(method, formula):
    flat = Y.join(X)
    res = fit(flat, method, formula)
    x = flat.assign(Intercept=1.0)[res.lasso.params.index]
    expected = pd.DataFrame(ols(Y, x), x.columns, Y.columns).reindex_like(res.params)
    assert len(res.params) == 1
    assert_allclose((res.params - expected) / res.bse, 0, atol=1e-9 if "ls" in method else 2)


@every_method
@pytest.mark.parametrize(("calibration", "seed"), [("studentized", 0), ("spectral", 1)])
def test_more_equations_and_regressors_than_rows(method, calibration, seed):
    rng = np.random.default_rng(seed)
    x, y = noise(rng, 40, range(60)), noise(rng, 40, range(45))
    y[0] += 4 * x[0]
    res = fit({"y": y, "X": x}, method, targets="X[0]", calibration=calibration)
    assert np.isfinite(res.tvalues).all(axis=None)
    assert res.stepdown()["reject"].tolist() == [True] + [False] * 44


@pytest.mark.parametrize("method", ["ls-iv", "double-ls"])
def test_mixed_formulas_without_a_penalty_are_ols(method):
    formulas = {
        "a": "y0 ~ x0 + x1",
        "b": "y1 ~ x1 + x2 + x3 - 1",
        "c": "x4 ~ x1 + y0",
        "d": "x3 ~ 1",
    }
    flat = Y.join(X)
    targets = ["Intercept", "x0", "x1", "x2", "x3", "y0"]
    # Equation b lacks the intercept that y1 has, so its residuals have a mean other than zero.
    with pytest.warns(sre.PersistenceWarning, match="for x2"):
        res = fit(flat, method, formulas, penalty=0, targets=targets)
    for name, formula in formulas.items():
        expected = smf.ols(formula, flat).fit().params
        assert_same(res.params.dropna(subset=name), expected.to_frame(name))
        assert res.params[name].count() == len(expected)


@every_method
def test_mixed_formulas_find_their_coefficients(method):
    flat = (Y - Y.mean()).join(X - X.mean())
    formulas = {"a": "y0 ~ x0 + x1 + x4", "b": "y1 ~ x1 + x2 + x3 - 1"}
    res = fit(flat, method, formulas)
    found = res.stepdown()["reject"]
    assert found.index[found].tolist() == [("a", "x0"), ("a", "x1"), ("b", "x1"), ("b", "x2")]
    assert len(found) == res.params.count().sum() == 6


@every_method
def test_few_rows(method):
    with pytest.warns(sre.InferenceWarning) as caught:
        res = fit({"y": Y[:12], "X": X.iloc[:12, :3]}, method)
    assert "Only 12 rows" in str(caught[0].message)
    assert np.isfinite(res.tvalues).all(axis=None)
    with pytest.raises(sre.DataError, match=r"Only 11 rows.*at least 12"):
        fit({"y": Y[:11], "X": X[:11]}, method)


def test_few_rows_to_spare():
    with pytest.warns(sre.InferenceWarning, match="rows are left over after fitting y0, y1"):
        fit(WIDE | {"X": WIDE["X"].iloc[:, :57]}, penalty=0, targets="X[x0]")


@pytest.mark.parametrize("method", ["double-ls", "double-lad"])
def test_selections_that_together_use_up_the_rows(method):
    with pytest.warns(sre.SREWarning, match="penalty"):
        res = fit(WIDE, method, penalty=2, targets="X[x0]")
    assert res.params.isna().all(axis=None)


def test_few_blocks():
    with pytest.warns(sre.InferenceWarning, match="4 blocks.*block_size of 12 or less"):
        assert np.isfinite(fit(DATA, block_size=30).conf_int()).all(axis=None)
    for block_size in 31, [2, 31]:
        with pytest.raises(sre.DataError, match=r"3 blocks.*at least 4.*124 rows"):
            fit(DATA, block_size=block_size)


def test_more_unpenalised_coefficients_than_rows():
    with pytest.raises(sre.DataError, match="81 unpenalised coefficients and only 60 rows"):
        fit(WIDE, penalty=0)


@pytest.mark.parametrize("name", ["y", "X"])
@pytest.mark.parametrize("drift", [0, 0.5])
def test_a_random_walk_is_named(name, drift):
    prices = 100 + (noise(np.random.default_rng(1), 120, "p")["p"] + drift).cumsum()
    with pytest.warns(sre.PersistenceWarning, match=r"random walks or trends: (X\[)?price\]?\."):
        fit_lasso(DATA | {name: DATA[name].assign(price=prices)})


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("y ~ every(lags(y, 3)) + lags(x, 2)", "a, b, x"),
        ("lead(x, 4) ~ x + lags(x, 3) + lag(y)", r"x, y\[a\], y\[b\]"),
    ],
)
def test_a_random_walk_is_named_once_whatever_its_lags(formula, named):
    walks = pd.DataFrame(np.random.default_rng(0).normal(1, 1, (120, 3)).cumsum(axis=0))
    data = {"y": walks[[0, 1]].set_axis(["a", "b"], axis=1), "x": walks[2]}
    with pytest.warns(sre.PersistenceWarning, match=rf"random walks or trends: {named}\."):
        sre.SystemOfEquations(formula, data).fit_lasso()


def test_a_step_dummy_is_no_random_walk():
    assert fit_lasso(extended(after=np.arange(120) > 70)).params.notna().all(axis=None)


@pytest.mark.parametrize("method", ["ls-iv", "lad-iv"])
def test_persistence_is_warned_of_and_its_advice_works(method):
    data = system(nobs=200, rho=0.8)
    with pytest.warns(sre.PersistenceWarning, match="too persistent for their length.*Add lags"):
        fit(data, method)
    controls = ["lag(y)", "lag(X)"]
    res = fit(data, method, "y ~ X + lag(y) + lag(X)", controls, targets="X")
    assert np.isfinite(res.tvalues).all(axis=None)


@pytest.mark.parametrize(("nobs", "rho"), [(200, 0.3), (2000, 0.8)])
def test_enough_rows_for_the_persistence_draw_no_warning(nobs, rho):
    assert np.isfinite(fit(system(nobs=nobs, rho=rho)).tvalues).all(axis=None)


@every_method
def test_a_regressor_that_one_date_dominates(method):
    data = extended(event=np.arange(120) == 77)
    with pytest.warns(sre.InferenceWarning, match=r"most of the variation in X\[event\]\."):
        res = fit(data, method)
    # The date is fitted exactly, yet its coefficient is no surer than one error.
    assert (res.bse.loc["X[event]"] > 0.8 * res.resid.std()).all()
    assert np.isfinite(fit(data, method, targets="X[x0]").tvalues).all(axis=None)


@pytest.mark.parametrize("method", ["lad-iv", "double-lad"])
@pytest.mark.parametrize("share", [0.6, 0.95])
def test_a_response_that_is_mostly_one_value(method, share):
    zeros = np.random.default_rng(0).random(120) < share
    y = Y.assign(stale=(Y["y0"] - Y["y0"].mean()).mask(zeros, 0.0))
    with pytest.warns(sre.InferenceWarning, match="density at the median is degenerate for stale:"):
        res = fit(DATA | {"y": y}, method)
    assert np.isfinite(res.tvalues[["y0", "y1"]]).all(axis=None)
    assert not np.isinf(res.tvalues).any(axis=None)


def test_a_median_out_of_reach_of_the_first_stage():
    data = extended(near=X["x0"] + 0.01 * Y["y1"]) | {"y": Y["y0"] + 10 * Y["y1"]}
    options = {"targets": "X[near]", "penalty": 1e6, "calibration": "paper"}
    with pytest.warns(sre.InferenceWarning, match=r"no root near the first stage.*X\[near\]"):
        fit(data, "lad-iv", unpenalized="X[x0]", **options)


def test_a_job_too_big_for_memory(monkeypatch):
    model = sre.SystemOfEquations.from_arrays(*np.random.default_rng(0).normal(size=(2, 100, 3000)))
    monkeypatch.setattr("sre.memory.total_memory", lambda: 1e9)
    with pytest.raises(sre.DataError, match=r"needs about [\d.]+ GB.*has 1.0 GB.*targets="):
        model.fit()
    with pytest.raises(sre.DataError, match="GB"):
        fit(DATA, draws=10**8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lsiv"}, "Did you mean 'ls-iv'"),
        ({"penalty": "Joint"}, "Did you mean 'joint'"),
        ({"calibration": "studentised"}, "Did you mean 'studentized'"),
        ({"kernel": "bartlet"}, "Did you mean 'bartlett'"),
        ({"lad_solver": "inverse"}, "Did you mean 'inverse-qr'"),
        ({"block_size": "automatic"}, "Did you mean 'auto'"),
        ({"progress": "yes"}, "Unknown progress"),
        ({"unpenalized": "X[x00]"}, r"Did you mean 'X\[x0\]'"),
        *(({"penalty": bad}, "penalty must be") for bad in (-1, np.nan, np.inf, True, None, [1])),
        *(({"block_size": bad}, "block_size must be") for bad in (0, 2.5, None, [4, -1])),
        ({"block_size": []}, "empty list"),
        ({"maxlags": -1}, "maxlags must be"),
        ({"maxlags": 120}, "less than the number of rows"),
        ({"draws": 5}, "draws must be an integer of at least 19"),
        ({"post_lasso": "no"}, "post_lasso must be True or False"),
        ({"seed": 1.5}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fit(DATA, **options)


@pytest.mark.parametrize("method", ["lad-iv", "double-lad"])
def test_the_median_shrugs_off_a_gross_outlier(method):
    mild, gross = (
        fit(DATA | {"y": Y["y0"] + size * (np.arange(120) == 9)}, method, penalty=0)
        for size in (100, 99999)
    )
    assert_allclose(gross.bse, mild.bse, rtol=0.2)


@pytest.mark.parametrize("removed", ["own(X)", 'X["x0"]', "typo"])
def test_subtracting_what_is_not_a_term_is_an_error(removed):
    with pytest.raises(sre.FormulaError, match="not one of its terms"):
        sre.SystemOfEquations(f"y ~ X - {removed}", DATA)


@pytest.mark.parametrize("method", ["fit", "fit_lasso"])
def test_a_misspelt_option_gets_the_nearest_name(method):
    with pytest.raises(TypeError, match="Did you mean 'draws'"):
        getattr(sre.SystemOfEquations("y ~ X", DATA), method)(drawz=99)


def test_a_lag_order_given_to_fit_is_sent_to_the_model():
    with pytest.raises(TypeError, match=r"VAR\(y, lags=2\)"):
        sre.VAR(Y).fit(2)


def test_a_cap_on_the_address_space_counts_as_the_memory(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1000, 1000))
    with pytest.raises(sre.DataError, match="GB of memory"):
        sre.SystemOfEquations("y ~ X", DATA).fit()


def test_a_penalty_level_beyond_the_draws_says_so():
    with pytest.warns(sre.SREWarning, match="cannot reach .* Use draws=10000"):
        fit_lasso(DATA, penalty=sre.Penalty(alpha=0.001), draws=499)
    assert not fit_lasso(DATA, penalty=sre.Penalty(alpha=0.001), draws=10_000).record.notes
