"""One file for each unit, or for each part of the sample, as one table."""

import gzip

import numpy as np
import pandas as pd
import pytest

from sre import DataError, MissingDataWarning, SREWarning, read_table
from sre.formula import design_from_formula

PRICES = "date,open,close\n2020-01-02,1.5,2.5\n2020-01-03,3.5,4.5\n"


@pytest.fixture
def save(tmp_path):
    def save(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            packed = gzip.compress if name.endswith(".gz") else bytes
            (tmp_path / name).write_bytes(packed(text.encode()))
        return [tmp_path / name for name in files]

    return save


def test_a_list_a_folder_and_a_pattern_give_one_long_table(save, tmp_path):
    other = "close;Date;open\n6,5;03.01.2020;5,5\n8,5;02.01.2020;7,5\n"
    paths = save({"A_data.csv": PRICES, "NA_data.csv": other, "README.txt": "Hi", ".hidden": ""})
    for path in paths[:2], iter(paths[:2]), tmp_path, str(tmp_path / "*.csv"):
        table = read_table(path, entity="ticker")
        assert table.to_dict("list") == {
            "ticker": ["A", "A", "NA", "NA"],
            "open": [1.5, 3.5, 7.5, 5.5],
            "close": [2.5, 4.5, 8.5, 6.5],
        }
        assert (table.index.name, list(table.index.day)) == ("date", [2, 3, 2, 3])
    design = design_from_formula("close ~ own(open)", table, entity="ticker")
    np.testing.assert_array_equal(design.endog, [[2.5, 8.5], [4.5, 6.5]])


@pytest.mark.parametrize(
    ("files", "units"),
    [
        ("BRK.B_data.csv|BA_data.csv|B_data.csv", "BRK.B|BA|B"),
        ("aal.csv.gz|BRK-B.CSV", "aal|BRK-B"),
        ("daily AAL 2020.txt|Daily AAPL 2020.txt", "AAL|AAPL"),
        ("A_to_2020.csv|B_to_2021.csv", "A_2020|B_2021"),
        ("EUR_USD.csv|USD_JPY.csv", "EUR_USD|USD_JPY"),
        ("BRK.csv|BRK.B.csv", "BRK|BRK.B"),
        ("A/prices.csv|B/prices.csv", "A|B"),
        ("007.csv|10107.csv", "007|10107"),
        ("A[1].csv", "A[1]"),
    ],
)
def test_units_are_named_after_their_files(save, files, units):
    table = read_table(save(dict.fromkeys(files.split("|"), PRICES)), entity="unit")
    assert list(table["unit"].unique()) == units.split("|")


def test_a_column_of_units_is_kept(save):
    paths = save({f"{k}.csv": f"date,x,id\n2020-01-02,1,{x}\n" for k, x in enumerate("AB")})
    for entity in "id", None:
        assert read_table(paths, entity=entity).to_dict("list") == {"x": [1, 1], "id": ["A", "B"]}
    with pytest.raises(DataError, match="no column 'ticker' for entity="):
        read_table(paths[0], entity="ticker")


def test_files_of_other_dates_need_no_entity(save):
    paths = save({"new.csv": PRICES.replace("2020", "2021"), "old.csv": PRICES, "z.csv": PRICES})
    assert list(read_table(paths[:2]).index.year) == [2020, 2020, 2021, 2021]
    with pytest.raises(DataError, match=r"z\.csv repeats the date 2020-01-02.*entity="):
        read_table(paths)


def test_a_column_that_a_file_lacks_is_named(save):
    paths = save({"A.csv": PRICES, "B.csv": "date,close\n2020-01-02,1\n"})
    with pytest.warns(MissingDataWarning, match=r"'open' \(B.csv\)"):
        assert list(read_table(paths, entity="id")["open"].isna()) == [False, False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,open,close\n2020-01-02,a,1\n", "'open' holds numbers in A.csv but text in B.csv"),
        ("date,open,close\n2020-01-02 10:00Z,1,1\n", "dates in A.csv but times in UTC in B.csv"),
        ("date,open,close\n2020-02-30,1,1\n", "B.csv: '2020-02-30' on line 2"),
    ],
)
def test_the_file_that_differs_is_named(save, text, message):
    with pytest.raises(DataError, match=message):
        read_table(save({"A.csv": PRICES, "B.csv": text}), entity="id")


def test_a_warning_that_files_share_is_given_once(save):
    paths = save(dict.fromkeys(["A.csv", "B.csv"], PRICES.replace("3.5", "-999")))
    with pytest.warns(SREWarning, match="A.csv, B.csv: The value -999") as caught:
        read_table(paths, entity="id")
    assert len(caught) == 1
    assert read_table(paths, entity="id", na_values=-999)["open"].count() == 2


def test_files_that_are_not_read_are_named(save, tmp_path):
    with pytest.raises(DataError, match="no files"):
        read_table(tmp_path)
    with pytest.raises(FileNotFoundError, match="pattern"):
        read_table(tmp_path / "*.csv")
    save({"A.csv": PRICES, "B.old": PRICES})
    with pytest.warns(SREWarning, match="left out B.old"):
        pd.testing.assert_frame_equal(read_table(tmp_path), read_table(tmp_path / "A.csv"))
