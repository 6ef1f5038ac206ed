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
from sre.storage import legacy as _legacy

if TYPE_CHECKING:
    from sre import datasets, measures, simulate
    from sre.core.selection.penalty import Penalty
    from sre.files import read_table
    from sre.formula import factors
    from sre.model import SystemOfEquations
    from sre.projections.local_projections import LocalProjections
    from sre.projections.projection_results import ProjectionResults
    from sre.results.comparison import compare
    from sre.results.lasso_results import LassoResults
    from sre.results.network import Network
    from sre.results.system_results import SystemResults
    from sre.storage.archive import load
    from sre.systems.alphas import AlphaTest, alpha_test
    from sre.systems.graphical import graphical_model
    from sre.var.autoregression import VAR
    from sre.var.connectedness.rolling_windows import RollingConnectedness
    from sre.var.connectedness.spillover_table import Connectedness
    from sre.var.responses.external_instruments import StructuralResults
    from sre.var.responses.impulse_responses import ImpulseResponses
    from sre.var.responses.variance_decomposition import VarianceDecomposition
    from sre.var.var_results import VARLassoResults, VARResults

__version__ = "0.3.0"

_legacy.install()  # Pickles of 0.1.0 name modules that are gone.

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
    "LocalProjections",
    "MissingDataWarning",
    "Network",
    "Penalty",
    "PersistenceWarning",
    "ProjectionResults",
    "RollingConnectedness",
    "SREWarning",
    "StructuralResults",
    "SystemOfEquations",
    "SystemResults",
    "VARLassoResults",
    "VARResults",
    "VarianceDecomposition",
    "alpha_test",
    "compare",
    "datasets",
    "factors",
    "graphical_model",
    "load",
    "measures",
    "read_table",
    "simulate",
]

# numba, scipy and patsy take a second to import, so each name is loaded on first use.
_MODULES = ("datasets", "measures", "simulate")
_HOMES = {
    "AlphaTest": "systems.alphas",
    "Penalty": "core.selection.penalty",
    "SystemOfEquations": "model",
    "alpha_test": "systems.alphas",
    "compare": "results.comparison",
    "factors": "formula",
    "graphical_model": "systems.graphical",
    "load": "storage.archive",
    "read_table": "files",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"sre.{name}")
    if name in _HOMES:
        return getattr(import_module(f"sre.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module("sre.storage.registry").class_of(name)
    raise AttributeError(f"module 'sre' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
