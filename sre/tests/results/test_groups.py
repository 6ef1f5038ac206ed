"""Every way to name a group of coefficients, and the ways to get it wrong."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import sre
from sre.results import groups
from sre.results.joint import align
from sre.tests.core.samples import DRAWS, fit, noise

RNG = np.random.default_rng(0)
DATA = {"r": noise(RNG, 90, "abc"), "B": noise(RNG, 90, "abc"), "vix": noise(RNG, 90, "v")["v"]}
FORMULA = "r ~ B + vix + lags(r, 2)"
B = ["B[a]", "B[b]", "B[c]"]
ROWS = [*B, "vix", "lag(r)", "lag(r, 2)"]


def everywhere(*rows):
    return list(product("abc", rows))


def mask(*pairs):
    frame = pd.DataFrame(False, ROWS, list("abc"))
    for equation, row in pairs:
        frame.loc[row, equation] = True
    return frame


TWO = [("a", "vix"), ("c", "B[b]")]
FORMS = [
    (None, everywhere(*ROWS)),
    ("B", everywhere(*B)),
    ("B[b]", everywhere("B[b]")),
    ("lags(r, 2)", everywhere("lag(r)", "lag(r, 2)")),
    ("lag(r,2)", everywhere("lag(r, 2)")),
    (["vix", "B", "B[a]"], everywhere(*B, "vix")),
    (("vix", "B[a]"), everywhere("B[a]", "vix")),
    ({"vix"}, everywhere("vix")),
    (pd.Index(B[1:]), everywhere(*B[1:])),
    (np.array(B[1:]), everywhere(*B[1:])),
    (("b", "vix"), [("b", "vix")]),
    ([("b", "B")], [("b", row) for row in B]),
    (TWO[::-1] * 2, TWO),
    ([list(pair) for pair in TWO], TWO),
    (pd.MultiIndex.from_tuples(TWO), TWO),
    (["vix", ("c", "lag(r)")], [*everywhere("vix"), ("c", "lag(r)")]),
    (mask(*TWO), TWO),
    (mask(*TWO).unstack(), TWO),
    (mask(*TWO).iloc[::-1, ::-1], TWO),
    (mask(*TWO).loc[["vix"], ["a", "b"]], TWO[:1]),
    (mask(*TWO).astype("boolean").where(mask(*TWO)), TWO),
]


@pytest.fixture(scope="module")
def res():
    return fit(DATA, formula=FORMULA)


@pytest.mark.parametrize(("group", "pairs"), FORMS)
def test_a_group_in_results(res, group, pairs):
    for table in res.joint_region(group).bounds, res.stepdown(group), res.fdr(group):
        assert table.index.tolist() == pairs
    test = res.joint_test(group)
    assert (test.statistic, test.size) == (res.tvalues.unstack()[pairs].abs().max(), len(pairs))
    assert test == res.joint_test(pairs)


@pytest.mark.parametrize(("group", "pairs"), FORMS)
def test_a_group_as_targets(group, pairs):
    res = fit(DATA, formula=FORMULA, targets=group)
    assert res.conf_int().index.tolist() == pairs
    assert res.params.unstack().dropna().index.tolist() == pairs
    assert res.params.columns.tolist() == list("abc")
    assert res.loadings.index.tolist() == ROWS


@pytest.mark.parametrize(("group", "pairs"), FORMS[1:])
def test_a_group_as_unpenalized(group, pairs):
    res = sre.SystemOfEquations(FORMULA, DATA, unpenalized=group).fit_lasso(penalty=1e6)
    support = res.support.drop("Intercept").unstack()
    assert support.index[support].tolist() == pairs


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ("vx", "Did you mean 'vix'"),
        ("B[d]", r"Did you mean 'B\["),
        (["B", "VIX"], "Did you mean 'vix'"),
        ("intercept", "Did you mean 'Intercept'"),
        ([("aa", "vix")], "Unknown equation 'aa'. Did you mean 'a'"),
        ([("a", "vx")], "Did you mean 'vix'"),
        ([("vix", "a")], "called 'a'"),
        (3, "called 3"),
        ({"vix": 1.8}, "value="),
        ([], "empty|names none"),
        (mask(), "empty|names none"),
        (mask(*TWO).astype(int), "only True and False"),
        (mask(*TWO).T, "Unknown equation"),
        (mask(*TWO).rename(index={"vix": "vx"}), "Unknown regressor 'vx'"),
    ],
)
def test_a_bad_group(res, group, message):
    with pytest.raises(sre.FormulaError, match=message):
        res.joint_test(group)
    with pytest.raises(sre.FormulaError, match=message):
        fit(DATA, formula=FORMULA, targets=group)


def test_a_group_must_be_among_the_targets():
    res = fit(DATA, formula=FORMULA, targets=["B[a]", ("a", "vix")])
    with pytest.warns(sre.SREWarning, match=r"6 coefficient.*not targets.*'B\[b\]'"):
        assert res.joint_test("B").size == 3
    for group in "lag(r)", "Intercept", [("b", "vix")]:
        with pytest.raises(sre.FormulaError, match=r"among the targets.*fit\(targets="):
            res.joint_test(group)


def test_a_group_must_be_in_the_model():
    with pytest.raises(sre.FormulaError, match="no intercept"):
        fit(DATA, formula="r ~ B - 1", targets="Intercept")
    with pytest.raises(sre.FormulaError, match=r"'a' does not have 'B\[a\]'"):
        fit(DATA, formula="r ~ others(B)", targets=[("a", "B[a]")])


@pytest.mark.parametrize("labels", [[2, 0, 1], [("a", 1), ("a", 2), ("b", 1)]])
def test_labels_that_are_not_text(labels):
    columns = pd.Index(labels, tupleize_cols=False)
    endog, exog = (DATA[name].set_axis(columns, axis=1) for name in "rB")
    res = sre.SystemOfEquations.from_arrays(endog, exog).fit(draws=DRAWS)
    first, _, last = labels
    assert res.stepdown(first).index.tolist() == [(each, first) for each in labels]
    assert res.stepdown([(last, first)]).index.tolist() == [(last, first)]
    assert res.joint_test(res.params.notna()) == res.joint_test()
    assert res.joint_test(value=res.params).statistic == 0
    assert len(res.tidy()) == 9


def test_a_numeric_label_that_is_missing_still_names_its_series():
    named = DATA["r"]
    blank = named.set_axis([1.0, 2.0, np.nan], axis=1)
    tests = [sre.VAR(y, 1).fit(draws=DRAWS).granger_network().tests for y in (named, blank)]
    np.testing.assert_array_equal(tests[0]["pvalue"], tests[1]["pvalue"])
    assert tests[1]["source"].isna().sum() == 2
    alphas = [sre.alpha_test(y, DATA["B"], draws=DRAWS).pvalue for y in (named, blank)]
    assert alphas[0] == alphas[1]
    news = DATA["B"].set_axis(blank.columns, axis=1)
    links = fit({"r": blank, "B": news}, formula="r ~ B").network("B").tests
    expected = fit(DATA, formula="r ~ B").network("B").tests
    np.testing.assert_array_equal(links["pvalue"], expected["pvalue"])


@pytest.mark.parametrize("seed", range(5))
def test_values_without_labels_follow_the_list_of_pairs(seed):
    targets = fit(DATA, formula=FORMULA).record.targets
    rng, every = np.random.default_rng(seed), everywhere(*ROWS)
    named = [every[k] for k in rng.permutation(len(every))[:5]]
    assert null_values(targets, iter(named), list(range(5))) == {
        pair: k for k, pair in enumerate(named)
    }


def null_values(targets, group, values):
    chosen, places = groups.listed(targets.design, group, targets.mask)
    index = targets.index(chosen)
    return dict(zip(index, align(values, index, np.full(len(index), True), places), strict=True))


def test_values_for_names_serve_every_equation_and_a_doubtful_order_is_named():
    targets, names = fit(DATA, formula=FORMULA).record.targets, ["lag(r)", "vix"]
    assert list(null_values(targets, names, [5, 2]).values()) == [2, 5] * 3
    assert list(null_values(targets, set(names), range(6)).values()) == list(range(6))
    with pytest.warns(sre.SREWarning, match="read in that of joint_region"):
        assert list(null_values(targets, names, range(6)).values()) == list(range(6))
    with pytest.warns(sre.SREWarning, match="read in that of your list"):
        assert null_values(targets, TWO[::-1], np.array([5, 2]))["a", "vix"] == 2


def test_a_dict_of_values_by_regressor_serves_every_equation():
    res = fit(DATA, formula=FORMULA)
    table = pd.DataFrame({name: {"vix": 1.0, "lag(r)": 0.5} for name in "abc"})
    values = {"lag(r)": 0.5, "vix": 1}
    assert res.joint_test(["vix", "lag(r)"], values) == res.joint_test(["vix", "lag(r)"], table)
    with pytest.warns(sre.SREWarning, match=r"lag\(r\) are not used"):
        res.joint_test("vix", values)


def test_flags_without_labels_and_repeated_labels_name_no_group():
    res = sre.SystemOfEquations.from_arrays(DATA["r"], DATA["B"].set_axis(range(3), axis=1))
    for group in [True, False, True], np.eye(3, dtype=bool):
        with pytest.raises(sre.FormulaError, match="need labels"):
            res.fit(targets=group)
    with pytest.raises(sre.FormulaError, match="repeats"):
        res.fit(targets=pd.DataFrame({"a": [True, False]}, [0, 0]))
