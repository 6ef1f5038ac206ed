"""LASSO estimation and joint inference for large systems of time-series regressions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sre.exceptions import (
    DataError,
    FormulaError,
    IdentificationWarning,
    InferenceWarning,
    MissingDataWarning,
    PersistenceWarning,
    SREWarning,
)

if TYPE_CHECKING:
    from sre import datasets, measures, simulate
    from sre.core.penalty import Penalty
    from sre.files import read_table
    from sre.model import SystemOfEquations
    from sre.results.lasso import LassoResults
    from sre.results.system import SystemResults

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "FormulaError",
    "IdentificationWarning",
    "InferenceWarning",
    "LassoResults",
    "MissingDataWarning",
    "Penalty",
    "PersistenceWarning",
    "SREWarning",
    "SystemOfEquations",
    "SystemResults",
    "datasets",
    "measures",
    "read_table",
    "simulate",
]

# numba, scipy and patsy take a second to import, so each name is loaded on first use.
_MODULES = ("datasets", "measures", "simulate")
_HOMES = {
    "LassoResults": "results.lasso",
    "Penalty": "core.penalty",
    "SystemOfEquations": "model",
    "SystemResults": "results.system",
    "read_table": "files",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"sre.{name}")
    if name in _HOMES:
        return getattr(import_module(f"sre.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sre' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
