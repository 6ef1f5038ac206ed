"""Small simulated systems for the estimator's tests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sre

METHODS = ("ls-iv", "lad-iv", "double-ls", "double-lad")
CALIBRATIONS = ("spectral", "studentized", "paper")
# Each way to instruments and critical values, as options of a fit.
PROCEDURES = {
    "default": {},
    "lasso instruments": {"instruments": "lasso"},
    "studentized": {"calibration": "studentized"},
    "paper": {"calibration": "paper"},
}
DRAWS = 399

every_procedure = pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)
any_alpha = pytest.mark.filterwarnings("ignore:alpha=.* looks like a confidence level")


def noise(rng, nobs, names, rho=0.0):
    """Independent AR(1) columns of unit variance, by business day."""
    shocks = rng.standard_normal((nobs + 50, len(names)))
    values = lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks, axis=0)[50:]
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=nobs), list(names))


def system(nobs=120, regressors=6, equations=3, rho=0.0, seed=0):
    """Data for ``y ~ X`` in uneven units. Equation j depends on regressors j and j + 1."""
    rng = np.random.default_rng(seed)
    x = noise(rng, nobs, [f"x{k}" for k in range(regressors)], rho)
    x += 0.5 * x.shift(1, axis=1, fill_value=0.0)
    beta = 1.5 * np.eye(regressors, equations) - np.eye(regressors, equations, -1)
    y = noise(rng, nobs, [f"y{j}" for j in range(equations)], rho) + x.to_numpy() @ beta
    return {
        "y": y * rng.uniform(0.5, 3, equations) + 2,
        "X": x * rng.uniform(0.5, 3, regressors) + rng.uniform(-1, 1, regressors),
    }


def as_arrays(data):
    """The responses and regressors of ``y ~ X``, as the slow reference takes them."""
    responses = {j: y.to_numpy() for j, y in data["y"].items()}
    columns = {f"X[{k}]": x.to_numpy() for k, x in data["X"].items()}
    return responses, dict.fromkeys(responses, columns)


def fit(data, method="ls-iv", formula="y ~ X", unpenalized=(), **options):
    model = sre.SystemOfEquations(formula, data, unpenalized=unpenalized)
    return model.fit(method, **{"draws": DRAWS, **options})


def fit_lasso(data, formula="y ~ X", unpenalized=(), **options):
    model = sre.SystemOfEquations(formula, data, unpenalized=unpenalized)
    return model.fit_lasso(**{"draws": DRAWS, **options})


def with_constant(x):
    return np.column_stack([np.ones(len(x)), x])


def assert_same(actual, expected, tolerance=1e-9):
    """``actual`` has the numbers of the frame ``expected`` under the same labels."""
    found = actual.loc[expected.index, expected.columns]
    assert_allclose(found.to_numpy(float), expected.to_numpy(float), tolerance, tolerance)


def assert_same_inference(actual, expected, tolerance=1e-9):
    assert expected.params.notna().any(axis=None)
    for name in ("params", "bse", "pvalues"):
        assert_same(getattr(actual, name), getattr(expected, name), tolerance)
