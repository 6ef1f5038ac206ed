import numpy as np
import pandas as pd
import pytest

from sre import DataError, MissingDataWarning
from sre.datasets import load_fred_md
from sre.files import read_table

MONTHS = ["11/1/1959", "12/1/1959", "1/1/1960", "2/1/1960"]


@pytest.fixture
def save(tmp_path):
    """Write a file that holds the same made-up levels under each code."""

    def save(codes, dates=MONTHS, levels=(2, 4, 12, 6), label="Transform:"):
        rows = [["sasdate", *(f"x{code}" for code in codes)], [label, *codes]]
        if label == "transform":
            rows.insert(1, ["factors", *(1 for _ in codes)])
        rows += [[date, *[level] * len(codes)] for date, level in zip(dates, levels, strict=True)]
        path = tmp_path / "current.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows) + ",\n")
        return path

    return save


def test_each_code(save):
    path = save(range(1, 8))
    frame = load_fred_md(path)
    expected = [6, -6, -14, np.log(6), np.log(1 / 2), np.log(1 / 6), -0.5 - 2]
    np.testing.assert_allclose(frame.iloc[-1], expected)
    assert list(frame.isna().sum()) == [0, 1, 2, 0, 1, 2, 2]
    assert frame.index.equals(pd.date_range("1959-11", periods=4, freq="MS"))
    assert list(load_fred_md(path, transform=False)["x5"]) == [2, 4, 12, 6]


def test_quarters_are_dated_by_their_first_day(save):
    path = save([2], ["6/1/1959", "9/1/1959", "12/1/1959", "3/1/1960"], label="transform")
    quarters = pd.period_range("1959Q2", periods=4, freq="Q").to_timestamp()
    assert list(load_fred_md(path).index) == list(read_table(path).index) == list(quarters)
    np.testing.assert_array_equal(load_fred_md(path)["x2"], [np.nan, 2, 8, -6])


def test_no_difference_reaches_across_an_absent_month(save):
    frame = load_fred_md(save([2], [*MONTHS[:3], "3/1/1960"]))
    np.testing.assert_array_equal(frame["x2"], [np.nan, 2, 8, np.nan, np.nan])


def test_an_invalid_code(save):
    path = save([0, 1])
    with pytest.warns(MissingDataWarning, match="codes={'x0'"):
        assert list(load_fred_md(path)) == ["x1"]
    assert load_fred_md(path, codes={"x0": 2})["x0"].iloc[-1] == -6
    with pytest.raises(ValueError, match="no series 'x9'"):
        load_fred_md(path, codes={"x9": 2})
    with pytest.raises(ValueError, match="from 1 to 7"):
        load_fred_md(path, codes={"x0": 8})


@pytest.mark.parametrize("code", [5, 7])
def test_a_zero_gives_nan_and_not_infinity(save, code):
    with pytest.warns(MissingDataWarning, match=f"x{code} .* in 1959-11"):
        frame = load_fred_md(save([code], levels=(0, 4, 12, 6)))
    assert np.isfinite(frame.dropna()).all(axis=None)
    assert frame.iloc[-1].notna().all()


def test_other_files_are_refused(save):
    with pytest.raises(DataError, match="not a FRED-MD"):
        load_fred_md(save([1], label="10/1/1959"))
    with pytest.raises(DataError, match="1960-01-01 repeats"):
        load_fred_md(save([1], [*MONTHS[:3], MONTHS[2]]))
