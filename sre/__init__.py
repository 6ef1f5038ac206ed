"""LASSO estimation and joint inference for large systems of time-series regressions."""

from sre.exceptions import (
    DataError,
    FormulaError,
    IdentificationWarning,
    InferenceWarning,
    MissingDataWarning,
    PersistenceWarning,
    SREWarning,
)

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "FormulaError",
    "IdentificationWarning",
    "InferenceWarning",
    "MissingDataWarning",
    "PersistenceWarning",
    "SREWarning",
]
