"""The estimates are those of regressions built by hand, and the bands and tests agree."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sre
from sre.exceptions import held_warnings
from sre.tests.projections.economy import FAST, economy, lagged, ols

DATA = economy()
Y = DATA[["prices", "gdp"]]
COLUMNS = ["estimate", "std_error", "lower", "upper", "joint_lower", "joint_upper"]


@pytest.fixture(scope="module")
def lp():
    return sre.LocalProjections(Y, DATA["news"], DATA["oil"], horizon=5, lags=2).fit(**FAST)


@pytest.fixture(scope="module")
def by_state():
    model = sre.LocalProjections(Y, DATA["news"], horizon=3, lags=2, state=DATA["regime"])
    return model.fit(penalty=0, **FAST)


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("cumulative", [False, True])
def test_without_a_penalty_each_horizon_is_ols_on_all_its_rows(trend, cumulative):
    options = {"horizon": 4, "lags": 2, "cumulative": cumulative, "trend": trend}
    fit = sre.LocalProjections(Y, DATA["news"], DATA["oil"], **options).fit(penalty=0, **FAST)
    controls = [lagged(DATA[["prices", "gdp", "news", "oil"]], 2)]
    controls += [pd.Series(np.arange(len(DATA)), DATA.index)] * (trend == "ct")
    ratios = []
    for (name, h), estimate in fit.bands()["estimate"].items():
        left = sum(Y[name].shift(-k) for k in (range(h + 1) if cumulative else [h]))
        expected = ols(left, DATA["news"], *controls, constant=trend != "n")
        assert estimate == pytest.approx(expected.params[0], abs=1e-8)
        assert fit.nobs_by_equation[name, h] == expected.nobs == 198 - h
        ratios.append(fit.bse.loc[h, name] / expected.bse[0])
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_the_last_horizon_is_that_of_statsmodels():
    # It fits every horizon on the rows of the last.
    theirs = pytest.importorskip("statsmodels.tsa.vector_ar.local_proj").LocalProjections
    data = DATA[["news", "gdp", "prices"]]
    ours = sre.LocalProjections(data, data["news"], horizon=6, lags=3).fit(penalty=0, **FAST)
    expected = theirs(data, 0, lags=3, horizons=6).fit().irfs[6, :, 0]
    np.testing.assert_allclose(ours.params.loc[6], expected, atol=1e-8)


def test_a_recursive_ordering_fixes_the_impact_on_the_shock_and_on_what_comes_before():
    data = DATA[["gdp", "rate", "prices"]]
    model = sre.LocalProjections(data, data["rate"], current=data["gdp"], horizon=3, lags=2)
    fit = model.fit(penalty=0, **FAST)
    bands = fit.bands()
    assert bands.loc["gdp", 0].tolist() == [0, 0, 0, 0, 0, 0]
    assert bands.loc["rate", 0].tolist() == [1, 0, 1, 1, 1, 1]
    for (name, h), estimate in bands["estimate"].items():
        expected = ols(data[name].shift(-h), data["rate"], data["gdp"], lagged(data, 2))
        assert estimate == pytest.approx(expected.params[0], abs=1e-8)
    assert fit.joint_test().size == 10
    assert model.fit(**FAST).params.loc[0, ["gdp", "rate"]].tolist() == [0, 1]


def test_the_impact_is_known_when_the_shock_is_the_change_in_a_response():
    fit = sre.LocalProjections(DATA["gdp"], 100 * DATA["gdp"].diff().fillna(0), horizon=2, lags=2)
    assert fit.fit(**FAST).bands().iloc[0, :2].tolist() == [0.01, 0]


@pytest.mark.parametrize("state", [None, DATA["regime"]])
def test_an_instrument_gives_two_stage_least_squares(state):
    options = {"horizon": 3, "lags": 2, "instrument": DATA["proxy"], "state": state}
    fit = sre.LocalProjections(Y, DATA["rate"], **options).fit(penalty=0, **FAST)
    controls = lagged(DATA[["prices", "gdp", "rate"]], 2)
    for (*regime, name, h), row in fit.bands().iterrows():
        left = Y[name].shift(-h).where(DATA["regime"].isin(regime or DATA["regime"]))
        first = ols(DATA["rate"].where(left.notna()), DATA["proxy"], controls)
        slope = ols(left, DATA["proxy"], controls).params[0] / first.params[0]
        error = ols(left - slope * DATA["rate"], DATA["proxy"], controls).bse[0] / first.params[0]
        assert row["estimate"] == pytest.approx(slope, abs=1e-8)
        assert row["std_error"] == pytest.approx(error, rel=0.35)
        if h == 0:
            stage = fit.first_stage.loc[regime[0] if regime else "proxy"]
            assert stage["estimate"] == pytest.approx(first.params[0])
            assert stage["F"] == pytest.approx(first.tvalues[0] ** 2, rel=0.45)


def test_an_instrument_finds_the_response_that_the_shock_alone_misses():
    data = economy(3000)
    truth = pd.Series(0.6 ** np.arange(4), pd.MultiIndex.from_product([["gdp"], range(4)]))
    for instrument, wrong in (data["proxy"], False), (None, True):
        model = sre.LocalProjections(data["gdp"], data["rate"], horizon=3, instrument=instrument)
        assert (model.fit(**FAST).joint_test(value=truth).pvalue < 0.05) == wrong


def test_a_weak_instrument_is_named_and_its_advice_works():
    noise = pd.Series(np.random.default_rng(1).standard_normal(len(DATA)), DATA.index)
    with pytest.warns(sre.InferenceWarning, match="instrument is weak"):
        fit = sre.LocalProjections(Y, DATA["rate"], horizon=2, instrument=noise).fit(**FAST)
    assert fit.first_stage["F"].item() < 10
    assert "weak" in fit.summary().as_text()
    assert sre.LocalProjections(Y, noise, DATA["rate"], horizon=2).fit().joint_test().pvalue > 0.05


def test_states_are_separate_regressions_whose_lags_and_leads_cross_states(by_state):
    bands = by_state.bands()
    assert bands.index.names == ["state", "response", "horizon"]
    assert by_state.params.columns[0] == ("boom", "prices")
    controls = lagged(DATA[["prices", "gdp", "news"]], 2)
    for (state, name, h), estimate in bands["estimate"].items():
        left = Y[name].shift(-h).where(DATA["regime"] == state)
        assert estimate == pytest.approx(ols(left, DATA["news"], controls).params[0], abs=1e-8)
    assert by_state.joint_test("gdp", state="boom").size == 4


def test_the_state_test_finds_the_response_that_differs():
    data = economy(600)
    y = data[["gdp", "prices"]].copy()
    y["gdp"] += (data["news"] * (data["regime"] == "boom")).shift(1, fill_value=0)
    fit = sre.LocalProjections(y, data["news"], horizon=2, state=data["regime"]).fit(**FAST)
    assert fit.state_test().pvalue < 0.01
    assert fit.state_test().size == 6
    assert fit.state_test("prices").pvalue > 0.05
    assert fit.state_test("gdp", 0).pvalue > 0.05
    gap = fit.params.loc[1, ("boom", "gdp")] - fit.params.loc[1, ("slump", "gdp")]
    spread = np.hypot(*fit.bse.loc[1, (slice(None), "gdp")])
    assert fit.state_test("gdp", 1).statistic == pytest.approx(gap / spread, rel=0.25)


def test_three_states_are_compared_in_pairs():
    state = pd.Series(np.arange(len(DATA)) // 5 % 3, DATA.index)
    fit = sre.LocalProjections(Y["gdp"], DATA["news"], horizon=1, lags=1, state=state).fit(**FAST)
    assert fit.state_test().size == 6


def test_the_correction_is_the_recursion_of_the_method():
    data = economy(root=0.85)
    model = sre.LocalProjections(data["gdp"], data["news"], horizon=5, lags=1)
    ours = model.fit(penalty=0, bias_correction=True, **FAST).params["gdp"]
    controls = lagged(data[["gdp", "news"]], 1)
    x = np.column_stack([controls, np.ones(len(data))])[1:]
    hat = x @ np.linalg.pinv(x)
    left = []
    for h in range(6):
        earlier = [np.trace(hat, j) / (199 - h - 3) * left[h - j] for j in range(1, h + 1)]
        left.append(data["gdp"].shift(-h) + sum(earlier))
        assert ours[h] == pytest.approx(ols(left[h], data["news"], controls).params[0], abs=1e-8)


def test_the_correction_removes_most_of_the_bias():
    errors = []
    for seed in range(30):
        shock, *others = np.random.default_rng(seed).standard_normal((11, 100))
        y, *controls = lfilter([1], [1, -0.7], [shock + 0.2 * others[0], *others[1:]])
        model = sre.LocalProjections(y, shock, np.transpose(controls), horizon=2, lags=1)
        with held_warnings(sre.PersistenceWarning):
            fits = [model.fit(penalty=0, bias_correction=k, draws=99) for k in (False, True)]
        errors.append([(fit.params["y"][1:] - [0.7, 0.49]).mean() for fit in fits])
    before, after = np.mean(errors, axis=0)
    assert before < -0.06
    assert abs(after) < 0.5 * abs(before)


@pytest.mark.parametrize(("on_shock", "on_y"), [(0, 0), (0.15, 0), (0, 0.15), (0.11, 0.15)])
def test_controls_are_selected_unless_many_small_ones_matter(on_shock, on_y):
    rng = np.random.default_rng(0)
    controls = rng.standard_normal((250, 50))
    shock, y = rng.standard_normal((2, 250)) + np.outer(
        [on_shock, on_y], np.roll(controls.sum(axis=1), 1)
    )
    model = sre.LocalProjections(y, shock, controls, horizon=1, lags=1)
    default, exact = model.fit(**FAST), model.fit(instruments="exact", **FAST)
    if on_shock or on_y:
        pd.testing.assert_frame_equal(default.bands(), exact.bands())
    else:
        assert "LASSO instruments" in default.summary().as_text()
        assert default.bse.mean(axis=None) < 0.95 * exact.bse.mean(axis=None)
    assert default.joint_test().pvalue > 0.05


def test_many_small_confounders_among_few_rows_are_partialled_out_by_a_ridge():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        controls = rng.standard_normal((200, 140))
        shock, y = rng.standard_normal((2, 200)) + 0.15 * np.roll(controls.sum(axis=1), 1)
        model = sre.LocalProjections(y, shock, controls, horizon=0, lags=1)
        with held_warnings():
            selected = model.fit(instruments="lasso", **FAST)
        default = model.fit(**FAST)
        assert "ridge instruments" in default.summary().as_text()
        pd.testing.assert_frame_equal(
            default.bands(), model.fit(instruments="ridge", **FAST).bands()
        )
        errors.append([fit.params.iloc[0, 0] for fit in (selected, default)])
    by_lasso, by_ridge = np.mean(errors, axis=0)  # The true response is zero.
    assert by_lasso > 0.5 and abs(by_ridge) < 0.15


def test_more_controls_than_rows():
    data = economy(120)
    controls = pd.DataFrame(np.random.default_rng(3).standard_normal((120, 80)), data.index)
    fit = sre.LocalProjections(data["gdp"], data["news"], controls, horizon=3, lags=2).fit(**FAST)
    bands, truth = fit.bands(), 0.6 ** np.arange(4)
    assert (bands["joint_lower"] < truth).all() and (truth < bands["joint_upper"]).all()
    assert bands["joint_lower"].iloc[0] > 0.5


def test_bands_are_nested_and_agree_with_the_tests(lp):
    bands, wide = lp.bands(), lp.bands(over="all")
    assert bands.columns.tolist() == COLUMNS
    assert bands.index.tolist() == [(name, h) for name in Y for h in range(6)]
    assert bands.index.names == ["response", "horizon"]
    assert (bands["joint_lower"] < bands["lower"]).all()
    assert (wide["joint_upper"] > bands["joint_upper"]).all()
    assert (lp.bands(0.32)["upper"] < bands["upper"]).all()
    assert lp.first_stage is None
    for step, rejected in (0.98, False), (1.02, True):
        null = bands["estimate"].copy()
        null["gdp", 3] += step * (bands["joint_upper"] - bands["estimate"])["gdp", 3]
        assert (lp.joint_test("gdp", value=null).pvalue <= 0.05) == rejected
    assert lp.joint_test("prices", 0).pvalue > 0.05 > lp.joint_test("prices", [0, 1]).pvalue
    assert lp.joint_test(horizons=range(3)).size == 6


def test_the_summary(lp, by_state):
    text = lp.summary().as_text()
    assert "Responses to one unit of news" in text and "198 to 193" in text
    assert lp.summary().tables[-1].data.shape == (12, 6)
    assert lp.summary(max_rows=6).tables[-1].data.index.unique("response").tolist() == ["gdp"]
    assert dict(by_state.summary().header)["Bias correction"] == "no"
    assert "States agree" in by_state.summary().as_text()


def test_the_plot_draws_the_estimates_in_the_order_asked(lp, by_state):
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    axes = lp.plot(["gdp", "prices"]).axes
    assert [each.get_title() for each in axes] == ["gdp", "prices"]
    np.testing.assert_allclose(axes[0].lines[-1].get_ydata(), lp.params["gdp"])
    (panel,) = by_state.plot("gdp").axes
    np.testing.assert_allclose(panel.lines[-1].get_ydata(), by_state.params["slump", "gdp"])
    plt.close("all")


def test_results_are_saved_and_models_pickled(tmp_path):
    y = DATA[["rate", "gdp"]]
    options = {"horizon": 2, "lags": 1, "instrument": DATA["proxy"], "state": DATA["regime"]}
    model = sre.LocalProjections(y, y["rate"], **options)
    fit = model.fit(**FAST)
    fit.save(tmp_path / "lp.sre")
    for copy in sre.load(tmp_path / "lp.sre"), pickle.loads(pickle.dumps(model)).fit(**FAST):
        assert type(copy) is sre.ProjectionResults
        pd.testing.assert_frame_equal(copy.bands(0.1), fit.bands(0.1))
        assert copy.summary().as_text() == fit.summary().as_text()


def test_a_response_in_other_units_is_recognised_among_the_controls():
    def bands(y):
        model = sre.LocalProjections(y, DATA["rate"], Y, current=DATA["gdp"], horizon=3, lags=2)
        return model.fit(instruments="lasso", **FAST).bands()

    percent = bands(100 * Y)
    assert percent.loc[("gdp", 0)].eq(0).all()
    np.testing.assert_allclose(percent, 100 * bands(Y), rtol=1e-4)


def test_controls_that_differ_only_in_their_last_digits_both_enter():
    model = sre.LocalProjections(DATA["gdp"], DATA["news"], 1e9 + DATA[["oil", "prices"]], lags=1)
    assert dict(model.fit(**FAST).summary().header)["Controls"] == 4


def test_the_summary_names_the_horizons_that_were_widened_for_drift(lp):
    shock, noise = np.random.default_rng(0).standard_normal((2, 600))
    y = pd.Series(np.roll(2 * np.sin(np.arange(600) / 40) * shock, 2) + noise, name="y")
    notes = sre.LocalProjections(y, shock, horizon=4, lags=0).fit(**FAST).summary().notes
    assert any("may drift over the sample for y at h = 2." in note for note in notes)
    assert not any("drift" in note for note in lp.summary().notes)
