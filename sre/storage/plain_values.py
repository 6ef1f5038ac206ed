"""Python's, numpy's and pandas' values as simpler parts, and back.

Only the libraries' public constructors are used, so that a file outlives their internals, and
opens without pyarrow whether or not the writer had it.
"""

import datetime as dt
import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray
from pandas.tseries.offsets import BaseOffset

Parts = tuple[Any, ...]
Table: TypeAlias = pd.Index | pd.Series | pd.DataFrame
_Values: TypeAlias = np.ndarray | ExtensionArray
_Codes = NDArray[np.int64]

_COLLECTIONS = (tuple, list, set, frozenset)
_STORED_AS_TEXT = (float, complex, Decimal, Fraction, UUID)
_OFFSETS = {name: vars(pd.offsets)[name] for name in {*pd.offsets.__all__} - {"BaseOffset", "Tick"}}
# The names of types that are handed to pandas. Others, such as U999999999, could fill the memory.
_EXTENSION_DTYPES = re.compile(
    r"(U?Int|Float)\d+|boolean|str|string\[\w+\]|.+\[pyarrow\]|Sparse\[(bool|\w+t\d\d), [\w.]+\]"
)


def split(value: Any) -> Parts | None:
    """The value's kind, followed by what its constructor in `KINDS` takes; None if it has none."""
    cls = type(value)
    if cls in _COLLECTIONS:
        return cls.__name__, *value
    if cls in _STORED_AS_TEXT:
        return cls.__name__.lower(), str(value)
    if cls is dict:
        return "dict", list(value), list(value.values())
    if cls in (range, slice):
        return cls.__name__, value.start, value.stop, value.step
    if cls is bytes:
        return "bytes", value.hex()
    if isinstance(value, np.generic):
        return "scalar", np.asarray(value)
    if cls is np.ndarray and value.dtype == object:
        # Each distinct object once, and codes. Distinct by identity, as 1, 1.0 and True are equal.
        ids = np.fromiter(map(id, value.flat), np.uint64, value.size)
        codes = pd.factorize(ids)[0]
        firsts = np.unique(codes, return_index=True)[1]
        return "objects", list(value.ravel()[firsts]), codes.reshape(value.shape)
    return _split_table(value) or _split_array(value) or _split_label(value)


def _split_table(value: Any) -> Parts | None:
    match value:
        case pd.DataFrame():
            dtypes = set(value.dtypes)
            if len(dtypes) == 1 and dtypes.pop() == np.float64:
                return "matrix", np.array(value), value.index, value.columns
            return "frame", [_values(each) for _, each in value.items()], value.index, value.columns
        case pd.Series():
            return "series", _values(value), value.index, value.name
        case pd.MultiIndex():
            codes = [np.array(each) for each in value.codes]
            return "multiindex", list(value.levels), codes, list(value.names)
        case pd.RangeIndex():
            return "rangeindex", value.start, value.stop, value.step, value.name
        case pd.DatetimeIndex() | pd.TimedeltaIndex():
            return "index", _values(value), value.name, value.freq
        case pd.Index():
            return "index", _values(value), value.name
    return None


def _values(labelled: Any) -> Any:
    return np.array(labelled) if isinstance(labelled.dtype, np.dtype) else labelled.array


def _split_array(value: Any) -> Parts | None:
    match value:
        case pd.Categorical():
            return "categorical", np.array(value.codes), value.categories, value.ordered
        case pd.arrays.DatetimeArray() if value.tz is not None:
            return "zoned", np.array(value.tz_convert(None)), value.tz
        case pd.arrays.PeriodArray():
            return "periods", np.array(value.asi8), value.freq
        case pd.arrays.IntervalArray():
            return "intervals", value.left, value.right, value.closed
        case ExtensionArray():
            codes, distinct = value.factorize()
            dtype = str(value.dtype)
            dtype += f"[{value.dtype.storage}]" if dtype == "string" else ""
            return "extension", distinct.tolist(), codes, dtype
    return None


def _split_label(value: Any) -> Parts | None:
    if value is pd.NA or value is pd.NaT:
        return ("na" if value is pd.NA else "nat",)
    if _OFFSETS.get(type(value).__name__) is type(value):
        return "offset", type(value).__name__, value.n, value.normalize, value.kwds
    match value:
        case pd.Timestamp():
            return "timestamp", value.to_datetime64(), value.tz
        case pd.Timedelta():
            return "duration", value.to_timedelta64()
        case pd.Period():
            return "period", value.ordinal, value.freq
        case pd.Interval():
            return "interval", value.left, value.right, value.closed
        case dt.datetime():
            return "datetime", pd.Timestamp(value)
        case dt.date():
            return "date", value.isoformat()
        case dt.time():
            return "time", value.isoformat()
        case dt.timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
        case dt.tzinfo():
            return _split_zone(value)
        case np.busdaycalendar():
            return "workdays", np.array(value.weekmask), np.array(value.holidays)
    return None


def _split_zone(zone: dt.tzinfo) -> Parts | None:
    """A zone of zoneinfo, pytz or dateutil by its name, or a fixed one by its offset."""
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(\w[\w/+-]*)'\)", repr(zone)):
        return "zone", f"dateutil/{file[1]}"
    if isinstance(zone, ZoneInfo) and zone.key:
        return "zoneinfo", zone.key
    if name := getattr(zone, "zone", None):  # pytz, which the reader may not have.
        return "zone", name
    offset = zone.utcoffset(None)
    return None if offset is None else ("fixedzone", offset)


