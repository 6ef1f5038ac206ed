"""A unit root is warned of where it puts the intervals in doubt. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sre
from sre.diagnostics import redundant_columns

RNG = np.random.default_rng(0)
NOISE = pd.DataFrame(RNG.normal(size=(300, 3)), columns=list("abc"))
PRICES = 100 + NOISE.cumsum()
# Like macroeconomic levels, these have a unit root and growth that persists.
LEVELS = pd.DataFrame(lfilter([1], [1, -0.5], NOISE, axis=0), columns=list("abc")).cumsum()
WHITE = pd.DataFrame(RNG.normal(size=(300, 3)), columns=list("abc"))


def fit(formula, data):
    return sre.SystemOfEquations(formula, data).fit_lasso(draws=99)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ every(lags(y, 2))",
        "lead(y, 8) ~ e + lags(y, 2)",
        "e ~ y + lag(y)",
        "e ~ own(y) + made_by_hand",
    ],
)
def test_levels_with_their_lags_draw_no_warning(formula):
    data = {"y": LEVELS, "e": WHITE, "made_by_hand": LEVELS.shift().bfill()}
    assert fit(formula, data).nobs > 280


@pytest.mark.parametrize(
    ("formula", "named"),
    [("a ~ b", "a, b"), ("a ~ lags(b, 2)", "a"), ("a ~ b + lags(a, 2)", "b"), ("a ~ lag(a)", "a")],
)
def test_levels_without_their_lags_are_named(formula, named):
    with pytest.warns(sre.PersistenceWarning, match=rf"trends: {named}\. .*two lags of each"):
        fit(formula, LEVELS)


@pytest.mark.parametrize("formula", ["p ~ every(lags(p, 4))", "p ~ e + lag(p)", "e ~ lags(p, 2)"])
def test_prices_are_named_whatever_the_lags(formula):
    with pytest.warns(sre.PersistenceWarning, match="returns, not prices"):
        fit(formula, {"p": PRICES, "e": WHITE})


def test_spreads_are_dropped_rather_than_the_rate_that_they_share():
    rates = WHITE.cumsum().assign(a=lambda x: 2 * x["a"])
    spreads = rates[["b", "c"]].sub(rates["a"], axis=0).add_suffix("_a")
    y = rates.diff().join(spreads).dropna()
    with pytest.warns(sre.SREWarning) as caught:
        sre.SystemOfEquations("e ~ lags(y, 3)", {"y": y, "e": NOISE[1:]}).fit(draws=99)
    assert any("Drop the series y[b_a], y[c_a]." in str(each.message) for each in caught)


def test_the_warnings_about_lags_and_about_shocks_name_the_same_series():
    level = lfilter([1], [1, -0.9], WHITE["a"])
    y = pd.DataFrame({"inflation": level + 2 * WHITE["b"], "rate": 2 * level + 0.1 * WHITE["c"]})
    with pytest.warns(sre.IdentificationWarning) as caught:
        sre.VAR(y.assign(real=y["rate"] - y["inflation"]), lags=2).fit(draws=99)
    assert [str(each.message).split()[-1] for each in caught] == ["real.", "real."]


def test_a_wandering_exog_is_named_and_its_lag_mends_it():
    walk = WHITE[["c"]].rolling(2, min_periods=1).sum().cumsum()  # Smoother than a price.
    with pytest.warns(sre.PersistenceWarning, match=r"exog\[c\]\..*an exog's lag"):
        sre.VAR(WHITE[["a", "b"]], 2, walk).fit_lasso(draws=99)
    both = walk.assign(before=walk["c"].shift(fill_value=0))
    sre.VAR(WHITE[["a", "b"]], 2, both).fit_lasso(draws=99)


def test_a_total_of_many_parts_is_dropped_wherever_it_stands():
    parts = np.random.default_rng(0).standard_normal((200, 12))
    assert np.flatnonzero(redundant_columns(np.c_[parts.sum(axis=1), parts])).tolist() == [0]


def test_an_identity_loses_its_total_and_a_duplicate_its_copy():
    x = WHITE.assign(total=WHITE["a"] + WHITE["b"], copy=2 * WHITE["c"])[["total", *"abc", "copy"]]
    assert list(x.columns[redundant_columns(x.to_numpy())]) == ["total", "copy"]
    with pytest.warns(sre.IdentificationWarning, match=r"Drop X\[total\], X\[copy\]\."):
        sre.SystemOfEquations("y ~ X", {"y": NOISE, "X": x}).fit(draws=99)
    kept = {"y": NOISE, "X": x.drop(columns=["total", "copy"])}
    assert sre.SystemOfEquations("y ~ X", kept).fit(draws=99).params.notna().all(axis=None)


def test_responses_tied_by_an_identity_name_the_one_to_drop():
    with pytest.warns(sre.IdentificationWarning, match=r"fitted perfectly.*Drop total\."):
        fit("x ~ others(x)", {"x": WHITE.assign(total=WHITE.sum(axis=1))})
