"""What ``predict`` does with a formula that came from a file."""

import copy
import json
import math  # noqa: F401  The formulas use these.
import pickle

import numpy  # noqa: F401
import numpy as np
import pandas as pd
import pytest
from numpy import tanh  # noqa: F401

import sre
from sre.tests.storage.samples import FAST, panel
from sre.tests.storage.test_archive import rewrite

DATA = panel() | {"open": panel()["vix"] ** 2, "S&P 500": panel()["vix"] ** 3}
ORDER, KNOTS, WEIGHTS = 2, [-0.3, 0.3], np.array([0.2, 0.3, 0.5])
CALLED = []


def downside(x):
    CALLED.append(1)
    return np.minimum(x, 0)


@pytest.fixture
def saved(tmp_path):
    def save(terms):
        res = sre.SystemOfEquations(f"r ~ {terms}", DATA).fit_lasso(penalty=0, **FAST)
        res.save(tmp_path / "fit.sre")
        return tmp_path / "fit.sre", res.predict(DATA)

    return save


@pytest.mark.filterwarnings("ignore::sre.SREWarning")
@pytest.mark.parametrize(
    "terms",
    [
        "own(B) * I(lag(vix) > 0) + others(B) + every(lags(r, ORDER))",
        "np.log(open) + abs(Q('S&P 500')) + np.where(vix > 0, vix, 0)",
        "tanh(vix) + numpy.exp(vix) + I(vix ** 2 * math.pi)",
        "standardize(B) + bs(vix, knots=KNOTS) + cr(open, df=3)",
        "C(vix.index.quarter, Sum) + C(pd.cut(vix, [-99, 0, 99]))",
        "B.mean(axis=1) + vix.rolling(3).std() + vix.diff().clip(lower=0) + I(B @ WEIGHTS)",
        "B.ENE1 + B.iloc[:, 1:].max(axis=1) + B['ENE1'].shift(1)",
        "I(vix if ORDER > 1 and not ORDER > 5 else open) + open.round().replace({0: 7})",
    ],
)
def test_ordinary_formulas_need_no_trust(saved, terms):
    path, expected = saved(terms)
    pd.testing.assert_frame_equal(sre.load(path).predict(DATA), expected, check_exact=True)


def test_the_users_function_is_handed_back(saved):
    path, expected = saved("downside(vix) + B")
    CALLED.clear()
    sre.load(path).save(path)
    for res in sre.load(path, trusted=True), pickle.loads(pickle.dumps(sre.load(path))):
        assert res.predict().equals(res.fittedvalues)
        with pytest.raises(sre.FormulaError, match=r"functions=\{'downside': downside\}"):
            res.predict(DATA)
    res = sre.load(path, functions={"downside": downside})
    assert not CALLED
    pd.testing.assert_frame_equal(res.predict(DATA), expected)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(res)).predict(DATA), expected)


def test_options_that_cannot_be_meant(saved):
    path, _ = saved("downside(vix)")
    with pytest.raises(ValueError, match=r"has upside, which .* It uses downside"):
        sre.load(path, functions={"upside": downside})
    with pytest.raises(TypeError, match="must map names"):
        sre.load(path, functions=[downside])
    with pytest.raises(TypeError, match="True or False"):
        sre.load(path, trusted="no")


@pytest.mark.parametrize(
    "term",
    [
        "vix.apply(lambda x: x * x)",
        "vix.transform('abs')",
        "B.eval('ENE1 * 2')",
        "I(vix * eval('2'))",
        "I(vix * max(['2'], key=eval).count('2'))",
        "I(vix * len(np.load.__name__))",
        "vix.__abs__()",
        "I([abs][0](vix))",
        "I(sum([vix for _ in range(2)]))",
    ],
)
def test_other_code_runs_only_when_the_file_is_trusted(saved, term):
    path, expected = saved(term)
    sre.load(path, trusted=True).save(path)  # Trust is the reader's to give, and is not stored.
    res = sre.load(path)
    assert str(res.summary())
    with pytest.raises(sre.FormulaError, match=r"only if you trust.*fit\.sre', trusted=True"):
        res.predict(DATA)
    pd.testing.assert_frame_equal(sre.load(path, trusted=True).predict(DATA), expected)


def with_code(path, code):
    """The results in a file, with other code in place of its term ``I(vix + 0)``."""

    def change(manifest):
        text = json.dumps(manifest["nodes"]).replace('"I(vix + 0)"', json.dumps(code))
        manifest["nodes"] = json.loads(text.replace('"trusted": false', '"trusted": true'))

    rewrite(path, change)
    return sre.load(path)


FORGED = [
    "I(vix if max(['1'], key=__builtins__['eval']) else vix)",
    "I(vix + __debug__)",
    "I(vix + unknown)",
    "unknown(vix)",
    "I(vix + len([Q]))",
    "vix.rolling(3, win_type='triang').mean()",
    "vix.rolling(3, 1, False, 'triang').mean()",
    "vix.rolling(**{'window': 3}).mean()",
    "vix.where(vix.abs)",
    "vix.agg('abs')",
    "vix.to_csv()",
    "B.ENE1()",
    "I(f'{vix}')",
    "I(vix + 9**9**9)",
    "I(vix + sum(range(10**12)))",
    "I(vix + len('a' * 10**10))",
    "I(vix + np.ones((10**5, 10**5)).sum())",
    "np.array([1], 'M8[s]').astype('M8[' + '0s]')",
    "vix.fillna({'__array_interface__': 1})",
    "I(" + "-" * 5000 + "vix)",
]


@pytest.mark.parametrize("code", FORGED, ids=lambda code: code[:40])
def test_only_what_is_listed_is_evaluated_whatever_the_file_says(saved, code):
    res = with_code(saved("I(vix + 0) + B")[0], code)
    for each in res, copy.deepcopy(res):
        with pytest.raises(sre.FormulaError, match="only if you trust"):
            each.predict(DATA)


@pytest.mark.parametrize("code", ["vix.apply(lambda x: x)", "I(vix + eval('1'))"])
def test_the_evaluator_itself_refuses_eval(saved, code, monkeypatch):
    monkeypatch.setattr("sre.formula.columns.recipe.check_formula", lambda *arguments: None)
    with pytest.raises(sre.FormulaError, match=r"only if you trust|Unknown function 'eval'"):
        with_code(saved("I(vix + 0)")[0], code).predict(DATA)


def test_a_spline_cannot_crash_scipy(saved):
    with pytest.raises(sre.FormulaError, match="degree 60"):
        with_code(saved("I(vix + 0)")[0], "bs(vix, df=70, degree=60)").predict(DATA)


def test_a_file_does_not_hold_the_path_that_it_was_loaded_from(saved):
    path, _ = saved("vix")
    before = path.read_bytes()
    sre.load(path, trusted=True).save(path)
    assert path.read_bytes() == before


def test_a_formula_that_an_earlier_release_withheld_stays_so(saved):
    res = sre.load(saved("vix.transform('abs')")[0], trusted=True)
    restore, (_, nodes, attached) = res.__reduce__()
    (design,) = (node[2] for node in nodes if node[:2] == ["record", "Design"])
    design["recipe"] = ["record", "Withheld", {"recipe": design["recipe"], "reason": ""}]
    with pytest.raises(sre.FormulaError, match="only if you trust"):
        restore(1, nodes, attached).predict(DATA)
