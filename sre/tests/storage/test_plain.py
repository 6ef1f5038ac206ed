"""Labels and tables come back as they were, with their types."""

import datetime as dt
import json
import uuid
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

from sre.storage.registry import FORMAT
from sre.storage.state import pack
from sre.storage.untrusted import CheckedUnpacker


def again(value):
    nodes, arrays = pack(value, pickling=False)
    nodes = json.loads(json.dumps(nodes, allow_nan=False))
    return CheckedUnpacker(FORMAT, arrays, "labels.sre", 0).unpack(nodes)


def days(**options):
    return pd.date_range("2021-03-26", periods=5, **options)


LABELS = [
    *(None, True, 1, 1.0, 2**70, -np.inf, "1", "Ørsted \ud800", b"\xff", 1j, (), ("a", (1, None))),
    *(np.int32(1), np.float64(0.1), np.str_("a"), np.True_, np.datetime64("2020-01")),
    *(Decimal("1.10"), Fraction(1, 3), uuid.UUID(int=5), frozenset([1]), range(1, 9, 2)),
    *(dt.date(1600, 1, 2), dt.time(9, 30), dt.timedelta(1, 2, 3), dt.datetime(1500, 1, 2, 3)),
    dt.datetime(2021, 10, 31, 2, 30, tzinfo=ZoneInfo("Europe/Oslo"), fold=1),
    *(pd.Timestamp("2020-01-01 00:00:00.000000001", tz="Asia/Tokyo"), pd.Timedelta("1ns")),
    *(pd.Period("2020Q1", "Q-MAR"), pd.Interval(0, 1.5, "left"), pd.NA, pd.NaT, np.nan),
]
INDEXES = [
    pd.RangeIndex(3, 13, 2, name=("a", 1)),
    pd.Index([199001, 199002], dtype="int32", name=0),
    pd.Index([0.5, np.nan]),
    pd.Index([True, False]),
    pd.Index([]),
    pd.Index(["a", None, "b"]),
    *(pd.Index(["a", None], dtype=each) for each in (object, "string", "string[pyarrow]")),
    *(pd.Index([2**60 + 1, None], dtype=each) for each in ("Int64", "int64[pyarrow]")),
    pd.Index([dt.date(2020, 1, 1)], dtype="date32[pyarrow]"),
    pd.Index([pd.Timestamp("2020", tz="UTC")], dtype="timestamp[us, tz=UTC][pyarrow]"),
    pd.Index([("a", 1), ("b", 2)], tupleize_cols=False),
    pd.Index(list(days()), dtype=object),
    pd.MultiIndex.from_arrays([days(tz="UTC"), ["b", "a", None, 1, (1, 2)]], names=["t", None]),
    pd.CategoricalIndex(["b", None, "a"], ["z", "b", "a"], ordered=True),
    pd.CategoricalIndex(pd.cut([1, 5, 9], 2)),
    pd.timedelta_range("1h", periods=3, freq="15min"),
    *(pd.period_range("2001", periods=3, freq=each) for each in ("2M", "Q-NOV", "Y", "W-FRI", "h")),
    pd.DatetimeIndex(["2020-01-03", None, "2020-01-01"]).as_unit("s"),
    *(days(freq=each) for each in ("B", "MS", "2QE-NOV", "W-WED", "bh", "SME", "WOM-3FRI")),
    days(freq=pd.offsets.CustomBusinessDay(holidays=["2021-03-29"], weekmask="Mon Tue Fri")),
    days(freq=pd.DateOffset(months=1, days=2)),
    *(days(tz=each, unit="ns") for each in ("UTC", "Europe/Oslo", "+05:30", ZoneInfo("UTC"))),
    *(days(tz=each) for each in (tz.gettz("Europe/Oslo"), tz.tzutc(), tz.tzoffset(None, 3600))),
]


def test_single_labels():
    for found in again(LABELS), again(np.fromiter(LABELS, object)):
        assert [(type(each), str(each)) for each in found] == [(type(x), str(x)) for x in LABELS]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_an_index_and_a_column(index):
    found = again(index)
    assert getattr(found, "freq", None) == getattr(index, "freq", None)
    assert [*map(str, found)] == [*map(str, index)]
    if "tzutc" in str(index.dtype) or "tzoffset" in str(index.dtype):
        return  # These come back as the standard library's zones.
    pd.testing.assert_index_equal(found, index, exact=True)
    column = pd.Series(index.to_flat_index(), index, name=1)
    pd.testing.assert_series_equal(again(column), column)
    frame = column.to_frame().assign(x=1.5).set_axis(["twice", "twice"], axis=1)
    pd.testing.assert_frame_equal(again(frame), frame)
