import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sre import MissingDataWarning
from sre.formula import design_from_formula
from sre.tests.formula.helpers import FORMULA, UNITS, flat, panel, regressors


def test_main_formula():
    data = panel()
    design = design_from_formula(FORMULA, data)
    assert design.regressors.tolist() == ["B[MSFT]", "B[AAPL]", "B[KO]", "vix", "lag(r)"]
    assert design.equation_units == tuple(UNITS)
    assert design.pool_units == (*UNITS, "vix", *UNITS)
    assert design.pool_names[-1] == "lag(r)[KO]"
    assert design.dropped == 1
    assert [(term.name, term.rows, term.expansion) for term in design.terms] == [
        ("B", (0, 1, 2), "3 columns in every equation"),
        ("vix", (3,), "1 column in every equation"),
        ("lag(r)", (4,), "1 own column in every equation"),
    ]
    assert_array_equal(design.endog, data["r"][1:])
    for unit in UNITS:
        expected = np.column_stack([data["B"], data["vix"], data["r"][unit].shift()])
        assert_array_equal(regressors(design, unit), expected[1:])


@pytest.mark.parametrize(
    "right",
    [
        "x + np.log(z) + I(x**2)",
        "x * z - 1",
        "(x + z + w) ** 2 - x:z",
        "C(a)",
        "0 + C(a) + C(b)",
        "C(a) * C(b)",
        "C(a):C(b)",
        "C(a):x",
        "C(a) / x",
        "C(a):x + x",
        "C(a, Sum) + C(b, Poly)",
        'C(a, Treatment("mid"))',
        "C(b, levels=[2, 1])",
        'Q("x") + center(z) + standardize(w, ddof=1) + scale(x)',
        "bs(x, df=4) + cr(z, df=3):w",
        "te(cr(x, df=3), cc(z, df=3))",
        "np.where(x > 1.5, x, 0) + np.maximum(x, z) + np.clip(w, 1.2, 1.8)",
        'C(np.where(x > 1.5, "up", "down"))',
        "x.where(x > 1.5, 0) + z.apply(np.sqrt) + np.column_stack([z, w])",
    ],
)
def test_flat_data_mean_what_they_mean_in_patsy(right):
    data = flat()
    expected = patsy.dmatrix(right, data, return_type="dataframe")
    design = design_from_formula(f"y ~ {right}", data)
    assert design.intercept.tolist() == ["Intercept" in expected]
    expected = expected.drop(columns="Intercept", errors="ignore")
    assert sorted(design.regressors) == sorted(expected.columns)
    assert_allclose(regressors(design, "y")[expected.columns], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("r ~ lag(r, 2)", lambda r, B, vix: r.shift(2)),
        ("np.exp(r) ~ lag(np.exp(r))", lambda r, B, vix: np.exp(r).shift()),
        ("r ~ lag(r):vix", lambda r, B, vix: r.shift() * vix),
        ("r ~ I(lag(r) * B - vix)", lambda r, B, vix: r.shift() * B - vix),
        ("I(r - vix) ~ lag(lag(r))", lambda r, B, vix: r.shift(2)),
        ("r ~ own(B):lag(r)", lambda r, B, vix: B * r.shift()),
        ("r ~ lag(own(B))", lambda r, B, vix: B.shift()),
        ("r ~ center(lag(r))", lambda r, B, vix: r.shift() - r.shift().mean()),
        (
            "r ~ standardize(lag(r))",
            lambda r, B, vix: (r.shift() - r[:-1].mean()) / r[:-1].std(ddof=0),
        ),
        ("r ~ I(lag(r) > 0)", lambda r, B, vix: (r > 0).astype(float).shift()),
        ("r ~ lag(r).gt(0).astype(int)", lambda r, B, vix: (r > 0).astype(float).shift()),
        (
            "r ~ I((lag(r) > 0) & ~(B > 0))",
            lambda r, B, vix: (r > 0).astype(float).shift() * (B <= 0),
        ),
        ("r ~ own(I((B > 0) + (vix > 0)))", lambda r, B, vix: 1.0 + (B > 0)),
        ("r ~ np.where(lag(r) > 0, 1, -1)", lambda r, B, vix: np.sign(r.shift())),
    ],
)
def test_own_column_terms(formula, expected):
    data = panel()
    data["B"] = data["B"].iloc[:, ::-1]
    design = design_from_formula(formula, data)
    assert design.regressors.tolist() == [formula.split(" ~ ")[1]]
    for unit in UNITS:
        column = expected(data["r"][unit], data["B"][unit], data["vix"]).dropna()
        assert_allclose(regressors(design, unit).iloc[:, 0], column)


