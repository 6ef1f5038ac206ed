"""The series and states that projections are given: checked, and on one calendar."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Mask
from sre.dates import Calendar, show_date
from sre.exceptions import DataError, listing
from sre.formula import (
    Dataset,
    align,
    as_block,
    as_table,
    check_layout,
    check_missing_codes,
    label_index,
)
from sre.systems.input_checks import refuse_transposed

# A series with more distinct values than the months of a year is taken for a mistake.
_MOST_STATES = 12


def checked_tables(given: dict[str, Any]) -> dict[str, Any]:
    """Each argument that was given, as a pandas object or an array."""
    return {name: _checked_table(each, name) for name, each in given.items() if each is not None}


def column_labels(table: Any, argument: str) -> pd.Index:
    """An argument's own labels, or else ``y`` for one series and ``y1``, ``y2``, ... for more."""
    if isinstance(table, pd.DataFrame):
        return label_index(table.columns)
    if table.ndim == 2:
        return label_index(f"{argument}{k + 1}" for k in range(table.shape[1]))
    return label_index([argument if getattr(table, "name", None) is None else table.name])


def series_name(tables: dict[str, Any], argument: str) -> Hashable:
    """The label of the shock or the instrument; None if there is none."""
    return column_labels(tables[argument], argument)[0] if argument in tables else None


def read_series(
    tables: dict[str, Any],
) -> tuple[dict[str, pd.DataFrame], pd.Series | None, Calendar]:
    """Time series as checked blocks, and the states, on the dates of ``y``."""
    if (index := getattr(tables["y"], "index", pd.Index([]))).has_duplicates:
        raise DataError(
            f"y has repeated dates: {listing(map(show_date, index[index.duplicated()].unique()))}. "
            "Keep one row for each date or, for a panel, use set_index([entity, time])."
        )
    check_layout(tables["y"], "y")
    calendar = Dataset(tables, list(tables), timed=True).calendar(["y"], list(tables))
    calendar.need_order("A projection", tables)
    aligned = {name: align(table, name, calendar) for name, table in tables.items()}
    state = aligned.pop("state", None)
    blocks = {}
    for name, each in aligned.items():
        labels = column_labels(tables[name], name)
        blocks[name] = as_block(pd.DataFrame(each).set_axis(labels, axis=1), name)
        check_missing_codes(blocks[name].to_numpy(), name, blocks[name].columns)
    calendar.warn_of_doubts()
    return blocks, state.iloc[:, 0] if isinstance(state, pd.DataFrame) else state, calendar


def _checked_table(values: Any, name: str) -> Any:
    listed = isinstance(values, list) and name != "state" and values and isinstance(values[0], str)
    if listed or isinstance(values, str):
        raise TypeError(f"{name} takes the series, not their names: pass data[{values!r}].")
    if np.isscalar(values):
        raise TypeError(f"{name} takes a series with a value for each date, not {values!r}.")
    refuse_transposed(values, name)
    table = as_table(values, name)
    if name in ("shock", "instrument", "state") and table.ndim == 2 and table.shape[1] > 1:
        raise DataError(
            f"{name} has {table.shape[1]} columns, but must be one series. Fit one at a time."
        )
    return table


def series_names(columns: pd.Index, argument: str) -> list[str]:
    """What messages call the columns of one argument."""
    if argument in ("shock", "instrument") or columns.tolist() == [argument]:
        return [argument]
    return [f"{argument}[{column}]" for column in columns]


def split_states(state: pd.Series | None, keep: Mask) -> tuple[pd.Index | None, Mask]:
    """The states' labels, and the dates of each."""
    if state is None:
        return None, np.ones((1, keep.sum()), bool)
    labels = state[keep]
    seen = pd.unique(labels).tolist()
    fractions = [each for each in seen if isinstance(each, float) and each % 1]
    if len(seen) > _MOST_STATES or (fractions and len(seen) > 2):
        raise DataError(
            f"state has {len(seen)} values ({listing(seen, 3)}), but takes a few labels, and no "
            "probabilities or switching variable. Cut it, as in (x > x.median()).shift(1)."
        )
    if len(seen) < 2:
        raise DataError(f"state is {seen[0]!r} on every date that is used. Leave it out.")
    if isinstance(labels.dtype, pd.CategoricalDtype):
        levels = [each for each in labels.cat.categories.tolist() if each in seen]
    else:
        levels = sorted(seen, key=lambda each: (str(each) if isinstance(each, str) else "", each))
    codes = label_index(levels).get_indexer(label_index(labels.tolist()))
    return label_index(levels), codes == np.arange(len(levels))[:, None]
