"""Pooled projections equal regressions on dummies, and their bands and bias are as stated."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

import sre
from sre.exceptions import held_warnings
from sre.tests.projections.economy import FAST, economy


def panel(units=12, dates=40, root=0.6, seed=0):
    """Simulated: ``y`` answers ``own`` and ``macro`` by ``root ** h``; ``rate`` is endogenous."""
    rng = np.random.default_rng(seed)
    own, noise, x, error, coin = rng.standard_normal((5, units, dates + 30))
    macro, cycle = rng.standard_normal((2, 1, dates + 30)) + 0 * own
    series = {
        "y": lfilter([1], [1, -root], own + 0.5 * macro + noise + 0.3 * cycle),
        "own": own,
        "macro": macro,
        "x": lfilter([1], [1, -0.5], x),
        "rate": own + 0.5 * noise,
        "proxy": own + 0.5 * error,
        "high": lfilter([0, 1], [1, -0.7], coin) > 0,
    }
    series["y"] += 3 * rng.standard_normal((units, 1))
    axes = [f"u{k}" for k in range(units)], pd.period_range("1980", periods=dates, freq="Y")
    index = pd.MultiIndex.from_product(axes, names=["country", "year"])
    return pd.DataFrame({name: each[:, 30:].ravel() for name, each in series.items()}, index)


DATA = panel()
# Units that start late, end early, and lack a year.
RAGGED = DATA.drop(DATA.index[[*range(7), *range(70, 80), 100, 333]])


def shifted(data, lag):
    earlier = data.set_axis(data.index.set_levels(data.index.levels[1] + lag, level=1))
    return earlier.reindex(data.index)


def by_dummies(left, shock, controls, effects="entity", cluster=1):
    """statsmodels' OLS with a dummy for each effect, and errors clustered by an index level."""
    table = pd.concat([left, shock, *controls], axis=1).dropna()
    levels = {"entity": [0], "time": [1], "both": [0, 1], None: []}[effects]
    codes = [pd.factorize(table.index.get_level_values(k))[0] for k in (0, 1)]
    dummies = [np.eye(codes[k].max() + 1)[codes[k], 1:] for k in levels]
    right = np.column_stack([table.iloc[:, 1:], np.ones(len(table)), *dummies])
    model = sm.OLS(table.iloc[:, 0].to_numpy(), right)
    return model.fit(cov_type="cluster", cov_kwds={"groups": codes[cluster]})


def fit(data=DATA, options=None, **changes):
    given = {"y": data["y"], "shock": data["own"], "horizon": 3, "lags": 2} | changes
    return sre.LocalProjections(**given).fit(**FAST | (options or {}))


@pytest.mark.parametrize("effects", ["entity", "time", "both", None])
@pytest.mark.parametrize("cumulative", [False, True])
def test_without_a_penalty_it_is_ols_with_dummies_and_no_lag_crosses_a_unit(effects, cumulative):
    data = RAGGED
    with pytest.warns(sre.MissingDataWarning, match="4 of 461 rows, in u2, u8"):
        lp = fit(data, {"penalty": 0}, controls=data["x"], effects=effects, cumulative=cumulative)
    past = [shifted(data[["y", "own", "x"]], k) for k in (1, 2)]
    for h in range(4):
        left = sum(shifted(data["y"], -k) for k in (range(h + 1) if cumulative else [h]))
        expected = by_dummies(left, data["own"], past, effects)
        assert lp.params.loc[h, "y"] == pytest.approx(expected.params[0], abs=1e-9)
        assert lp.nobs_by_equation["y", h] == expected.nobs
        assert lp.bse.loc[h, "y"] == pytest.approx(expected.bse[0], rel=0.2)


