"""Open what earlier releases stored: migrations of fields, and the class names of 0.1.0.

Format 0 is those pickles. They name each class by its module of the time, so ``import sre``
installs an import hook that answers to the old names. It must import nothing heavy.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

from sre.storage.registry import FORMAT, Fields, build, class_of, fields_of, tag_of


def _without(fields: Fields, *names: str) -> Fields:
    return {name: value for name, value in fields.items() if name not in names}


def _wrap_selection(old: Fields) -> Fields:
    moved = {name: old.pop(f"_{name}") for name in ("design", "settings", "notes")}
    moved["stages"] = (old.pop("_stage"),)
    return old | {"record": build("Selection", moved)}


def _on_all_rows(old: Fields) -> Fields:
    """In 0.1.0 every equation used every date."""
    import numpy as np

    equations, span = np.arange(len(old["equations"])), old["pool"].values.shape[1]
    sample = build("Sample", {"equations": equations, "rows": np.arange(span), "span": span})
    return old | {"sample": sample}


def _wrap_fit(old: Fields) -> Fields:
    moved = {
        "selection": old.pop("lasso").record,
        "targets": old.pop("_targets"),
        "inference_notes": old.pop("_notes"),
    }
    return old | {"record": build("Fit", moved)}


#: For each format, how a class's fields become those of the next. The objects among the fields are
#: of today's classes already. A new field needs no entry if its default is the earlier behaviour.
MIGRATIONS: dict[int, dict[str, Callable[[Fields], Fields]]] = {
    0: {
        "Design": lambda old: _without(old, "_rows"),
        "FittedVAR": lambda old: _without(old, "table", "live", "root", "process"),
        "LassoResults": _wrap_selection,
        "StructuralResults": _wrap_fit,
        "System": _on_all_rows,
        "SystemResults": _wrap_fit,
        "VARLassoResults": _wrap_selection,
        "VARResults": _wrap_fit,
    },
}


def migrate(tag: str, fields: Fields, version: int) -> Fields:
    """Today's fields of a class, from those that it had in some format."""
    for step in range(version, FORMAT):
        if tag in MIGRATIONS.get(step, ()):
            fields = MIGRATIONS[step][tag](dict(fields))
    return fields


def revive(tag: str, fields: Fields, version: int) -> Any:
    """Today's object, from the fields that it had in some format."""
    if tag == "Withheld":  # In pickles of 0.2.0: a loaded formula that `predict` would not run.
        return replace(fields["recipe"], source="its file", trusted=False)
    return build(tag, migrate(tag, fields, version))


# The rest is for format 0 alone. These are its modules and their classes, whose names are the tags.
_MODULES = {
    "sre.core.bootstrap": "Tails",
    "sre.core.calibration": "Calibrated",
    "sre.core.draws": "Published Studentized",
    "sre.core.inference": "Coefficients Inference",
    "sre.core.lasso": "Lasso",
    "sre.core.penalty": "Penalty",
    "sre.core.pool": "Pool Regression",
    "sre.core.selection": "FirstStage",
    "sre.core.settings": "Settings",
    "sre.core.system": "System",
    "sre.core.workers": "Workers",
    "sre.formula.arrays": "ArrayRecipe",
    "sre.formula.design": "Design Term",
    "sre.formula.evaluate": "Learned",
    "sre.formula.pool": "FormulaRecipe Piece Segment",
    "sre.formula.syntax": "Factor",
    "sre.report.cells": "Table",
    "sre.results.lasso": "LassoResults",
    "sre.results.network": "Network",
    "sre.results.system": "SystemResults",
    "sre.results.targets": "Targets",
    "sre.systems.alphas": "AlphaTest",
    "sre.systems.connectedness": "Connectedness",
    "sre.systems.fitted": "FittedVAR",
    "sre.systems.process": "Process",
    "sre.systems.responses": "ImpulseResponses",
    "sre.systems.structural": "StructuralResults",
    "sre.systems.var": "VAR",
    "sre.systems.var_results": "VARLassoResults VARResults",
}
# A pickle holds a named tuple's values without their names.
_TUPLES = {
    "Calibrated": "errors whole kappa sums shares imputed resampled peaks",
    "Coefficients": "equations slots values errors fitted on_edge degenerate",
    "Pool": "values gram",
    "Regression": "response columns free",
    "Tails": "pvalues critical_values maxima",
}
# An object that several others hold must be migrated only once.
_adopted: WeakValueDictionary[int, Any] = WeakValueDictionary()


def adopt(value: Any, state: Fields) -> None:
    """Turn an object that pickle has made, with its state in 0.1.0, into today's, in place."""
    moved = isinstance(value, _Moved)
    # For a user's subclass, take the tag of its nearest stored base class.
    tag = type(value).__name__ if moved else next(filter(None, map(tag_of, type(value).__mro__)))
    today = revive(tag, _migrated(state), 0)
    if moved:
        value.__class__ = class_of(tag)
    vars(value).clear()
    vars(value).update(fields_of(today))
    _adopted[id(value)] = value


def _migrated(value: Any) -> Any:
    """Migrate what pickle built without calling `adopt`: tuples, and classes that never moved."""
    cls = type(value)
    if cls in (list, tuple):
        return cls(map(_migrated, value))
    if cls is dict:
        return {key: _migrated(each) for key, each in value.items()}
    if isinstance(value, _MovedTuple):
        names = _TUPLES[cls.__name__].split()
        return revive(cls.__name__, dict(zip(names, map(_migrated, value), strict=True)), 0)
    if tag_of(cls) and id(value) not in _adopted:
        adopt(value, vars(value))
    return value


class _Moved:
    """Stands for a class that has moved, until pickle hands it its state."""

    __setstate__ = adopt


class _MovedTuple(tuple[Any, ...]):
    """Stands for a named tuple, until the object that holds it is adopted."""

    def __new__(cls, *values: Any) -> "_MovedTuple":
        return super().__new__(cls, values)


@cache
def _stand_in(module: str, name: str) -> type:
    if name not in _MODULES[module].split():
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return type(name, (_MovedTuple if name in _TUPLES else _Moved,), {})


class _OldModuleFinder:
    """An import hook for the module names of 0.1.0. It gives today's module, or an empty one.

    Either way it adds a ``__getattr__`` that has a stand-in for each class that has moved away.
    """

    # Marks this finder, and any copy left by reloading the package, so that find_spec skips them.
    finds_old_names = True

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    @classmethod
    def find_spec(cls, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _MODULES:
            return None
        others: list[Any] = [each for each in sys.meta_path if not hasattr(each, "finds_old_names")]
        found = (each.find_spec(name, path) for each in others if hasattr(each, "find_spec"))
        spec = next(filter(None, found), ModuleSpec(name, None))
        spec.loader = cls(spec.loader)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: _stand_in(module.__name__, name)
        if self._loader is not None and module.__spec__ is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)


def install() -> None:
    """Let plain ``pickle.load`` find the classes of 0.1.0."""
    if _OldModuleFinder not in sys.meta_path:
        sys.meta_path.insert(0, _OldModuleFinder)
