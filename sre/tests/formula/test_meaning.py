"""What was passed is used or refused, and other packages' syntax never gets a third meaning."""

import numpy as np
import pandas as pd
import patsy
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sre import DataError, FormulaError
from sre.formula import design_from_arrays, design_from_formula
from sre.systems.inputs import as_blocks, positions
from sre.tests.formula.helpers import FORMULA, assert_same, flat, long, panel, raises, warns

LONG = {"entity": "ticker", "time": "date"}


def typed():
    i = np.arange(24) % 5
    codes = np.resize(["01", "02", "11"], 24)
    return flat().assign(i=i, big=10**7 + i, flag=i > 2, other=i % 2 == 0, code=codes)


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("I(x^2)", "I(x**2)"),
        ("I(flag^2)", "I(x**2)"),
        ("I(i^b)", "I(x**2)"),
        ("x + x^2", "I(x**2)"),
        ("(x + z)^2", "(a + b)**2"),
        ("I(b == 1) ^ flag", "a:b"),
        ("C(flag ^ b)", "a:b"),
        ("x | b", "no parts after |"),
        ("flag | b + a", "no parts after |"),
        ("x + (1 | b)", "no parts after |"),
        ("x | b | z ~ w", "Instrumental"),
        ("x + [z ~ w]", "Instrumental"),
        ("i & b", "a:b"),
        ("x#z", "a:b"),
        (".", "one block"),
        (". - z", "one block"),
        ("L.x", "lag(x)"),
        ("L2.x", "lag(x, 2)"),
        ("L(1/4).x", "lags(x, 4)"),
        ("l(x, 1:2)", "lags(x, 4)"),
        ("lag(x, 1:2)", "lags(x, 4)"),
        ("x(-1)", "lag(x)"),
        ("D.x", "I(x - lag(x))"),
        ("diff(x)", "I(x - lag(x))"),
        ("F.x", "lead(y, 2)"),
        ("i.b", "C(g)"),
        ("factor(b)", "C(g)"),
        ("log(x)", "np.log(x)"),
        ("max(x, 0)", "np.maximum"),
        ("poly(x, 2)", "I(x**2)"),
        ("`x`", "Q("),
        ("{x**2}", "I(x**2)"),
        ("x + TimeEffects", "y.mean(axis=1)"),
        ("I(x > 0 & flag)", "in brackets"),
        ("I(flag & x > 0)", "in brackets"),
        ("I(!flag)", "with | and ~"),
        ("np.maximum(x, z, w)", "needs 2"),
        ("x - w + z - w", "subtracts w"),
    ],
)
def test_other_syntax_is_translated(term, advice):
    with raises(FormulaError, advice):
        design_from_formula(f"y ~ {term}", typed())


@pytest.mark.parametrize("formula", ["y - w ~ x + w", "y**2 ~ x", "y - 1 ~ x"])
def test_the_left_does_no_arithmetic(formula):
    with raises(FormulaError, "I(r - rf)"):
        design_from_formula(formula, flat())


@pytest.mark.parametrize("term", ["x**2", "x*x", "x:x"])
def test_a_square_that_patsy_drops(term):
    with warns(f"{term} is just x...I(x**2)"):
        design_from_formula(f"y ~ x + {term}", flat())


NAMESPACE = {"first": lambda c: c.str[0], "bit": lambda v: v & 1, "wanted": "02", "np": np}


@pytest.mark.parametrize(
    "code",
    [
        "i & 2",
        "i | 4",
        "~i",
        "~flag",
        "flag ^ other",
        "(i > 1) & flag",
        "np.gcd(i, 4)",
        "bit(i)",
        "i.astype(str) == '2'",
        "i.map(str).isin(['1', '2'])",
        "(big // 2).astype(str).str[-1] == '1'",
        "flag.astype(str) == 'True'",
        "code == wanted",
        "code.isin(['01', '11'])",
        "np.isin(code, ['01'])",
        "code.str[0] == '0'",
        "first(code) == '0'",
        "code.map({'01': 1.5, '02': 2, '11': 0})",
        "a + i.astype(str) == 'low0'",
    ],
)
def test_integers_and_text_keep_their_type(code):
    data = typed()
    design = design_from_formula(f"y ~ I({code})", data, namespace=NAMESPACE)
    assert_array_equal(design.pool[:, 0], eval(code, NAMESPACE | dict(data)))


def test_types_survive_a_lag_and_integers_never_overflow():
    data = typed()
    design = design_from_formula(
        "y ~ I(lag(i) & 2) + I(lag(i).astype(str) == '2') + big.pow(3)", data
    )
    i = data.i[:-1]
    assert_allclose(design.pool, np.column_stack([i & 2, i == 2, (1.0 * data.big[1:]) ** 3]))


@pytest.mark.parametrize("right", ["C(i // 2)", "C(code)", "C(a + code)", "flag | other"])
def test_terms_are_those_of_patsy(right):
    design, expected = design_from_formula(f"y ~ {right}", typed()), patsy.dmatrix(right, typed())
    assert_array_equal(design.pool, expected[:, 1:])
    if right.startswith("C"):
        assert design.regressors.tolist() == expected.design_info.column_names[1:]


