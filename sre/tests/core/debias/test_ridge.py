"""Ridge instruments against dense algebra, and where the default takes them. Data are simulated."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import sre
from sre.core.debias import ridge_instruments as ridge
from sre.core.runtime import workers
from sre.exceptions import held_warnings
from sre.tests import reference_spectral as slow
from sre.tests.core import test_reference_spectral as cases
from sre.tests.core.samples import DRAWS, assert_same_inference, fit, noise, system

pytestmark = pytest.mark.filterwarnings("ignore::sre.SREWarning")


def dense(nobs=130, controls=99, equations=8, effect=0.0, seed=0, confounding=1.5):
    """Every control moves ``d`` and each response a little. The effect of ``d`` is given."""
    rng = np.random.default_rng(seed)
    x = noise(rng, nobs, [f"x{k}" for k in range(controls)])
    common = confounding * x.sum(axis=1) / np.sqrt(controls)
    x["d"] = common + rng.standard_normal(nobs)
    y = noise(rng, nobs, [f"y{j}" for j in range(equations)])
    return {"y": y.add(common + effect * x["d"], axis=0), "X": x}


def kind(res):
    return dict(res.summary().header)["Instruments"]


CASES = {
    name: cases.CASES[name]
    for name in (
        *("shared", "no intercept", "own", "own, no intercept", "lacking", "mixed", "persistent"),
        *("duplicate", "duplicate of its own", "a relation that some lack", "dummy trap"),
    )
} | {
    "dense": lambda: cases.shared(dense(52, 39, 2)),
    "more regressors than rows": lambda: cases.shared(dense(40, 59, 2)),
    "ragged": lambda: cases.shared(with_gaps(dense(70, 39, 3))),
}


def with_gaps(data):
    y = data["y"].copy()
    y.iloc[:12, 0], y.iloc[30:38, 1] = np.nan, np.nan
    return data | {"y": y}


def standardized(design):
    """Columns of unit mean square, centred if there is an intercept, which is left out."""
    x = design.drop(columns="Intercept", errors="ignore")
    x = x - x.mean() * ("Intercept" in design)
    return x / np.sqrt((x**2).mean())


def ridge_instrument(design, name, unpenalized, penalty):
    """The residual of one column's ridge regression on the others, scaled to ``v'x = 1``."""
    x = standardized(design)
    others = x.drop(columns=name)
    prior = np.diag(np.sqrt(penalty) * ~others.columns.isin(unpenalized))
    slopes = np.linalg.lstsq(np.vstack([others, prior]), np.append(x[name], np.zeros(len(prior))))[
        0
    ]
    v = (x[name] - others @ slopes).to_numpy()
    return v / (v @ design[name])


def selection(res, j, design):
    support = res.lasso.support[j]
    return [name for name in design if name == "Intercept" or support[name]]


@cache
def solve(name):
    """A fit, and the oracle's scores given that fit's first stage."""
    formula, data, responses, designs = CASES[name]()
    model = sre.SystemOfEquations(
        formula, data, missing="by_equation" if name == "ragged" else "drop"
    )
    fast, targets = model.fit(instruments="ridge", draws=DRAWS), {}
    widest = max(standardized(x).shape[1] for x in designs.values())
    for j, design in designs.items():
        used = fast.resid[j].notna()
        if fast.params[j].isna().all():  # An identity, or only a mean.
            continue
        y, x = responses[j][used.index[used]].to_numpy(), design.loc[used.index[used]]
        selected = selection(fast, j, x)
        hat = slow.hat_matrix(x[selected].to_numpy())
        errors = slow.Errors(y - hat @ y, hat, used, fast.nobs // fast.block_size)
        unpenalized = [*selected, *x.columns[x.nunique() == 2]]
        identified = slow.exact_instruments(x) if x.shape[1] < len(x) else x
        for each in standardized(x).columns.intersection(list(identified)):
            v = ridge_instrument(x, each, unpenalized, widest / 80)
            targets[j, each] = errors.score(v, y, each not in selected)
    return fast, targets


@pytest.mark.parametrize("case", CASES)
def test_estimates_standard_errors_and_tests_are_those_of_dense_algebra(case):
    fast, targets = solve(case)
    cases.assert_calibrated(fast, targets)
    cases.assert_combined(fast, targets)


def test_an_estimate_is_the_coefficient_in_a_ridge_regression_that_does_not_penalise_it():
    data, res = dense(52, 39, 2), solve("dense")[0]
    design = cases.shared(data).designs["y0"]
    x, y, selected = standardized(design), data["y"]["y0"], selection(res, "y0", design)
    assert 1 < len(selected) < 40
    for k, name in enumerate(x):
        prior = np.diag(40 / 80 * ~x.columns.isin([*selected, name]))
        slope = np.linalg.solve(x.T @ x + prior, x.T @ y)[k] / design[name].std(ddof=0)
        assert res.params.loc[name, "y0"] == pytest.approx(slope, rel=1e-7)


@pytest.mark.parametrize("case", ["own", "lacking", "mixed", "more regressors than rows"])
def test_the_test_of_sparsity_is_a_ratio_of_restricted_likelihoods(case):
    (stage,), penalty = solve(case)[0].lasso.record.stages, 70.0
    values = stage.system.pool.values
    factorized = ridge.Ridge.of(values[: stage.system.shared], penalty)
    for first in stage.fits:
        response, columns, _ = first.regression
        # The restricted likelihood is that of the contrasts which the selection cannot move.
        contrasts = null_space(np.vstack([values[columns[first.support]], 0 * values[0]])).T
        z, left_out = contrasts @ values[response], contrasts @ values[columns[~first.support]].T
        covariance = np.eye(len(z)) + left_out @ left_out.T / penalty
        gain = np.log(z @ z / (z @ np.linalg.solve(covariance, z)))
        expected = len(z) * gain - np.linalg.slogdet(covariance)[1]
        found = ridge._likelihood_ratio(factorized, stage.system, first)
        assert found == pytest.approx(expected, abs=1e-7)


@cache
def by_default():
    return fit(dense())


def blended(data, res):
    """By the manual's rules, each equation's estimate for ``d``, and which rules took effect.

    The LASSO's instrument and the verdicts on sparsity, which have their own tests, are the fit's.
    """
    scores, name, ends = res.record.targets.inference.by_date, "X[d]", {}
    (stage,) = scores.stages
    (lasso,), verdicts = scores._plan(stage)[0].source.shared.values, ridge.dense_equations(stage)
    design = cases.shared(data).designs["y0"]
    x, hausman = design[name].to_numpy(), {}
    for (j, y), is_dense in zip(data["y"].items(), verdicts, strict=True):
        selected = selection(res, j, design)
        ridges = (ridge_instrument(design, name, selected, 100 / each) for each in (80, 1000))
        ends[j] = np.array([lasso / (lasso @ x), *ridges])
        step, resid = ends[j][1] - ends[j][0], slow.remainder(y, design[selected].to_numpy())
        if is_dense or name in selected:
            variance = resid @ resid / (len(y) - len(selected))
            hausman[j] = (step @ resid) ** 2 / (variance * step @ step)

    estimates, rules = {}, set()
    mean = np.minimum(list(hausman.values()), 15).mean() if hausman else 0
    for (j, y), is_dense in zip(data["y"].items(), verdicts, strict=True):
        larger = max(hausman[j], mean) if j in hausman else 0
        share, further = (np.interp(larger, each, [0, 1]) for each in ([2.5, 5], [6, 12]))
        if is_dense:
            pooled = np.interp(mean + 6 * np.sqrt(2 / len(hausman)), [2, 3], [0, 1])
            share = max(share, pooled)
        v = [1 - share, share - further, further] @ ends[j]
        controls = [each for each in selection(res, j, design) if each != name]
        v = slow.remainder(v, design[controls].to_numpy())
        estimates[j] = v @ y / (v @ x)
        rules.add((bool(is_dense), np.floor(share + further) + np.ceil(share + further)))
    return estimates, rules


def test_the_default_blends_three_instruments_by_hausmans_statistic():
    seen = set()
    for confounding, seed in product([0, 0.7, 1, 1.5, 3], range(6)):
        data = dense(equations=3, effect=0.5, seed=seed, confounding=confounding)
        res = fit(data, targets="X[d]")
        estimates, rules = blended(data, res)
        assert res.params.loc["X[d]"].to_dict() == pytest.approx(estimates, rel=1e-7)
        seen |= rules
    # 0 is the LASSO's instrument, 2 the ridge's and 4 the lighter ridge's; odd numbers lie between.
    assert {step for is_dense, step in seen if not is_dense} == {0, 1, 2, 3, 4}
    assert len({step for is_dense, step in seen if is_dense}) >= 3


def test_the_lighter_ridge_removes_a_bias_that_the_first_leaves():
    def mean_tvalue(instruments):
        samples = (dense(seed=seed, confounding=4) for seed in range(4))
        return np.mean(
            [fit(each, targets="X[d]", instruments=instruments).tvalues for each in samples]
        )

    assert abs(mean_tvalue("auto")) < 0.75
    assert mean_tvalue("ridge") > 1.5


@pytest.mark.parametrize("method", ["ls-iv", "lad-iv"])
@pytest.mark.parametrize("instruments", ["ridge", "auto"])
def test_under_dense_controls_with_few_rows_the_level_holds(method, instruments):
    def pvalues(effect=0.0, seeds=6, **options):
        options = {"instruments": instruments, **options}
        samples = (dense(effect=effect, seed=seed) for seed in range(seeds))
        return np.array([fit(each, method, targets="X[d]", **options).pvalues for each in samples])

    null = pvalues()
    assert np.mean(null <= 0.05) <= 0.125
    assert np.mean(pvalues(seeds=2, instruments="lasso") <= 0.05) > 0.75
    assert np.mean(pvalues(effect=1.0, seeds=2) <= 0.05) > 0.75


@pytest.mark.parametrize("design", ["paper", "plain"])
def test_sparse_designs_mostly_keep_the_lassos_instruments(design):
    unchanged = 0
    for seed in range(10):
        data, options = system(80, 60, 10, rho=0.3, seed=seed), {"targets": ["X[x1]", "X[x30]"]}
        if design == "paper":
            data = sre.simulate.inference(100, 10, 70, effect=1, seed=seed).data
            options = {"formula": "y ~ own(d) + X", "targets": "own(d)"}
        res, lasso = (fit(data, instruments=each, **options) for each in ("auto", "lasso"))
        unchanged += np.mean(np.isclose(res.params, lasso.params, 1e-9, 0))
        if kind(res) == "LASSO":
            assert_same_inference(res, lasso, 0)
    assert unchanged >= 8


def test_units_and_order_do_not_matter():
    data, rng = dense(), np.random.default_rng(0)
    units = {
        name: pd.Series(10 ** rng.uniform(-4, 4, each.shape[1]), each.columns)
        * rng.choice([-1, 1], each.shape[1])
        for name, each in data.items()
    }
    res = fit({name: ((each + 3) * units[name]).iloc[:, ::-1] for name, each in data.items()})
    factors = np.outer(1 / units["X"], units["y"])
    expected = by_default()
    assert_allclose(res.params.iloc[::-1, ::-1] / factors, expected.params, atol=1e-7)
    assert_allclose(res.bse.iloc[::-1, ::-1] / np.abs(factors), expected.bse, rtol=1e-7)


def test_threads_and_other_targets_do_not_matter(monkeypatch):
    expected = by_default()
    few = fit(dense(), targets=[("y1", "X[d]"), ("y5", "X[x3]")])
    for name in "params", "bse":
        found = getattr(few, name).unstack().dropna()
        assert_allclose(found, getattr(expected, name).unstack()[found.index], rtol=1e-9)
    monkeypatch.setattr(workers, "_CHUNK_COST", 1)  # Or so small a job would be one chunk.
    one, three = (fit(dense(), n_jobs=count) for count in (1, 3))
    assert_same_inference(three, one, 0)
    assert_same_inference(one, expected)


FITS = {
    "default": by_default,
    "median": lambda: fit(dense(), "lad-iv", targets=["X[d]", "X[x0]", "X[x1]"]),
    "plain LASSO": lambda: fit(dense(), post_lasso=False),
    "ragged": lambda: sre.SystemOfEquations("y ~ X", with_gaps(dense()), missing="by_equation").fit(
        draws=DRAWS
    ),
    "more regressors than rows": lambda: fit(dense(80)),
    "own columns": lambda: fit(
        dense(), formula="y ~ X + lag(y)", targets=["Intercept", "X", "lag(y)"]
    ),
}


@pytest.mark.parametrize("case", FITS)
def test_t_test_gives_the_single_tests_before_and_after_storing(case, tmp_path):
    res = FITS[case]()
    assert "ridge" in kind(res)
    res.save(tmp_path / "fit.sre")
    loaded = sre.load(tmp_path / "fit.sre")
    assert str(loaded.summary()) == str(res.summary())
    for each in res, loaded:
        for name in "X[d]", "X[x0]", "X[x1]":
            table = each.t_test({name: 1})
            assert_allclose(table["std_error"], res.bse.loc[name], rtol=1e-9)
            assert_allclose(table["pvalue"], res.pvalues.loc[name], rtol=1e-7)


@pytest.mark.parametrize("instruments", ["auto", "ridge"])
def test_collinear_columns_are_not_estimated_and_the_others_are(instruments):
    data = dense()
    data["X"] = data["X"].assign(twin=2 * data["X"]["x0"], total=lambda x: x["x1"] - x["x2"])
    with pytest.warns(sre.IdentificationWarning):
        res = fit(data, instruments=instruments)
    lost = res.params.index[res.params.isna().any(axis=1)]
    assert set(lost) == {f"X[{name}]" for name in ("x0", "twin", "x1", "x2", "total")}
    without = fit(dense(), instruments=instruments)
    assert_allclose(res.bse.loc["X[d]"], without.bse.loc["X[d]"], rtol=0.15)
    assert_allclose(res.tvalues.loc["X[d]"], without.tvalues.loc["X[d]"], atol=0.5)


def test_with_more_regressors_than_rows_a_false_link_comes_with_a_warning():
    for seed in range(4):
        with held_warnings() as caught:
            res = fit(dense(80, seed=seed), targets="X[d]")
        warned = any("sparsity" in str(each) for each in caught)
        assert warned or res.joint_test().pvalue > 0.05


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ lag(y)", "y ~ own(y2) - 1"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_with_no_other_regressor_to_shrink_the_estimate_is_ols(formula):
    data = system()
    data["y2"] = data["y"].shift(2)
    res, exact = (fit(data, formula=formula, instruments=each) for each in ("ridge", "exact"))
    assert_allclose(res.params, exact.params, rtol=1e-8)


@pytest.mark.parametrize("calibration", ["studentized", "paper"])
def test_the_other_calibrations_take_ridge_instruments_only_when_told(calibration):
    usual, told = (
        fit(dense(), targets="X[d]", calibration=calibration, instruments=each)
        for each in ("auto", "ridge")
    )
    assert (kind(usual), "ridge" in kind(told)) == ("LASSO", True)
    assert abs(told.params.mean(axis=None)) < usual.params.mean(axis=None) / 2


@pytest.mark.parametrize("method", ["double-ls", "double-lad"])
def test_double_selection_refuses_ridge_instruments(method):
    with pytest.raises(ValueError, match=r"no ridge instruments.*'ls-iv'"):
        fit(system(), method, instruments="ridge")
