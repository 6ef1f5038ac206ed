"""The four forms of data, behind one interface: a variable by its name."""

import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.exceptions import DataError, suggestion
from sre.formula.calendar import looks_like_dates, read_dates, show_date
from sre.formula.variables import (
    Variable,
    as_table,
    check_names,
    label_index,
    own_index,
    take_rows,
)
from sre.memory import check_memory


class Dataset:
    """A mapping of variables, or a flat frame. A variable is only read when a formula uses it."""

    def __init__(self, data: Any, names: Any) -> None:
        self._data = data
        self.names = list(names)
        # Python normalises the identifiers of a formula, so the micro sign arrives as a mu.
        spellings = {unicodedata.normalize("NFKC", str(name)): name for name in self.names}
        self._keys = spellings | {name: name for name in self.names}

    def __contains__(self, name: Hashable) -> bool:
        return name in self._keys

    def table(self, name: Hashable, block: bool = False) -> Variable | NDArray[Any]:
        """The variable as the user gave it. One column is a single series unless ``block``."""
        table = as_table(self._read(self._keys[name], block), name)
        if table.ndim == 2 and table.shape[1] == 1 and not block:
            return table.iloc[:, 0] if isinstance(table, pd.DataFrame) else table[:, 0]
        return table

    def indexes(self, leading: list[Hashable], others: list[Hashable]) -> dict[Hashable, pd.Index]:
        """The dates of the ``leading`` variables. Arrays borrow those of one of the ``others``."""
        if isinstance(self._data, pd.DataFrame):
            return {"the data": self._index()}
        tables = {name: self.table(name) for name in leading}
        dated = {name: each.index for name, each in tables.items() if isinstance(each, Variable)}
        if dated:
            return dated
        for name in others:
            if isinstance(table := self.table(name), Variable):
                return {name: table.index}
        return {leading[0]: own_index(tables[leading[0]])}

    def _index(self) -> pd.Index:
        return self._data.index

    def _read(self, key: Hashable, block: bool) -> Any:
        return self._data[key]


