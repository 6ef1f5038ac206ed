import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as Reference

import sre
from sre.tests.systems.samples import FAST, autoregression, monthly, small_var

Y, _ = small_var()
Y["s1"] += 0.7 * Y["s0"]
OIL = pd.Series(np.random.default_rng(1).standard_normal(len(Y)), Y.index, name="oil")


@pytest.fixture(scope="module")
def res():
    return sre.VAR(Y, 2).fit_lasso(**FAST)


@pytest.fixture(scope="module")
def large():
    errors = np.random.default_rng(0).standard_normal((90, 21))
    y = autoregression([0.3 * np.eye(20) + 0.02], errors[:, 1:] + errors[:, :1])
    return sre.VAR(monthly(y), 2).fit_lasso(**FAST)


def test_variance_shares_equal_statsmodels(res):
    fevd = res.fevd(7)
    assert_allclose(fevd.decomp, Reference(Y).fit(2).fevd(7).decomp, atol=1e-12)
    assert fevd["s1"].loc[7, "s0"] == fevd.to_frame().loc[("s1", 7), "s0"] == fevd.decomp[1, 6, 0]
    assert fevd.summary().tables[0].data.loc[("s1", 4), "s0"] == 100 * fevd.decomp[1, 3, 0]


@pytest.mark.parametrize("kind", ["orthogonalized", "generalized"])
def test_shares_responses_and_connectedness_agree_in_a_shrunk_system(large, kind):
    squares = np.square(large.irf(4, kind).irfs).sum(axis=0)
    shares = large.fevd(5, kind).decomp[:, -1]
    assert large.dynamics == "bayes"
    assert_allclose(shares, squares / squares.sum(axis=1, keepdims=True))
    assert_allclose(large.connectedness(5, kind).table, 100 * shares)
    listed = large.fevd(5, kind).summary(max_rows=3).tables[0].data
    assert_allclose(listed["own shock"], 100 * np.diag(shares)[:3])


def test_long_run_shocks_have_no_lasting_effect_on_earlier_series(res, large):
    for fit in (res, large):
        irf = fit.irf(300, "long-run", cumulative=True).irfs
        assert_allclose(irf[0] @ irf[0].T, fit.sigma_u, atol=1e-10)
        assert_allclose(np.triu(irf[-1], 1), 0, atol=1e-9)
        assert (np.diag(irf[-1]) > 0).all()


@pytest.mark.parametrize("dynamics", ["ols", "bayes"])
def test_every_draw_obeys_the_long_run_restriction(dynamics):
    fit = sre.VAR(Y, 2).fit_lasso(dynamics=dynamics, **FAST)
    bands = fit.irf(120, "long-run", shocks="s1", cumulative=True).bands(draws=39).loc["s1"]
    assert_allclose(bands.loc[("s0", 120)], 0, atol=1e-4)
    assert bands.loc[("s1", 120), "std_error"] > 0.05


def test_only_the_named_series_are_cumulated(res):
    some, each, summed = (res.irf(5, "long-run", cumulative=c) for c in (["s1"], False, True))
    for name, other in [("s1", summed), ("s0", each)]:
        assert some["s2"][name].equals(other["s2"][name])
        ours, theirs = (irf.bands(draws=39).xs(name, level=1) for irf in (some, other))
        assert_allclose(ours, theirs)
    assert "cumulative for s1" in some.summary().title
    squares = np.square(some.irfs).sum(axis=0)
    shares = res.fevd(6, "long-run", cumulative="s1").decomp[:, -1]
    assert_allclose(shares, squares / squares.sum(axis=1, keepdims=True))


def test_a_shock_to_exog_is_the_change_in_a_forecast():
    fit = sre.VAR(Y.assign(s2=Y.s2 + OIL), 2, OIL, trend="ct").fit_lasso(**FAST)
    irf, pulse = fit.irf(3, shocks=["oil", "s0"]), np.array([1.0, 0, 0, 0])
    assert_allclose(irf["oil"], fit.forecast(4, pulse) - fit.forecast(4, 0 * pulse), atol=1e-12)
    assert irf["s0"].equals(fit.irf(3)["s0"])
    theirs = Reference(Y.assign(s2=Y.s2 + OIL), OIL).fit(2, trend="ct").stderr.loc["oil"]
    assert_allclose(irf.bands(draws=399).loc["oil", :, 0]["std_error"], theirs, rtol=0.25)
    assert ("oil", "s2") in irf.summary().tables[0].data.index
    with pytest.raises(ValueError, match="cannot be orthogonalized"):
        fit.irf(3, "orthogonalized", shocks="oil")


