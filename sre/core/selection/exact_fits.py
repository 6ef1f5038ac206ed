"""Find the responses that their regressors reproduce exactly, however many it takes.

The LASSO finds a short identity by itself. Of a total with fifty parts it selects a few, and the
rest would pass for an error term. This check needs more rows than regressors.
"""

from dataclasses import replace

import numpy as np

from sre.core.arrays import EXACT
from sre.core.debias.span import whiten
from sre.core.selection.pool import Regression, is_exact, least_squares, make_pool, residuals
from sre.core.selection.standardize import System

# With fewer rows to spare, least squares could fit exactly by chance.
_SPARE_ROWS = 4
# A standardised coefficient below this plays no part in an exact fit.
_IDLE = 1e-8


def free_identities(system: System) -> System:
    """Lift the penalty from the regressors of each identity, so that its fit comes out exact."""
    values, count, nobs = system.pool.values, system.shared, system.nobs
    if count + _SPARE_ROWS > nobs:
        return system
    shared = values[:count]
    gram = system.pool.gram if len(system.pool.gram) == count else shared @ shared.T / nobs
    # Every other series, split into its regression on the shared ones and what that leaves.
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
        # The equation may lack some shared series, as others(x) lacks the response itself. Only a
        # relation among the shared series can make up for them.
        weights = slopes[row] - on_own @ slopes[own]
        lacking = np.setdiff1d(np.arange(count), columns[inside], assume_unique=True)
        if np.abs(null[lacking]).sum() > _IDLE:
            weights -= null @ np.linalg.lstsq(null[lacking], weights[lacking], rcond=None)[0]
        coef[inside] = weights[columns[inside]]
        parts = np.abs(coef) > _IDLE
        error = values[response] - coef[parts] @ values[columns[parts]]
        if np.mean(error**2) <= EXACT * (1 + coef @ coef):  # Each part brings its own rounding.
            equations[j] = equations[j]._replace(free=free | parts)
    return replace(system, equations=equations)
