"""Find the responses that their regressors reproduce exactly, however many it takes.

The LASSO finds a short identity by itself. Of a total with fifty parts it selects a few, and the
rest would pass for an error term. This check needs more rows than regressors.
"""

from dataclasses import replace

import numpy as np

from sre.core.arrays import EXACT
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
    variances, directions = np.linalg.eigh(gram)
    null = directions[:, variances <= EXACT]
    basis = directions[:, variances > EXACT] / np.sqrt(variances[variances > EXACT])
    # Every other series, split into its regression on the shared ones and what that leaves.
    slopes = values[count:] @ shared.T / nobs @ basis @ basis.T
    left = values[count:] - slopes @ shared

    equations = list(system.equations)
    for j, (response, columns, free) in enumerate(equations):
        if len(columns) + _SPARE_ROWS > nobs or free.all():
            continue
        inside = columns < count
        row, own = response - count, columns[~inside] - count
        coef = np.empty(len(columns))
        coef[~inside] = np.linalg.lstsq(left[own].T, left[row], rcond=None)[0]
        if np.mean((left[row] - coef[~inside] @ left[own]) ** 2) > EXACT:
            continue
        # The equation may lack some shared series, as others(x) lacks the response itself. Only a
        # relation among the shared series can make up for them.
        weights = slopes[row] - coef[~inside] @ slopes[own]
        lacking = np.setdiff1d(np.arange(count), columns[inside], assume_unique=True)
        if np.abs(null[lacking]).sum() > _IDLE:
            weights -= null @ np.linalg.lstsq(null[lacking], weights[lacking], rcond=None)[0]
        coef[inside] = weights[columns[inside]]
        parts = np.abs(coef) > _IDLE
        error = values[response] - coef[parts] @ values[columns[parts]]
        if np.mean(error**2) <= EXACT * (1 + coef @ coef):  # Each part brings its own rounding.
            equations[j] = equations[j]._replace(free=free | parts)
    return replace(system, equations=equations)
