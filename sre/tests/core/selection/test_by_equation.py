"""``missing="by_equation"``: each equation on its own rows, the draws on the common calendar."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import sre
from sre.tests.core.samples import (
    DRAWS,
    METHODS,
    assert_same,
    assert_same_inference,
    fit,
    noise,
    system,
    with_constant,
)
from sre.tests.reference import block_sums, ols

FULL = system(nobs=200, regressors=5, equations=4)
X, Y = FULL["X"], FULL["y"].copy()
# The first starts after the second has ended, and the third has a hole.
Y.iloc[:110, 0] = Y.iloc[100:, 1] = Y.iloc[60:85, 2] = np.nan
DATA = {"y": Y, "X": X}


def model(data=DATA, formula="y ~ X", **options):
    return sre.SystemOfEquations(formula, data, missing="by_equation", **options)


def ragged(data=DATA, method="ls-iv", formula="y ~ X", **options):
    return model(data, formula).fit(method, **{"draws": DRAWS, **options})


@pytest.fixture(scope="module")
def res():
    return ragged()


@pytest.mark.parametrize("method", ["ls-iv", "double-ls"])
@pytest.mark.parametrize("instruments", ["auto", "lasso"])
def test_no_penalty_is_ols_on_each_equations_rows(method, instruments):
    d = noise(np.random.default_rng(1), 200, Y.columns)
    d.iloc[150:160, 3] = np.nan
    data, targets = DATA | {"d": d}, ["Intercept", "X", "own(d)", "lag(y)"]
    options = {"penalty": 0, "targets": targets, "instruments": instruments}
    res = ragged(data, method, "y ~ X + own(d) + lag(y)", **options)
    for j, y in Y.items():
        oracle = sm.OLS(y, sm.add_constant(X.assign(d=d[j], lag=y.shift())), missing="drop").fit()
        assert_allclose(res.params[j], oracle.params, rtol=1e-8)
        assert res.nobs_by_equation[j] == oracle.nobs
        assert res.resid[j].dropna().to_dict() == pytest.approx(oracle.resid.to_dict(), abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_an_equation_is_as_if_fitted_alone(method):
    res = ragged(method=method, penalty=0)
    for j, y in Y.items():
        alone = fit({"y": y.dropna().to_frame(), "X": X[y.notna()]}, method, penalty=0)
        assert_allclose(res.params[j], alone.params["y"], 1e-6)
        assert res.resid[j].isna().equals(y.isna())


def test_rows_are_counted_and_shown(res):
    assert res.nobs_by_equation.to_dict() == Y.count().to_dict()
    assert res.nobs == 200
    assert res.fittedvalues.isna().equals(Y.isna())
    assert_same(res.fittedvalues + res.resid, Y)
    for summary in res.summary(), res.lasso.summary():
        assert dict(summary.header)["Rows per equation"] == "90 to 200"


def test_a_date_that_no_equation_uses_is_not_counted():
    res = ragged({"y": Y[["y0", "y1"]], "X": X})
    assert res.nobs == len(res.resid) == 190
    with pytest.raises(sre.DataError, match="by_equation"):
        sre.SystemOfEquations("y ~ X", DATA).fit()


@pytest.mark.parametrize("calibration", ["spectral", "studentized"])
def test_complete_data_get_the_usual_numbers(calibration):
    found, usual = ragged(FULL, calibration=calibration), fit(FULL, calibration=calibration)
    assert found.tidy().equals(usual.tidy())


@pytest.mark.parametrize("calibration", ["studentized", "paper"])
def test_the_block_calibrations_refuse_uneven_rows(calibration):
    with pytest.raises(ValueError, match="same rows in all equations"):
        ragged(calibration=calibration)


@pytest.mark.parametrize(
    ("rows", "options"), [(11, {}), (1, {}), (20, {"penalty": 0}), (20, {"instruments": "exact"})]
)
def test_an_equation_with_too_few_rows_harms_no_other(rows, options):
    data = system(nobs=200, regressors=25, equations=3)
    short = data["y"].assign(y1=data["y"]["y1"][-rows:])
    with pytest.warns(sre.IdentificationWarning, match="too few rows.*: y1") as caught:
        res = ragged(data | {"y": short}, **options)
    without = fit(data | {"y": short.drop(columns="y1")}, **options)
    assert len(caught) == 1
    for frame in res.params, res.pvalues, res.resid, res.lasso.params, res.predict(data):
        assert frame["y1"].isna().all()
    assert_same_inference(res, without)
    assert res.joint_test() == without.joint_test()
    assert str(caught[0].message) in res.summary().notes


def test_each_sample_takes_the_instruments_that_its_rows_allow():
    data = system(nobs=200, regressors=30, equations=2)
    data["y"].iloc[:155, 1] = np.nan
    res = ragged(data)
    assert dict(res.summary().header)["Instruments"] == "exact in 1, LASSO in 1"
    assert_allclose(res.params["y0"], ols(data["y"]["y0"], with_constant(data["X"]))[1:], 1e-8)
    assert np.isfinite(res.tvalues).all(axis=None)


def test_a_regressor_that_is_constant_on_one_equations_rows():
    data = DATA | {"X": X.assign(late=np.arange(200) >= 150)}
    with pytest.warns(sre.IdentificationWarning, match=r"Constant regressors.*X\[late\]"):
        blank = ragged(data).params.isna().unstack()
    assert blank.index[blank].tolist() == [("y1", "X[late]")]


def test_dependence_between_equations_is_kept_on_the_dates_that_they_share():
    rng = np.random.default_rng(0)
    x, y = noise(rng, 1200, "x"), noise(rng, 1200, "a")["a"]
    twins = pd.DataFrame({"all": y, "early": y[:600], "late": y[600:]})
    covariance = ragged({"y": twins, "X": x}, block_size=4).cov_params().to_numpy()
    correlation = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    assert_allclose(correlation[0, 1:], np.sqrt(0.5), atol=0.08)
    assert correlation[1, 2] == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore:One or two blocks", "ignore::sre.PersistenceWarning")
def test_an_equation_that_lies_in_two_blocks_keeps_its_level():
    rng = np.random.default_rng(0)
    x, y = noise(rng, 1000, range(8)), noise(rng, 1000, range(101))
    y.iloc[:-40, 1:] = np.nan
    res = ragged({"y": y, "X": x}, block_size=20)
    assert (res.t_test("X[0] = X[1]")["pvalue"] <= 0.05).mean() <= 0.11
    assert res.joint_region([(1, "X")]).critical_value > 2.6


@pytest.mark.filterwarnings("ignore::sre.PersistenceWarning")
def test_short_equations_with_different_rows_stay_correlated():
    rng = np.random.default_rng(0)
    y = noise(rng, 600, range(11)).add(1.5 * noise(rng, 600, "c")["c"], axis=0)
    for j in range(1, 11):
        y.iloc[: -(100 + j), j] = np.nan
    res = ragged({"y": y, "X": noise(rng, 600, "m")})
    average = res.t_test({(j, "X"): 0.1 for j in range(1, 11)})["std_error"].item()
    # With a correlation of 0.69 the ratio is 0.85, and with none it is 0.32.
    assert average / res.bse.iloc[0, 1:].mean() == pytest.approx(0.85, abs=0.15)


def test_the_order_of_the_equations_makes_no_difference(res):
    backwards = ragged({"y": Y.iloc[:, ::-1], "X": X})
    assert_same_inference(backwards, res)
    assert_same(backwards.stepdown(), res.stepdown(), 1e-6)


def test_arrays_threads_and_a_stored_copy_give_the_same(res, tmp_path):
    arrays = sre.SystemOfEquations.from_arrays(Y.to_numpy(), X.to_numpy(), missing="by_equation")
    numbers = res.tidy().select_dtypes(float)
    assert arrays.fit(draws=DRAWS, n_jobs=3).tidy()[numbers.columns].equals(numbers)
    res.save(tmp_path / "fit.sre")
    copy = sre.load(tmp_path / "fit.sre")
    for call in "tidy", "predict", "cov_params":
        assert getattr(copy, call)().equals(getattr(res, call)())
    assert copy.nobs_by_equation.equals(res.nobs_by_equation)


def test_new_data_are_predicted_for_every_equation_and_date(res):
    assert_allclose(res.predict({"X": X}), with_constant(X) @ res.lasso.params, atol=1e-10)


def test_alphas_are_those_of_each_assets_own_dates():
    returns = Y - Y.mean() + 0.1
    test = sre.alpha_test(returns, X, missing="by_equation", draws=DRAWS)
    for j, y in returns.items():
        expected = sm.OLS(y, sm.add_constant(X), missing="drop").fit()
        assert test.alphas.loc[j, "alpha"] == pytest.approx(expected.params["const"])
        assert test.alphas.loc[j, "std_error"] == pytest.approx(expected.bse["const"], rel=0.4)


def test_a_list_of_block_sizes():
    res = ragged(block_size=[2, 5, 10])
    assert res.tidy().equals(ragged(block_size=res.block_size).tidy())


def test_block_loadings_use_the_calendars_blocks():
    res = model().fit_lasso(kernel="block", block_size=8, draws=DRAWS)
    for j, y in Y.items():
        scores = (X - X[y.notna()].mean()).mul(res.resid[j], axis=0)
        sums = block_sums((scores - scores.mean()).fillna(0).to_numpy(), range(0, 201, 8))
        assert_allclose(res.loadings[j] ** 2, (sums**2).sum(axis=0) / y.count(), rtol=1e-9)


def test_residual_intervals_are_about_as_wide_as_the_others(res):
    refitted, usual = res.conf_int(0.2, "residual", draws=49), res.conf_int(0.2)
    assert_allclose(refitted.mean(axis=1), res.params.unstack(), rtol=1e-9)
    ratios = (refitted["upper"] - refitted["lower"]) / (usual["upper"] - usual["lower"])
    assert ratios.groupby("equation").mean().between(0.75, 1.25).all()
