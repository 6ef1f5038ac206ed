"""Each message names what is wrong and where."""

import numpy as np
import pandas as pd
import pytest

from sre import DataError, FormulaError, memory
from sre.formula import as_block, design_from_arrays, design_from_formula
from sre.tests.formula.helpers import FORMULA, flat, long, panel, raises, wide


def with_cell(block, value):
    block = block.astype(object)
    block.iloc[2, 1] = value
    return block


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("r ~ vixx", "no variable 'vixx'. Did you mean 'vix'?"),
        ("np.log(R) ~ vix", "no variable 'R'. Did you mean 'r' or 'RF'?"),
        ("r ~ lag(max)", "no variable 'max'"),
        ("r ~ lagg(vix)", "Unknown function 'lagg'. Did you mean 'lag'"),
        ("r ~ np.logg(vix)", "Cannot evaluate np.logg(vix)"),
        ("r ~ r", "response r is also on the right-hand side"),
        ("r ~ every(r)", "in every(r)"),
        ("r ~ vix:np.abs(r)", "in np.abs(r)"),
        ("r ~ lags(r, [0, 1])", "response r is also"),
        ('vix + r ~ Q("vix")', "response vix is also"),
        ("r ~ own(few)", "own(few) needs...none for KO"),
        ("r ~ others(lower)", "none for MSFT, AAPL, KO...it has msft"),
        ("r ~ own(vix)", "vix is a single series"),
        ("r ~ own(B, vix)", "own takes one block"),
        ("r ~ I(B * few)", "matched by unit...KO"),
        ("r ~ I(own(B) - others(B))", "mixes others and own"),
        ("r ~ others(B).mean(axis=1)", "cannot be combined"),
        ("r ~ lag(vix, -1)", "negative"),
        ("r ~ lag(vix, 1.5)", "whole number, not 1.5"),
        ("r ~ lag(vix, p)", "Cannot work out the lag p"),
        ("r ~ lags(vix, 0)", "asks for no lags"),
        ("r ~ lags(vix, 100000)", "more than 10,000 lags"),
        ("r ~ lags(vix)", "Write lag(x), lag(x, 2) or lags(x, 3)"),
        ("r ~ lags(lags(vix, 2), 2)", "uses lags() twice"),
        ("r ~ vix.mean()", "does not give one value for each date"),
        ("r ~ I(2 * C(vix))", "C() cannot be part of a calculation"),
        ("r ~ Q(vix)", "one name in quotes"),
        ("r ~ Mkt-RF", 'write Q("Mkt-RF")'),
        ("r ~ Mkt/RF", 'write Q("Mkt/RF")'),
        ("r ~ Mkt.index", 'write Q("Mkt.index")'),
        ("r ~ BRK.B", 'write Q("BRK.B")'),
        ("r ~ S&P 500", 'write Q("S&P 500")'),
        ("r ~ yield", 'Q("yield")'),
        ("r ~ return", 'Q("return")'),
        ("r ~ Intercept", "taken by the constant"),
        ("r ~ (vix", "Cannot read the formula"),
        ("r ~ lag(vix", "Cannot read the formula"),
        ('r ~ Q("vix)', "Cannot read"),
        ("r ~ 0", "neither a regressor nor an intercept"),
        ("vix", "needs responses to the left of ~"),
        ("r:vix ~ B", "needs responses to the left of ~"),
        ("C(vix) ~ B", "cannot be a response"),
        ({}, "is empty"),
        (["r ~ B"], "not list"),
    ],
)
def test_formula(formula, message):
    data = panel()
    data |= {"few": data["B"].iloc[:, :2], "lower": data["B"].rename(columns=str.lower)}
    odd = ["Mkt", "RF", "Mkt-RF", "BRK.B", "S&P 500", "yield", "return", "Intercept"]
    odd += ["Mkt/RF", "Mkt.index"]
    with raises(FormulaError, message):
        design_from_formula(formula, data | dict.fromkeys(odd, data["vix"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda B: with_cell(B, "."), "B[AAPL] at 2015-01-05 is '.', which is not a number"),
        (lambda B: with_cell(B, "1,234").astype(str), "B[AAPL] at 2015-01-05 is '1,234'"),
        (lambda B: with_cell(B, "nan"), "is 'nan', which is not a number"),
        (lambda B: with_cell(B, -np.inf), "B[AAPL] at 2015-01-05 is -inf"),
        (lambda B: B.assign(day=B.index), "B[day] at 2015-01-01"),
        (lambda B: B.index.to_series(), "B at 2015-01-01 is 2015-01-01"),
        (lambda B: B * 1j, "which is not a number"),
        (lambda B: ["up", "down"] * 6, "B at 2015-01-01 is 'up'...wrap it in C()"),
        (lambda B: np.array(["up", "down"] * 6), "B at 2015-01-01 is 'up'"),
        (lambda B: B.assign(KO=np.nan), "all missing...B[KO]"),
        (lambda B: B.assign(KO=None), "all missing...B[KO]"),
        (lambda B: B.assign(KO=B.KO[:6], AAPL=B.AAPL[6:]), "Every row has a missing value"),
        (lambda B: pd.concat([B, B[2:3]]), "B has repeated dates: 2015-01-05"),
        (lambda B: B[["KO", "KO"]], "B has repeated column names: KO"),
        (lambda B: B.set_axis([1, "1", 2], axis=1), "repeated column names: 1"),
        (
            lambda B: B.set_axis([f"01/{k + 1:02}/2015" for k in range(12)]),
            "'01/02/2015'...pd.to_datetime",
        ),
        (lambda B: B.set_axis([None, *B.index[1:]]), "B has no date in row 0"),
        (lambda B: B.tz_localize("UTC"), "no dates in common...time zones differ"),
        (lambda B: B.shift(16, freq="h"), "no dates in common...times of day differ"),
        (lambda B: B.shift(400, freq="D"), "no dates in common...samples overlap"),
        (lambda B: B.reset_index(drop=True), "B has numbers from 0 to 11...same kind of index"),
        (lambda B: B.to_period("D"), "periods (D)...same kind of index"),
        (lambda B: B.to_numpy()[1:], "B has 11 rows and r has 12"),
        (lambda B: B.stack(), "B has 2 index levels"),
        (lambda B: B[:0], "B has no rows"),
        (lambda B: B[[]], "B has shape (12, 0)"),
        (lambda B: 3.0, "B has shape ()"),
    ],
)
def test_variable(change, message):
    data = panel()
    with raises(DataError, message):
        design_from_formula(FORMULA, data | {"B": change(data["B"])})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ np.log(b - 1)", "np.log(b - 1) at 0 is -inf"),
        ("I(y / (b - 2)) ~ x", "I(y / (b - 2)) at 3 is inf"),
        ("y ~ center(1 / (b - 1))", "1 / (b - 1) at 0 is inf"),
        ("y ~ I(x * 1e200):I(z * 1e200)", ":I(z * 1e200) at 0 is inf"),
        ("y ~ np.log(a)", "a at 0 is 'low'"),
        ("y ~ C(b, levels=[1, 3])", "at 3 is 2, which is not one of its levels: 1, 3"),
        ("y ~ lag(x, 24)", "needs lag 24, but the data have only 24 dates"),
    ],
)
def test_transform(formula, message):
    with raises(DataError, message):
        design_from_formula(formula, flat())