@pytest.mark.parametrize("cumulative", [True, "both"])
def test_an_instrument_and_states_give_two_stage_least_squares_in_each(cumulative):
    data = panel(dates=150)  # Long, so that the jackknife is close to plain clustering.
    options = {"instrument": data["proxy"], "state": data["high"], "cumulative": cumulative}
    lp = fit(data, {"penalty": 0}, shock=data["rate"], horizon=1, **options)
    past = [shifted(data[["y", "rate"]], k) for k in (1, 2)]
    for (state, _, h), row in lp.bands().iterrows():
        y = sum(shifted(data["y"], -k) for k in range(h + 1)).where(data["high"] == state)
        x = sum(shifted(data["rate"], -k) for k in range(1 + h * (cumulative == "both"))) + 0 * y
        reduced, first = (by_dummies(each, data["proxy"], past) for each in (y, x))
        slope = reduced.params[0] / first.params[0]
        error = by_dummies(y - slope * x, data["proxy"], past).bse[0] / first.params[0]
        assert row["estimate"] == pytest.approx(slope)
        assert row["std_error"] == pytest.approx(error, rel=0.2)
        if h == 0 or cumulative == "both":
            stage = lp.first_stage.loc[(state, h) if cumulative == "both" else state]
            assert stage["estimate"] == pytest.approx(first.params[0])
    assert lp.state_test().size == 2


def test_a_common_shock_may_be_indexed_by_time_and_its_errors_count_dates_not_rows():
    data = panel(units=100)
    long, short = (fit(data, shock=x) for x in (data["macro"], data["macro"].loc["u0"]))
    pd.testing.assert_frame_equal(long.bands(), short.bands())
    by_unit = fit(data, {"cluster": "entity"}, shock=data["macro"])
    assert long.bse.loc[1, "y"] > 2.5 * by_unit.bse.loc[1, "y"]


def test_one_unit_gives_nearly_the_answer_of_the_single_series():
    data = economy(300, root=0.8)
    long = pd.concat({"US": data}, names=["country", "date"])
    single, pooled = (
        sre.LocalProjections(x["gdp"], x["news"], x["oil"], horizon=8, lags=2).fit(**FAST).bands()
        for x in (data, long)
    )
    np.testing.assert_allclose(pooled["estimate"], single["estimate"], atol=0.003)
    widths = [each["joint_upper"] - each["estimate"] for each in (pooled, single)]
    assert (widths[0] / widths[1]).median() == pytest.approx(1, abs=0.1)


def test_few_dates_are_clustered_by_unit_unless_the_shock_is_common():
    data = panel(units=60, dates=12)
    options = {"horizon": 0, "lags": 0, "current": data["x"]}
    lp = fit(data, effects="time", **options)
    expected = by_dummies(data["y"], data["own"], [data["x"]], "time", cluster=0)
    assert lp.params.loc[0, "y"] == pytest.approx(expected.params[0])
    assert lp.bse.loc[0, "y"] == pytest.approx(expected.bse[0], rel=0.05)
    assert "clustered by unit" in lp.summary().as_text()
    for shock in data["macro"], data["macro"] + data["own"]:
        assert "clustered by date" in fit(data, shock=shock, **options).summary().as_text()


def test_serial_correlation_that_no_lag_absorbs_widens_the_errors():
    smooth = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((2, 10, 400)))
    index = panel(10, 400).index
    y, x = (pd.Series(each.ravel(), index) for each in smooth)
    ratio = fit(y=y, shock=x, horizon=0, lags=0).bse.iloc[0, 0] / by_dummies(y, x, []).bse[0]
    assert ratio == pytest.approx(np.sqrt(1.64 / 0.36), rel=0.25)


@pytest.mark.parametrize("instrumented", [False, True])
def test_the_bias_of_unit_effects_is_removed_from_a_short_persistent_panel(instrumented):
    data, truth = panel(units=1500, dates=30, root=0.9), 0.9 ** np.arange(7)
    given = {"shock": data["rate"], "instrument": data["proxy"]} if instrumented else {}
    plain, corrected = (
        fit(data, {"bias_correction": k}, horizon=6, **given) for k in (False, True)
    )
    assert (plain.params["y"] - truth).iloc[-1] < -0.25
    np.testing.assert_allclose(corrected.params["y"], truth, atol=0.04)
    assert "Nickell" in plain.summary().as_text()


def test_random_walks_are_named_and_the_advice_works():
    data = panel(units=300, dates=30, root=1)
    with pytest.warns(sre.PersistenceWarning, match="Pass their differences"):
        fit(data)
    lp = fit(data, y=data["y"].groupby(level=0).diff(), cumulative=True)
    assert lp.joint_test(value=1.0).pvalue > 0.05


