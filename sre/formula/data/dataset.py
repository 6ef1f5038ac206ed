"""Look up variables by name in a mapping, or in a flat, wide or long frame."""

import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.dates import (
    Calendar,
    Frequency,
    are_names,
    are_row_numbers,
    entity_and_time,
    find_time_column,
    may_hold_time,
    read_dates,
    read_labels,
    show_date,
    time_score,
)
from sre.exceptions import DataError, FormulaError, suggestion, warn
from sre.formula.data.data_checks import TIME_EFFECTS_ADVICE, check_layout
from sre.formula.data.other_libraries import has_labels, to_pandas
from sre.formula.data.variables import (
    Variable,
    as_table,
    check_names,
    label_index,
    labelled,
    own_index,
    take_rows,
)
from sre.memory import check_memory


class Dataset:
    """A mapping of variables, or a flat frame. A variable is only read when a formula uses it."""

    def __init__(self, data: Any, names: Any, timed: bool = False) -> None:
        self._data, self._timed = data, timed
        self._tables: dict[tuple[Hashable, bool], Variable | NDArray[Any]] = {}
        self.names = list(names)
        # Python normalises the identifiers of a formula, so the micro sign arrives as a mu.
        spellings = {unicodedata.normalize("NFKC", str(name)): name for name in self.names}
        self._keys = spellings | {name: name for name in self.names}

    def __contains__(self, name: Hashable) -> bool:
        return name in self._keys

    def table(self, name: Hashable, block: bool = False) -> Variable | NDArray[Any]:
        """The variable as the user gave it. One column is a single series unless ``block``."""
        if (name, block) not in self._tables:
            table = as_table(self._read(self._keys[name], block), name)
            if table.ndim == 2 and table.shape[1] == 1 and not block:
                table = table.iloc[:, 0] if isinstance(table, pd.DataFrame) else table[:, 0]
            self._tables[name, block] = table
        return self._tables[name, block]

    def calendar(
        self, leading: list[Hashable], others: list[Hashable], fitted: int | Frequency | None = None
    ) -> Calendar:
        """The dates of the ``leading`` variables. Arrays borrow those of one of the ``others``."""
        indexes = self._indexes(leading, others)
        (owner, index), column = next(iter(indexes.items())), None
        labels = read_labels(index, owner)
        framed = isinstance(self._data, pd.DataFrame)
        if self._timed:
            pass
        elif are_names(labels) or are_row_numbers(labels):
            column = find_time_column(self._series(index), strict=framed and not are_names(labels))
        elif labels.dtype.kind in "iu" and time_score(labels) <= 0:
            column = find_time_column(self._series(index), strict=framed)
        return Calendar(indexes, fitted, column)

    def has_integers(self, name: Hashable) -> bool:
        """Whether a variable that `table` gives as floats was given as integers."""
        return False

    def check_responses(self, names: list[Hashable]) -> None:
        """Check that the responses are laid out as dates x units."""
        if not isinstance(self._data, pd.DataFrame):
            for name in names:
                check_layout(self.table(name), name)
        elif self._data.index.equals(self._data.columns):
            check_layout(self._data, "The data")

    def unknown(self, name: Hashable, aside: str = "") -> FormulaError:
        """The error for a name that is not a variable."""
        if isinstance(self._data, pd.DataFrame):
            if name in self._data.index.names:
                aside = f" {name} is in the index: make it a column with reset_index()."
                if isinstance(self, _LongDataset):
                    aside += f" If you mean time effects: {TIME_EFFECTS_ADVICE}"
            elif isinstance(self, _WideDataset) and name in self._data.columns.get_level_values(1):
                aside = " The columns must be (variable, unit): swap them with swaplevel(axis=1)."
        near = suggestion(name, self.names)
        return FormulaError(f"The data have no variable {name!r}. {near}{aside}")

    def _indexes(self, leading: list[Hashable], others: list[Hashable]) -> dict[Hashable, pd.Index]:
        if isinstance(self._data, pd.DataFrame):
            return {"the data": self._index()}
        tables = {name: self.table(name) for name in leading}
        dated = {name: own_index(each) for name, each in tables.items() if has_labels(each)}
        if dated:
            return dated
        for name in others:
            if has_labels(table := self.table(name)):
                return {name: own_index(table)}
        return {leading[0]: own_index(tables[leading[0]])}

    def _series(self, index: pd.Index) -> dict[Hashable, pd.Series]:
        """The single series on this index that might hold the dates."""
        if isinstance(self._data, pd.DataFrame):
            return _time_candidates(self._data)
        found = {}
        # Search only a dict: another mapping may load each variable from a file when asked.
        for name, each in self._data.items() if isinstance(self._data, dict) else ():
            if isinstance(each, pd.Series):
                if each.index.equals(index):
                    found[name] = each
            elif getattr(each, "shape", isinstance(each, list) and (len(each),)) == index.shape:
                found[name] = pd.Series(each if isinstance(each, list) else np.asarray(each))
        return {name: x.rename(name) for name, x in found.items() if may_hold_time(name, x.dtype)}

    def _index(self) -> pd.Index:
        return self._data.index

    def _read(self, key: Hashable, block: bool) -> Any:
        return self._data[key]


