"""Whatever pandas writes comes back as it was, or else the reader asks for an option."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sre import DataError, SREWarning
from sre.tests.files import test_cells, test_date_column, test_layout, test_typed

seeded = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
NAMES = ["BRK.B", "S&P 500", "C", "NA", "1", "Ørsted", "a, b", "x;y", "Mkt-RF", 'the "one"']
CALENDARS = {
    "B": ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d/%m/%y", "%b %d, %Y"],
    "MS": ["%Y%m", "%Y-%m", "%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%b-%y"],
    "YS": ["%Y", "%m/%d/%Y"],
}
numbers = st.one_of(
    st.just(np.nan),
    st.floats(-50, 1e12, allow_subnormal=False),
    st.integers(0, 10**6).map(lambda number: number / 1000),
)


@st.composite
def files(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    freq = pick(*CALENDARS)
    start = pd.Timestamp("1959-01-01") + pd.Timedelta(days=draw(st.integers(0, 16000)))
    dates = pd.date_range(start, periods=draw(st.integers(2, 15)), freq=freq, name="date")
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    column = st.lists(numbers, min_size=len(dates), max_size=len(dates))
    frame = pd.DataFrame({name: draw(column) for name in names}, index=dates)
    if pick(False, True):
        frame = pd.concat([frame.assign(ticker="NA"), frame.assign(ticker="F")])

    date_format, decimal, end = pick(*CALENDARS[freq]), pick(".", ","), pick("\n", "\r\n")
    text = frame.set_axis(frame.index.strftime(date_format)).to_csv(
        sep=pick(",", ";", "\t"),
        decimal=decimal,
        na_rep=pick("", ".", "NA", "#N/A", "null"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=end,
    )
    title = pick("", f"Returns{end}", f"Prices, 1990 to 2020{end}{end}")
    note = pick("", f"{end}Source: made up{end}")
    content = (title + text + note).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return frame, content, {"decimal": decimal, "dayfirst": date_format.startswith("%d")}


@seeded
@given(files())
def test_round_trip(read, case):
    frame, content, options = case
    try:
        result = read(content)
    except DataError as error:
        assert any(f"{option}=" in str(error) for option in options)
        result = read(content, **options)
    assert list(result.index) == list(frame.index)
    pd.testing.assert_frame_equal(result.set_axis(frame.index), frame, check_exact=True)


@seeded
@given(st.integers(0, 7), st.text('0123456789-/.,;" \nxQ', max_size=12))
def test_no_row_with_a_damaged_date_is_lost_without_a_word(read, row, date):
    dates = [f"2020-01-{day}" for day in range(11, 19)]
    dates[row] = date
    content = "date,a,b\n" + "".join(f"{date},{i}.5,7\n" for i, date in enumerate(dates))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            result = read(content)
        except (DataError, SREWarning):
            return
    assert sorted(result["a"].dropna()) == [i + 0.5 for i in range(8)]


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": "comma"},
        {"sep": r"\s+"},
        {"skip_lines": 3},
        {"header_lines": 0},
        {"max_bytes": "1GB"},
        {"suffixes": "m"},
    ],
)
def test_invalid_options(read, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read("date,x\n2020-01-02,1\n", **option)


WRITERS = {
    "to_csv": {},
    "to_excel": {"engine": "openpyxl"},
    "to_parquet": {},
    "to_feather": {},
    "to_stata": {"version": 118},
}


@settings(seeded, max_examples=40)
@given(st.data(), st.sampled_from(list(WRITERS)), st.sampled_from(["D", "MS", "QE", "YS", "min"]))
def test_whatever_pandas_writes_comes_back(read, data, writer, freq):
    rows = data.draw(st.integers(1, 8))
    kinds = {
        "real": st.one_of(
            st.just(np.nan), st.integers(-(10**6), 10**6).map(lambda k: k / 64 + 0.01)
        ),
        "count": st.integers(-50, 10**9),
        "word": st.text('abØ,;"\n 09', max_size=8).map("A{}z".format),
        "key": st.integers(0, 9999).map("{:06}".format),
    }
    names = data.draw(st.lists(st.sampled_from(list(kinds)), min_size=1, unique=True))
    frame = pd.DataFrame(
        {name: data.draw(st.lists(kinds[name], min_size=rows, max_size=rows)) for name in names},
        pd.date_range("1999-12-31 09:30"[: 16 if freq == "min" else 10], periods=rows, freq=freq),
    ).rename_axis("date")
    buffer = io.BytesIO()
    getattr(frame, writer)(buffer, **WRITERS[writer])
    result = read(buffer.getvalue(), na_values=[])
    assert list(result.index) == list(frame.index)
    pd.testing.assert_frame_equal(result.set_axis(frame.index), frame)


SOUND = [
    content.encode() if isinstance(content, str) else content
    for group in (
        test_cells.SAME,
        test_date_column.ACROSS,
        test_typed.SAME,
        {0: test_layout.LIBRARY},
    )
    for content in group.values()
]
PIECES = [
    *(",", ",", ";", "\t", " ", '"', "\n", "\n", "\n\n", "date", "year", "month", "x", "", "Q1"),
    *("2020", "2021", "2020-01-02", "1/2/03", "2020.5", "M13", "1.5", "-99", "3 p", "1e999", "²"),
]


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SOUND))
    start = draw(st.integers(0, len(content)))
    patch = draw(st.one_of(st.binary(max_size=4), st.sampled_from(PIECES).map(str.encode)))
    return content[:start] + patch + content[start + draw(st.integers(0, 20)) :]


@settings(seeded, max_examples=300)
@given(
    st.one_of(
        st.binary(),
        damaged(),
        st.lists(st.sampled_from(PIECES), max_size=40).map(lambda each: "".join(each).encode()),
    )
)
def test_any_bytes_give_a_table_or_a_data_error(read, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            frame = read(content)
        except DataError as error:
            assert str(error).startswith("table.csv: ")
        else:
            assert len(frame) and frame.columns.is_unique and not frame.index.hasnans
