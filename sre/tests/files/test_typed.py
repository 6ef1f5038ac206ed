"""Stata, SAS, SPSS, Parquet and Feather."""

import gzip
import io
import struct
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sre import DataError, SREWarning, read_table

QUARTERS = pd.date_range("1959-10", periods=3, freq="QS", name="when")
FRAME = pd.DataFrame(
    {"firm": ["001", "Ørsted", np.nan], "x": [1.5, 0, np.nan], "n": [100, 1, 2]}, QUARTERS
)


def saved(frame, method, **options):
    buffer = io.BytesIO()
    getattr(frame, method)(buffer, **options)
    return buffer.getvalue()


def transport(frame):
    """A SAS transport file of one column of dates and one of numbers."""

    def head(kind, rest="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{rest}".ljust(80).encode()

    def number(x):
        if np.isnan(x) or x == 0:
            return (b"." if x else b"").ljust(8, b"\0")
        power = int(np.log2(abs(x)) // 4) + 1
        return bytes([64 + power + 128 * (x < 0)]) + int(abs(x) * 16 ** (14 - power)).to_bytes(7)

    stamp = "01JAN20:00:00:00"
    about = ["SAS     SAS     SASLIB".ljust(64) + stamp, stamp.ljust(80)]
    fields = b"".join(
        struct.pack(">4h8s40s8s", 1, 0, 8, k + 1, name.ljust(8), b"", form.ljust(8)).ljust(
            140, b"\0"
        )
        for k, (name, form) in enumerate([(b"when", b"DATE"), (b"x", b"")])
    )
    days = (frame.index - pd.Timestamp("1960")).days
    rows = b"".join(number(day) + number(x) for day, x in zip(days, frame["x"], strict=True))
    parts = [head("LIBRARY"), "".join(about).encode(), head("MEMBER", "0" * 17 + "1600000000140")]
    parts += [head("DSCRPTR"), "".join(about).encode(), head("NAMESTR", "0000000002" + "0" * 20)]
    return b"".join([*parts, fields.ljust(320), head("OBS"), rows.ljust(80)])


SMALL = FRAME.astype({"x": "float32", "n": "int8"})
SAME = {
    **{
        f"stata {version} {form}": saved(
            SMALL, "to_stata", convert_dates={"when": form}, version=version
        )
        for version, form in [(114, "tq"), (117, "tm"), (118, "td")]
    },
    "stata with row numbers": saved(SMALL.reset_index(), "to_stata"),
    "parquet": saved(SMALL, "to_parquet"),
    "parquet of periods": saved(SMALL.to_period(), "to_parquet"),
    "parquet in a time zone": saved(SMALL.tz_localize("Asia/Tokyo"), "to_parquet"),
    "parquet of two levels": saved(SMALL.set_index("firm", append=True), "to_parquet"),
    "parquet of text dates": saved(SMALL.set_axis(QUARTERS.astype(str)), "to_parquet"),
    "feather, newest first": saved(SMALL[::-1].reset_index(), "to_feather"),
    "gzip": gzip.compress(saved(SMALL, "to_parquet")),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table_in_every_format(read, name):
    frame = read(SAME[name])
    assert list(frame.index) == list(QUARTERS)
    pd.testing.assert_frame_equal(frame.set_axis(QUARTERS), FRAME, check_exact=True)


def test_sas_dates_zeros_and_missing_values(read):
    frame = read(transport(FRAME))
    assert list(frame.index) == list(QUARTERS)
    np.testing.assert_array_equal(frame["x"], FRAME["x"])


def test_value_labels(follow):
    labels = {"sector": {1: "oil", 2: "gas", 3: "coal"}, "age": {-9: "refused"}}
    frame = pd.DataFrame({"sector": [1, 2, 3], "age": [30, -9, 50], "gain": [-9, 1, 2]}, QUARTERS)
    result = follow(saved(frame, "to_stata", value_labels=labels), "na_values")
    assert list(result["sector"]) == ["oil", "gas", "coal"]
    np.testing.assert_array_equal(result[["age", "gain"]], [[30, -9], [np.nan, 1], [50, 2]])


def test_statas_own_missing_codes(read):
    content = saved(FRAME[["x"]].fillna(7.25), "to_stata")
    dot_a = struct.pack("<Q", 0x7FE0010000000000)
    assert np.isnan(read(content.replace(struct.pack("<d", 7.25), dot_a))["x"].iloc[-1])


def test_a_stored_year_is_completed_by_its_month(read):
    frame = pd.DataFrame({"year": pd.to_datetime(["2020"] * 2), "month": [1.0, 2.0], "x": [1, 2]})
    content = saved(frame, "to_stata", convert_dates={"year": "ty"})
    assert list(read(content).index.month) == [1, 2]


def test_booleans_are_numbers(read):
    frame = pd.DataFrame({"flag": [True, False, True]}, QUARTERS)
    assert read(saved(frame, "to_parquet"))["flag"].tolist() == [1, 0, 1]


def test_variables_over_units(read):
    columns = pd.MultiIndex.from_product([["r", "B"], ["A", "NA"]])
    frame = pd.DataFrame(np.ones((3, 4)), QUARTERS, columns)
    pd.testing.assert_frame_equal(read(saved(frame, "to_parquet")), frame, check_freq=False)


def test_options_are_used_or_refused(read, follow):
    content = SAME["parquet"]
    assert list(read(content, text="n", na_values=1.5)["n"]) == ["100", "1", "2"]
    assert read(content, na_values=1.5)["x"].count() == 1
    assert "when" in read(content, time=False)
    gappy = saved(FRAME.set_axis(QUARTERS.where([True, False, True])), "to_parquet")
    assert list(follow(gappy, "skip_lines")["n"]) == [100, 2]
    for option in [{"sheet": 0}, {"decimal": ","}, {"date_format": "%Y"}, {"time": "then"}]:
        with pytest.raises(DataError, match=f"{next(iter(option))}="):
            read(content, **option)


def test_without_pyarrow_the_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r"sre\[arrow\]"):
        read(SAME["parquet"])


@pytest.fixture
def written(tmp_path):
    """The bytes that pyreadstat writes for a frame."""

    def written(frame, kind, **options):
        getattr(pyreadstat, f"write_{kind}")(frame, tmp_path / "written", **options)
        return (tmp_path / "written").read_bytes()

    return written


PROGRAMS = [
    ("xport", {"file_format_version": 5}),
    ("xport", {"file_format_version": 8}),
    ("sav", {}),
    ("sav", {"compress": True}),
    ("dta", {}),
]


@pytest.mark.parametrize(("kind", "options"), PROGRAMS)
def test_files_that_readstat_writes(read, written, kind, options):
    frame = read(written(FRAME.reset_index(), kind, **options))
    assert list(frame.index) == list(QUARTERS)
    pd.testing.assert_frame_equal(frame.set_axis(QUARTERS), FRAME, check_dtype=False)


@pytest.mark.parametrize("rows", range(2, 12))
def test_blank_text_at_the_end_of_a_transport_file_is_no_padding(read, written, rows):
    frame = pd.DataFrame({"year": 2001.0 + np.arange(rows), "note": ""})
    frame.loc[0, "note"] = "a remark of 24 letters.."
    assert len(read(written(frame, "xport", file_format_version=5))) == rows


def test_a_transport_file_that_was_cut_short(read, written):
    with pytest.raises(DataError, match="cut short"):
        read(written(FRAME.reset_index(), "xport")[:-30])


@pytest.mark.parametrize("version", [5, 8])
def test_several_tables_in_a_transport_file(read, written, version):
    first, second = (
        written(each.reset_index(), "xport", file_format_version=version, table_name=name)
        for name, each in [("PRICES", FRAME[["x"]]), ("COUNTS", FRAME[["n"]][:2])]
    )
    content = first + second[240:]  # Less the three records that open a library.
    with pytest.warns(SREWarning, match=r"0 \(PRICES\), 1 \(COUNTS\)"):
        assert read(content).shape == (3, 1)
    for table in 1, -1, "counts":
        assert read(content, table=table).to_dict("list") == {"n": [100, 1]}


@pytest.mark.parametrize(
    ("kind", "forms", "count"),
    [
        ("xport", "DATE9. YYMMDDN8. WEEKDATE29. MONYY7. YYQ6. E8601DA10. JULIAN7.", 22281),
        ("xport", "DATETIME20.3 DATEAMPM22. DTDATE9. E8601DZ25. B8601DN8.", 22281 * 86400),
        ("sav", "ADATE10 QYR8 MOYR8 DATETIME20", (22281 + 137_775) * 86400),
        ("dta", "%td %-td %d %tdDD/NN/CCYY", 22281),
        ("dta", "%tc %tcCCYY-NN-DD", 22281 * 86_400_000),
        ("dta", "%tw", 61 * 52),
        ("dta", "%tm %tmCCYY-NN", 61 * 12),
        ("dta", "%th", 61 * 2),
        ("dta", "%ty", 2021),
    ],
)
def test_display_formats_of_dates(read, written, kind, forms, count):
    frame = pd.DataFrame({"when": [float(count)], "x": [1.5]})
    for form in forms.split():
        index = read(written(frame, kind, variable_format={"when": form})).index
        assert list(index) == [pd.Timestamp("2021-01-01")], form


@pytest.mark.parametrize("form", ["%tbnyse", "%tC"])
def test_counts_of_an_unknown_calendar_are_not_years(read, written, form):
    frame = pd.DataFrame({"date": [1990.0, 1991, 1992], "x": [1, 2, 3]})
    content = written(frame, "dta", variable_format={"date": form})
    for time in None, "date":
        with pytest.raises(DataError, match=r"business calendar.*time=False"):
            read(content, time=time)
    assert list(read(content, time=False)["date"]) == [1990, 1991, 1992]
    both = written(frame.assign(t=QUARTERS), "dta", variable_format={"date": form})
    assert list(read(both).index) == list(QUARTERS)


@pytest.mark.parametrize(
    ("name", "encoding", "option"),
    [("Café €", "cp1252", None), ("Café", "utf-8", None), ("Газ", "cp1251", "cp1251")],
)
def test_encodings(read, written, name, encoding, option):
    text = name.encode(encoding)
    frame = pd.DataFrame({"firm": ["z" * len(text)] * 3}, QUARTERS)
    for content in written(frame.reset_index(), "xport"), saved(frame, "to_stata"):
        assert (
            read(content.replace(b"z" * len(text), text), encoding=option)["firm"].iloc[0] == name
        )


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_codes_and_their_labels(read, written, kind):
    frame = pd.DataFrame({"when": QUARTERS, "grade": [1, 2, 9]})
    labels = {"grade": {1: "other", 2: "other", 9: "refused"}}
    content = written(frame, kind, variable_value_labels=labels)
    for marker in 9, "refused", {"grade": 9.0}:
        with pytest.warns(SREWarning, match="share a label"):
            grade = read(content, na_values=marker)["grade"]
        assert list(grade.cat.categories) == ["other (1)", "other (2)"]
        assert list(grade.cat.codes) == [0, 1, -1]


def test_a_portable_spss_file_is_not_taken_for_text(read, tmp_path):
    pyreadstat.write_por(pd.DataFrame({"x": [1.0, 2.0]}), tmp_path / "a.por")
    with pytest.raises(DataError, match=r"Save it as \.sav"):
        read((tmp_path / "a.por").read_bytes())


def test_spss_declares_its_own_missing_values(read, written):
    content = written(FRAME.reset_index(), "sav", missing_ranges={"n": [100]})
    assert list(read(content)["n"].isna()) == [True, False, False]


@pytest.mark.filterwarnings("ignore::pandas.errors.ValueLabelTypeMismatch")
@pytest.mark.parametrize("method", ["to_parquet", "to_stata", "to_csv", "to_excel"])
@pytest.mark.parametrize(
    ("values", "marker"),
    [
        (np.float32([1.5, -99.99, 2.1]), -99.99),
        (np.float32([1.5, 99999999, 2]), 99999999),
        (np.int16([1, -99, 2]), "-99.0"),
        (["a", "-99", "b"], -99.0),
        (pd.Categorical(["a", "none", "b"]), "none"),
        (pd.Categorical([1, -99, 2]), -99),
        (pd.to_datetime(["2020-01-05", "1900-01-01", "2020-01-05"]), "1900-01-01"),
    ],
)
def test_na_values_in_every_format_and_type(read, method, values, marker):
    if method in ("to_csv", "to_excel") and marker == 99999999:
        values = [1.5, marker, 2]
    content = saved(pd.DataFrame({"v": values}, QUARTERS), method)
    column = read(content, na_values=marker, time="when")["v"]
    assert list(column.isna()) == [False, True, False]


def test_a_code_in_single_precision_is_noticed(follow):
    frame = pd.DataFrame({"r": np.float32([1.1, -99.99, 2.2])}, QUARTERS)
    assert follow(saved(frame, "to_stata"), "na_values")["r"].count() == 2


def test_a_stored_index_is_not_lost(read):
    frame = FRAME.reset_index()
    years = saved(FRAME.set_axis(range(1990, 1993)), "to_parquet")
    assert list(read(years).index.year) == [1990, 1991, 1992]
    assert list(read(saved(frame.set_axis([2, 0, 1]), "to_parquet"))) == list(FRAME)
    codes = saved(frame.set_axis([10107, 14593, 10107]), "to_parquet")
    with pytest.warns(SREWarning, match="unnamed index .10107, 14593"):
        assert list(read(codes)) == list(FRAME)
    assert list(read(codes, time=False)["(index)"]) == [10107, 14593, 10107]
    twice = saved(frame.set_axis(pd.Index([7, 8, 9], name="n")), "to_parquet")
    assert read(twice)[["n (index)", "n"]].to_numpy().tolist() == [[7, 100], [8, 1], [9, 2]]


@pytest.mark.parametrize("keys", [["firm"], ["year", "firm"], ["month", "year"]])
def test_a_folder_of_parquet_parts(tmp_path, keys):
    frame = pd.DataFrame(
        {"year": [2020, 2021] * 2, "month": 3, "firm": ["007", "007", "A/B", "A/B"], "x": range(4)}
    )
    frame.to_parquet(tmp_path, partition_cols=keys)
    (tmp_path / "_SUCCESS").touch()
    table = read_table(tmp_path, entity="firm").sort_values("x")
    assert table.to_dict("list") == frame[["firm", "x"]].to_dict("list")
    assert list(table.index) == list(pd.to_datetime(["2020-03", "2021-03"] * 2))


def test_numbered_parquet_parts(tmp_path, read):
    for k, rows in enumerate([slice(0, 0), slice(0, 1), slice(1, 3)]):
        FRAME[rows].to_parquet(tmp_path / f"part-{k}.parquet")
    pd.testing.assert_frame_equal(read_table(tmp_path), FRAME, check_freq=False)
    FRAME[["x"]].to_parquet(tmp_path / "part-3.parquet")
    with pytest.raises(DataError, match="Only some of the parts"):
        read_table(tmp_path)


def workbook(dates):
    cells = [pd.Timestamp(x[1:]) if x[0] == "=" else x for x in dates.split()]
    return saved(pd.DataFrame({"date": cells, "x": range(len(cells))}), "to_excel", index=False)


@pytest.mark.parametrize(
    ("dates", "options", "meant"),
    [
        ("=2021-03-12 13/03/2021 =2021-03-15", {}, "03-12 03-13 03-15"),
        ("03/01/2021 =2021-03-02 03/03/2021", {"dayfirst": False}, "03-01 03-02 03-03"),
        ("=2021-03-01 02.03.21 03.03.21", {"date_format": "%d.%m.%y"}, "03-01 03-02 03-03"),
        ("=2021-01-01 =2021-02-01 März-2021 Mai-2021", {}, "01-01 02-01 03-01 05-01"),
    ],
)
def test_real_and_typed_dates_in_one_excel_column(read, dates, options, meant):
    assert list(read(workbook(dates), **options).index.strftime("%m-%d")) == meant.split()


def test_dates_that_excel_has_swapped_are_refused(read):
    with pytest.raises(DataError, match=r"line 2.*swapped"):
        read(workbook("=2021-11-03 =2021-12-03 13/03/2021 14/03/2021"))
