"""The default fit against statsmodels' OLS, and against a slow loop written from the formulas."""

import warnings
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import sre
from sre.exceptions import held_warnings
from sre.tests import reference_spectral as slow
from sre.tests.core.samples import DRAWS, as_arrays, fit, noise, system
from sre.tests.reference import Reference, settle


class Case(NamedTuple):
    """A model, and each equation's response and regressors as the oracle takes them."""

    formula: str | dict
    data: dict | pd.DataFrame
    responses: pd.DataFrame
    designs: dict


def block(x, name="X"):
    return x.add_prefix(f"{name}[").add_suffix("]")


def shared(data, intercept=True):
    x = block(data["X"]).assign(Intercept=1.0) if intercept else block(data["X"])
    return Case("y ~ X" if intercept else "y ~ X - 1", data, data["y"], dict.fromkeys(data["y"], x))


def own(intercept=True, twin=None):
    """A lag and a column ``d`` for each equation. The first's ``d`` may be some ``twin``."""
    data = system(nobs=150, rho=0.3)
    data["d"] = noise(np.random.default_rng(1), 150, data["y"].columns).add(
        3 + data["X"]["x1"], axis=0
    )
    if twin:
        data["d"]["y0"] = twin(data)
    base = shared(data, intercept)
    designs = {
        j: x.assign(**{"own(d)": data["d"][j], "lag(y)": data["y"][j].shift()})
        for j, x in base.designs.items()
    }
    return Case(f"{base.formula} + own(d) + lag(y)", data, data["y"], designs)


def lacking(intercept=True):
    """Each equation lacks one shared column, and has one of its own."""
    x = system(nobs=130, regressors=7, rho=0.2)["X"]
    constant = {"Intercept": 1.0} if intercept else {}
    designs = {
        j: block(x.drop(columns=j), "x").assign(**constant, **{"lag(x)": x[j].shift()}) for j in x
    }
    return Case(f"x ~ others(x) + lag(x) + {int(intercept)}", {"x": x}, x, designs)


def mixed(**extra):
    """With and without intercepts; a response is a regressor elsewhere; one has only a mean."""
    data = system(regressors=7, equations=4)
    flat = data["y"].join(data["X"]).assign(**extra)
    terms = {
        "y0": "Intercept x0 x1 x2 x3 x4 x5",
        "y1": "Intercept x0 x1 x2 x3 x4 x6",
        "y2": "Intercept x0 x1 x2 x3 y0",
        "y3": "x0 x1 x2",
        "x4": "Intercept x0 x1 x2 x3 x5 x6",
        "x5": "Intercept",
        "x6": "Intercept x0 x1 x2 x3 x4",
    }
    formulas = {j: f"{j} ~ 0 + " + each.replace(" ", " + ") for j, each in terms.items()}
    formulas = {j: each.replace("0 + Intercept", "1") for j, each in formulas.items()}
    designs = {j: flat.assign(Intercept=1.0)[each.split()] for j, each in terms.items()}
    return Case(formulas, flat, flat[list(terms)], designs)


def extended(intercept=True, **columns):
    data = system()
    return shared(data | {"X": data["X"].assign(**columns)}, intercept)


def weekdays(intercept):
    return extended(intercept, **{f"d{k}": 1.0 * (np.arange(120) % 5 == k) for k in range(5)})


def restless():
    """Errors that are wide when a regressor is, and slopes that drift."""
    data = system(nobs=300, regressors=4, equations=4)
    x = (data["X"] - data["X"].mean()) / data["X"].std()
    data["y"]["y0"] += 4 * x["x3"] * np.random.default_rng(1).standard_normal(300)
    for turns, j in enumerate(["y1", "y2", "y3"], 1):
        data["y"][j] += 2 * x[f"x{turns}"] * np.cos(np.linspace(0, 3 * turns, 300))
    return shared(data)


def one_steep():
    data = system(nobs=260, regressors=3, equations=5, seed=0)
    data["y"]["y1"] += 3 * noise(np.random.default_rng(1), 260, "e", 0.85)["e"]
    return shared(data)


