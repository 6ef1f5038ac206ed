"""Leads, and a sample for each equation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sre import DataError, FormulaError, MissingDataWarning
from sre.formula import design_from_arrays, design_from_formula
from sre.systems.inputs import design_of
from sre.tests.formula.helpers import assert_same, flat, panel, warns

EACH = {"missing": "by_equation"}


def ragged():
    data = panel()
    data["r"].iloc[:7, 0] = data["r"].iloc[6:, 1] = data["B"].iloc[3, 2] = np.nan
    return data


def test_a_lead_is_the_later_value_and_its_last_rows_cost_no_warning():
    data = panel()
    design = design_from_formula("lead(r, h) ~ r + lag(r)", data, namespace={"h": 3})
    assert design.equations.equals(data["r"].columns)
    assert_array_equal(design.endog, data["r"][4:])
    assert_array_equal(design.pool[:, design.columns[:, 0]], data["r"][1:-3])


def test_a_lead_does_not_reach_across_an_absent_month():
    months = pd.period_range("2000-01", periods=8, freq="M")
    data = pd.DataFrame({"y": np.arange(8.0)}, months).drop(months[4])
    with pytest.warns(MissingDataWarning, match="gap after 2000-04"):
        design = design_from_formula("lead(y, 2) ~ y", data)
    assert design.pool[:, 0].tolist() == [0, 1, 3, 5]
    assert_array_equal(design.endog, design.pool + 2)


def test_each_horizon_keeps_the_rows_that_it_has():
    design = design_from_formula(
        "lead(y, 0) + lead(y) + I(lead(y, 5) - lag(y)) ~ x", flat(), **EACH
    )
    assert design.equations.tolist() == ["lead(y, 0)", "lead(y)", "I(lead(y, 5) - lag(y))"]
    assert design.used.sum(axis=0).tolist() == [24, 23, 18]
    assert_array_equal(design.endog[:, 2], flat().y.shift(-5) - flat().y.shift())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ lead(x)", "belongs on the left"),
        ("lead(y, -1) ~ x", "negative"),
        ("lead(y, 0) ~ y", "also on the right"),
    ],
)
def test_misplaced_leads(formula, message):
    with pytest.raises(FormulaError, match=message):
        design_from_formula(formula, flat())


def test_the_callers_own_lead_keeps_its_meaning():
    namespace = {"lead": lambda x, by: x * by}
    design = design_from_formula("y ~ lead(x, by=0.5)", flat(), namespace=namespace)
    assert_array_equal(design.recipe.build(flat())[1][:, 0], flat().x / 2)


def test_each_equation_uses_the_dates_on_which_it_is_complete():
    r, B, _ = (data := ragged()).values()
    design = design_from_formula("r ~ lag(r) + own(B) + vix", data, **EACH)
    used = (r.notna() & r.shift().notna() & B.notna())[1:]
    assert design.dates.equals(used.index)
    assert_array_equal(design.used, used)
    assert_array_equal(design.endog, r[1:].where(used))
    assert_array_equal(design.pool[:, design.columns[:, 1]], B[1:])


def test_complete_data_give_the_same_design():
    formula = "r ~ lag(r) + B"
    assert_same(
        design_from_formula(formula, panel(), **EACH), design_from_formula(formula, panel())
    )


def test_an_equation_may_have_no_rows_but_not_all_of_them():
    r, B, _ = panel().values()
    design = design_from_arrays(r.assign(KO=np.nan), B, **EACH)
    assert design.used.sum(axis=0).tolist() == [12, 12, 0]
    with pytest.raises(DataError, match=r"all missing.*KO"):
        design_from_arrays(r, B.assign(KO=np.nan), **EACH)


def test_a_hole_that_costs_every_equation_is_reported():
    with pytest.warns(MissingDataWarning, match=r"Dropped 1 of 12.* in B\[KO\] \(1\)\. 11 rows"):
        design_from_formula("r ~ B", ragged(), **EACH)


def test_the_option_is_suggested_only_where_it_helps():
    with pytest.raises(DataError, match=r"Every row.*by_equation"):
        design_from_formula("r ~ vix", ragged())
    with pytest.warns(MissingDataWarning, match="by_equation"):
        design_from_formula("B ~ vix", ragged())
    with pytest.warns(MissingDataWarning, match=r"rows are used\.$"):
        design_from_formula("vix ~ B", ragged())


@pytest.mark.parametrize("formula", ["B ~ every(lags(B, 1))", "B ~ others(B)"])
def test_series_that_explain_each_other_share_their_dates(formula):
    blocks = {"B": ragged()["B"]}
    with pytest.raises(ValueError, match="every equation needs every series"):
        design_of(formula, blocks, "by_equation")
    with pytest.warns(MissingDataWarning, match=r"rows are used\.$"):
        design_of(formula, blocks, "drop")


def test_the_levels_of_main_effects_are_marked():
    design = design_from_formula("y ~ x * C(a) + b", flat().astype({"b": "category"}))
    marked = design.regressors[list(design.categorical)]
    assert marked.tolist() == ["C(a)[T.low]", "C(a)[T.mid]", "b[T.2]"]


@pytest.mark.parametrize(
    ("term", "first"),
    [("x.diff()", 1), ("lag(x.pct_change(periods=2))", 3), ("x.shift().rolling(4).std()", 4)],
)
def test_the_first_rows_that_pandas_loses_get_no_warning(term, first):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["y", "x"])
    assert design_from_formula(f"y ~ {term}", data, missing="raise").dropped == first
    data.loc[first, "y"] = np.nan
    with warns(f"Dropped 1 of 30 rows...The first is {first}"):
        assert design_from_formula(f"y ~ {term}", data).dropped == first + 1
