"""Python's, numpy's and pandas' values as simpler parts, and back.

Only the libraries' public constructors are used, so that a file outlives their internals, and
opens without pyarrow whether or not the writer had it.
"""

import datetime as dt
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

Parts = tuple[Any, ...]

_COLLECTIONS = (tuple, list, set, frozenset)
_WRITTEN_OUT = (float, complex, Decimal, Fraction, UUID)
_OFFSETS = {name: getattr(pd.offsets, name) for name in pd.offsets.__all__}


def split(value: Any) -> Parts | None:
    """The value's kind, followed by what ``JOIN[kind]`` needs; None if it is of no known kind."""
    cls = type(value)
    if cls in _COLLECTIONS:
        return cls.__name__, *value
    if cls in _WRITTEN_OUT:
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
        # By identity, because 1, 1.0 and True are equal.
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
        case pd.api.extensions.ExtensionArray():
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
    if name := getattr(zone, "zone", None):  # pytz's, which the reader's pandas may no longer use.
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
        values = pd.array(distinct, dtype)
    except (ImportError, NameError, NotImplementedError, TypeError):  # A type of pyarrow's.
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


#: Every kind that a file may name. As with tags, a kind that was released keeps its meaning.
JOIN: dict[str, Callable[..., Any]] = {
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),
    "set": lambda *items: set(items),
    "frozenset": lambda *items: frozenset(items),
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "range": range,
    "slice": slice,
    "bytes": bytes.fromhex,
    # Containers find NaN by identity, and a label that is NaN is nearly always numpy's.
    "float": lambda text: np.nan if text == "nan" else float(text),
    "complex": complex,
    "decimal": Decimal,
    "fraction": Fraction,
    "uuid": UUID,
    "scalar": lambda array: array[()],
    "objects": _objects,
    "matrix": lambda values, index, columns: pd.DataFrame(values, index, columns, copy=False),
    "frame": _frame,
    "series": lambda values, index, name: pd.Series(values, index, values.dtype, name),
    "multiindex": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "rangeindex": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "index": _index,
    "categorical": pd.Categorical.from_codes,
    "zoned": lambda instants, zone: pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).array,
    "periods": lambda ordinals, freq: pd.PeriodIndex.from_ordinals(ordinals, freq=freq).array,
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "extension": _extension,
    "na": lambda: pd.NA,
    "nat": lambda: pd.NaT,
    "offset": lambda name, n, normalize, options: _OFFSETS[name](n, normalize, **options),
    "timestamp": _timestamp,
    "duration": pd.Timedelta,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "interval": pd.Interval,
    "datetime": lambda stamp: stamp.to_pydatetime(),
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timedelta": dt.timedelta,
    "zone": _zone,
    "zoneinfo": ZoneInfo,
    "fixedzone": dt.timezone,
    "workdays": np.busdaycalendar,
}
