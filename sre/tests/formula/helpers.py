"""Small data sets, and ways to read a design, that the formula tests share."""

import re

import numpy as np
import pandas as pd
import pytest

from sre import SREWarning

UNITS = ["MSFT", "AAPL", "KO"]
FORMULA = "r ~ B + vix + lag(r)"


def _pattern(message):
    return "(?s)" + ".*".join(map(re.escape, message.split("...")))


def raises(kind, message):
    """Expect a message, in which ... stands for any text."""
    return pytest.raises(kind, match=_pattern(message))


def warns(message):
    return pytest.warns(SREWarning, match=_pattern(message))


def panel(dates=None, units=UNITS, seed=0):
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2015-01-01", periods=12) if dates is None else dates
    columns = pd.Index(units, tupleize_cols=False)
    return {
        "r": pd.DataFrame(rng.normal(size=(len(dates), len(units))), dates, columns),
        "B": pd.DataFrame(rng.normal(size=(len(dates), len(units))), dates, columns),
        "vix": pd.Series(rng.uniform(10, 30, len(dates)), dates),
    }


def flat(rows=24, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(1, 2, (rows, 4)), columns=["y", "x", "z", "w"])
    return frame.assign(
        a=np.resize(["low", "mid", "high"], rows), b=np.resize([1, 1, 1, 2, 2, 2], rows)
    )


def wide(data):
    return pd.concat({"r": data["r"], "B": data["B"], "vix": data["vix"].to_frame("")}, axis=1)


def long(data):
    frames = [
        pd.DataFrame({"r": data["r"][unit], "B": data["B"][unit], "vix": data["vix"]})
        .rename_axis("date")
        .reset_index()
        .assign(ticker=unit)
        for unit in data["r"]
    ]
    return pd.concat(frames, ignore_index=True)


def regressors(design, equation):
    """The regressors of one equation, by row name."""
    columns = design.columns[design.equations.tolist().index(equation)]
    return pd.DataFrame(
        design.pool[:, columns[columns >= 0]], design.dates, design.regressors[columns >= 0]
    )


def assert_same(one, other):
    assert one.dates.tolist() == other.dates.tolist()
    assert one.equations.tolist() == other.equations.tolist()
    assert one.regressors.tolist() == other.regressors.tolist()
    for name in ("endog", "pool", "columns", "intercept"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), strict=True)
    for name in ("terms", "groups", "pool_names", "pool_units", "equation_units", "dropped"):
        assert getattr(one, name) == getattr(other, name)