def test_a_block_that_only_borrows_an_average_of_the_response_is_shared():
    data = panel()
    design = design_from_formula("r ~ I(B - lag(r).mean(axis=1))", data)
    expected = data["B"].sub(data["r"].mean(axis=1).shift(), axis=0)[1:]
    assert_allclose(regressors(design, "KO"), expected)


def test_a_sum_over_units_is_missing_before_the_first_lag():
    data = panel()
    design = design_from_formula("r ~ lag(B).sum(axis=1) + vix.apply(lambda v: -v)", data)
    assert_allclose(design.pool.T, [data["B"].sum(axis=1)[:-1], -data["vix"][1:]])


def test_var_rows_and_groups():
    design = design_from_formula("r ~ every(lags(r, p))", panel(), namespace={"p": 2})
    assert design.regressors[[0, 5]].tolist() == ["lag(r)[MSFT]", "lag(r, 2)[KO]"]
    assert design.pool_units == (*UNITS, *UNITS)
    assert design.rows_of("every(lags(r,p))") == design.rows_of("lags(r, p)") == (0, 1, 2, 3, 4, 5)
    assert design.rows_of("lag(r)") == design.rows_of("lag(r, 1)") == (0, 1, 2)
    assert design.rows_of("lag( r,k=2 )") == (3, 4, 5)
    assert design.rows_of("lag(r,2)[KO]") == (5,)


def test_own_and_others_share_the_pool():
    design = design_from_formula("r ~ own(B) + others(B)", panel())
    assert design.columns.tolist() == [[0, -1, 1, 2], [1, 0, -1, 2], [2, 0, 1, -1]]
    assert design.regressors[:2].tolist() == ["own(B)", "B[MSFT]"]
    assert design.rows_of("others(B)") == (1, 2, 3)
    assert design.rows_of("B") == (0, 1, 2, 3)


def test_a_column_under_two_names_is_copied():
    data = panel()
    design = design_from_formula("r ~ own(B) + B", data)
    assert all(len(set(row)) == 4 for row in design.columns)
    assert_array_equal(regressors(design, "KO"), data["B"][["KO", *UNITS]])


def test_interactions_of_blocks():
    data = panel()
    design = design_from_formula("r ~ own(B):others(r) + B:lag(B)", data)
    found = regressors(design, "KO")
    assert found.shape[1] == 2 + 9
    assert_array_equal(found["own(B):r[AAPL]"], (data["B"].KO * data["r"].AAPL)[1:])
    assert_array_equal(found["B[KO]:lag(B)[AAPL]"], (data["B"].KO * data["B"].AAPL.shift())[1:])
    assert design.pool_units[design.columns[2, design.rows_of("own(B):r[AAPL]")[0]]] == "AAPL"


@pytest.mark.parametrize(
    ("right", "rows"),
    [
        ("lag(x) + lags(x, 3)", ["lag(x)", "lag(x, 2)", "lag(x, 3)"]),
        ("lag(x, 2) + lag(x, k=2) + lag(x, 1) + lag(x)", ["lag(x, 2)", "lag(x)"]),
        ("lags(x, 3) - lag(x, k=2)", ["lag(x)", "lag(x, 3)"]),
        ("lags(x, [0, 5]) + x", ["x", "lag(x, 5)"]),
        ("np.log(lags(x, 2)):z", ["np.log(lag(x)):z", "np.log(lag(x, 2)):z"]),
        ('lags(Q("x"), 2)', ['lag(Q("x"))', 'lag(Q("x"), 2)']),
        ("every(lag(y)) + lag(y)", ["lag(y)"]),
        ("1", []),
    ],
)
def test_each_row_appears_once(right, rows):
    design = design_from_formula(f"y ~ {right}", flat())
    assert design.regressors.tolist() == rows
    assert design.pool.shape[1] == design.columns.shape[1] == len(rows)


