"""Awkward input gets the right answer, or an error that says what to do."""

import numpy as np
import pandas as pd
import pytest

import sre
from sre.tests.projections.economy import FAST, economy, lagged, ols

DATA = economy()
GIVEN = {"y": DATA[["gdp", "prices"]], "shock": DATA["news"], "horizon": 3, "lags": 2}


def fit(options=None, **changes):
    return sre.LocalProjections(**(GIVEN | changes)).fit(**FAST, **(options or {}))


def test_dates_are_matched_by_label_and_arrays_follow_the_rows_as_given():
    shuffled = DATA.sample(frac=1, random_state=0)
    before = shuffled.copy()
    expected = fit(state=DATA["regime"], controls=DATA["oil"]).bands()
    for changes in (
        {
            "y": DATA[["gdp", "prices"]][::-1],
            "shock": shuffled["news"],
            "state": shuffled["regime"],
        },
        {
            "y": shuffled[["gdp", "prices"]],
            "shock": shuffled["news"].to_numpy(),
            "state": shuffled["regime"].to_numpy(),
        },
    ):
        pd.testing.assert_frame_equal(fit(controls=DATA["oil"], **changes).bands(), expected)
    pd.testing.assert_frame_equal(shuffled, before)


def test_units_and_the_order_of_columns_do_not_matter():
    base = fit(shock=DATA["rate"], instrument=DATA["proxy"])
    y = DATA[["prices", "gdp"]] * [1e-7, 1] + [0, 1e6]
    other = fit(y=y, shock=DATA["rate"] * 1e7, instrument=5 - DATA["proxy"] * 1e-4)
    for name, scale in ("gdp", 1e7), ("prices", 1e14):
        np.testing.assert_allclose(other.params[name] * scale, base.params[name], atol=1e-6)
        np.testing.assert_allclose(other.bse[name] * scale, base.bse[name], rtol=1e-5)


@pytest.mark.parametrize("absent", [True, False])
def test_lags_and_leads_do_not_reach_across_a_hole(absent):
    holed = DATA[["gdp", "news"]].copy()
    holed.iloc[100] = np.nan
    data = holed.dropna() if absent else holed
    with pytest.warns(sre.MissingDataWarning, match="Dropped") as caught:
        model = sre.LocalProjections(data["gdp"], data["news"], horizon=3, lags=2)
    assert len(caught) == 1
    plain, corrected = model.fit(penalty=0, **FAST), model.fit(**FAST)
    for h in range(4):
        expected = ols(holed["gdp"].shift(-h), holed["news"], lagged(holed, 2))
        assert plain.params.loc[h, "gdp"] == pytest.approx(expected.params[0])
        assert corrected.nobs_by_equation["gdp", h] == expected.nobs
    np.testing.assert_allclose(corrected.params, plain.params, atol=0.04)
    with pytest.raises(sre.DataError, match="missing"):
        fit(y=data["gdp"], shock=data["news"], missing="raise")


def test_an_instrument_that_starts_late_still_has_earlier_lags():
    with pytest.warns(sre.MissingDataWarning, match=r"instrument \(48\)"):
        assert fit(shock=DATA["rate"], instrument=DATA["proxy"][50:]).nobs == 150


def test_a_missing_state_is_no_state():
    state = (DATA["oil"] > 0).shift(3)
    with pytest.warns(sre.MissingDataWarning, match=r"state \(1\)"):
        assert fit(state=state).bands().index.unique("state").tolist() == [False, True]


def test_a_series_passed_twice_enters_once():
    twice = fit(controls=DATA[["gdp", "news", "oil"]])
    pd.testing.assert_frame_equal(twice.bands(), fit(controls=DATA["oil"]).bands())


def test_labels_are_kept():
    y = DATA[["gdp", "prices", "oil"]].set_axis(pd.Index([("a", 1), 2, "S&P 500"]), axis=1)
    state = pd.Categorical(DATA["regime"], ["slump", "never", "boom"])
    result = fit(y=y, state=pd.Series(state, DATA.index))
    assert result.bands().index[0] == ("slump", ("a", 1), 0)
    assert result.joint_test(("a", 1)).size == result.joint_test(2).size == 8
    assert "S&amp;P 500" in result.summary().as_html()


def test_a_constant_response_is_nan_and_harms_no_other():
    with pytest.warns(sre.IdentificationWarning) as caught:
        result = fit(y=GIVEN["y"].assign(flat=2.0))
    assert any("flat at horizon 0" in str(each.message) for each in caught)
    assert result.bands().loc["flat"].isna().all(axis=None)
    np.testing.assert_allclose(result.params[["gdp", "prices"]], fit().params, atol=1e-8)
    assert "flat" in result.summary().as_text()


