import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sre import DataError, SREWarning

TEXT = "date,Ørsted,S&P 500\n2020-01-02,1.25,-0.5\n2020-01-03,,3234.85\n"
EXPECTED = pd.DataFrame(
    {"Ørsted": [1.25, np.nan], "S&P 500": [-0.5, 3234.85]},
    index=pd.to_datetime(["2020-01-02", "2020-01-03"]).rename("date"),
)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name)
    return buffer.getvalue()


SAME = {
    **{name: TEXT.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"]},
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(data=TEXT),
    "excel": workbook(data=EXPECTED),
    "excel with notes": workbook(README=pd.DataFrame({"About": ["Prices", "Daily"]}), x=EXPECTED),
    "old mac": TEXT.replace("\n", "\r"),
    "declared separator": "sep=;\n" + TEXT.replace(",", ";"),
    "bars": TEXT.replace(",", "|"),
    "blanks": '"date"  Ørsted "S&P 500"\n2020-01-02 1.25   -0.5\n 2020-01-03 NA 3234.85 \n',
    "commas in titles": "a, b, c\nd, e, f\ng, h, i\nj, k, l\n\n" + TEXT.replace(",", ";"),
    "trailing separators": TEXT.replace("\n", ",\n") + ",,,\n\x1a",
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table_however_it_is_saved(read, name):
    pd.testing.assert_frame_equal(read(SAME[name]), EXPECTED)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Газпром", "cp1251"), ("中国银行", "gbk"), ("Łódź", "cp1250")]
)
def test_other_code_pages_are_asked_for(read, name, encoding):
    content = TEXT.replace("Ørsted", name).encode(encoding)
    with pytest.raises(DataError, match="encoding="):
        read(content)
    assert read(content, encoding=encoding).columns[0] == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        ("date,x\n", "no rows"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (workbook(data=EXPECTED)[:900], "cut short"),
        (zipped(one=TEXT, two=TEXT), "one, two"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "web page"),
        (bytes(range(256)) * 4, "encoding="),
        (TEXT.encode() + b"caf\xe9\n", "Line 4 is in another encoding"),
        ('date,x,y\n2020-01-02,1,"a\n2020-01-03,2,b\n', "Line 2 has a stray or unclosed quote"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_damaged_files_are_named(read, content, message):
    with pytest.raises(DataError, match=f"table.csv: .*{message}"):
        read(content)


def test_commas_in_dates_names_and_titles_do_not_make_a_separator(read):
    frame = read("Prices, daily\n\ndate;a, b\nJan 01, 1959;1\nJan 02, 1959;2\n")
    assert frame["a, b"].to_dict() == {pd.Timestamp(1959, 1, day): day for day in (1, 2)}


def test_choosing_a_sheet(read):
    content = workbook(returns=EXPECTED, doubled=2 * EXPECTED)
    with pytest.warns(SREWarning, match=r"0 \(returns\), 1 \(doubled\)"):
        pd.testing.assert_frame_equal(read(content), EXPECTED)
    for option in [{"sheet": "doubled"}, {"sheet": 1}, {"table": "doubled"}]:
        pd.testing.assert_frame_equal(read(content, **option), 2 * EXPECTED)
    with pytest.raises(DataError, match="Did you mean 'doubled'"):
        read(content, sheet="double")


def test_a_workbooks_own_numbers_ignore_the_decimal_mark_of_its_text(read):
    frame = pd.DataFrame({"stored": [1.234, 5.678], "typed": ["1,5", "1.000"]}, EXPECTED.index)
    assert read(workbook(x=frame)).to_numpy().tolist() == [[1.234, 1.5], [5.678, 1000]]


@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, lambda frame: workbook(x=frame)])
def test_variables_over_units(read, save):
    columns = [("r", "A"), ("r", "NA"), ("B", "A"), ("B", "NA"), ("vix", "")]
    values = np.arange(10).reshape(2, 5) + 0.5
    frame = pd.DataFrame(values, EXPECTED.index, pd.MultiIndex.from_tuples(columns))
    pd.testing.assert_frame_equal(read(save(frame)), frame)


def book_of(rows, mac=False, formats=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    if mac:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    for cell, shown in formats:
        book.active[cell].number_format = shown
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(("mac", "serial"), [(False, 43831), (True, 42369)])
def test_serial_numbers_count_from_the_workbooks_own_day(read, mac, serial):
    frame = read(book_of([["date", "x"], [serial, 1]], mac), date_format="excel")
    assert frame.index[0] == pd.Timestamp("2020-01-01")


def test_zeros_that_a_workbook_drops(read):
    content = book_of([["date", "key"], [1112020, 1690]], formats=[("B2", "000000")])
    assert read(content, date_format="%d%m%Y")["key"].to_dict() == {
        pd.Timestamp("2020-11-01"): "001690"
    }
    content = book_of([["date", "x"], [2001.09, 1], [2001.1, 2], [2001.11, 3]])
    for option in [{}, {"date_format": "%Y.%m"}]:
        assert list(read(content, **option).index.month) == [9, 10, 11]


def test_formulas_that_were_never_worked_out(read):
    with pytest.warns(SREWarning, match="formulas in C2 have no stored result"):
        read(book_of([["date", "p", "r"], ["2020-01-01", 1, "=B2*2"]]))


def test_pounds_in_windows_1252(read):
    assert list(read("date,GDP (£m),£bn\n2020,1,2\n".encode("cp1252"))) == ["GDP (£m)", "£bn"]


@pytest.mark.parametrize(("offset", "value", "cause"), [(8, 1, "password"), (10, 9, "method")])
def test_archives_that_cannot_be_opened(read, offset, value, cause):
    content = bytearray(zipped(data=TEXT))
    content[content.find(b"PK\x01\x02") + offset] = value
    with pytest.raises(DataError, match=cause):
        read(bytes(content))
