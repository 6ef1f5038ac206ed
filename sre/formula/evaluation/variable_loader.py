"""The variables of a data set on a calendar, as numbers or in their own type."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sre.dates import Calendar
from sre.exceptions import DataError
from sre.formula.data.data_checks import check_missing_codes
from sre.formula.data.dataset import Dataset
from sre.formula.data.variables import (
    Variable,
    align,
    as_finite,
    is_text,
    labelled,
    match_units,
    units_of,
)


class VariableLoader:
    """Reads each variable once. A fit records ``units``, and new data must have the same."""

    def __init__(
        self,
        data: Dataset,
        calendar: Calendar,
        units: dict[Hashable, pd.Index | None],
        fitting: bool,
    ) -> None:
        self._data, self._calendar, self._units, self._fitting = data, calendar, units, fitting
        self._raw: dict[Hashable, Variable] = {}
        self._numbers: dict[Hashable, Variable] = {}
        self._numeric: list[Hashable] = []
        self._kinds: dict[Hashable, str] = {}

    def raw(self, name: Hashable) -> Variable:
        """The values as they were given."""
        if name not in self._raw:
            units = self._units.get(name)
            variable = align(self._data.table(name, units is not None), name, self._calendar)
            if self._fitting:
                self._units[name] = None if variable.ndim == 1 else variable.columns.copy(deep=True)
            elif (units is None) != (variable.ndim == 1):
                was = "a single series" if units is None else f"a block of {len(units)} columns"
                raise DataError(f"{name} was {was} in the fit, and must be in the new data too.")
            elif units is not None:
                variable = match_units(variable, units, name)
            self._raw[name] = variable
            if self._data.has_integers(name):
                self._kinds[name] = "integer"
        return self._raw[name]

    def numbers(self, name: Hashable) -> Variable:
        """The values as float64, unless they are words, dates or categories."""
        if name not in self._numbers:
            variable = self.raw(name)
            if not is_text(variable):
                variable = labelled(as_finite(variable, name), variable.index, units_of(variable))
                self._numeric.append(name)
            self._numbers[name] = variable
        return self._numbers[name]

    def warn_of_codes(self) -> None:
        """Look for codes for missing values in the variables that were read as numbers."""
        for name in self._numeric:
            variable = self._numbers[name]
            check_missing_codes(np.asarray(variable), name, units_of(variable))

    def kinds(self, names: Iterable[Hashable]) -> set[str]:
        """The given types of the variables in ``names``: ``integer``, ``boolean``, ``string``."""
        loaded = [name for name in names if name in self._raw]
        for name in loaded:
            if name not in self._kinds:
                self._kinds[name] = pd.api.types.infer_dtype(np.ravel(self._raw[name], "K"))
        return {self._kinds[name] for name in loaded}

    def restore_dtype(self, value: Any, names: Iterable[Hashable]) -> Any:
        """Give a value that was computed from integers or booleans alone their type back."""
        kinds = self.kinds(names)
        if not isinstance(value, Variable) or not kinds or kinds - {"integer", "boolean"}:
            return value
        values = np.asarray(value)
        if values.dtype.kind != "f":
            return value
        present = values[~np.isnan(values)]
        if (present % 1).any() or np.abs(present).max(initial=0) > 2**53:
            return value
        truth = kinds == {"boolean"} and np.isin(present, (0, 1)).all()
        if len(present) == values.size:
            return value.astype(bool if truth else np.int64)
        return value.astype("boolean" if truth else "Int64")