def test_a_state_with_too_few_dates_is_nan_and_harms_no_other():
    state = DATA["regime"].mask(np.arange(len(DATA)) % 70 == 9, "rare")
    with pytest.warns(sre.SREWarning, match="rare"):
        result = fit(state=state)
    assert result.params["rare"].isna().all(axis=None)
    assert result.params["boom"].notna().all(axis=None)
    assert result.state_test().size == 8


@pytest.mark.parametrize(
    ("changes", "advice"), [({"horizon": 24}, "differences"), ({"lags": 0}, "lags=2")]
)
def test_a_random_walk_is_named_once_where_its_band_is_in_doubt(changes, advice):
    with pytest.warns(sre.PersistenceWarning, match=f"walks or trends: gdp\\..*{advice}") as caught:
        fit(y=DATA["gdp"].cumsum(), **changes)
    assert len(caught) == 1


def test_that_advice_leaves_no_warning_and_the_same_responses():
    levels = fit(y=DATA["gdp"].cumsum())
    summed = fit(y=DATA["gdp"], cumulative=True, horizon=24)
    np.testing.assert_allclose(summed.params.loc[:3], levels.params, atol=0.1)


def test_the_median_is_named_and_not_corrected():
    result = fit({"method": "lad-iv"}, horizon=1)
    assert not result.bias_corrected
    assert "Median responses" in result.summary().as_text()


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"shock": "news"}, TypeError, "not their names"),
        ({"shock": 0}, TypeError, "a value for each date"),
        ({"controls": ["oil"]}, TypeError, "not their names"),
        ({"state": "regime"}, TypeError, "not their names"),
        ({"shock": DATA[["news", "oil"]]}, sre.DataError, "one series"),
        ({"instrument": DATA[["proxy", "oil"]]}, sre.DataError, "one series"),
        ({"instrument": DATA["news"]}, sre.DataError, "shock itself"),
        ({"instrument": DATA["news"] * 2}, sre.DataError, "first stage"),
        ({"instrument": DATA["news"] * 0}, sre.DataError, "instrument is constant"),
        ({"shock": DATA["news"] * 0}, sre.DataError, "shock is constant"),
        ({"current": DATA[["oil", "news"]]}, sre.DataError, "also in current"),
        ({"state": DATA["oil"]}, sre.DataError, "switching variable"),
        ({"state": DATA["oil"] > 99}, sre.DataError, "on every date"),
        ({"state": DATA["regime"].to_numpy()[1:]}, sre.DataError, "199 rows"),
        ({"shock": DATA["news"].to_timestamp()}, sre.DataError, "no dates in common"),
        ({"controls": DATA["oil"] * np.nan}, sre.DataError, r"all missing.*oil"),
        ({"controls": DATA["regime"]}, sre.DataError, "not a number"),
        ({"controls": DATA["oil"], "lags": 0}, ValueError, "current="),
        ({"y": DATA[["gdp", "oil"]].T}, sre.DataError, "dates as its columns"),
        ({"y": DATA["news"], "horizon": 0}, sre.DataError, "by construction"),
        ({"horizon": 200}, sre.DataError, "shorter horizon"),
        ({"horizon": range(4)}, ValueError, "horizon must be an integer"),
        ({"trend": 1}, ValueError, "trend"),
        ({"cumulative": "no"}, TypeError, "True or False"),
        ({"options": {"targets": "shock"}}, TypeError, "no targets"),
        ({"options": {"calibration": "paper"}}, ValueError, "different rows"),
        ({"options": {"instruments": "ols"}}, ValueError, "instruments"),
        ({"options": {"penalti": 0}}, TypeError, "penalty"),
        ({"options": {"bias_corection": False}}, TypeError, "bias_correction"),
        ({"options": {"method": "lad-iv", "bias_correction": True}}, ValueError, "median"),
        ({"options": {"method": "lad-iv"}, "instrument": DATA["proxy"]}, ValueError, "median"),
    ],
)
def test_what_cannot_be_used_is_refused(changes, error, words):
    with pytest.raises(error, match=words):
        fit(**changes)


def test_results_refuse_what_they_do_not_have():
    result = fit()
    for call, words in [
        (lambda: result.joint_test("gpd"), "gdp"),
        (lambda: result.joint_test(horizons=4), "horizon 4"),
        (lambda: result.joint_test(state="boom"), "no states"),
        (lambda: result.joint_test(value=result.params["gdp"]), "labelled"),
        (lambda: result.state_test(), "no states"),
        (lambda: result.bands(over="responses"), "over"),
        (lambda: result.bands(95), "percentage"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.warns(sre.SREWarning, match="confidence level"):
        result.bands(0.95)
