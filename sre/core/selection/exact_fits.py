"""Find accounting identities: responses that are exact linear combinations of their regressors.

The LASSO finds an identity with few terms by itself. But of a total with fifty parts it selects a
few, and the rest would pass for an error term. So each equation is first tried by OLS, which needs
more rows than regressors.
"""

from dataclasses import replace

import numpy as np

from sre.core.arrays import EXACT
from sre.core.debias.span import whiten
from sre.core.selection.pool import Regression, is_exact, least_squares, make_pool, residuals
from sre.core.selection.standardize import System

# The fewest rows beyond the regressors for the check. With fewer, OLS could fit exactly by chance.
_SPARE_ROWS = 4
# A standardised coefficient below this is rounding error, and no part of an identity.
_ZERO_COEF = 1e-8


def free_identities(system: System) -> System:
    """Leave the terms of each identity unpenalised, so that the LASSO's fit comes out exact.

    OLS goes in two steps (Frisch, Waugh and Lovell): the regressors that most equations share are
    partialled out once, and each equation then needs only a regression on its own few.
    """
    values, count, nobs = system.pool.values, system.shared, system.nobs
    if count + _SPARE_ROWS > nobs:
        return system
    shared = values[:count]
    gram = system.pool.gram if len(system.pool.gram) == count else shared @ shared.T / nobs
    # The slopes and residuals of every other series on the shared ones.
    whitening, null = whiten(gram, EXACT)
    slopes = (values[count:] @ shared.T / nobs) @ whitening @ whitening.T
    left = make_pool(values[count:] - slopes @ shared, 0)

    equations = list(system.equations)
    for j, (response, columns, free) in enumerate(equations):
        if len(columns) + _SPARE_ROWS > nobs or free.all():
            continue
        outside = columns >= count
        row, own = response - count, columns[outside] - count
        rest = Regression(row, own, free[outside])
        on_own = least_squares(left, rest, np.ones(len(own), bool))
        if not is_exact(residuals(left, rest, on_own)):
            continue
        coef, inside = np.empty(len(columns)), ~outside
        coef[outside] = on_own
        # The equation may lack some shared series, as others(x) lacks the response itself. Their
        # weights must be zero, which takes an exact relation among the shared series: add the
        # combination of relations that cancels them.
        weights = slopes[row] - on_own @ slopes[own]
        lacking = np.setdiff1d(np.arange(count), columns[inside], assume_unique=True)
        if np.abs(null[lacking]).sum() > _ZERO_COEF:
            weights -= null @ np.linalg.lstsq(null[lacking], weights[lacking], rcond=None)[0]
        coef[inside] = weights[columns[inside]]
        parts = np.abs(coef) > _ZERO_COEF
        error = values[response] - coef[parts] @ values[columns[parts]]
        if np.mean(error**2) <= EXACT * (1 + coef @ coef):  # Each term adds rounding error.
            equations[j] = equations[j]._replace(free=free | parts)
    return replace(system, equations=equations)
