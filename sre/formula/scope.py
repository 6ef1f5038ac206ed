"""The names that a formula borrows from the caller, and what it remembers for new data."""

import builtins
import copy
import importlib
import pickle
from collections.abc import Hashable, Mapping
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from sre.exceptions import FormulaError
from sre.formula.principal_components import factors

#: Stands for a name that is not defined, or whose value was lost when results were stored.
UNKNOWN: Any = object()

#: patsy's functions. Its Q is left out, since it would look its argument up among Python's names.
PATSY = {name: vars(patsy.builtins)[name] for name in patsy.builtins.__all__ if name != "Q"}
_BUILTINS = vars(builtins) | PATSY | {"factors": factors}


class Memory(dict[Hashable, Any]):
    """A dict that can always be pickled: an entry that cannot is lost, and fails only when used."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, ({key: _dump(value) for key, value in self.items()},)

    def __deepcopy__(self, memo: Any) -> "Memory":
        return Memory(self)

    def __getitem__(self, key: Hashable) -> Any:
        value = super().__getitem__(key)
        if value is UNKNOWN:
            raise FormulaError(
                f"The formula uses {key}, which did not survive pickling, so it cannot be applied "
                "to new data. Define it with def in a module that can be imported, and fit again."
            )
        return value


def _dump(value: Any) -> str | bytes | None:
    if isinstance(value, ModuleType):
        return value.__name__
    with suppress(Exception):  # An object's own __reduce__ may raise anything.
        return None if value is UNKNOWN else pickle.dumps(value)
    return None


# Released pickles name this function and its module, so neither may move.
def _restore(dumped: Mapping[Hashable, Any]) -> Memory:
    memory = Memory.fromkeys(dumped, UNKNOWN)
    for key, value in dumped.items():
        with suppress(Exception):  # Such as a function of a script that is no longer running.
            load: Any = importlib.import_module if isinstance(value, str) else pickle.loads
            memory[key] = load(value)
    return Memory(memory)


class Scope:
    """Finds functions and constants, and keeps in ``used`` those that came from the caller."""

    def __init__(
        self,
        namespace: Mapping[str, Any],
        used: Memory | None = None,
        builtins: Mapping[str, Any] | None = None,
    ) -> None:
        self.namespace, self._builtins = namespace, builtins or _BUILTINS
        self.used = Memory() if used is None else used

    def find(self, name: str, rows: int = -1) -> Any:
        """The object called ``name``, or ``UNKNOWN`` if there is none or it looks like data."""
        if name == "np":
            return np
        if name in self.used:
            return self.used[name]
        value = self.namespace.get(name, UNKNOWN)
        if value is UNKNOWN or _is_data(value, rows):
            return self._builtins.get(name, UNKNOWN)
        self.used[name] = copy.copy(value) if isinstance(value, list | dict | np.ndarray) else value
        return value

    def defines(self, name: str) -> bool:
        """Whether the caller has a function of this name."""
        return name in self.used or callable(self.namespace.get(name))

    def function(self, name: str) -> Any:
        """As ``find``, but the caller's ``scale = 2`` does not hide the function ``scale``."""
        if self.defines(name):
            found = self.find(name)
            if callable(found):
                return found
        return self._builtins.get(name, UNKNOWN)


def _is_data(value: Any, rows: int) -> bool:
    """Whether a value is a variable, which must come from the data, and not a constant."""
    if isinstance(value, Mapping):
        return any(_is_data(each, rows) for each in value.values())
    if isinstance(value, np.ndarray):
        return value.shape[:1] == (rows,)
    if isinstance(value, list | tuple | range | pd.Index):
        return len(value) == rows
    return isinstance(value, pd.Series | pd.DataFrame)