def outlying():
    """One date decides a coefficient, and one equation's errors have heavy tails."""
    data = extended(spike=lambda x: x["x0"] ** 2 + 200 * (np.arange(120) == 40)).data
    data["y"]["y1"] += 3 * np.random.default_rng(1).standard_t(2, 120)
    return shared(data)


def many():
    """So many weak targets that the step-down test skips most of them."""
    rng = np.random.default_rng(0)
    x, y = noise(rng, 100, [f"x{k}" for k in range(24)]), noise(rng, 100, range(20))
    return shared({"y": y + x.to_numpy()[:, :20] * np.linspace(0, 0.6, 20), "X": x})


def ragged():
    """Equations that start late, end early, have a hole and are short, and two that are whole."""
    data = system(nobs=200, equations=6, rho=0.2)
    for j, rows in enumerate([slice(70), slice(-55, None), slice(80, 111), slice(186)]):
        data["y"].iloc[rows, j] = np.nan
    return shared(data)


CASES = {
    "shared": lambda: shared(system()),
    "no intercept": lambda: shared(system(), False),
    "own": own,
    "own, no intercept": lambda: own(False),
    "lacking": lacking,
    "lacking, no intercept": lambda: lacking(False),
    "mixed": mixed,
    "crowded": lambda: shared(system(nobs=64, regressors=32, equations=2)),
    "short": lambda: shared(system(nobs=13, regressors=3, equations=2)),
    "prime length": lambda: shared(system(nobs=211, rho=0.5)),
    "persistent": lambda: shared(system(nobs=300, rho=0.7)),
    "one steep": one_steep,
    "restless": restless,
    "outlying": outlying,
    "many targets": many,
    "ragged": ragged,
    "duplicate": lambda: extended(twin=lambda x: 3 * x["x1"]),
    "shifted duplicate": lambda: extended(twin=lambda x: 5 - x["x1"] + x["x4"]),
    "duplicate of its own": lambda: own(twin=lambda data: data["X"]["x2"] - data["X"]["x3"]),
    "two of its own": lambda: own(twin=lambda data: 1 + data["y"]["y0"].shift(fill_value=0.0)),
    "a relation that some lack": lambda: mixed(x3=lambda x: x["x4"] + x["x0"]),
    "dummy trap": lambda: weekdays(True),
    "all dummies, no intercept": lambda: weekdays(False),
}
COLLINEAR = list(CASES)[-7:-1]


class Solved(NamedTuple):
    fast: sre.SystemResults
    samples: dict
    targets: dict


@cache
def solve(name):
    formula, data, responses, designs = CASES[name]()
    names = sorted({name for x in designs.values() for name in x})
    missing = "by_equation" if name == "ragged" else "drop"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sre.SREWarning)
        model = sre.SystemOfEquations(formula, data, missing=missing)
        fast = model.fit(targets=names, draws=DRAWS)
    dates = fast.resid.index
    samples = {j: responses[j][dates].dropna() for j in designs if fast.resid[j].notna().any()}
    samples = {j: (y.to_numpy(), designs[j].loc[y.index]) for j, y in samples.items()}
    return Solved(fast, samples, oracle(fast, samples, slow.exact_targets))


