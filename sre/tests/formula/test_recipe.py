import math
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sre import FormulaError
from sre.formula import design_from_arrays, design_from_formula
from sre.tests.formula.helpers import FORMULA, flat, long, panel, wide


def unpickled(design):
    return pickle.loads(pickle.dumps(design))


def double(values):
    return 2 * values


@pytest.mark.parametrize(
    "reshape",
    [
        dict,
        wide,
        long,
        lambda data: long(data).set_index(["ticker", "date"]),
        lambda data: data | {"B": data["B"].iloc[::-1, ::-1].assign(extra="text")},
    ],
)
def test_new_data_in_any_form_are_matched_by_name(reshape):
    design = design_from_formula(FORMULA, long(panel()), entity="ticker", time="date")
    new = panel(pd.bdate_range("2016-01-01", periods=5), seed=1)
    dates, pool = unpickled(design).recipe.build(reshape(new))
    assert dates.tolist() == new["r"].index.tolist()
    assert_array_equal(pool, np.column_stack([new["B"], new["vix"], new["r"].shift()]))


def test_the_response_is_only_needed_if_it_is_on_the_right():
    data = panel()
    design = design_from_formula("r ~ vix + own(B)", data)
    longer = data["vix"].reindex(pd.date_range("2014-12-01", "2015-02-01"))
    dates, pool = design.recipe.build({"vix": longer, "B": data["B"]})
    assert dates.equals(design.dates)
    assert_array_equal(pool, design.pool)
    assert design_from_formula("r ~ 1", data).recipe.build({"B": data["B"]})[1].shape == (12, 0)


def test_a_block_stays_a_block_when_new_long_data_agree_across_units():
    design = design_from_formula("r ~ B", panel())
    new = long(panel()).assign(B=0.0).set_index(["ticker", "date"])
    assert_array_equal(design.recipe.build(new)[1], np.zeros((12, 3)))


def test_transforms_remember_the_fit():
    right = "center(x) + standardize(z) + C(a) + cr(center(w), df=3)"
    old, new = flat(), flat(2, seed=1)
    design = unpickled(design_from_formula(f"y ~ {right}", old))
    info = patsy.dmatrix(right, old).design_info
    (expected,) = patsy.build_design_matrices([info], new, return_type="dataframe")
    assert_allclose(design.recipe.build(new)[1], expected[design.regressors], atol=1e-12)


def test_new_data_keep_the_frequency_of_the_fit():
    data = flat().set_axis(pd.date_range("2000-01-01", periods=24, freq="MS"))
    recipe = design_from_formula("y ~ lag(x)", data).recipe
    assert np.isnan(recipe.build(data.iloc[[0, 2, 4]])[1]).all()


def test_only_the_names_in_use_are_pickled():
    data = flat(5000)
    namespace = {"double": double, "math": math, "unused": np.zeros(100_000), "x": data.x}
    recipe = design_from_formula("y ~ double(x * math.pi)", data, namespace=namespace).recipe
    assert len(pickle.dumps(recipe)) < 3000
    assert_allclose(unpickled(recipe).build(data)[1][:, 0], 2 * np.pi * data.x)


def test_a_lambda_only_fails_when_it_is_needed_after_pickling():
    data = flat()
    design = design_from_formula("y ~ twice(x)", data, namespace={"twice": lambda x: 2 * x})
    assert_array_equal(design.recipe.build(data)[1], design.pool)
    restored = unpickled(unpickled(design))
    assert_array_equal(restored.pool, design.pool)
    with pytest.raises(FormulaError, match="twice, which did not survive pickling"):
        restored.recipe.build(data)


def test_arrays_go_by_position():
    data = panel()
    named = design_from_arrays(data["r"], data["B"])
    assert_array_equal(unpickled(named).recipe.build(data["B"].to_numpy())[1], data["B"])
    plain = design_from_arrays(data["r"].to_numpy(), data["B"].to_numpy())
    assert_array_equal(plain.recipe.build(data["B"])[1], data["B"])