class _Wide(Dataset):
    """A frame whose columns are (variable, unit)."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if frame.columns.nlevels != 2:
            raise DataError(
                f"The data have {frame.columns.nlevels} column levels, but the wide form has two: "
                "(variable, unit)."
            )
        self._variables, names = pd.factorize(frame.columns.get_level_values(0))
        super().__init__(frame, names)

    def _read(self, key: Hashable, block: bool) -> pd.DataFrame:
        return self._data.iloc[:, self._variables == self.names.index(key)].droplevel(0, axis=1)


class _Long(Dataset):
    """A frame with one row per unit and date."""

    def __init__(self, frame: pd.DataFrame, entities: pd.Index, times: pd.Index) -> None:
        super().__init__(frame, frame.columns)
        unit, units = _codes(entities, "unit")
        date, dates = _codes(times, "date")
        self._units, self._dates = label_index(units), read_dates(dates, "the data")
        check_names(self._units, "The unit column")
        check_memory(
            24 * len(dates) * len(units),
            f"The data have {len(units):,} units on {len(dates):,} dates: check entity= and time=.",
        )
        self._rows = np.full((len(dates), len(units)), -1)
        self._rows[date, unit] = np.arange(len(frame))
        repeated = self._rows[date, unit] != np.arange(len(frame))
        if repeated.any():
            row = repeated.argmax()
            raise DataError(
                f"The data have a repeated date: {entities[row]} has several rows at "
                f"{show_date(times[row])}. Keep one row per unit and date."
            )

    def _index(self) -> pd.Index:
        return self._dates

    def _read(self, key: Hashable, block: bool) -> Variable:
        column = self._data[key]
        rows = None if block else self._rows_if_single(column)
        if rows is not None:
            return take_rows(column, rows, self._dates)
        values = pd.api.extensions.take(np.asarray(column), self._rows.ravel(), allow_fill=True)
        return pd.DataFrame(values.reshape(self._rows.shape), self._dates, self._units)

    def _rows_if_single(self, column: pd.Series) -> NDArray[np.intp] | None:
        """One row for each date, if the units agree wherever they have a value."""
        values = column.to_numpy() if column.dtype == np.float64 else pd.factorize(column)[0]
        present = (self._rows >= 0) & column.notna().to_numpy()[self._rows]
        rows = self._rows[np.arange(len(present)), present.argmax(axis=1)]
        # Units that never have a value on the same date have not been seen to agree.
        compared = len(self._units) == 1 or present.sum(axis=1).max() > 1
        differ = present & (values[self._rows] != values[rows, None])
        return rows if compared and not differ.any() else None


def read_data(data: Any, entity: Hashable = None, time: Hashable = None) -> Dataset:
    """Recognise the form of ``data``."""
    if isinstance(data, Mapping):
        if entity is not None or time is not None:
            raise DataError("entity= and time= name columns of a DataFrame, not of a mapping.")
        return Dataset(data, list(data))
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            "data must be a pandas DataFrame or a mapping from names to variables, not "
            f"{type(data).__name__}."
        )
    wide = isinstance(data.columns, pd.MultiIndex)
    if not wide:
        check_names(data.columns, "The data")
    entities, times = _labels(data, entity, "entity"), _labels(data, time, "time")
    if entity is not None and entity == time:
        raise DataError(f"entity= and time= both name {entity!r}.")
    levels = [data.index.get_level_values(level) for level in range(data.index.nlevels)]
    free = [level for level in levels if level.name is None or level.name not in (entity, time)]
    if entities is None and len(levels) > 1 and len(free) > (time is None):
        # DataFrame.stack puts the dates first.
        if len(free) == 2 and looks_like_dates(free[0].unique()):
            free.reverse()
        entities = free.pop(0)
    if times is None:
        if len(free) != 1 or (entity is not None and isinstance(data.index, pd.RangeIndex)):
            raise DataError("Name the columns that hold units and dates with entity= and time=.")
        times = free[0]
    if entities is not None:
        if wide:
            raise DataError("The data have units in both the rows and the columns. Choose one.")
        return _Long(data, entities, times)
    if time is None and not wide and times.dtype.kind in "iu":
        _check_date_columns(data)
    frame = data if time is None else data.set_axis(times)
    return _Wide(frame) if wide else Dataset(frame, frame.columns)


def has_label(data: Any, name: Hashable) -> bool:
    """Whether ``data`` is a frame with a column or index level of this name."""
    return isinstance(data, pd.DataFrame) and (name in data.columns or name in data.index.names)


def _labels(frame: pd.DataFrame, name: Hashable, option: str) -> pd.Index | None:
    if name is None:
        return None
    if not has_label(frame, name):
        valid = [*frame.columns, *filter(None, frame.index.names)]
        raise DataError(f"{option}={name!r} is not a column of the data. {suggestion(name, valid)}")
    return pd.Index(frame[name]) if name in frame.columns else frame.index.get_level_values(name)


def _check_date_columns(frame: pd.DataFrame) -> None:
    """Numbered rows are taken to be in time order. Refuse them if a column of dates disagrees."""
    candidates = [name for name, dtype in frame.dtypes.items() if dtype.kind in "OMU"]
    columns = [pd.Index(frame[name]).dropna() for name in candidates]
    dates = [each for each in columns if len(each) and looks_like_dates(each[:10])]
    if dates and not any(each.is_unique and each.is_monotonic_increasing for each in dates):
        raise DataError(
            f"The dates in the column {dates[0].name} repeat or are out of order. Pass "
            f"time={dates[0].name!r} and, if there is a row for each unit and date, entity=."
        )


def _codes(labels: pd.Index, what: str) -> tuple[NDArray[np.intp], pd.Index]:
    codes, distinct = pd.factorize(labels)
    if (codes < 0).any():
        raise DataError(f"Row {codes.argmin()} of the data has no {what}. Drop it or fill it in.")
    return codes, distinct.rename(labels.name)
