"""Designs from arrays and frames, with no formula."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sre.dates import Calendar
from sre.exceptions import DataError, FormulaError, check_choice
from sre.formula.columns.missing_rows import MISSING_OPTIONS, Sample
from sre.formula.data.data_checks import check_date_dummies, check_layout, check_missing_codes
from sre.formula.data.dataset import Dataset
from sre.formula.data.variables import (
    Floats,
    Variable,
    align,
    as_finite,
    as_table,
    label_index,
    labelled,
    match_units,
    own_index,
    units_of,
)
from sre.formula.design import INTERCEPT, Design, Term, describe_columns
from sre.memory import check_memory


def as_block(values: Any, name: str) -> pd.DataFrame:
    """Check one variable and return a float64 copy of it, sorted by date, with NaN kept.

    Messages call it ``name``. Unnamed columns are called ``name``, or ``name1``, ``name2``, ...
    """
    table = as_table(values, name)
    return _on_calendar(table, name, Calendar({name: own_index(table)}), name)


def design_from_arrays(
    endog: Any, exog: Any, *, intercept: bool = True, missing: str = "drop"
) -> Design:
    """Regress every column of ``endog`` on all of ``exog``; see `SystemOfEquations.from_arrays`."""
    check_choice("missing", missing, MISSING_OPTIONS)
    if intercept not in (True, False):
        raise ValueError(f"intercept must be True or False, not {intercept!r}.")
    tables = {"endog": as_table(endog, "endog"), "exog": as_table(exog, "exog")}
    check_layout(tables["endog"], "endog")
    calendar = Dataset(tables, list(tables), timed=True).calendar(["endog"], ["exog"])
    y = _on_calendar(tables["endog"], "endog", calendar, "y")
    x = _on_calendar(_as_columns(tables["exog"]), "exog", calendar, "x")
    _check_regressors(y, x)
    equations, regressors = y.shape[1], x.shape[1]
    check_memory(8 * equations * regressors, "Use fewer equations or fewer regressors.")

    pool_names = tuple(map(str, x.columns.tolist()))
    values, pool = y.to_numpy(), x.to_numpy()
    names = [*map(str, y.columns.tolist()), *pool_names]
    columns = np.tile(np.arange(regressors, dtype=np.int64), (equations, 1))
    check_missing_codes(values, "endog", y.columns)
    check_missing_codes(pool, "exog", x.columns)
    calendar.warn_of_doubts()
    keep, values = Sample(values, pool, columns, names, calendar).rows(missing)
    pool = pool[keep]
    check_date_dummies(pool, pool_names)
    rows = tuple(range(regressors))
    return Design(
        formula="endog ~ exog" if intercept else "endog ~ exog - 1",
        dates=calendar.dates[keep],
        equations=y.columns,
        regressors=x.columns,
        endog=values,
        pool=pool,
        pool_names=pool_names,
        columns=columns,
        intercept=np.full(equations, bool(intercept)),
        terms=(Term("exog", rows, f"{describe_columns(regressors)} in every equation"),),
        groups={"exog": rows},
        pool_units=tuple(x.columns.tolist()),
        equation_units=tuple(y.columns.tolist()),
        dropped=int((~keep).sum()),
        recipe=ArrayRecipe(x.columns, named=isinstance(tables["exog"], Variable)),
    )


@dataclass(frozen=True)
class ArrayRecipe:
    """Takes new regressors by name if they and the fitted ones have names, else by position."""

    regressors: pd.Index
    named: bool

    def build(self, data: Any) -> tuple[pd.Index, Floats]:
        """Return the dates and the pool for ``data``, with NaN where a value is missing."""
        table = as_table(data, "exog")
        if isinstance(table, pd.Series) and self.regressors.isin(table.index).all() and self.named:
            table = table.to_frame(0 if table.name is None else table.name).T  # One row.
        labels = units_of(table)
        if labels is not None and (self.named or self.regressors.isin(labels).all()):
            table = match_units(table, self.regressors, "exog")
        block = as_block(table, "exog")
        if block.shape[1] != len(self.regressors):
            raise DataError(
                f"The new exog has {describe_columns(block.shape[1])}, but the model was fitted "
                f"with {len(self.regressors)}. Pass dates x regressors."
            )
        return block.index, block.to_numpy(copy=True)


def _as_columns(table: Any) -> Any:
    """A lone unnamed regressor is x1, as in statsmodels."""
    if isinstance(table, pd.Series):
        return table.rename("x1") if table.name is None else table
    return table[:, None] if table.ndim == 1 else table


def _on_calendar(table: Any, name: str, calendar: Calendar, prefix: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        labels = table.columns.tolist()
    elif table.ndim == 2:
        labels = [f"{prefix}{k + 1}" for k in range(table.shape[1])]
    else:
        labels = [prefix if getattr(table, "name", None) is None else table.name]
    columns = label_index(labels)
    values = np.asarray(align(table, name, calendar)).reshape(len(calendar), -1)
    numbers = as_finite(labelled(values, calendar.dates, columns), name)
    return labelled(numbers, calendar.dates, columns)


def _check_regressors(y: pd.DataFrame, x: pd.DataFrame) -> None:
    if INTERCEPT in x.columns:
        raise DataError(
            f"exog has a column called {INTERCEPT}, the name of the constant that is added for "
            "you. Drop that column or rename it."
        )
    twins = x.columns.get_indexer(y.columns)
    shared = np.flatnonzero(twins >= 0)
    left, right = y.to_numpy()[:, shared], x.to_numpy()[:, twins[shared]]
    equal = left == right
    same = (equal | np.isnan(left)).all(axis=0) & equal.any(axis=0)
    if same.any():
        raise FormulaError(
            f"The response {y.columns[shared[same.argmax()]]} is also a column of exog. Drop it "
            'there or, to regress each column on the rest, use the formula "y ~ others(y)".'
        )
