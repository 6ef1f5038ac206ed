"""Mean effects, nearest misses and detectable effects. The data are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sre

UNITS = list("abcdefgh")


def sample(own=0.0, seed=0, rows=300):
    rng = np.random.default_rng(seed)
    news, errors = (pd.DataFrame(rng.normal(size=(rows, 8)), columns=UNITS) for _ in range(2))
    market = rng.normal(size=(rows, 1))
    return {"r": own * news + errors + market, "B": news, "vix": pd.Series(rng.normal(size=rows))}


def fit(data, formula="r ~ B + vix + lag(r)", **options):
    return sre.SystemOfEquations(formula, data).fit(draws=499, **options)


def words(summary):
    return " ".join(str(summary).split())


@pytest.fixture(scope="module")
def res():
    return fit(sample())


def test_a_mean_effect_is_that_combination_of_the_coefficients(res):
    means = res.mean_effects()
    assert means.index.tolist() == [("B", "own"), ("B", "others"), ("lag(r)", "own")]
    assert means["coefficients"].tolist() == [8, 56, 8]
    columns = ["estimate", "std_error", "pvalue", "lower"]
    for effect, own in ("own", True), ("others", False):
        pairs = [(j, f"B[{k}]") for j in UNITS for k in UNITS if (j == k) == own]
        expected = res.t_test(dict.fromkeys(pairs, 1 / len(pairs)))
        assert_allclose(means.loc[("B", effect), columns], expected[columns].iloc[0], rtol=1e-6)
    assert f"{means['estimate'].iloc[0]:.4f}" in str(res.summary())


def test_the_mean_over_equations_is_the_regression_of_the_mean_response():
    data = sample()
    mean = fit(data, "r ~ vix").mean_effects("vix").loc[("vix", "all")]
    alone = fit(data | {"r": data["r"].mean(axis=1)}, "r ~ vix")
    assert mean["estimate"] == pytest.approx(alone.params.iloc[0, 0])
    assert mean["std_error"] == pytest.approx(alone.bse.iloc[0, 0], rel=0.2)


def test_own_effects_follow_the_names_and_not_the_order():
    data = sample(own=0.15)
    means = fit(data).mean_effects()
    assert means.loc[("B", "own"), "pvalue"] < 0.001
    reordered = fit(data | {"B": data["B"].iloc[:, ::-1]}).mean_effects()
    assert_allclose(reordered["estimate"], means["estimate"])


def test_an_empty_step_down_test_shows_its_nearest_misses(res):
    nearest = res.nearest("B")
    assert len(nearest) == 64
    assert nearest["pvalue"].is_monotonic_increasing
    assert nearest.index[0] == res.stepdown("B")["pvalue"].idxmin()
    equation, regressor = nearest.index[0]
    text = words(res.summary())
    assert f"The nearest is {regressor} in the equation of {equation}" in text
    assert f"80% of the time is about {nearest['detectable'].median():.2g}" in text
    assert "exploratory" in text


def test_a_finding_needs_no_advice():
    data = sample()
    data["r"]["a"] += data["B"]["b"]
    found = fit(data)
    assert ("a", "B[b]") not in found.nearest("B").index
    assert "exploratory" not in words(found.summary()) + words(found.network("B").summary())


def test_an_empty_network_shows_its_nearest_pairs(res):
    network = res.network("B")
    source, target = network.nearest.loc[0, ["source", "target"]]
    assert (target, f"B[{source}]") == res.nearest("B").index[0]
    assert_allclose(network.nearest["detectable"][0], res.nearest("B")["detectable"].iloc[0], 0.02)
    assert f"nearest: {source} -> {target}" in repr(network)
    assert "Nearest pairs" in words(network.summary())
    figure = network.plot()
    assert any(f"{source} -> {target}" in text.get_text() for text in figure.axes[0].texts)
    plt.close(figure)


def test_the_next_steps_are_those_not_yet_taken(res):
    plain = words(res.network("B").summary())
    assert all(step in plain for step in ("control='fdr'", "groups=", "exploratory"))
    sectors = {unit: f"sector {k % 2}" for k, unit in enumerate(UNITS)}
    taken = words(res.network("B", control="fdr", groups=sectors).summary())
    assert "control=" not in taken and "groups=" not in taken and "exploratory" in taken


@pytest.mark.parametrize("control", ["fwer", "none"])
def test_an_effect_of_the_detectable_size_is_found_four_times_in_five(control):
    null = fit(sample(), "r ~ B").network("B", control=control).nearest
    size, found = null["detectable"].median(), []
    for seed in range(1, 13):
        edges = fit(sample(size, seed), "r ~ B").network("B", control=control).edges
        found.append((edges["source"] == edges["target"]).sum() / len(UNITS))
    assert np.mean(found) == pytest.approx(0.8, abs=0.1)


def test_a_wald_test_of_sectors_finds_one_effect_of_the_detectable_size():
    sectors = {unit: k // 4 for k, unit in enumerate(UNITS)}
    null = fit(sample(), "r ~ B").network("B", groups=sectors)
    size, found = null.nearest["detectable"].median(), []
    assert null.statistic == "wald"
    for seed in range(1, 16):
        data = sample(seed=seed)
        # Without a common factor, the other equations say nothing about this one's errors.
        noise = np.random.default_rng([seed, 1]).normal(0, np.sqrt(2), (300, 8))
        data["r"] = pd.DataFrame(noise, columns=UNITS)
        data["r"][["a", "e"]] += size * data["B"][["f", "b"]].to_numpy()
        links = fit(data, "r ~ B").network("B", groups=sectors).adjacency
        found += [links.loc[0, 1], links.loc[1, 0]]
    assert np.mean(found) == pytest.approx(0.8, abs=0.15)


def test_a_graphical_model_gives_the_detectable_correlation():
    x = sample()["B"] * np.logspace(-3, 3, 8)
    # 28 tests at 5% need a t-value of about 3.12, and 80% power needs 0.84 more.
    assert_allclose(sre.graphical_model(x).nearest["detectable"], 3.96 / np.sqrt(300), rtol=0.2)
