import numpy as np
import pytest

from sre import DataError, SREWarning


def table(*cells, sep=";", name="x"):
    return f"date{sep}{name}\n" + "".join(f'{2000 + i}{sep}"{c}"\n' for i, c in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1.234", "0,125"], [1234, 0.125]),
        (["1,234", "12,5"], [1.234, 12.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1 234,5", "1\xa0000"], [1234.5, 1000]),
        (["8,05E-05", "1"], [8.05e-5, 1]),
        (["−1.5", "(2.5)", "3.5-", "+.5"], [-1.5, -2.5, -3.5, 0.5]),
        (["1.5%", "0", "-2%"], [1.5, 0, -2]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        (["TRUE", "FALSE", "-Inf"], [1, 0, -np.inf]),
        ([".", "NA", "#N/A", "null", "", "#DIV/0!", "2"], [np.nan] * 6 + [2]),
    ],
)
def test_numbers(read, cells, meant):
    np.testing.assert_array_equal(read(table(*cells))["x"], meant)


@pytest.mark.parametrize(("cell", "sep"), [("1.234", ";"), ("1.234", "\t"), ("1,234", ",")])
def test_a_mark_that_may_separate_thousands_is_asked_about(read, cell, sep):
    content = table(cell, "980", sep=sep)
    with pytest.raises(DataError, match="decimal="):
        read(content)
    values = {mark: read(content, decimal=mark)["x"].iloc[0] for mark in ".,"}
    assert values.pop(cell[1]) == 1.234
    assert list(values.values()) == [1234]


def test_a_point_between_commas_is_a_decimal_point(read):
    assert read(table("1.234", "980", sep=","))["x"].iloc[0] == 1.234


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2,5"], "'2,5' in column 'x' on line 3"),
        (["1.5%", "0.02"], "mixes units"),
        (["1.5", "C", "2"], r"'C' on line 3.*na_values=\['C'\]"),
        (["-", "-", "-", "1.5", "2"], r"na_values=\['-'\]"),
    ],
)
def test_a_cell_unlike_its_column_is_named(read, cells, message):
    with pytest.raises(DataError, match=message):
        read(table(*cells))


def test_own_markers_and_text_columns(read):
    content = table("1.5", "C", "-7.0")
    np.testing.assert_array_equal(read(content, na_values=["C", -7])["x"], [1.5, np.nan, np.nan])
    assert list(read(content, text="x")["x"]) == ["1.5", "C", "-7.0"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("id", ["NA", "NAN", "TRUE", "BRK.B", "C", "F"]),
        ("ticker", ["NA", "NA"]),
        ("ticker", ["7203", "6758", "NA", "SONY"]),
        ("gvkey", ["001690", "012141"]),
    ],
)
def test_names_stay_names(read, name, cells):
    assert list(read(table(*cells, name=name))[name]) == cells


def test_french_codes_elsewhere_are_kept_with_a_warning(read):
    content = table("-999", "1.5")
    with pytest.warns(SREWarning, match=r"na_values=\[-999\]"):
        assert read(content)["x"].iloc[0] == -999
    assert read(content, na_values=[])["x"].iloc[0] == -999


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["1.25M", "950.10K", "", "2B", "12"], [1250000, 950100, np.nan, 2e9, 12]),
        (["$1.5b", "$3"], [1.5e9, 3]),
        (["2.5 b", "3.5p", "4 ep", ": c", "5*", "6.5 (r)"], [2.5, 3.5, 4, np.nan, 5, 6.5]),
        (["1,5 EUR", "-2 EUR"], [1.5, -2]),
        (["12,34,567.5", ".a"], [1234567.5, np.nan]),
    ],
)
def test_flags_and_units(read, cells, meant):
    np.testing.assert_array_equal(read(table(*cells))["x"], meant)


def test_an_unknown_suffix_keeps_its_number(read, follow):
    assert list(follow(table("1.5", "2.5 kg", "3"), "suffixes")["x"]) == [1.5, 2.5, 3]
    content = table("1.5", "2.5B", "3")
    with pytest.raises(DataError, match=r"suffixes={'B': 1}.*suffixes={'B': 1000000000}"):
        read(content)
    assert read(content, suffixes={"B": 1e9})["x"].iloc[1] == 2.5e9
    with pytest.raises(DataError) as caught:
        read(table("1.5", "<0.1", "3"))
    assert "na_values" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("key", ["12345E10", "23456710"]),
        ("key", ["12345R10", "23456710", "34567810"]),
        ("key", ["12345678901234567890", "12345678901234567891"]),
        ("CUSIP", ["23456710", "34567810"]),
        ("tenor", ["3M", "6M", "12M"]),
    ],
)
def test_codes_stay_text(read, name, cells):
    assert list(read(table(*cells, name=name))[name]) == cells


def test_advised_markers_spare_the_same_value_in_other_columns(follow):
    rows = ["C,C,-99", "C,0.5,-150", "F,-99,120", "F,-66,80", "F,0.1,-70"]
    content = "date,tic,r,jobs\n" + "".join(f"{2000 + k},{row}\n" for k, row in enumerate(rows))
    frame = follow(content, "na_values", na_values={"r": "C"})
    np.testing.assert_array_equal(frame["r"], [np.nan, 0.5, np.nan, np.nan, 0.1])
    assert frame["jobs"].iloc[0] == -99
    frame = follow(content.replace("F,-99", "F,1").replace("-66", "2"), "na_values")
    assert list(frame["tic"]) == list("CCFFF") and frame["r"].count() == 4
