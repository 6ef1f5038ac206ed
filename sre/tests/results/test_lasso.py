"""The LASSO's results, checked in the units of the data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sre
from sre.tests.core.samples import assert_same, fit, fit_lasso, system, with_constant
from sre.tests.reference import ols

DATA = system(rho=0.3)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA, {}),
        (DATA, {"penalty": 8.0}),
        (DATA, {"penalty": sre.Penalty(scope="equation")}),
        (DATA, {"kernel": "block"}),
        (DATA, {"unpenalized": ["X[x5]", ("y1", "X[x1]")]}),
        (DATA, {"formula": "y ~ X - 1"}),
        (system(nobs=60, regressors=150), {}),
        (system(nobs=60, regressors=1100, equations=2), {}),
    ],
)
def test_optimality_conditions(data, options):
    """``|2 x'r| ≤ λΨ``, with equality on the support; and the refit is OLS on that support."""
    res, rows = fit_lasso(data, **options), [f"X[{k}]" for k in data["X"]]
    x = data["X"].to_numpy()
    if "Intercept" in res.params.index:
        x, rows = with_constant(x), ["Intercept", *rows]
    assert res.params.index.tolist() == rows
    bounds = res.loadings.reindex(rows).fillna(0) * res.penalty
    for j, y in data["y"].items():
        coef, support = res.penalized_params[j], res.support[j].to_numpy()
        gradient = 2 * (y - x @ coef) @ x
        assert 1 < support.sum() < len(rows)
        assert_array_equal(support, coef != 0)
        assert (np.abs(gradient) < bounds[j])[~support].all()
        assert_allclose(gradient[support], (np.sign(coef) * bounds[j])[support], atol=1e-6)
        assert_allclose(res.params[j][support], ols(y, x[:, support]), rtol=1e-9)
        assert (res.params[j][~support] == 0).all()
        assert_allclose(res.fittedvalues[j], x @ res.params[j], atol=1e-10)
    assert_same(res.fittedvalues + res.resid, data["y"])


def test_only_penalised_regressors_have_loadings():
    loadings = fit_lasso(DATA, unpenalized=["X[x5]", ("y1", "X[x1]")]).loadings
    assert loadings.index.tolist() == [f"X[x{k}]" for k in range(5)]
    assert loadings.isna().unstack().loc[lambda gaps: gaps].index.tolist() == [("y1", "X[x1]")]


def test_a_fit_has_the_same_first_stage():
    res, lasso = fit(DATA), fit_lasso(DATA)
    assert res.lasso.penalized_params.equals(lasso.penalized_params)
    for name in ("loadings", "penalty", "resid", "fittedvalues"):
        assert getattr(res, name).equals(getattr(lasso, name))
    assert (res.nobs, res.block_size) == (120, lasso.block_size)


def test_the_plain_lasso_predicts_with_its_own_coefficients():
    res = fit_lasso(DATA, post_lasso=False)
    assert_allclose(res.predict(DATA), with_constant(DATA["X"]) @ res.penalized_params, atol=1e-12)


def test_predict_matches_by_name_and_lags_the_new_data():
    res = fit(DATA, formula="y ~ X + lag(y)", unpenalized="lag(y)")
    new = {name: frame.shift(500, freq="B") for name, frame in system(nobs=15, seed=1).items()}
    params = res.lasso.params
    expected = with_constant(new["X"]) @ params[:-1].to_numpy() + new["y"].shift() * params.iloc[-1]
    untidy = {name: frame.iloc[::-1, ::-1].assign(extra=1.0) for name, frame in new.items()}
    predicted = res.predict(untidy | {"unused": new["X"]})
    assert predicted.columns.tolist() == ["y0", "y1", "y2"]
    assert_same(predicted, expected)
    assert predicted.iloc[0].isna().all()
    assert_same(res.predict(DATA), res.fittedvalues)
    assert res.predict().equals(res.fittedvalues)


def test_a_missing_value_spoils_only_the_predictions_that_need_it():
    res, x = fit_lasso(DATA), DATA["X"].copy()
    x.loc[x.index[7], "x0"] = np.nan
    expected = res.fittedvalues
    expected.loc[x.index[7], "y0"] = np.nan
    pd.testing.assert_frame_equal(res.predict({"X": x}), expected, check_freq=False)


def test_predict_names_a_column_that_is_lacking():
    with pytest.raises(ValueError, match="x1"):
        fit_lasso(DATA).predict({"X": DATA["X"].drop(columns="x1")})
