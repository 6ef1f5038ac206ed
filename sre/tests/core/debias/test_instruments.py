"""Which instruments a fit takes, and that neither kind makes links out of the controls."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sre
from sre.tests.core.samples import METHODS, assert_same, fit, noise, system, with_constant
from sre.tests.reference import ols


def small_controls(nobs, controls, seed, equations=1):
    """Every control moves both ``d`` and ``y`` a little, and ``d`` has no effect."""
    rng = np.random.default_rng(seed)
    x = noise(rng, nobs, range(controls))
    common = x.sum(axis=1) / np.sqrt(controls)
    y, d = (noise(rng, nobs, range(equations)).add(common, axis=0) for _ in range(2))
    return {"y": y, "d": d, "X": x}


def effect_of_d(data, **options):
    """The fit, and whether it warned of sparsity."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = fit(data, formula="y ~ own(d) + X", targets="own(d)", **options)
    return res, any("sparsity" in str(each.message) for each in caught)


def kind(res):
    return dict(res.summary().header)["Instruments"]


@pytest.mark.parametrize(
    ("nobs", "options", "expected"),
    [
        (60, {}, "exact"),
        (59, {}, "LASSO"),
        (50, {"penalty": 0}, "exact"),
        (50, {"unpenalized": "X"}, "exact"),
        (50, {"instruments": "exact"}, "exact"),
        (200, {"instruments": "lasso"}, "LASSO"),
        (200, {"calibration": "studentized"}, "LASSO"),
        (200, {"calibration": "paper"}, "LASSO"),
        (200, {"calibration": "studentized", "instruments": "exact"}, "exact"),
        (200, {"calibration": "paper", "instruments": "exact"}, "exact"),
    ],
)
def test_the_choice_of_instruments(nobs, options, expected):
    data = system(nobs, regressors=30, equations=2)
    res = fit(data, **options)
    assert kind(res).startswith(expected)
    is_ols = np.allclose(res.params, ols(data["y"], with_constant(data["X"]))[1:], 1e-8, 1e-10)
    assert is_ols == (expected == "exact")


def test_a_wide_equation_does_not_cost_a_narrow_one_its_exact_instruments():
    data = system(60, regressors=50, equations=2)
    y, x = data["y"], data["X"]
    formulas = {"narrow": "y0 ~ x0 + x1 + x2", "wide": "y1 ~ " + " + ".join(x)}
    res = fit(y.join(x), formula=formulas)
    assert kind(res) == "exact in 1, LASSO in 1"
    assert_allclose(res.params["narrow"][:3], ols(y["y0"], with_constant(x.iloc[:, :3]))[1:])


def test_exact_instruments_need_rows():
    with pytest.raises(sre.DataError, match=r"41 coefficients and only 41 rows.*'auto'"):
        fit(system(41, regressors=40), instruments="exact")
    with pytest.raises(ValueError, match="Did you mean 'exact'"):
        fit(system(), instruments="exakt")


@pytest.mark.parametrize("options", [{"penalty": 1e6}, {"post_lasso": False}, {"seed": 3}])
def test_exact_estimates_do_not_rest_on_the_selection(options):
    assert_same(fit(system(), **options).params, fit(system()).params)


def test_many_small_controls_make_no_link_where_rows_are_plentiful():
    fits = [effect_of_d(small_controls(200, 80, seed, 30)) for seed in range(5)]
    assert not any(warned for _, warned in fits)
    assert np.mean([res.pvalues <= 0.05 for res, _ in fits]) <= 0.1
    assert abs(np.mean([res.tvalues for res, _ in fits])) < 0.25

    misled, warned = effect_of_d(small_controls(200, 80, 0, 30), instruments="lasso")
    assert misled.tvalues.mean(axis=None) > 2
    assert warned


def test_with_fewer_rows_a_warning_names_the_targets_and_its_advice_works():
    data = small_controls(200, 140, 0, 8)
    with pytest.warns(sre.InferenceWarning, match=r"sparsity.*~ own\(d\).*instruments='ridge'"):
        misled = fit(data, formula="y ~ own(d) + X", targets="own(d)", instruments="lasso")
    assert misled.joint_test().pvalue < 0.05
    assert any("sparsity" in note for note in misled.summary().notes)
    for instruments in "ridge", "auto", "exact":
        mended, warned = effect_of_d(data, instruments=instruments)
        assert mended.joint_test().pvalue > 0.05
        assert not warned


def test_with_more_controls_than_rows_the_advice_is_to_average_them():
    data = small_controls(200, 250, 0, 8)
    with pytest.warns(sre.InferenceWarning, match="sparsity.*average similar series"):
        fit(data, formula="y ~ own(d) + X", targets="own(d)")
    averages = data["X"].T.groupby(np.arange(250) // 10).mean().T
    mended, warned = effect_of_d(data | {"X": averages})
    assert mended.joint_test().pvalue > 0.05
    assert not warned


@pytest.mark.parametrize("effect", [0, 1])
def test_the_papers_sparse_design_draws_no_warning(effect):
    for seed in range(4):
        data = sre.simulate.inference(100, 10, 70, effect=effect, seed=seed).data
        res, warned = effect_of_d(data)
        assert kind(res).startswith("LASSO")
        assert not warned


def test_a_handful_of_regressors_draws_no_warning_of_sparsity():
    data = system(equations=2, rho=0.4)
    data["X"]["near"] = data["X"]["x0"] + 0.1 * data["X"].pop("x4")
    assert not fit(data, instruments="lasso").record.notes


@pytest.mark.parametrize(("term", "method"), [("C(season)", "ls-iv"), ("D", "double-ls")])
def test_a_shared_season_makes_no_link(term, method):
    rng, season = np.random.default_rng(0), np.arange(200) % 50
    effects = 0.7 * rng.standard_normal(50)[season]
    y, d = (noise(rng, 200, range(30)).add(effects, axis=0) for _ in range(2))
    season = pd.Series(season, y.index)
    data = {"y": y, "d": d, "season": season, "D": pd.get_dummies(season, drop_first=True)}

    def tvalues(**options):
        return fit(data, method, f"y ~ own(d) + {term}", targets="own(d)", **options).tvalues

    assert abs(tvalues(instruments="lasso").mean(axis=None)) < 0.4
    # Where the dummies are penalised like any other control, the season does show as an effect.
    assert tvalues(calibration="studentized").mean(axis=None) > 0.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("instruments", ["exact", "lasso"])
def test_a_target_does_not_depend_on_the_other_targets(method, instruments):
    data = system(regressors=8, rho=0.3)
    options = {"formula": "y ~ X + lag(y)", "instruments": instruments}
    everything = fit(data, method, targets=["Intercept", "X", "lag(y)"], **options).tidy()
    everything = everything.set_index(["equation", "regressor"])
    for targets in "X[x2]", [("y1", "lag(y)"), ("y2", "X[x7]")], "Intercept":
        few = fit(data, method, targets=targets, **options).tidy()
        few = few.set_index(["equation", "regressor"])[["estimate", "std_error", "pvalue"]]
        assert_allclose(few, everything.loc[few.index, few.columns], 1e-6)


def test_dense_controls_get_exact_instruments_just_short_of_two_rows_each():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        w = rng.standard_normal((200, 104))
        total = w.sum(axis=1, keepdims=True) / np.sqrt(200)
        x = np.hstack([1.7 * total + rng.standard_normal((200, 1)), w])
        model = sre.SystemOfEquations.from_arrays(2.4 * total + rng.standard_normal((200, 3)), x)
        assert model.fit(draws=99).record.targets.inference.exact == (0, 1, 2)
