"""The model end to end: forms of data, seeds, threads, pickling, and a known truth."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import sre
from sre.core.runtime import workers
from sre.tests.core.samples import (
    DRAWS,
    METHODS,
    PROCEDURES,
    assert_same_inference,
    every_procedure,
    fit,
    system,
)
from sre.tests.formula.helpers import long, wide

PANEL = sre.simulate.sentiment_panel(nobs=150, stocks=5, links=3)
DATA = system()


def fit_panel(data=PANEL.data, **options):
    return sre.SystemOfEquations(PANEL.formula, data, **options).fit(draws=DRAWS)


def test_the_shapes_of_the_results():
    res = fit_panel()
    for frame in res.params, res.bse, res.tvalues, res.pvalues, res.loadings:
        assert frame.index.tolist() == PANEL.params.index.tolist()
        assert frame.columns.tolist() == PANEL.params.columns.tolist()
        assert np.isfinite(frame).all(axis=None)
    assert res.lasso.params.index.tolist() == ["Intercept", *PANEL.params.index]
    assert res.resid.index.equals(PANEL.data["r"].index[1:])
    assert res.penalty.index.equals(res.params.columns)
    assert (res.nobs, type(res.nobs), type(res.block_size)) == (149, int, int)
    assert repr(res) == "<SystemResults: r ~ B + vix + lag(r); 5 equations, 35 targets, 149 rows>"


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (wide(PANEL.data), {}),
        (long(PANEL.data), {"entity": "ticker", "time": "date"}),
        (long(PANEL.data).set_index(["ticker", "date"]), {}),
    ],
)
def test_forms_of_data_give_identical_results(data, options):
    assert fit_panel(data, **options).tidy().equals(fit_panel().tidy())


def test_a_flat_frame_and_arrays_give_identical_results():
    y, x = DATA["y"], DATA["X"]
    models = [
        sre.SystemOfEquations.from_formula(f"{'+'.join(y)} ~ {'+'.join(x)}", y.join(x)),
        sre.SystemOfEquations.from_arrays(y, x),
        sre.SystemOfEquations.from_arrays(y.to_numpy(), np.asfortranarray(x)),
        sre.SystemOfEquations("y ~ X", {"y": y.to_numpy(), "X": x.to_numpy()}),
    ]
    expected = fit(DATA).tidy().select_dtypes(float)
    for model in models:
        assert_array_equal(model.fit(draws=DRAWS).tidy()[expected.columns], expected)


def test_a_formula_sees_the_callers_functions():
    def doubled(x):
        return 2 * x

    for build in sre.SystemOfEquations, sre.SystemOfEquations.from_formula:
        assert_array_equal(
            2 * build("y ~ doubled(X)", DATA).fit(draws=DRAWS).params, fit(DATA).params
        )


@pytest.mark.parametrize("seed", [lambda number: number, np.int64, np.random.default_rng])
@pytest.mark.parametrize("calibration", ["spectral", "studentized"])
def test_the_seed_decides_the_draws(seed, calibration):
    first, again, other = (fit(DATA, seed=seed(k), calibration=calibration) for k in (1, 1, 2))
    assert first.tidy().equals(again.tidy())
    assert not first.stepdown().equals(other.stepdown())
    # The default's single tests need no draws.
    assert np.allclose(first.pvalues, other.pvalues, 1e-9, 0) == (calibration == "spectral")
    assert not first.penalty.equals(other.penalty)


def test_a_generator_moves_on_but_results_do_not():
    rng = np.random.default_rng(0)
    first = fit(DATA, seed=rng)
    before = first.tidy(0.1)
    assert not fit(DATA, seed=rng).stepdown().equals(first.stepdown())
    assert first.tidy(0.1).equals(before)


@pytest.mark.parametrize(
    "options",
    [*({"method": method} for method in METHODS[1:]), *PROCEDURES.values(), {"block_size": [2, 5]}],
)
def test_threads_make_no_difference(monkeypatch, options):
    monkeypatch.setattr(workers, "_CHUNK_COST", 1)  # Or so small a job would be one chunk.
    one, three = (
        fit(PANEL.data, formula=PANEL.formula, n_jobs=n_jobs, draws=1100, **options)
        for n_jobs in (1, 3)
    )
    assert one.tidy(0.1).equals(three.tidy(0.1))
    assert one.loadings.equals(three.loadings)


@every_procedure
def test_chunks_make_no_difference(monkeypatch, procedure):
    whole = fit(DATA, **procedure)
    monkeypatch.setattr(workers, "_CHUNK_COST", 1)
    chunked = fit(DATA, **procedure)
    pd.testing.assert_frame_equal(chunked.tidy(), whole.tidy(), atol=1e-6)
    assert_same_inference(chunked, whole)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "lad-iv"},
        {"calibration": "studentized"},
        {"calibration": "paper", "kernel": lambda lags: np.ones(lags + 1)},
    ],
)
def test_results_can_be_pickled(options):
    res = fit(PANEL.data, formula=PANEL.formula, **options)
    copy = pickle.loads(pickle.dumps(res))
    assert copy.tidy(0.1).equals(res.tidy(0.1))
    assert copy.predict(PANEL.data).equals(res.predict(PANEL.data))
    region, test = pickle.loads(pickle.dumps((res.joint_region("B"), res.joint_test("B"))))
    assert region.bounds.equals(res.joint_region("B").bounds)
    assert test == res.joint_test("B")


def test_results_are_immutable():
    res = fit_panel()
    region = res.joint_region("B")
    for owner, name in (res, "params"), (res, "lasso"), (res.lasso, "params"), (region, "alpha"):
        with pytest.raises(AttributeError):
            setattr(owner, name, None)

    def tables():
        names = ("params", "bse", "tvalues", "pvalues", "loadings", "penalty", "resid")
        return [
            *(getattr(res, name) for name in names),
            *(res.fittedvalues, res.lasso.params, res.lasso.penalized_params),
            *(res.conf_int(), region.bounds, res.joint_region().bounds),
        ]

    before = deepcopy(tables())
    for table in tables():
        table.iloc[:] = 0.0
        table.index.names = ["changed"] * table.index.nlevels
    for table, expected in zip(tables(), before, strict=True):
        assert table.equals(expected)
        assert table.index.names == expected.index.names


def test_fitting_changes_neither_the_data_nor_the_model():
    data = deepcopy(DATA)
    model = sre.SystemOfEquations("y ~ X", data)
    first = model.fit(draws=DRAWS).tidy()
    model.fit("double-lad", penalty=0, targets="Intercept", draws=DRAWS)
    assert all(data[name].equals(DATA[name]) for name in DATA)
    data["X"].iloc[:] = 0.0
    assert model.fit(draws=DRAWS).tidy().equals(first)


def test_progress_shows_only_when_asked_for(capsys):
    fit(DATA)
    assert capsys.readouterr() == ("", "")
    fit(DATA, progress=True)
    assert "inference" in capsys.readouterr().err


@pytest.mark.parametrize("method", METHODS)
def test_planted_links_are_found(method):
    sim = sre.simulate.sentiment_panel(nobs=600, stocks=8, links=5, effect=0.7)
    res = fit(sim.data, method, sim.formula)
    found = res.stepdown("B")["reject"]
    assert_array_equal(found, sim.params.unstack()[found.index] != 0)
    assert res.joint_test("B").pvalue == 1 / (DRAWS + 1)
    assert res.joint_region(alpha=0.01).contains(sim.params)


def test_a_five_percent_test_errs_about_five_percent_of_the_time():
    pvalues, covered = [], []
    for seed in range(200):
        sim = sre.simulate.sentiment_panel(nobs=250, stocks=5, links=0, seed=seed)
        res = fit(sim.data, formula=sim.formula, targets="B", draws=199)
        pvalues.append(res.joint_test("B").pvalue)
        covered.append(res.pvalues.to_numpy() > 0.05)
    assert 0.02 <= np.mean(np.array(pvalues) <= 0.05) <= 0.09
    assert 0.93 <= np.mean(covered) <= 0.975