def _zone(name: str) -> dt.tzinfo:
    if not re.fullmatch(r"[\w+-]+(/[\w+-]+)*", name):
        raise ValueError(f"{name!r} is not a time zone")
    return pd.DatetimeTZDtype(tz=name).tz


def _objects(distinct: list[Any], codes: Any) -> Any:
    return np.fromiter(distinct, object, len(distinct))[codes.ravel()].reshape(codes.shape)


def _extension(distinct: list[Any], codes: Any, dtype: str) -> Any:
    if dtype == "str" and not isinstance(pd.api.types.pandas_dtype(dtype), pd.StringDtype):
        return _objects([*distinct, np.nan], codes)  # Before pandas 3, text was held as objects.
    try:
        values = pd.array(distinct, dtype if _EXTENSION_DTYPES.fullmatch(dtype) else None)
    except (ImportError, NameError, NotImplementedError, TypeError):  # pyarrow is not installed.
        values = pd.array(distinct)
    return values.take(codes, allow_fill=True)


def _index(values: Any, name: Any, freq: Any = None) -> pd.Index:
    index = pd.Index(values, values.dtype, name=name, tupleize_cols=False)
    if freq is not None:
        with suppress(ValueError):  # Versions of pandas differ on days across a change of clocks.
            return type(index)(index, freq=freq)
    return index


def _frame(columns: list[Any], index: pd.Index, labels: pd.Index) -> pd.DataFrame:
    series = {k: pd.Series(each, dtype=each.dtype) for k, each in enumerate(columns)}
    return pd.DataFrame(series, pd.RangeIndex(len(index))).set_axis(index).set_axis(labels, axis=1)


def _timestamp(instant: np.datetime64, zone: dt.tzinfo | None) -> pd.Timestamp:
    stamp = pd.Timestamp(instant)
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)


def _fraction(text: str) -> Fraction:
    return Fraction(*map(int, text.split("/")))  # Given text, it would work out 1e999999999.


#: Every kind that a file may name, with its constructor and the types of that one's arguments. As
#: with tags, a kind that was released keeps its meaning.
KINDS: dict[str, tuple[Callable[..., Any], Any]] = {
    "tuple": (lambda *items: items, tuple),
    "list": (lambda *items: list(items), tuple),
    "set": (lambda *items: set(items), tuple),
    "frozenset": (lambda *items: frozenset(items), tuple),
    "dict": (lambda keys, values: dict(zip(keys, values, strict=True)), tuple[list, list]),
    "range": (range, tuple[int, int, int]),
    "slice": (slice, tuple[Hashable, Hashable, Hashable]),
    "bytes": (bytes.fromhex, tuple[str]),
    # Containers find NaN by identity, and a label that is NaN is nearly always numpy's.
    "float": (lambda text: np.nan if text == "nan" else float(text), tuple[str]),
    "complex": (complex, tuple[str]),
    "decimal": (Decimal, tuple[str]),
    "fraction": (_fraction, tuple[str]),
    "uuid": (UUID, tuple[str]),
    "scalar": (lambda array: array[()], tuple[np.ndarray]),
    "objects": (_objects, tuple[list, _Codes]),
    "matrix": (partial(pd.DataFrame, copy=False), tuple[NDArray[np.float64], pd.Index, pd.Index]),
    "frame": (_frame, tuple[list[_Values], pd.Index, pd.Index]),
    "series": (
        lambda values, index, name: pd.Series(values, index, values.dtype, name),
        tuple[_Values, pd.Index, Hashable],
    ),
    "multiindex": (
        lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
        tuple[list[pd.Index], list[_Codes], list[Hashable]],
    ),
    "rangeindex": (
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
        tuple[int, int, int, Hashable],
    ),
    "index": (_index, tuple[_Values, Hashable] | tuple[_Values, Hashable, BaseOffset | None]),
    "categorical": (pd.Categorical.from_codes, tuple[_Codes, pd.Index, bool | None]),
    "zoned": (
        lambda instants, zone: pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).array,
        tuple[NDArray[np.datetime64], dt.tzinfo],
    ),
    "periods": (
        lambda ordinals, freq: pd.PeriodIndex.from_ordinals(ordinals, freq=freq).array,
        tuple[_Codes, BaseOffset],
    ),
    "intervals": (pd.arrays.IntervalArray.from_arrays, tuple[pd.Index, pd.Index, str]),
    "extension": (_extension, tuple[list[Hashable], _Codes, str]),
    "na": (lambda: pd.NA, tuple),
    "nat": (lambda: pd.NaT, tuple),
    "offset": (
        lambda name, n, normalize, options: _OFFSETS[name](n, normalize, **options),
        tuple[str, int, bool, dict[str, Hashable]],
    ),
    "timestamp": (_timestamp, tuple[np.datetime64, dt.tzinfo | None]),
    "duration": (pd.Timedelta, tuple[np.timedelta64]),
    "period": (lambda count, freq: pd.Period(ordinal=count, freq=freq), tuple[int, BaseOffset]),
    "interval": (pd.Interval, tuple[Hashable, Hashable, str]),
    "datetime": (pd.Timestamp.to_pydatetime, tuple[pd.Timestamp]),
    "date": (dt.date.fromisoformat, tuple[str]),
    "time": (dt.time.fromisoformat, tuple[str]),
    "timedelta": (dt.timedelta, tuple[int, int, int]),
    "zone": (_zone, tuple[str]),
    "zoneinfo": (ZoneInfo, tuple[str]),
    "fixedzone": (dt.timezone, tuple[dt.timedelta]),
    "workdays": (np.busdaycalendar, tuple[NDArray[np.bool_], NDArray[np.datetime64]]),
}