def test_a_shock_can_be_scaled_to_one_unit(res):
    whole, scaled = (res.irf(3, "orthogonalized", shocks="s1", unit=u) for u in (None, "s1"))
    assert_allclose(scaled, whole.irfs / whole.irfs[0, 1, 0])
    assert_allclose(scaled.bands(draws=39).loc[("s1", "s1", 0)].drop("std_error"), 1)
    with pytest.raises(ValueError, match="s2, s3 does not move 's1'"):
        res.irf(3, "orthogonalized", unit="s1")


@pytest.mark.parametrize("kind", ["orthogonalized", "long-run", "plain"])
def test_history_is_the_responses_times_the_shocks(res, large, kind):
    for fit in (res, large):
        table, irf = fit.historical_decomposition(kind), fit.irf(fit.nobs - 1, kind).irfs
        shocks = np.linalg.solve(irf[0], fit.resid.T).T
        assert_allclose(table["s1"].iloc[-1, :-1], (irf[:, 1] * shocks[::-1]).sum(0), atol=1e-9)
        assert_allclose(table["s1"].sum(axis=1), (fit.resid + fit.fittedvalues)["s1"])
    assert table.columns.names == ["series", "part"]


def test_the_baseline_is_the_forecast_from_the_first_dates():
    fit = sre.VAR(Y * [1e7, 1, 1e-7, 1], 2, OIL, trend="ct").fit_lasso(**FAST)
    baseline = fit.historical_decomposition().xs("baseline", axis=1, level="part")
    assert_allclose(baseline, fit.forecast(238, history=(Y * [1e7, 1, 1e-7, 1])[:2]), rtol=1e-6)


def test_shocks_keep_fading_over_dropped_dates():
    with pytest.warns(sre.MissingDataWarning):
        fit = sre.VAR(Y["s0"].mask(Y.index == Y.index[100])).fit_lasso(**FAST)
    part = fit.historical_decomposition()["s0", "s0"]
    expected = fit.coefs.item() ** 3 * part[Y.index[99]] + fit.resid.loc[Y.index[102], "s0"]
    assert part[Y.index[102]] == pytest.approx(expected)


def test_an_instrument_that_is_the_first_residual_gives_the_first_cholesky_shock(res):
    noise = 1e-4 * np.random.default_rng(0).standard_normal(res.nobs)
    shock = res.identify((res.resid["s0"] + noise).rename("z"), **FAST)
    fevd, table, whole = shock.fevd(5), shock.historical_decomposition(), res.fevd(5)
    assert fevd["s1"].columns.tolist() == ["z", "other"]
    assert_allclose(fevd.decomp[:, :, 0], whole.decomp[:, :, 0], atol=1e-4)
    assert_allclose(fevd.decomp.sum(axis=2), 1)
    parts = res.historical_decomposition()["s1"]
    expected = [parts["s0"], parts[["s1", "s2", "s3"]].sum(axis=1), parts["baseline"]]
    assert_allclose(table["s1"][["z", "other", "baseline"]].T, expected, atol=1e-3)
    ours, theirs = (each.conf_int(series="s1", draws=99).loc["s1", 5] for each in (fevd, whole))
    assert_allclose(ours.loc["z"], theirs.loc["s0"], atol=0.02)


def test_a_short_instrument_leaves_the_other_shocks_uncorrelated_with_its_own(res):
    z = (res.resid["s1"] + np.random.default_rng(0).standard_normal(res.nobs))[120:].rename("z")
    with pytest.warns(sre.MissingDataWarning):
        shock = res.identify(z, **FAST)
    impact = shock.impact["z"].to_numpy()
    expected = impact**2 / (impact @ np.linalg.solve(res.sigma_u, impact)) / np.diag(res.sigma_u)
    assert_allclose(shock.fevd(1).decomp[:, 0, 0], expected)