@pytest.mark.parametrize(("shock", "least"), [("own", 0.88), ("macro", 0.88)])
def test_joint_bands_cover(shock, least):
    covered, truth = [], 0.8 ** np.arange(5) * (1 if shock == "own" else 0.5)
    for seed in range(60):
        data = panel(units=30, root=0.8, seed=seed)
        bands = fit(data, shock=data[shock], horizon=4, lags=1).bands()
        covered.append(((bands["joint_lower"] < truth) & (truth < bands["joint_upper"])).all())
    assert np.mean(covered) >= least


def test_the_lasso_finds_a_confounder_among_more_controls_than_rows():
    data = panel(units=8, dates=30)
    controls = pd.DataFrame(np.random.default_rng(1).standard_normal((240, 300)), data.index)
    confounder = shifted(controls[7], 1).fillna(0)
    given = {"y": data["y"] + 2 * confounder, "shock": data["own"] + 2 * confounder, "lags": 1}
    given["shock"] -= 4 * confounder
    lp = fit(data, controls=controls, horizon=1, **given)
    oracle = fit(data, controls=controls[7], horizon=1, **given)
    assert "LASSO instruments" in lp.summary().as_text()
    assert lp.params.loc[0, "y"] == pytest.approx(oracle.params.loc[0, "y"], abs=0.1)
    assert fit(data, horizon=1, **given).params.loc[0, "y"] < 0 < 0.7 < lp.params.loc[0, "y"]


def test_ridge_instruments_are_refused():
    data = panel(units=8, dates=30)
    with pytest.raises(ValueError, match=r"no ridge instruments.*'exact'"):
        sre.LocalProjections(data["y"], data["own"], horizon=1, lags=1).fit(instruments="ridge")


def test_order_units_and_the_form_of_the_data_do_not_matter():
    base = fit(controls=DATA["x"], state=DATA["high"]).bands()
    data = DATA.sample(frac=1, random_state=0).swaplevel()
    before = data.copy()
    other = fit(data, controls=data["x"].to_numpy() * 1e-7, state=DATA["high"].astype("category"))
    pd.testing.assert_frame_equal(other.bands(), base)
    pd.testing.assert_frame_equal(data, before)
    scaled = fit(y=DATA["y"] + 1e6, shock=DATA["own"] * 1e7, controls=DATA["x"], state=DATA["high"])
    np.testing.assert_allclose(scaled.bands() * 1e7, base, atol=1e-6)


def test_what_holds_by_construction_has_no_band():
    lp = fit(y=DATA[["x", "own", "y"]], current=DATA["x"])
    assert lp.bands().loc["x", 0].tolist() == [0] * 6
    assert lp.bands().loc["own", 0].tolist() == [1, 0, 1, 1, 1, 1]
    assert lp.joint_test().size == 10


def test_bands_and_tests_agree():
    lp = fit(y=DATA[["y", "x"]])
    bands = lp.bands()
    assert (bands["joint_lower"] < bands["lower"]).all()
    assert (lp.bands(over="all")["joint_upper"] > bands["joint_upper"]).all()
    for step, rejected in (0.98, False), (1.02, True):
        null = bands["estimate"].copy()
        null["y", 2] += step * (bands["joint_upper"] - bands["estimate"])["y", 2]
        assert (lp.joint_test("y", value=null).pvalue <= 0.05) == rejected
    for statistic in "max", "sum", "wald":
        assert lp.joint_test("y", statistic=statistic).pvalue < 0.01
        assert lp.joint_test("x", statistic=statistic).pvalue > 0.05
    assert lp.joint_test("x", 1).pvalue == pytest.approx(lp.pvalues.loc[1, "x"])


def test_results_are_drawn_saved_and_pickled(tmp_path):
    options = {"horizon": 2, "lags": 1, "instrument": DATA["proxy"], "state": DATA["high"]}
    model = sre.LocalProjections(DATA[["rate", "y"]], DATA["rate"], **options)
    lp = model.fit(**FAST)
    lp.save(tmp_path / "panel.sre")
    for copy in sre.load(tmp_path / "panel.sre"), pickle.loads(pickle.dumps(model)).fit(**FAST):
        pd.testing.assert_frame_equal(copy.bands(0.1), lp.bands(0.1))
        assert copy.summary().as_text() == lp.summary().as_text()
    assert dict(lp.summary().header)["Units"] == 12
    assert "468 rows" in repr(model) and "468 rows" in repr(lp)
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    assert len(lp.plot().axes) == 2
    plt.close("all")


