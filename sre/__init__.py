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
    from sre.results.network import Network
    from sre.results.system import SystemResults
    from sre.systems.alphas import AlphaTest, alpha_test
    from sre.systems.connectedness import Connectedness
    from sre.systems.graphical import graphical_model
    from sre.systems.responses import ImpulseResponses
    from sre.systems.structural import StructuralResults
    from sre.systems.var import VAR
    from sre.systems.var_results import VARLassoResults, VARResults

__version__ = "0.1.0"

__all__ = [
    "VAR",
    "AlphaTest",
    "Connectedness",
    "DataError",
    "FormulaError",
    "IdentificationWarning",
    "ImpulseResponses",
    "InferenceWarning",
    "LassoResults",
    "MissingDataWarning",
    "Network",
    "Penalty",
    "PersistenceWarning",
    "SREWarning",
    "StructuralResults",
    "SystemOfEquations",
    "SystemResults",
    "VARLassoResults",
    "VARResults",
    "alpha_test",
    "datasets",
    "graphical_model",
    "measures",
    "read_table",
    "simulate",
]

# numba, scipy and patsy take a second to import, so each name is loaded on first use.
_MODULES = ("datasets", "measures", "simulate")
_HOMES = {
    "AlphaTest": "systems.alphas",
    "Connectedness": "systems.connectedness",
    "ImpulseResponses": "systems.responses",
    "LassoResults": "results.lasso",
    "Network": "results.network",
    "Penalty": "core.penalty",
    "StructuralResults": "systems.structural",
    "SystemOfEquations": "model",
    "SystemResults": "results.system",
    "VAR": "systems.var",
    "VARLassoResults": "systems.var_results",
    "VARResults": "systems.var_results",
    "alpha_test": "systems.alphas",
    "graphical_model": "systems.graphical",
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