@pytest.mark.parametrize(
    ("reshape", "options", "message"),
    [
        (long, {"entity": "tiker", "time": "date"}, "entity='tiker'...Did you mean 'ticker'"),
        (long, {}, "column date repeat or are out of order. Pass time='date'"),
        (lambda data: long(data).astype({"date": str})[11::-1], {}, "Pass time='date'"),
        (long, {"entity": "ticker"}, "with entity= and time="),
        (long, {"time": "date"}, "repeated dates...pass entity="),
        (
            lambda data: long(data).iloc[[0, 1, 13, 13]],
            {"entity": "ticker", "time": "date"},
            "AAPL has several rows at 2015-01-02",
        ),
        (lambda data: long(data)[["r", "B", "B", "vix"]], {}, "repeated column names: B"),
        (lambda data: wide(data).iloc[:, [0, 0, 3, 6]], {}, "r has repeated column names: MSFT"),
        (dict, {"entity": "ticker"}, "not of a mapping"),
        (lambda data: data["vix"], {}, "not Series"),
        (
            lambda data: data | {"vix": data["vix"][:-1]},
            {"missing": "raise"},
            "missing in 1 of 12 rows...2015-01-16...vix (1)",
        ),
    ],
)
def test_form(reshape, options, message):
    with raises(DataError, message):
        design_from_formula(FORMULA, reshape(panel()), **options)


def test_month_starts_against_month_ends():
    starts, ends = (panel(pd.date_range("2000-01-01", periods=9, freq=f)) for f in ("MS", "ME"))
    with raises(DataError, "vix and r have no dates in common...month starts against month ends"):
        design_from_formula(FORMULA, starts | {"vix": ends["vix"]})


def test_unknown_option():
    with raises(ValueError, "Unknown missing 'dorp'. Did you mean 'drop'?"):
        design_from_formula(FORMULA, panel(), missing="dorp")


@pytest.mark.parametrize("kind", [pd.Series, np.array, list])
def test_data_are_not_taken_from_the_namespace(kind):
    with raises(FormulaError, "no variable 'v'...outside the data are not used"):
        design_from_formula("y ~ I(x * v)", flat(), namespace={"v": kind(range(24))})


@pytest.mark.parametrize("name", ["B[APPL]", ["B[AAPL]"]])
def test_unknown_group(name):
    with raises(FormulaError, "Did you mean 'B[AAPL]'"):
        design_from_formula(FORMULA, panel()).rows_of(name)


def test_new_data():
    data = panel()
    recipe = design_from_formula(FORMULA, data).recipe
    with raises(DataError, "B in the new data lacks...KO"):
        recipe.build(data | {"B": data["B"].drop(columns="KO")})
    with raises(DataError, "vix was a single series"):
        recipe.build(data | {"vix": data["B"]})
    with raises(FormulaError, "no variable 'r'"):
        recipe.build({"B": data["B"], "vix": data["vix"]})
    with raises(DataError, "C(a) at 0 is 'new', which is not one of its levels"):
        design_from_formula("y ~ C(a)", flat()).recipe.build(flat().assign(a="new"))


def test_arrays():
    r, B, _ = panel().values()
    with raises(FormulaError, "response KO is also a column of exog"):
        design_from_arrays(r, B.assign(KO=r.KO))
    with raises(DataError, "column called Intercept"):
        design_from_arrays(r, B.assign(Intercept=1))
    with raises(DataError, "new exog has 2 columns...fitted with 3"):
        design_from_arrays(r, B).recipe.build(np.ones((4, 2)))
    with raises(DataError, "returns[AAPL] at 2015-01-05 is inf"):
        as_block(with_cell(r, np.inf), "returns")


def test_a_design_too_large_for_memory(monkeypatch):
    monkeypatch.setattr(memory, "total_memory", lambda: 1e9)
    with raises(DataError, "needs about...GB...own(B)"):
        design_from_formula("r ~ B:lag(B):lag(B, 2)", panel(units=range(1000)))