def test_a_short_unit_a_constant_response_and_an_absorbed_control_are_named_and_harmless():
    data = DATA.drop(DATA.index[3:40])
    size = pd.Series(data.index.codes[0] ** 2, data.index)
    with held_warnings() as held:
        lp = fit(data, y=data[["y"]].assign(flat=1.0), current=size)
    texts = " ".join(map(str, held))
    assert "too few dates for lags=2 and horizon=3, which need 7: u0." in texts
    assert "NaN: flat at horizon 0" in texts
    assert "left out: current" in texts
    np.testing.assert_allclose(lp.params["y"], fit(DATA.drop("u0", level=0)).params["y"], atol=1e-3)


@pytest.mark.parametrize("every", [50, 25])
def test_a_state_with_too_few_rows_is_nan_and_harms_no_other(every):
    state = DATA["high"].map({True: "high", False: "low"}).mask(np.arange(480) % every == 9, "rare")
    with pytest.warns(sre.IdentificationWarning, match="in state 'rare'"):
        lp = fit(state=state, controls=DATA["x"], lags=3)
    assert lp.params["rare"].isna().all(axis=None) and lp.params["high"].notna().all(axis=None)
    assert lp.state_test().size == 4 and "rare" in lp.summary().as_text()


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"shock": DATA["macro"], "effects": "both"}, sre.DataError, "common to all units"),
        ({"shock": DATA["macro"].loc["u0"], "effects": "time"}, sre.DataError, "common to all"),
        ({"instrument": DATA["macro"], "effects": "time"}, sre.DataError, "instrument is common"),
        ({"shock": DATA.index.codes[0]}, sre.DataError, "constant within each unit"),
        ({"y": pd.concat([DATA["y"], DATA["y"][45:46]])}, sre.DataError, "u1 has several.* 1985"),
        ({"y": DATA["y"].loc["u0"]}, sre.DataError, "index y by"),
        ({"data": DATA.droplevel(0)}, sre.DataError, "repeated dates: 1980.*set_index"),
        ({"y": pd.concat({"a": DATA["y"]})}, sre.DataError, "3 index levels"),
        ({"shock": np.ones(40)}, sre.DataError, "indexed by time"),
        ({"shock": DATA["own"].rename(str.upper, level=0)}, sre.DataError, "shock is all missing"),
        ({"controls": DATA["x"].replace(DATA["x"].iloc[41], "n/a")}, sre.DataError, "u1.* 1981"),
        ({"current": DATA["own"]}, sre.DataError, "also in current"),
        ({"instrument": 2 * DATA["own"]}, sre.DataError, "reproduce"),
        ({"state": DATA["x"]}, sre.DataError, "switching variable"),
        ({"horizon": 38}, sre.DataError, "Every unit has too few dates"),
        ({"lags": 99}, sre.DataError, "Every unit has too few dates"),
        ({"y": DATA["own"], "horizon": 0}, sre.DataError, "by construction"),
        ({"data": RAGGED, "missing": "raise"}, sre.DataError, "missing in 4 of"),
        ({"data": DATA.loc["u0"], "effects": "time"}, ValueError, "needs a panel"),
        ({"data": DATA.loc["u0"], "options": {"cluster": "time"}}, ValueError, "for panels"),
        ({"effects": "unit"}, ValueError, "entity"),
        ({"trend": "n"}, ValueError, "effects=None"),
        ({"options": {"cluster": "date"}}, ValueError, "cluster"),
        ({"options": {"method": "lad-iv"}}, ValueError, "least-squares"),
        ({"options": {"block_size": 4}}, TypeError, "block_size"),
    ],
)
def test_what_cannot_be_used_is_refused(changes, error, words):
    with pytest.raises(error, match=words):
        fit(**changes)


def test_the_automatic_statistic_is_walds_where_the_clusters_support_it():
    lp = fit()
    assert lp.joint_test(horizons=[0, 1], statistic="auto") == lp.joint_test(
        horizons=[0, 1], statistic="wald"
    )
    assert lp.joint_test(horizons=1, statistic="auto").kind == "max"
