"""Principal components, in formulas and by ``sre.factors``. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.multivariate.pca import PCA

import sre
from sre.formula import design_from_formula
from sre.tests.formula.helpers import raises, regressors, warns

DATES = pd.date_range("2001", periods=150, freq="MS")
FAST = {"draws": 99, "n_jobs": 1}


def block(count=3, series=40, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(len(DATES), count)) @ rng.normal(size=(count, series))
    values = (common + rng.normal(size=common.shape)) * rng.uniform(0.1, 50, series) + 7
    return pd.DataFrame(values, DATES, [f"s{k}" for k in range(series)])


P = block()
DATA = {"P": P, "y": block(1, 2, seed=1), "x": block(0, 1, seed=2)}


def test_they_are_the_principal_components_of_statsmodels():
    found, theirs = sre.factors(P, 5), PCA(P, ncomp=5).factors.to_numpy() * np.sqrt(len(P))
    assert_allclose(found, theirs * np.sign(theirs.T @ found.to_numpy()).diagonal(), atol=1e-9)
    assert found.columns.tolist() == ["F1", "F2", "F3", "F4", "F5"]
    assert found.index.equals(DATES)


@pytest.mark.parametrize("count", [1, 3, 6])
def test_the_criterion_finds_a_planted_number_as_statsmodels_does(count):
    frame = block(count, 80)
    assert sre.factors(frame).shape[1] == PCA(frame, ncomp=16).ic["IC_p2"].idxmin() == count


def test_the_criterion_says_when_it_cannot_choose():
    with warns("no common factor...factors(frame, 1)"):
        assert sre.factors(block(0)).shape[1] == 1
    with warns("as many factors as it tries"):
        assert sre.factors(block(3, 6)).shape[1] == 2


@pytest.mark.parametrize(("frame", "k"), [(P, 4), (P.iloc[:, :2], 2), (P.iloc[:20], 5)])
def test_neither_the_order_nor_the_units_of_the_series_matter(frame, k):
    found = sre.factors(frame, k)
    assert_allclose(sre.factors(frame.iloc[::-1, ::-1] * 1e6 + 3, k), found, atol=1e-8)
    average = ((frame - frame.mean()) / frame.std()).mean(axis=1)
    assert (found.corrwith(average) > -1e-9).all()


def test_incomplete_dates_are_missing_and_the_series_is_named():
    holed = P.assign(s3=P["s3"].iloc[10:])
    with warns("missing on 10 of 150 dates...s3 (10)"):
        found = sre.factors(holed, 2)
    assert found.iloc[:10].isna().all(axis=None)
    assert_allclose(found.iloc[10:], sre.factors(P.iloc[10:], 2))
    with warns("Dropped 10 of 150 rows...s3 (10)") as caught:
        design = design_from_formula("y ~ factors(P, 2)", DATA | {"P": holed})
    assert len(caught) == 1
    assert_allclose(design.pool, found.iloc[10:])


@pytest.mark.parametrize(
    ("frame", "k", "message"),
    [
        (P, 0, "whole number of at least 1, not 0"),
        (P, 2.5, "whole number"),
        (P.iloc[:, :3].assign(total=lambda frame: frame.sum(axis=1)), 4, "rank 3"),
        (P.assign(s5=0.1), 2, "constant...s5"),
        (P.assign(s5=np.nan), 2, "complete dates...s5 (150)"),
        (P["s0"], 1, "several series"),
        (P.assign(s5="a"), 2, "not a number"),
    ],
)
def test_what_has_no_factors(frame, k, message):
    with raises(ValueError, message):
        sre.factors(frame, k)


@pytest.mark.parametrize("term", ["factors(x, 1)", "factors(own(P), 1)", "factors()"])
def test_a_formula_takes_factors_of_a_whole_block(term):
    with raises(sre.FormulaError, "factors takes a whole block"):
        design_from_formula(f"y ~ {term}", DATA)


def test_every_equation_gets_all_factors_and_their_lags_even_of_the_responses():
    design = design_from_formula("P ~ lags(factors(P, k=2), 2) + lag(P)", DATA)
    expected = pd.concat([sre.factors(P, 2).shift(k) for k in (1, 2)], axis=1).iloc[2:]
    for equation in "s0", "s9":
        assert_allclose(regressors(design, equation).iloc[:, :4], expected)
    assert design.regressors[0] == "lag(factors(P, k=2))[F1]"
    assert design.unpenalized == (0, 1, 2, 3)


def test_factors_of_lags_need_no_warning_and_interactions_are_penalised():
    design = design_from_formula("y ~ x * factors(lag(P))", DATA)
    assert_allclose(design.pool[:, 1:4], sre.factors(P.iloc[:-1]))
    assert design.unpenalized == (1, 2, 3)


def test_the_name_may_be_a_variable_or_the_users_function():
    design = design_from_formula("y ~ factors(factors, 1) + factors", DATA | {"factors": P})
    assert len(design.regressors) == 41
    own = design_from_formula("y ~ factors(x)", DATA, namespace={"factors": np.abs})
    assert (own.regressors.tolist(), own.unpenalized) == (["factors(x)"], ())


@pytest.mark.parametrize("imported", [False, True])
def test_new_data_get_the_weights_of_the_fit_also_after_saving(imported, tmp_path):
    if imported:
        from sre import factors  # noqa: F401  The formula finds it here.
    res = sre.SystemOfEquations("y ~ lag(factors(P)) + x", DATA).fit(penalty=0, **FAST)
    res.save(tmp_path / "fit.sre")
    new = {"P": P.iloc[-6:, ::-1].assign(extra=1.0), "x": DATA["x"].iloc[-6:]}
    for each in res, sre.load(tmp_path / "fit.sre"):
        assert_allclose(each.predict(new).iloc[1:], res.fittedvalues.iloc[-5:])


def test_no_penalty_removes_them():
    res = sre.SystemOfEquations("y ~ lags(factors(P, 2), 2) + x", DATA).fit_lasso(penalty=1e9)
    ols = sre.SystemOfEquations("y ~ lags(factors(P, 2), 2)", DATA).fit_lasso(penalty=0)
    assert_allclose(res.params.drop("x"), ols.params)
    assert (res.params.loc["x"] == 0).all()


@pytest.mark.parametrize("term", ["factors(P, ncomp=3)", "factors(P, 3, 1)", "factors(P, 3, k=3)"])
def test_other_arguments_get_our_spelling(term):
    with raises(sre.FormulaError, "Write factors(P, 3)"):
        design_from_formula(f"y ~ {term}", DATA)


def test_the_function_checks_its_data_as_a_model_does():
    with raises(sre.DataError, "correlation matrix"):
        sre.factors(P.corr(), 2)
    with pytest.warns(sre.SREWarning, match="dates as its columns"):
        sre.factors(P.T, 2)
    with pytest.warns(sre.SREWarning, match=r"-9999 looks like a code .* frame\[s3\]"):
        sre.factors(P.assign(s3=P["s3"].mask(DATES.year == 2005, -9999)), 2)
