"""Each setting of `Penalty`, and the choice among block sizes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.stats import norm
from statsmodels.stats.sandwich_covariance import S_hac_simple

from sre import Penalty, SREWarning
from sre.core.selection import blocks
from sre.core.settings import make_settings
from sre.tests.core.samples import assert_same, fit, fit_lasso, system
from sre.tests.reference import loadings_of, pilot

DATA = system(rho=0.4)
LAWS = ("normal", "rademacher", "mammen", "webb")
SCHEMES = ("non-overlapping", "circular", "stationary")


def by_date(penalty, nobs, size, draws):
    """The penalty's multipliers, dates x draws."""
    noise = make_settings(nobs, draws=draws, calibration="studentized").noise(penalty, nobs, size)
    multipliers, edges = noise.multipliers()
    return np.repeat(multipliers, np.diff(edges), axis=0).astype(float)


@pytest.fixture(scope="module")
def scores():
    """The pilots' scores over their loadings: dates x equations x regressors."""
    y, x = (DATA[name] - DATA[name].mean() for name in "yX")
    columns = {k: x[k].to_numpy() for k in x}
    pilots = [pilot(y[j].to_numpy(), columns, 5) for j in y]
    return np.stack([p.x * p.resid[:, None] / loadings_of(columns, p.resid) for p in pilots], 1)


@pytest.mark.parametrize(
    ("law", "third", "fourth", "points"),
    [("normal", 0, 3, None), ("rademacher", 0, 1, 2), ("mammen", 1, 2, 2), ("webb", 0, 7 / 6, 6)],
)
def test_moments_of_the_multipliers(law, third, fourth, points):
    e = blocks.draw(law, (400_000,), np.random.default_rng(0)).astype(float)
    for power, moment in enumerate([0, 1, third, fourth], 1):
        assert abs(np.mean(e**power) - moment) <= 4 * np.std(e**power) / np.sqrt(len(e))
    assert points is None or len(np.unique(e)) == points


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_covariance_of_the_multipliers(scheme, law):
    dates = np.arange(30)
    expected = {
        "non-overlapping": dates[:, None] // 3 == dates // 3,
        "circular": toeplitz(np.maximum(1 - np.minimum(dates, 30 - dates) / 3, 0)),
        "stationary": toeplitz((1 - 1 / 3) ** dates),
    }[scheme]
    e = by_date(Penalty(multipliers=law, blocks=scheme), 30, 3, 40_000)
    assert_allclose(e.mean(axis=1), 0, atol=0.025)
    assert_allclose(e @ e.T / 40_000, expected, atol=0.03)


def test_gaussian_multipliers_are_correlated_as_the_kernel_weights():
    e = by_date(Penalty("gaussian"), 30, 3, 40_000)
    assert_allclose(e @ e.T / 40_000, toeplitz(np.maximum(1 - np.arange(30) / 4, 0)), atol=0.03)


def test_a_kernel_that_is_no_correlation_still_gives_unit_variance():
    e = blocks.correlated(50, 4000, np.ones(5), np.random.default_rng(0))
    assert e.var() == pytest.approx(1, abs=0.02)


def test_rows_left_over_are_spread_or_dropped():
    assert_array_equal(blocks.block_edges(23, 5), [0, 5, 11, 17, 23])
    assert_array_equal(blocks.block_edges(23, 5, keep_all=False), [0, 5, 10, 15, 20])


@pytest.mark.parametrize(
    "penalty",
    [
        *(Penalty(multipliers=law, blocks=scheme) for law in LAWS for scheme in SCHEMES),
        Penalty(c=0.7, alpha=0.3),
        Penalty(scope="equation"),
        Penalty(scope="equation", blocks="circular", alpha=0.02),
    ],
    ids=lambda penalty: "-".join(map(str, vars(penalty).values())),
)
def test_the_joint_rule_is_a_quantile_of_the_largest_score(scores, penalty):
    largest = np.abs(np.einsum("tb,tjk->bjk", by_date(penalty, 120, 7, 399), scores)).max(axis=2)
    if penalty.scope == "system":
        largest = largest.max(axis=1)
    expected = 2 * penalty.c * np.quantile(largest, 1 - penalty.alpha, axis=0)
    assert_allclose(fit_lasso(DATA, penalty=penalty, block_size=7).penalty, expected, rtol=1e-5)


