"""A test of sparsity: whether regressors that were left out explain a residual, all together."""

import numpy as np
from scipy.linalg import qr, solve_triangular

from sre.core.arrays import Floats

# The rotations in time that show what chance gives.
_SHIFTS = 100
# The penalty, per unit of the regressors' total variance. It suits a residual of which they explain
# two thirds, and works with more regressors than rows.
_RIDGE = 0.5
# So few regressors are not many small effects, and the statistic is far from normal for them.
_FEWEST = 10


def density(regressors: Floats, resid: Floats) -> Floats:
    """For each row of ``resid``, by how many standard deviations a ridge fit beats chance.

    Chance is the same residual rotated in time, which keeps its own dependence and has none on the
    regressors. A date's product with itself is left out, so that shared volatility does not count.
    """
    count, nobs = regressors.shape
    if count < _FEWEST:
        return np.zeros(len(resid))
    if count > nobs:  # As many series as dates have the same products between dates.
        regressors = qr(regressors, mode="r")[0][:nobs]
    gram = regressors @ regressors.T + _RIDGE * count * np.eye(len(regressors))
    whitened = solve_triangular(np.linalg.cholesky(gram), regressors, lower=True)
    leverage = np.square(whitened).sum(axis=0)
    shifts = np.unique(np.linspace(0.05 * nobs, 0.95 * nobs, _SHIFTS).astype(int))
    dates = (np.arange(nobs) + np.append(0, shifts[shifts > 0])[:, None]) % nobs
    out = np.empty(len(resid))
    for i, row in enumerate(resid):
        rotated = row[dates]
        fits = np.square(rotated @ whitened.T).sum(axis=1) - np.square(rotated) @ leverage
        out[i] = (fits[0] - fits[1:].mean()) / max(fits[1:].std(), 1e-9 * (row @ row), 1e-300)
    return out
