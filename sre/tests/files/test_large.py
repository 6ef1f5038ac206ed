"""Files far longer than the sample from which the layout is judged, and the limits on size."""

import bz2
import gzip
import io
import lzma
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sre import DataError, SREWarning
from sre.tests.files.test_cells import TEXT, workbook, zipped

ROWS, DEEP = 6000, 4321
DAYS = pd.date_range("2000", periods=ROWS).strftime("%Y-%m-%d")
LINES = [f"{day},{100000 + k},{k}.5,n{k % 7}\n" for k, day in enumerate(DAYS)]


@pytest.fixture(autouse=True)
def several_pieces(monkeypatch):
    monkeypatch.setattr("sre.files.formats.delimited._CELLS_AT_ONCE", 1)


def with_row(cells):
    """The table with one row replaced, on line DEEP + 2."""
    row = cells.format(DAYS[DEEP]) + "\n"
    return "".join(["date,k,x,note\n", *LINES[:DEEP], row, *LINES[DEEP + 1 :]])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{},100000,oops,a", "'x' holds numbers, but 'oops' on line 4323"),
        ("{},100000,1,5,a", "Line 4323 has 5 cells"),
        ('{},100000,"1,5",a', "'1,5' in column 'x' on line 4323"),
        ('{},100000,1.5,"a', "Line 4323 has a stray or unclosed quote"),
        ("{}x,100000,1.5,a", "Line 4323 seems to be data"),
        ("2011-02-30,100000,1.5,a", "'2011-02-30' on line 4323"),
    ],
)
def test_a_bad_cell_deep_in_a_file_is_named(read, row, message):
    with pytest.raises(DataError, match=message):
        read(with_row(row))


@pytest.mark.parametrize(
    ("row", "column", "meant"),
    [
        ("{},001690,1.5,a", "k", "001690"),
        ("{},123E10,1.5,a", "k", "123E10"),
        ("{},100000,2.5 p,a", "x", 2.5),
        ("{},100000,#N/A,a", "x", np.nan),
        ('{},100000,1.5,"a, ""b""\n\nc"', "note", 'a, "b"\n\nc'),
        ('{},100000,1.5,5" disk', "note", '5" disk'),
        ("{},100000,1.5," + "Ø" * 100_000, "note", "Ø" * 100_000),
    ],
    ids=range(7),
)
def test_an_odd_cell_deep_in_a_file_is_read(read, row, column, meant):
    frame = read(with_row(row))
    np.testing.assert_equal(frame[column].iloc[DEEP], meant)
    np.testing.assert_array_equal(
        np.delete(frame["x"], DEEP), np.delete(np.arange(ROWS), DEEP) + 0.5
    )


def test_thousands_deep_among_decimal_commas(read):
    content = with_row("{},100000,1@250,a").translate(str.maketrans(",.@", ";,."))
    assert list(read(content)["x"].iloc[DEEP - 1 : DEEP + 1]) == [DEEP - 0.5, 1250]


def test_a_timestamp_in_every_row(read):
    minutes = pd.date_range("2020", periods=ROWS, freq="min", name="time")
    content = "Made up\n\n" + pd.DataFrame({"x": range(ROWS)}, minutes).to_csv() + "The end\n"
    assert read(content).index.equals(minutes)
    assert read(content.replace("01 00:07:00", "01T00:07")).index.equals(minutes)
    for wrong in ("01-32 00:07", "02-30 00:07", "01-00 00:07", "13-01 00:07", "01-01 00:67"):
        with pytest.raises(DataError, match="on line 11 "):
            read(content.replace("01-01 00:07", wrong))


@pytest.mark.parametrize("width", [16, 19, 21, 23, 26])
def test_timestamps_to_any_precision(read, width):
    moments = np.random.default_rng(0).integers(-(10**15), 4 * 10**15, 200)
    texts = np.sort(moments).astype("datetime64[us]").astype(str).astype(f"U{width}")
    assert read("time,x\n" + ",1\n".join(texts) + ",1\n").index.equals(pd.DatetimeIndex(texts))


def test_markers_of_missing_numbers_stay_text_in_a_column_of_names(read):
    frame = read(with_row("{},NA,NA,NA"))
    assert frame.iloc[DEEP].isna().tolist() == [True, True, False]
    assert frame["note"].iloc[DEEP] == "NA"


def test_a_short_row_and_a_second_table_deep_in_a_file(read):
    with pytest.warns(SREWarning, match="line 4323"):
        read(with_row("{},100000"))
    assert len(read(with_row("\ndate,a,b,c"), table=1)) == ROWS - DEEP - 1


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda x: zipped(a=x)]
)
def test_the_limit_on_unpacked_size(read, pack):
    content = pack(with_row("").encode())
    assert len(read(content, max_bytes=1e6)) == ROWS - 1
    with pytest.raises(DataError, match=r"more than the limit of 100,000.*max_bytes="):
        read(content, max_bytes=1e5)


def test_a_small_file_that_unpacks_without_end_is_refused_early(read):
    content = gzip.compress(b"2020-01-01,1\n" * 1_000_000) * 20
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="max_bytes="):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


def test_the_limit_on_cells(read):
    frame = read(TEXT)
    for content in (TEXT, workbook(x=frame), frame.to_parquet()):
        assert read(content, max_cells=100).shape == (2, 2)
        with pytest.raises(DataError, match="max_cells="):
            read(content, max_cells=5)


def test_a_stray_cell_in_the_far_corner_of_a_sheet(read):
    book, buffer = openpyxl.load_workbook(io.BytesIO(workbook(x=read(TEXT)))), io.BytesIO()
    book["x"]["XFD100000"] = "x"
    book.save(buffer)
    pd.testing.assert_frame_equal(read(buffer.getvalue()), read(TEXT))
    book["x"]["XFD2"] = "x"
    book.save(buffer := io.BytesIO())
    with pytest.raises(DataError, match="XFD2"):
        read(buffer.getvalue())
