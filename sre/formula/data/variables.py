"""Check one variable, align it with the model's dates, and convert it to numbers."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.dates import Calendar, show_date, spells_dates
from sre.exceptions import DataError, listing
from sre.formula.data.other_libraries import has_labels, to_pandas

Floats: TypeAlias = NDArray[np.float64]
#: A single series, or a block with a column for each unit.
Variable: TypeAlias = pd.Series | pd.DataFrame


def label_index(labels: Iterable[Hashable]) -> pd.Index:
    """An index that keeps labels as they are: tuples stay tuples."""
    index = pd.Index(list(labels), tupleize_cols=False)
    if index.dtype.kind == "f" and index.hasnans:
        # NaN equals nothing, so a lookup finds it only if it is always the same object.
        return pd.Index([np.nan if np.isnan(each) else each for each in index], dtype=object)
    return index


def check_names(labels: pd.Index, name: Hashable) -> None:
    """Refuse repeated column names, including those that only print alike, as 1 and "1" do."""
    texts = label_index(map(str, labels)) if labels.dtype == object else labels
    if not (labels.is_unique and texts.is_unique):
        repeated = labels[labels.duplicated() | texts.duplicated()].unique()
        raise DataError(f"{name} has repeated column names: {listing(repeated)}. Rename them.")


def as_table(values: Any, name: Hashable) -> Variable | NDArray[Any]:
    """Check that ``values`` has rows, and at most one more axis with distinct names."""
    values = to_pandas(values)
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.DataFrame):
        if (
            isinstance(values.columns, pd.MultiIndex | pd.CategoricalIndex)
            or values.columns.hasnans
        ):
            values = values.set_axis(label_index(values.columns), axis=1)
        check_names(values.columns, name)
    elif np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    else:
        # Left to itself, NumPy would turn a list of numbers with one word in it into text.
        values = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if values.ndim == 0 and isinstance(values.item(), Mapping):
        raise DataError(f"{name} is a mapping. Make it a table with pd.DataFrame({name}).")
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise DataError(
            f"{name} has shape {values.shape}, but must be a series or a table of dates x units."
        )
    return values


def own_index(table: Variable | NDArray[Any]) -> pd.Index:
    """The index of a pandas object, or the row numbers of an array."""
    return table.index if isinstance(table, Variable) else pd.RangeIndex(len(table))


def labelled(values: Any, dates: pd.Index, units: pd.Index | None = None) -> Variable:
    """Put labels on an array without copying it."""
    if values.ndim == 1:
        return pd.Series(values, index=dates, dtype=values.dtype, copy=False)
    return pd.DataFrame(values, index=dates, columns=units, dtype=values.dtype, copy=False)


def units_of(variable: Any) -> pd.Index | None:
    """A block's column labels; None for anything else."""
    return variable.columns if isinstance(variable, pd.DataFrame) else None


def take_rows(table: Variable | NDArray[Any], rows: NDArray[np.intp], dates: pd.Index) -> Variable:
    """Copy the given rows onto ``dates``. Row -1 is missing."""
    if isinstance(table, pd.Series) and (table.dtype.kind == "M" or table.dtype == "category"):
        return labelled(table.array.take(rows, allow_fill=True), dates)
    values = _as_array(table)[rows]
    absent = rows < 0
    # Integers stay integers, as objects, because they may name the levels of a category.
    if values.dtype.kind in "SUT" or (absent.any() and values.dtype.kind in "iub"):
        values = values.astype(object)
    if absent.any():
        values[absent] = None
    taken = labelled(values, dates, units_of(table))
    return taken.astype(_categories(table)) if has_categories(table) else taken


def _as_array(table: Variable | NDArray[Any]) -> NDArray[Any]:
    """The values. Nullable integers with a gap become objects, since floats would lose digits."""
    if isinstance(table, pd.Series) and table.dtype.kind in "iu" and table.hasnans:
        return table.to_numpy(dtype=object, na_value=None)
    return np.asarray(table)