def test_intervals_reach_a_share_of_zero_and_exclude_it_for_a_real_one(res, large):
    found = res.fevd(6).conf_int(draws=199)
    assert found.loc[("s1", 6, "s0"), "lower"] > 0.2
    assert found.loc[("s0", 6, "s3"), "lower"] == 0 < found.loc[("s0", 6, "s3"), "upper"] < 0.1
    assert res.fevd(6).conf_int(series="s1", draws=199).loc["s1"].equals(found.loc["s1"])
    shrunk = large.fevd(3).conf_int(series="s5", draws=39).loc["s5", 3]
    assert (np.diff(shrunk[["lower", "estimate", "upper"]], axis=1) > 0).all()


def test_a_constant_series_is_nan_and_harms_no_other(res):
    with pytest.warns(sre.IdentificationWarning):
        flat = sre.VAR(Y.assign(flat=1.0).iloc[:, [0, 4, 1, 2, 3]], 2).fit_lasso(**FAST)
    assert flat.fevd()["flat"].isna().all(axis=None)
    ours, clean = (fit.fevd(3).conf_int(draws=39).dropna() for fit in (flat, res))
    assert_allclose(ours, clean, atol=1e-6)
    assert_allclose(flat.historical_decomposition().dropna(axis=1), res.historical_decomposition())


def test_with_more_series_than_dates_the_first_shocks_account_for_everything():
    y = monthly(np.random.default_rng(0).standard_normal((35, 40)))
    fit = sre.VAR(y).fit_lasso(**FAST)
    with pytest.warns(sre.IdentificationWarning, match="its part is zero"):
        shares, table = fit.fevd(2).decomp, fit.historical_decomposition()
    assert_allclose(shares[:, :, :33].sum(axis=2), 1)
    assert_allclose(table["s29"].iloc[0, :-1].sum(), fit.resid["s29"].iloc[0])


def test_tuples_stay_labels(res):
    names = pd.MultiIndex.from_product([["b", "a"], [2, 1]])
    fit = sre.VAR(Y.set_axis(names, axis=1), 2).fit_lasso(**FAST)
    assert_allclose(fit.fevd(3)["b", 1], res.fevd(3)["s1"])
    assert fit.historical_decomposition().columns[9] == (("b", 1), "baseline")
    assert len(fit.fevd(3).summary().tables[0].data) == 8


def test_new_results_survive_save_and_pickle(res, large, tmp_path):
    shock = res.identify((res.resid["s0"] + OIL[2:]).rename("z"), **FAST)
    rolling = sre.VAR(Y).rolling_connectedness(100, step=70, kind="orthogonalized")
    for value, read in [
        (res.fevd(3, "long-run", cumulative=["s0"]), lambda v: v.conf_int(draws=39)),
        (shock.fevd(3), lambda v: v.conf_int(draws=39)),
        (res.irf(2, cumulative=["s1"]), lambda v: v.bands(draws=39)),
        (res.connectedness(12).by_frequency(4)["over 4"], lambda v: v.conf_int(draws=40)),
        (rolling.by_group(dict(zip(Y, "aabb", strict=True))), lambda v: v.across_border),
        (large, lambda v: pd.concat([v.forecast(2), v.irf(2)["s0"]])),
    ]:
        value.save(tmp_path / "result.sre")
        for copy in (sre.load(tmp_path / "result.sre"), pickle.loads(pickle.dumps(value))):
            assert read(copy).equals(read(value))
            assert str(copy.summary()) == str(value.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.fevd(0), "at least 1"),
        (lambda res: res.fevd(3, "plain"), "kind"),
        (lambda res: res.fevd(3).summary(4), "Unknown horizon"),
        (lambda res: res.irf(3, cumulative=["S1"]), "Did you mean 's1'"),
        (lambda res: res.irf(3, cumulative=1), "True or False"),
        (lambda res: res.historical_decomposition("generalized"), "do not add up"),
        (
            lambda res: sre.VAR(Y["s0"].rename("baseline")).fit_lasso().historical_decomposition(),
            "Rename",
        ),
    ],
)
def test_bad_input(res, call, message):
    with pytest.raises(ValueError, match=message):
        call(res)


@pytest.mark.filterwarnings("ignore::sre.PersistenceWarning")
def test_long_run_shocks_need_a_stable_var():
    y = autoregression([1.05 * np.eye(2)], np.random.default_rng(0).standard_normal((80, 2)))
    with pytest.raises(sre.DataError, match="need a stable VAR"):
        sre.VAR(y).fit_lasso(**FAST).irf(3, "long-run")
