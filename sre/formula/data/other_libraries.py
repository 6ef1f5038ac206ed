"""Tables of other libraries as pandas objects, so that their labels are kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sre.dates import date_columns, time_score

_UNLABELLED = "sre: the rows have no labels"


def has_labels(table: Any) -> bool:
    """Whether the rows are matched by label, and not by position."""
    return isinstance(table, pd.Series | pd.DataFrame) and _UNLABELLED not in table.attrs


def to_pandas(values: Any, dates_to_index: bool = True) -> Any:
    """Convert what xarray, polars, pyarrow or Dask holds, or a record array. Leave the rest.

    A table without an index takes its one column of dates for it, if ``dates_to_index``.
    """
    library = type(values).__module__.partition(".")[0]
    if library.startswith("dask") and hasattr(values, "index"):
        return values.compute()
    if (
        library == "xarray"
        and hasattr(values, "to_pandas")
        and getattr(values, "ndim", 0) in (1, 2)
    ):
        return _from_xarray(values)
    if library == "xarray" and dates_to_index and isinstance(values, Mapping):
        return values.to_dataframe()[list(values)]  # type: ignore[attr-defined]
    if library == "polars":
        values = values.collect() if hasattr(values, "collect") else values
        if not hasattr(values, "columns"):
            return _unlabelled(_polars_column(values))
        frame = pd.DataFrame({name: _polars_column(values[name]) for name in values.columns})
    elif library == "pyarrow" and hasattr(values, "column_names"):
        frame = values.to_pandas(date_as_object=False)
        if not frame.index.equals(pd.RangeIndex(len(frame))):
            return frame
    elif isinstance(values, np.ndarray) and values.dtype.names and values.ndim == 1:
        frame = pd.DataFrame(values)
    else:
        return values
    if not dates_to_index:
        return frame
    dated = date_columns(frame)
    return frame.set_index(dated) if len(dated) == 1 < frame.shape[1] else _unlabelled(frame)


def _polars_column(column: Any) -> pd.Series:
    """Through NumPy where that loses nothing, because ``to_pandas`` needs pyarrow."""
    if column.dtype.is_numeric():
        return pd.Series(column.to_numpy(), name=column.name or None)
    values = pd.Series(column.to_list(), name=column.name or None)
    if column.dtype.is_temporal() and str(column.dtype) == "Date":
        return pd.to_datetime(values)
    return values.astype("category") if str(column.dtype).startswith(("Cat", "Enum")) else values


def _from_xarray(array: Any) -> Any:
    if not array.indexes:
        return array.to_numpy()
    table = array.to_pandas()
    if table.ndim == 2 and time_score(table.columns) > max(time_score(table.index), 0):
        table = table.T
    return table if table.index.name in array.indexes else _unlabelled(table.rename_axis(None))


def _unlabelled(table: Any) -> Any:
    table.attrs = {_UNLABELLED: True}
    return table