def test_the_gaussian_rule_draws_from_the_long_run_covariance(scores):
    flat = scores.reshape(120, -1)
    covariance = S_hac_simple(flat - flat.mean(axis=0))
    z = np.random.default_rng(0).multivariate_normal(np.zeros(18), covariance, 200_000)
    expected = 2 * 1.1 * np.quantile(np.abs(z).max(axis=1), 0.9)
    precise = fit_lasso(DATA, penalty="gaussian", draws=40_000, calibration="studentized")
    assert_allclose(precise.penalty, expected, rtol=0.007)
    # The default stops at the draws that a penalty needs.
    assert_allclose(fit_lasso(DATA, penalty="gaussian", draws=40_000).penalty, expected, rtol=0.04)


@pytest.mark.parametrize(
    ("scope", "unpenalized", "count"),
    [("system", (), 18), ("equation", (), 6), ("system", "X[x0]", 15)],
)
def test_the_canonical_rule(scope, unpenalized, count):
    penalty = Penalty("canonical", scope, c=1.3, alpha=0.04)
    expected = 2 * 1.3 * np.sqrt(120) * norm.ppf(1 - 0.04 / (2 * count))
    res = fit_lasso(DATA, penalty=penalty, unpenalized=unpenalized)
    assert_allclose(res.penalty, expected, rtol=1e-12)


@pytest.mark.parametrize("rule", ["joint", "gaussian", "canonical"])
def test_a_rule_by_name_has_the_default_settings(rule):
    named, built = fit(DATA, penalty=rule), fit(DATA, penalty=Penalty(rule))
    assert named.tidy().equals(built.tidy())
    assert named.stepdown().loc[("y0", "X[x0]"), "reject"]


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        (Penalty(alpha=0.95), "confidence level"),
        (Penalty("canonical", multipliers="mammen"), "does not use multipliers"),
    ],
)
def test_settings_that_cannot_be_meant_are_named(penalty, message):
    with pytest.warns(SREWarning, match=message):
        fit_lasso(DATA, penalty=penalty)


def test_a_number_is_the_level():
    assert (fit_lasso(DATA, penalty=37.5).penalty == 37.5).all()


def test_block_sizes_are_chosen_by_prediction_of_the_last_quarter():
    sizes, chosen = [1, 4, 12], set()
    for seed in range(6):
        data = system(nobs=160, regressors=12, rho=0.6, seed=seed)
        data["y"] += system(nobs=160, regressors=12, rho=0.6, seed=seed + 10)["y"]
        early = {name: frame[:120] for name, frame in data.items()}
        errors = []
        for size in sizes:
            missed = (data["y"] - fit_lasso(early, block_size=size).predict(data))[120:]
            errors.append((missed**2 / early["y"].var()).mean(axis=None))
        res = fit_lasso(data, block_size=sizes[::-1])
        assert res.block_size == sizes[np.argmin(errors)]
        assert_same(
            res.penalized_params, fit_lasso(data, block_size=res.block_size).penalized_params
        )
        chosen.add(res.block_size)
    assert len(chosen) > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "gausian"}, "Did you mean 'gaussian'"),
        ({"scope": "equations"}, "Did you mean 'equation'"),
        ({"multipliers": "Mammen"}, "Did you mean 'mammen'"),
        ({"blocks": "nonoverlapping"}, "Did you mean 'non-overlapping'"),
        ({"c": 0}, "c must be a positive number"),
        ({"c": np.nan}, "c must be a positive number"),
        ({"alpha": 10}, "alpha must lie between 0 and 1"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        Penalty(**options)
