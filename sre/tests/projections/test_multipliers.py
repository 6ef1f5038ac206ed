"""Cumulative multipliers are regressions of a sum on a sum, and the summary says so."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sre
from sre.tests.projections.economy import FAST, economy, lagged, ols

# Simulated: output is 0.7 times spending, which follows news slowly and reacts to demand too.
DATA = economy(300)
DEMAND = DATA["rate"] - DATA["news"]
DATA["spending"] = lfilter([1], [1, -0.8], DATA["news"] - DEMAND)
DATA["output"] = 0.7 * DATA["spending"] + 2 * DEMAND


def model(**changes):
    given = {"y": DATA["output"], "shock": DATA["spending"], "instrument": DATA["proxy"]}
    return sre.LocalProjections(**given | {"horizon": 4, "lags": 2, "cumulative": "both"} | changes)


def total(name, h):
    return sum(DATA[name].shift(-k) for k in range(h + 1))


def text(fit):
    return " ".join(fit.summary().as_text().split())


@pytest.mark.parametrize("state", [None, DATA["regime"]])
def test_with_an_instrument_it_is_two_stage_least_squares_of_sums(state):
    fit = model(state=state).fit(penalty=0, **FAST)
    controls = lagged(DATA[["output", "spending"]], 2)
    for (*regime, _, h), row in fit.bands().iterrows():
        used = DATA["regime"].isin(regime or DATA["regime"])
        y, x = (total(name, h).where(used) for name in ("output", "spending"))
        reduced, first = (ols(each, DATA["proxy"], controls) for each in (y, x))
        slope = reduced.params[0] / first.params[0]
        error = ols(y - slope * x, DATA["proxy"], controls).bse[0] / first.params[0]
        assert row["estimate"] == pytest.approx(slope, abs=1e-8)
        assert row["std_error"] == pytest.approx(error, rel=0.35)
        stage = fit.first_stage.loc[(*regime, h) if regime else h]
        assert (stage["estimate"], stage["nobs"]) == pytest.approx((first.params[0], first.nobs))


@pytest.mark.parametrize("as_panel", [False, True])
def test_without_one_it_is_ols_of_sums(as_panel):
    data = pd.concat({"US": DATA}) if as_panel else DATA
    given = {"y": data["output"], "shock": data["spending"], "instrument": None}
    fit = model(**given).fit(**FAST)
    for h in range(5):
        expected = ols(
            total("output", h), total("spending", h), lagged(DATA[["output", "spending"]], 2)
        )
        assert fit.params.loc[h, "output"] == pytest.approx(expected.params[0], abs=1e-8)
    assert "no causal multiplier" in text(fit)
    with pytest.raises(ValueError, match="needs an instrument"):
        model(**given).fit(bias_correction=True)


def test_the_default_finds_the_multiplier_and_the_shocks_own_is_one():
    fit = model(y=DATA[["output", "spending"]]).fit(**FAST)
    assert fit.joint_test("output", value=0.7).pvalue > 0.05 > fit.joint_test("output").pvalue
    assert (fit.params["spending"] == 1).all() and not fit.bse["spending"].any()
    assert fit.joint_test().size == 5


def test_the_summary_says_what_was_regressed_on_what():
    both, one = (text(model(cumulative=k).fit(**FAST)) for k in ("both", True))
    left = "the sum of output from t to t + h is regressed on"
    assert f"{left} the same sum of spending, with proxy at t as the instrument" in both
    assert f"{left} spending at t" in one and "not the cumulative multiplier" in one


def test_weak_horizons_are_named_and_the_advice_tests_a_multiplier():
    late = DATA["news"].shift(2, fill_value=0)
    spending = lfilter([1], [1, -0.5], late) - DEMAND
    output = 0.7 * spending + 2 * DEMAND
    given = {"y": output, "shock": spending, "instrument": DATA["proxy"], "lags": 1}
    with pytest.warns(sre.InferenceWarning, match="below 10.*at horizons 0 to 1. .*do not hold"):
        fit = model(**given).fit(**FAST)
    assert (fit.first_stage["F"] < 10).tolist() == [True, True, False, False, False]
    for b, rejected in (0.7, False), (0.0, True):
        test = sre.LocalProjections(
            output - b * spending, DATA["proxy"], spending, horizon=4, lags=1, cumulative=True
        )
        assert (test.fit(**FAST).joint_test().pvalue < 0.05) == rejected


def test_a_missing_shock_costs_the_sums_that_hold_it():
    shock = DATA["spending"].mask(np.arange(300) == 100)
    with pytest.warns(sre.MissingDataWarning):
        fit = model(shock=shock).fit(**FAST)
    assert fit.nobs_by_equation.tolist() == [295 - 2 * h for h in range(5)]
