"""Stata, SAS, Parquet and Feather."""

import gzip
import io
import struct
import sys

import numpy as np
import pandas as pd
import pytest

from sre import DataError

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
    labels = {"sector": {1: "oil", 2: "gas", 3: "oil"}, "age": {-9: "refused"}}
    frame = pd.DataFrame({"sector": [1, 2, 3], "age": [30, -9, 50], "gain": [-9, 1, 2]}, QUARTERS)
    result = follow(saved(frame, "to_stata", value_labels=labels), "na_values")
    assert list(result["sector"]) == ["oil", "gas", "oil"]
    np.testing.assert_array_equal(result[["age", "gain"]], [[30, -9], [np.nan, 1], [50, 2]])


def test_statas_own_missing_codes(read):
    content = saved(FRAME[["x"]].fillna(7.25), "to_stata")
    dot_a = struct.pack("<Q", 0x7FE0010000000000)
    assert np.isnan(read(content.replace(struct.pack("<d", 7.25), dot_a))["x"].iloc[-1])


def test_a_stored_year_is_completed_by_its_month(read):
    frame = pd.DataFrame({"year": pd.to_datetime(["2020"] * 2), "month": [1.0, 2.0], "x": [1, 2]})
    content = saved(frame, "to_stata", convert_dates={"year": "ty"})
    assert list(read(content).index.month) == [1, 2]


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
