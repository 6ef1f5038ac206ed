"""The warning of exact identities among a VAR's series."""

import numpy as np

from sre.core.arrays import Mask
from sre.diagnostics import redundant_columns
from sre.exceptions import IdentificationWarning, listing, warn
from sre.formula import Design
from sre.var.estimation.estimators import later_lags, regressors_of, varies
from sre.var.estimation.ridge import ols_residuals

# A combination of standardised residuals with less variance than this is an exact identity,
# provided that the regression leaves so many degrees of freedom that it is no accident.
_IDENTITY_VARIANCE, _IDENTITY_FREEDOM = 1e-12, 5


def warn_of_identities(design: Design, lags: int, included: Mask | bool = True) -> None:
    """Name the series that an exact identity ties, such as a total and its parts.

    An identity makes the covariance of the OLS residuals singular. It may involve lags, so the
    regression takes as many as the rows allow.
    """
    x, y = regressors_of(design), design.endog
    (rows, size), others = y.shape, x.shape[1] - lags * y.shape[1]
    depth = min((rows - others - _IDENTITY_FREEDOM) // size - 1, lags)
    varying = included & varies(y)
    if depth < 0 or varying.sum() < 2:
        return
    y = y[:, varying]
    resid = ols_residuals(np.delete(x, later_lags(size, depth, lags), axis=1), y)[0]
    variances, directions = np.linalg.eigh(resid.T @ resid / rows / np.outer(*[y.std(axis=0)] * 2))
    tied = np.square(directions[:, variances < _IDENTITY_VARIANCE]).sum(axis=1) > 1e-8
    names = design.equations[varying][tied]
    if len(names) > 1:
        redundant = listing(names[redundant_columns(resid[:, tied])], 20)
        warn(
            f"An exact identity ties {listing(names)}, so none has a shock of its own. Plain "
            "responses to them are arbitrary, and connectedness counts the same shock twice. Drop "
            f"{redundant or 'one series of each identity'}.",
            IdentificationWarning,
        )