class _WideDataset(Dataset):
    """A frame whose columns are (variable, unit)."""

    def __init__(self, frame: pd.DataFrame, timed: bool) -> None:
        if frame.columns.nlevels != 2:
            raise DataError(
                f"The data have {frame.columns.nlevels} column levels, but the wide form has two: "
                "(variable, unit)."
            )
        self._variables, names = pd.factorize(frame.columns.get_level_values(0))
        super().__init__(frame, names, timed)

    def _read(self, key: Hashable, block: bool) -> pd.DataFrame:
        return self._data.iloc[:, self._variables == self.names.index(key)].droplevel(0, axis=1)


class _LongDataset(Dataset):
    """A frame with one row per unit and date."""

    def __init__(self, frame: pd.DataFrame, entities: pd.Index, times: pd.Index) -> None:
        super().__init__(frame, frame.columns, timed=True)
        unit, units = _codes(entities, "unit")
        date, dates = _codes(times, "date")
        if are_row_numbers(dates):
            _check_numbered_rows(frame, unit, times)
            date, dates = _codes(times, "date", sort=True)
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

    def has_integers(self, name: Hashable) -> bool:
        return self._data[self._keys[name]].dtype.kind in "iu"

    def _index(self) -> pd.Index:
        return self._dates

    def _read(self, key: Hashable, block: bool) -> Variable:
        column = self._data[key]
        rows = None if block else self._rows_if_single(column)
        if rows is not None:
            return take_rows(column, rows, self._dates)
        if self.has_integers(key) and self._rows.min() < 0:
            column = column.astype(np.float64)  # To hold NaN; far quicker than objects.
        cells = take_rows(column, self._rows.ravel(), pd.RangeIndex(self._rows.size))
        table = labelled(np.asarray(cells).reshape(self._rows.shape), self._dates, self._units)
        return table.astype(column.dtype) if column.dtype == "category" else table

    def _rows_if_single(self, column: pd.Series) -> NDArray[np.intp] | None:
        """One row for each date if all units share the column, as with ``vix``; else None."""
        values = column.to_numpy() if column.dtype == np.float64 else pd.factorize(column)[0]
        present = (self._rows >= 0) & column.notna().to_numpy()[self._rows]
        rows = self._rows[np.arange(len(present)), present.argmax(axis=1)]
        # If no two units have a value on the same date, nothing shows that the series is common.
        compared = len(self._units) == 1 or present.sum(axis=1).max() > 1
        differ = present & (values[self._rows] != values[rows, None])
        return rows if compared and not differ.any() else None