def test_integers_of_an_unbalanced_panel_keep_their_type():
    rows = long(panel()).assign(i=np.arange(36) % 5 // 2).drop(0)
    formula = "r ~ own(C(i)) + own(i.astype(str) == '2')"
    design = design_from_formula(formula, rows, missing="by_equation", **LONG)
    assert design.regressors[1] == "own(C(i))[T.2]"
    assert_array_equal(*design.pool[:, design.columns[0, 1:]].T)


def test_a_block_of_categories_is_not_taken_for_numbers():
    rows = long(panel())
    rows["grade"] = pd.Categorical(np.arange(36) % 5 // 2, [2, 1, 0])
    design = design_from_formula("r ~ own(grade)", rows, **LONG)
    assert design.regressors.tolist() == ["own(grade)[T.1]", "own(grade)[T.0]"]


@pytest.mark.parametrize(
    "term", ["C(date)", "C(date, Sum)", "C(date.dt.day):C(date.dt.month)", "D"]
)
def test_a_dummy_for_each_date_is_refused_with_a_formula_that_works(term):
    data = panel()
    data |= {"date": data["r"].index.to_series()}
    data |= {"D": pd.get_dummies(data["date"], drop_first=True)}
    with raises(FormulaError, "each date...y ~ own(x) + y.mean(axis=1) + x.mean(axis=1)"):
        design_from_formula(f"r ~ own(B) + {term}", data)


def test_others_does_not_take_a_misspelt_own_column():
    data = panel(units=["BRK.B", "KO", "GE"])
    data["B"].columns = ["BRK-B", "KO", "GE"]
    with raises(FormulaError, "'BRK.B'...'BRK-B'"):
        design_from_formula("r ~ others(B)", data)


def test_a_name_in_the_wrong_place():
    with raises(FormulaError, "date is in the index...cross-section means"):
        design_from_formula("r ~ C(date)", long(panel()).set_index(["ticker", "date"]))
    with raises(FormulaError, "swaplevel"):
        design_from_formula("r ~ B", pd.concat({"r": panel()["r"]}, axis=1).swaplevel(axis=1))


def test_data_that_look_like_something_else():
    r, B, _ = panel().values()
    with raises(DataError, "correlation matrix"):
        design_from_formula("MSFT ~ KO", r.corr())
    with raises(DataError, "correlation matrix"):
        design_from_formula("r ~ others(r)", {"r": np.cov(r.T)})
    with warns("dates as its columns"):
        design_from_arrays(r.T, B.T.add_prefix("B"))
    with warns("column year of endog looks like dates"):
        design_from_arrays(flat()[["y"]].assign(year=range(2020, 1996, -1)), flat().x)
    with raises(DataError, "move it to the index"):
        as_blocks(y=r.reset_index())
    B.iloc[3, 2] = -99.99
    with warns("-99.99 looks like a code for a missing value in B[KO]"):
        design_from_formula("r ~ B", {"r": r, "B": B})
    assert design_from_arrays(r, 100 * B.mask(B < -9, -0.99)).dropped == 0


def test_a_mask_is_not_a_list_of_labels():
    with raises(FormulaError, "Unknown series True"):
        positions(pd.RangeIndex(2), [True, False])


def from_library(library, frame):
    if library == "pyarrow":
        return pa.Table.from_pandas(frame, preserve_index=False)
    if library == "numpy":
        return frame.to_records(index=False)
    return pytest.importorskip(library).from_pandas(frame)


@pytest.mark.parametrize("library", ["polars", "pyarrow", "numpy"])
def test_tables_without_an_index_keep_their_labels(library):
    data = panel()
    expected, B = design_from_formula("r ~ own(B)", data), data["B"].iloc[:, ::-1]
    for frame in B, B[::-1].rename_axis("date").reset_index():
        design = design_from_formula("r ~ own(B)", data | {"B": from_library(library, frame)})
        assert_array_equal(design.pool[:, design.columns], expected.pool[:, expected.columns])
        blocks = as_blocks(r=data["r"], B=from_library(library, frame))
        assert blocks["B"].columns.tolist() == B.columns.tolist()
        assert_array_equal(blocks["B"], B)
    recipe = design_from_arrays(data["r"], data["B"]).recipe
    assert_array_equal(recipe.build(from_library(library, B))[1], data["B"])
    whole = design_from_formula(FORMULA, from_library(library, long(data)), **LONG)
    assert_same(whole, design_from_formula(FORMULA, data))


def test_xarray_is_matched_by_its_coordinates():
    xr = pytest.importorskip("xarray")
    data = panel()
    arrays = {name: xr.DataArray(data[name], dims=["time", "stock"]) for name in "rB"}
    arrays["vix"] = xr.DataArray(data["vix"], dims="time")
    expected = design_from_formula(FORMULA, data)
    assert_same(design_from_formula(FORMULA, xr.Dataset(arrays)), expected)
    block = arrays["B"].to_dataset("stock")
    assert_same(design_from_formula(FORMULA, data | {"B": block}), expected)
    assert_same(
        design_from_formula(FORMULA, xr.Dataset(arrays), entity="stock", time="time"), expected
    )
    assert_same(design_from_formula(FORMULA, data | {"B": arrays["B"][::-1].T}), expected)
    assert_same(design_from_formula(FORMULA, data | {"B": arrays["B"].drop_vars("time")}), expected)