def test_a_term_keeps_rows_that_an_earlier_term_brought():
    assert design_from_formula("y ~ lag(x) + lags(x, 3)", flat()).rows_of("lags(x, 3)") == (0, 1, 2)


def test_several_responses():
    design = design_from_formula("y + x ~ lag(y) + lag(x)", flat())
    assert design.equations.tolist() == ["y", "x"]
    assert design.pool_units == design.equation_units == ("y", "x")
    blocks = design_from_formula("r + B ~ lag(r)", panel())
    assert blocks.equations[[0, 3]].tolist() == ["r[MSFT]", "B[MSFT]"]
    assert blocks.columns.ravel().tolist() == [0, 1, 2, 0, 1, 2]


def test_named_equations():
    data = flat()
    design = design_from_formula({"demand": "y ~ x + z", "supply": "x ~ w + z - 1"}, data)
    assert design.equations.tolist() == ["demand", "supply"]
    assert design.columns.tolist() == [[0, 1, -1], [-1, 1, 2]]
    assert design.intercept.tolist() == [True, False]
    assert design.terms[0].expansion == "1 column in 1 of 2 equations"
    assert_array_equal(design.endog, data[["y", "x"]])


def test_categories_in_a_block():
    data = panel()
    data["rating"] = data["B"].map(lambda value: "up" if value > 0 else "down")
    design = design_from_formula("r ~ own(C(lag(rating)))", data)
    assert design.regressors.tolist() == ["own(C(lag(rating)))[T.up]"]
    assert_array_equal(regressors(design, "KO").iloc[:, 0], data["B"].KO[:-1] > 0)


def test_a_missing_category_is_not_the_reference_level():
    data = flat()
    data["a"] = pd.Categorical(data["a"], ["none", "low", "mid", "high"])
    data.loc[3, "a"] = None
    with pytest.warns(MissingDataWarning, match="Dropped 1 of 24"):
        design = design_from_formula("y ~ a", data)
    assert design.regressors.tolist() == ["a[T.mid]", "a[T.high]"]
    assert 3 not in design.dates


def test_text_and_dates_can_be_turned_into_numbers():
    data = flat().assign(day=pd.date_range("2015-01-20", periods=24))
    design = design_from_formula('y ~ I(a == "mid") + C(day.dt.month) + a.isin(["low"])', data)
    assert_array_equal(design.pool.T, [data.a == "mid", data.day.dt.month == 2, data.a == "low"])


def test_variables_named_like_functions():
    data = flat()[["y", "x", "z", "w", "a", "b"]].set_axis(
        ["C", "I", "Q", "lag", "a", "np"], axis=1
    )
    design = design_from_formula('C ~ I(I**2) + Q("Q") + lag(lag) + np.log(np) + C(a)', data)
    expected = np.column_stack([data.I**2, data.Q, data.lag.shift(), np.log(data.np)])
    assert_array_equal(design.pool[:, :4], expected[1:])


def test_more_terms_than_patsy_can_recurse_through():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 521))).add_prefix("x")
    design = design_from_formula("x0 ~ " + " + ".join(data.columns[1:]) + " - 1 - x7", data)
    assert_array_equal(design.pool, data.drop(columns=["x0", "x7"]))
    assert not design.intercept[0]


def test_the_namespace_gives_functions_and_constants_but_the_data_win():
    def halve(values):
        values /= 2
        return values.to_numpy()

    data = panel()
    namespace = {"halve": halve, "power": 2, "vix": 0.0, "scale": 3, "lag": None}
    design = design_from_formula(
        "r ~ halve(B) + B + I(vix ** power) + scale(lag(vix))", data, namespace=namespace
    )
    assert design.regressors[0] == "halve(B)[MSFT]"
    expected = np.column_stack([data["B"] / 2, data["B"], data["vix"] ** 2])
    assert_array_equal(design.pool[:, :7], expected[1:])