def oracle(fast, samples, targets_of):
    targets = {}
    for j, (y, x) in samples.items():
        found = targets_of(y, x, fast.resid[j].notna(), fast.nobs // fast.block_size)
        targets |= {(j, name): target for name, target in found.items()}
    return targets


def stored(res):
    """Each estimated target's degrees of freedom, and its block sums."""
    keys, draws = res.params.unstack().dropna().index, res.record.targets.inference.bootstrap
    sums = draws.sums[np.arange(len(keys))]
    return dict(zip(keys, draws.freedom, strict=True)), dict(zip(keys, sums, strict=True))


def assert_calibrated(fast, targets):
    (freedom, sums), params, errors = stored(fast), fast.params.unstack(), fast.bse.unstack()
    assert set(freedom) == set(targets)
    for key, target in targets.items():
        assert params[key] == pytest.approx(target.estimate, abs=1e-7 * target.error)
        assert errors[key] == pytest.approx(target.error, rel=1e-6)
        assert target.freedom - 1.0001 < freedom[key] <= target.freedom + 0.0001
        assert_allclose(sums[key], target.sums, atol=1e-5)


def test_the_cases_reach_every_branch():
    seen = set().union(*(each.branches for name in CASES for each in solve(name).targets.values()))
    freedom = {"residuals", "robust", "spectrum", "possible drift", "heavy tails"}
    variances = {"above plain", "below plain", "observed", "imputed"}
    drift = {"no drift", "some drift", "full drift"}
    assert seen == freedom | variances | drift | {"blocks", "rotated"}
    for name in CASES:
        columns = sum(x.shape[1] for _, x in solve(name).samples.values())
        assert (len(solve(name).targets) < columns) == (name in COLLINEAR)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:The design matrix is rank")
def test_estimates_are_those_of_ols(case):
    fast, samples, targets = solve(case)
    for j, (y, x) in samples.items():
        known = [name for name in x if (j, name) in targets]
        expected = sm.OLS(y, x).fit().params[known].to_dict()
        assert fast.params[j].dropna().to_dict() == pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_standard_errors_and_degrees_of_freedom(case):
    assert_calibrated(solve(case).fast, solve(case).targets)


def assert_combined(fast, targets):
    """``cov_params``, and in each equation a ``t_test`` and Wald tests of two sizes."""
    keys, scale = list(targets), np.array([each.error for each in targets.values()])
    with held_warnings(sre.InferenceWarning) as caught:
        found, matrix = fast.cov_params(keys), slow.covariance(list(targets.values()))
    assert_allclose((found.loc[keys, keys] - matrix) / np.outer(scale, scale), 0, atol=1e-6)
    ratios = scale / np.sqrt(np.diag(matrix))
    assert bool(caught) == (max(ratios.max(), 1 / ratios.min()) > 1.1)
    rng = np.random.default_rng(0)
    for j in list(dict.fromkeys(j for j, _ in keys))[:7]:
        group = [key for key in keys if key[0] == j]
        scores = [targets[key] for key in group]
        weights = rng.standard_normal(len(group)) / [each.error for each in scores]
        expected = slow.combination(scores, weights)
        row = fast.t_test(dict(zip(group, weights, strict=True))).iloc[0]
        assert row["std_error"] == pytest.approx(expected.error, rel=1e-6)
        pvalue = 2 * stats.t.sf(abs(row["tvalue"]), int(expected.freedom + 1e-6))
        assert row["pvalue"] == pytest.approx(pvalue, rel=1e-6, abs=0)
        for some in slice(-2, None), slice(25):
            test, expected = fast.joint_test(group[some], 0.0, "wald"), slow.wald_test(scores[some])
            assert (test.statistic, test.pvalue) == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("case", CASES)
def test_covariances_combinations_and_wald_tests(case):
    assert_combined(solve(case).fast, solve(case).targets)


@pytest.mark.parametrize("case", [outlying, restless, one_steep])
@pytest.mark.parametrize("method", ["double-lad", "lad-iv"])
@pytest.mark.filterwarnings("ignore::sre.SREWarning")
def test_the_median(case, method):
    _, data, responses, designs = case()
    fast = fit(data, method, targets=["Intercept", "X"])

    def targets_of(y, x, *calendar):
        # QuantReg stops just short of the points that its fit passes through, so take its fit.
        j = next(j for j in responses if (responses[j] == y).all())
        resid, fitted = y - x.to_numpy() @ fast.params[j][x.columns], x.to_numpy()
        if method == "lad-iv":  # Its residuals are those of the median fit on the selection.
            resid, fitted = fast.resid[j].to_numpy(), x.loc[:, fast.lasso.support[j]].to_numpy()
        resid = resid * (np.abs(resid) > 1e-9 * y.std())
        errors = slow.Errors(resid, slow.hat_matrix(fitted), *calendar, median=True)
        instruments, density = slow.exact_instruments(x), slow.median_density(resid, len(fitted.T))
        return {
            name: replace(errors.score(instruments[name] / density, y), estimate=estimate)
            for name, estimate in fast.params[j].items()
        }

    samples = {j: (responses[j].to_numpy(), x) for j, x in designs.items()}
    targets = oracle(fast, samples, targets_of)
    assert_calibrated(fast, targets)
    assert_combined(fast, targets)


class OnePenalty(Reference):
    """The default's nodewise fits take their penalty from the first stage."""

    def select(self, pilots, share):
        if not hasattr(self, "fits"):
            return super().select(pilots, share)
        level = share * next(iter(self.fits.values())).level
        return {key: settle(each, level) for key, each in pilots.items()}

    def debias(self, *_):
        return None


@pytest.mark.parametrize("size", [{"rho": 0.4}, {"nobs": 40, "regressors": 24}])
@pytest.mark.filterwarnings("ignore:The data reject the sparsity")
def test_lasso_instruments(size):
    data = system(equations=2, **size)
    data["X"]["near"] = data["X"]["x0"] + 0.1 * data["X"].pop("x4")
    fast, first = fit(data, instruments="lasso"), OnePenalty(*as_arrays(data), DRAWS)
    nodewise = first.slopes(0.5 if len(data["X"]) >= 2 * data["X"].shape[1] else 0.8)

    def targets_of(y, x, *context):
        j = next(j for j in data["y"] if (data["y"][j] == y).all())
        own = {name: each.selected for (k, name), each in nodewise.items() if k == j}
        return slow.lasso_targets(y, x, ["Intercept", *first.fits[j].selected], own, *context)

    samples = {j: (data["y"][j].to_numpy(), x) for j, x in shared(data).designs.items()}
    targets = oracle(fast, samples, targets_of)
    assert_calibrated(fast, targets)
    assert_combined(fast, targets)


@pytest.mark.parametrize(
    "case", ["own", "short", "restless", "ragged", "duplicate", "many targets"]
)
def test_intervals_regions_and_step_down(case):
    fast, _, targets = solve(case)
    freedom = stored(fast)[0]
    table = slow.Table(
        {key: each.estimate / each.error for key, each in targets.items()},
        freedom,
        {key: each.sums for key, each in targets.items()},
        fast.record.targets.inference.bootstrap.multipliers.astype(float),
    )
    keys, params = list(targets), fast.params.unstack()
    errors = np.array([each.error for each in targets.values()])
    assert_allclose(fast.pvalues.unstack()[keys], list(table.pvalues.values()), 1e-5)
    for alpha in 0.05, 0.2:
        margins = errors * stats.t.isf(alpha / 2, [freedom[key] for key in keys])
        assert_allclose(
            fast.conf_int(alpha)["upper"][keys] - params[keys].to_numpy(), margins, 1e-6
        )

    weak = sorted(keys, key=table.pvalues.get)[len(keys) // 2 :]
    one_row = [key for key in keys if key[1] == "X[x2]"]
    for group in keys, keys[:-3], weak, one_row:
        region, critical = fast.joint_region(group, 0.1), table.critical_values(group, 0.1)
        margins = [c * targets[key].error for c, key in zip(critical, group, strict=True)]
        assert_allclose(region.critical_values[group], critical, 1e-4)
        assert_allclose(params[group] - region.bounds["lower"][group].to_numpy(), margins, 1e-4)
        assert fast.joint_test(group).pvalue == pytest.approx(table.pvalue(group), rel=1e-4)
        assert_allclose(fast.stepdown(group)["pvalue"][group], table.stepdown(group), 1e-4)

        # One critical value for all is passed as often, in all, as each passes its own.
        laws = stats.t([freedom[key] for key in group])
        assert laws.sf(region.critical_value).sum() == pytest.approx(laws.sf(critical).sum(), 1e-3)