def read_data(data: Any, entity: Hashable = None, time: Hashable = None) -> Dataset:
    """Recognise the form of ``data``."""
    data = as_data(data, entity is not None or time is not None)
    if isinstance(data, Mapping):
        if entity is not None or time is not None:
            raise DataError("entity= and time= name columns of a DataFrame, not of a mapping.")
        return Dataset(data, list(data))
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            "data must be a DataFrame or a mapping from names to variables, not "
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
        if len(free) == 2 and time is None:
            free = list(entity_and_time(*free))
        entities = free.pop(0)
    if times is None:
        numbered = len(levels) == 1 and are_row_numbers(data.index) and data.index.is_unique
        if len(free) != 1 or (entity is not None and numbered):
            raise DataError("Name the columns that hold units and dates with entity= and time=.")
        times = free[0]
    if entities is not None:
        if wide:
            raise DataError("The data have units in both the rows and the columns. Choose one.")
        dataset = _LongDataset(data, entities, times)
        if entity is not None and time_score(entities) > 1 and time_score(times) < 0:
            warn(
                f"entity={entity!r} looks like time and time={times.name!r} like units. Swap them."
            )
        return dataset
    timed = time is not None
    frame = data.set_axis(times) if timed else data
    return _WideDataset(frame, timed) if wide else Dataset(frame, frame.columns, timed)


def as_data(data: Any, by_column: bool = False) -> Any:
    """Another library's table as a DataFrame. An xarray Dataset is a mapping already."""
    if by_column and type(data).__module__.startswith("xarray") and isinstance(data, Mapping):
        return data.to_dataframe()  # type: ignore[attr-defined]
    return to_pandas(data, dates_to_index=False)


def has_label(data: Any, name: Hashable) -> bool:
    """Whether ``data`` is a frame with a column or index level of this name."""
    return isinstance(data, pd.DataFrame) and (name in data.columns or name in data.index.names)


def _labels(frame: pd.DataFrame, name: Hashable, option: str) -> pd.Index | None:
    if name is None:
        return None
    if not pd.api.types.is_hashable(name):
        raise DataError(f"{option}= takes the name of one column, not {name!r}.")
    if not has_label(frame, name):
        valid = [*frame.columns, *filter(None, frame.index.names)]
        raise DataError(f"{option}={name!r} is not a column of the data. {suggestion(name, valid)}")
    return pd.Index(frame[name]) if name in frame.columns else frame.index.get_level_values(name)


def _time_candidates(frame: pd.DataFrame) -> dict[Hashable, pd.Series]:
    wide = isinstance(frame.columns, pd.MultiIndex)
    names = frame.columns.get_level_values(0) if wide else frame.columns
    return {
        name: frame.iloc[:, k].rename(name)
        for k, (name, dtype, twin) in enumerate(
            zip(names, frame.dtypes, names.duplicated(keep=False), strict=True)
        )
        if not twin and may_hold_time(name, dtype)
    }


def _check_numbered_rows(frame: pd.DataFrame, unit: NDArray[np.intp], numbers: pd.Index) -> None:
    """Check an unnamed integer index of long data, which may be old row numbers, not periods."""
    for name, column in _time_candidates(frame).items():
        if time_score(pd.Index(column)) > 2:
            dates = pd.DataFrame({"number": numbers, "date": column.array}).drop_duplicates()
            dates = dates.dropna().sort_values("number")
            agree = dates["number"].is_unique and dates["date"].is_unique
            if agree and dates["date"].is_monotonic_increasing:
                return
            if column.groupby(unit).nunique().max() > 1:  # Not a unit's date of birth.
                raise DataError(
                    f"The row numbers in the index disagree with the dates in the column {name}. "
                    f"Pass time={name!r}."
                )
    if (pd.Series(numbers).groupby(unit).diff() < 0).any():
        warn(
            "The numbers in the index are taken for periods, and each unit's rows are sorted by "
            "them. If they are, name them in time=; if they are old row numbers, pass the dates."
        )


def _codes(labels: pd.Index, what: str, sort: bool = False) -> tuple[NDArray[np.intp], pd.Index]:
    codes, distinct = pd.factorize(labels, sort=sort)
    if (codes < 0).any():
        raise DataError(f"Row {codes.argmin()} of the data has no {what}. Drop it or fill it in.")
    return codes, distinct.rename(labels.name)