def has_categories(table: Any) -> bool:
    """Whether a series, or every column of a block, has the ``category`` dtype."""
    if isinstance(table, pd.DataFrame):
        return all(isinstance(each, pd.CategoricalDtype) for each in table.dtypes)
    return isinstance(table, pd.Series) and isinstance(table.dtype, pd.CategoricalDtype)


def _categories(block: Any) -> pd.CategoricalDtype:
    levels = (level for each in block.dtypes for level in each.categories)
    return pd.CategoricalDtype(list(dict.fromkeys(levels)))


def align(table: Variable | NDArray[Any], name: Hashable, calendar: Calendar) -> Variable:
    """Copy a table onto the calendar: by label if it has labels, otherwise by position."""
    if has_labels(table):
        index = own_index(table)
        rows = calendar.rows_in(index, name)
        if np.count_nonzero(rows >= 0) < len(table):
            unused = np.array(pd.DataFrame(table).notna().any(axis=1))
            unused[rows[rows >= 0]] = False
            calendar.note_unused(index, unused, name)
    else:
        rows = calendar.rows_by_position(len(table), name)
    return take_rows(table, rows, calendar.dates)


def match_units(block: pd.DataFrame, units: pd.Index, name: Hashable) -> pd.DataFrame:
    """Pick the columns that a model was fitted with from new data."""
    if block.columns.equals(units):
        return block
    found = block.columns.get_indexer(units)
    if (found < 0).any():
        raise DataError(
            f"{name} in the new data lacks columns that the model was fitted with: "
            f"{listing(units[found < 0])}."
        )
    return block.iloc[:, found]


def is_text(variable: Variable) -> bool:
    """Whether a variable holds categories, dates or words, with no number among them."""
    if has_categories(variable):
        return True
    values = np.asarray(variable)
    if values.dtype != object:
        return values.dtype.kind in "mM"
    present = values[pd.notna(values)]
    if not len(present) or not np.isnan(_number(present[0])):
        return False
    return all(np.isnan(_number(value)) for value in pd.unique(present))


def as_numbers(variable: Variable, name: Hashable) -> Floats:
    """The values as float64 with NaN for missing ones, or an error that points at the text."""
    values = np.asarray(variable)
    if values.dtype.kind in "fiub":
        return values.astype(np.float64, copy=False)
    values = variable.to_numpy(dtype=object)
    present = pd.notna(values)
    numbers = np.full(values.shape, np.nan)
    try:
        numbers[present] = values[present].astype(np.float64)
    except (TypeError, ValueError):
        numbers[present] = [_number(value) for value in values[present]]
    text = present & np.isnan(numbers)
    if text.any():
        advice = "Convert it, or replace it with NaN if it marks a missing value."
        if is_text(variable):
            advice = "Convert the column or, if it holds categories, wrap it in C() in the formula."
        elif spells_dates(pd.Index(values[text][:50])):
            advice = "If that column holds the dates, move it to the index with set_index."
        raise DataError(f"{_first_cell(variable, text, name)}, which is not a number. {advice}")
    return numbers


def as_finite(variable: Variable, name: Hashable) -> Floats:
    """As ``as_numbers``, and refuse infinity."""
    numbers = as_numbers(variable, name)
    infinite = np.isinf(numbers)
    if infinite.any():
        raise DataError(
            f"{_first_cell(variable, infinite, name)}. Infinity often comes from a division by "
            "zero or the log of zero: correct the value, or replace it with NaN to drop the row."
        )
    return numbers


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _first_cell(variable: Variable, where: NDArray[np.bool_], name: Hashable) -> str:
    cell = tuple(np.argwhere(where)[0])
    value = variable.iloc[cell]
    column = f"{name}[{variable.columns[cell[1]]}]" if len(cell) == 2 else name
    shown = repr(str(value)) if isinstance(value, str) else value
    return f"{column} at {show_date(variable.index[cell[0]])} is {shown}"
