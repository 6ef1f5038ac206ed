"""A test of sparsity: whether regressors that were left out explain a residual, all together."""

import numpy as np
from scipy.linalg import qr, solve_triangular

from sre.core.arrays import Floats

# Circular shifts of the residual that make the null distribution.
_SHIFTS = 100
# The penalty, per unit of the regressors' total variance. It suits a residual of which they explain
# two thirds, and works with more regressors than rows.
_RIDGE = 0.5
# So few regressors are not many small effects, and the statistic is far from normal for them.
_FEWEST_REGRESSORS = 10


def density(regressors: Floats, resid: Floats) -> Floats:
    """For each row ``e`` of ``resid``, a z-score for how well a ridge on the regressors fits it.

    The fit is ``e'H e`` for the ridge's hat matrix ``H``, without its diagonal, so that volatility
    shared with the regressors does not count. The null distribution is from circular shifts of
    ``e``, which keep its serial dependence and break any link to the regressors.
    """
    count, nobs = regressors.shape
    if count < _FEWEST_REGRESSORS:
        return np.zeros(len(resid))
    if count > nobs:  # The QR factor has fewer rows, and gives the same hat matrix.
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
