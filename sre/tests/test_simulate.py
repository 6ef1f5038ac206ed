"""The simulators produce the data that their coefficients and docstrings describe."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.stats import kurtosis
from threadpoolctl import threadpool_limits

import sre
from sre import simulate
from sre.tests.core.samples import with_constant

SIZE = {"equations": 7, "regressors": 12}
DESIGNS = {
    "independent": lambda nobs, seed: simulate.independent(nobs, **SIZE, seed=seed),
    "dependent": lambda nobs, seed: simulate.dependent(nobs, **SIZE, seed=seed),
    "inference": lambda nobs, seed: simulate.inference(nobs, **SIZE, effect=range(7), seed=seed),
    "sentiment": lambda nobs, seed: simulate.sentiment_panel(nobs, 7, seed=seed),
}
SAME_GROUP = np.kron(np.eye(3), np.ones((5, 5)))[:12, :7]


@pytest.mark.parametrize("design", DESIGNS)
def test_ols_on_a_long_sample_recovers_the_true_coefficients(design):
    sim = DESIGNS[design](5000, 1)
    model = sre.SystemOfEquations(sim.formula, sim.data)
    res = model.fit(penalty=0, targets=["Intercept", *sim.params.index], draws=399)
    assert res.params.index.tolist() == ["Intercept", *sim.params.index]
    assert res.params.columns.tolist() == sim.params.columns.tolist() == sim.groups.index.tolist()
    slopes = (res.params - sim.params).drop("Intercept")
    assert slopes.abs().max(axis=None) < 0.1
    assert (slopes / res.bse).abs().max(axis=None) < 4
    assert res.tvalues.loc["Intercept"].abs().max() < 4


@pytest.mark.parametrize("design", DESIGNS)
def test_the_seed_decides_the_sample(design):
    first, again, other = (DESIGNS[design](30, seed) for seed in (1, np.random.default_rng(1), 2))
    for name, values in first.data.items():
        assert len(values) == 30
        assert values.equals(again.data[name])
        assert not values.equals(other.data[name])


def test_the_independent_design():
    sim = DESIGNS["independent"](40_000, 0)
    x, y = sim.data["X"].to_numpy(), sim.data["y"].to_numpy()
    assert_array_equal(sim.params, 10 * SAME_GROUP)
    assert sim.groups.tolist() == [0] * 5 + [1] * 2
    assert_allclose(np.cov(x.T), toeplitz(0.5 ** np.arange(12)), atol=0.03)
    assert_allclose(np.cov((y - x @ sim.params.to_numpy()).T), np.eye(7), atol=0.03)


@pytest.mark.parametrize("rho", [0.1, 1.0])
def test_the_dependent_design_has_the_variance_of_its_moving_average(rho):
    with threadpool_limits(1):  # On a busy machine, threads make many small products crawl.
        sim = simulate.dependent(1000, 1, 40, rho=rho)
    expected = 40 * np.sum(np.arange(1.0, 1002) ** (-2 * rho - 2))
    assert sim.data["X"].var().mean() == pytest.approx(expected, rel=0.07)


def test_the_inference_design_confounds_within_groups():
    sim = DESIGNS["inference"](5000, 0)
    beta = sim.params.drop("own(d)").to_numpy()
    assert sim.params.loc["own(d)"].tolist() == list(range(7))
    assert_array_equal(beta > 0, SAME_GROUP)
    assert 4 < beta.max() < 5
    theta = sm.OLS(sim.data["d"], with_constant(sim.data["X"])).fit().params[1:].to_numpy()
    assert theta[SAME_GROUP == 1].mean() == pytest.approx(0.125, abs=0.03)
    assert theta[SAME_GROUP == 0].mean() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("links", [0, 5, 42])
def test_the_sentiment_panel_has_the_links_asked_for(links):
    beta = simulate.sentiment_panel(30, 7, links=links, effect=0.3).params[:7].to_numpy()
    assert np.count_nonzero(beta) == np.count_nonzero(np.abs(beta) == 0.3) == links
    assert not np.diag(beta).any()


def test_the_sentiment_panel_looks_like_news_and_returns():
    sim = simulate.sentiment_panel(20_000, 10, links=0)
    news, sector = sim.data["B"], sim.groups.to_numpy()
    assert_allclose(news.cov(), 0.75 * np.eye(10) + 0.25 * (sector[:, None] == sector), atol=0.04)
    assert_allclose(news.corrwith(news.shift()), 0.3, atol=0.03)
    assert (kurtosis(sim.data["r"]) > 1).all()


def test_a_single_equation_is_named_as_its_fit_names_it():
    sim = simulate.independent(40, 1, 2)
    assert sre.SystemOfEquations(sim.formula, sim.data).fit().joint_region().contains(sim.params)


def test_impossible_requests():
    with pytest.raises(ValueError, match="effect must be one number or 5"):
        simulate.inference(30, 5, 5, effect=[1, 2])
    with pytest.raises(ValueError, match="3 stocks allow 0 to 6 links, not 8"):
        simulate.sentiment_panel(stocks=3)


def test_labelled_effects_go_to_their_equations():
    sim = simulate.inference(20, 2, 2, effect=pd.Series({"y2": 2.0, "y1": 1.0}))
    assert sim.params.loc["own(d)"].to_dict() == {"y1": 1, "y2": 2}
