"""A VAR's coefficients and residuals on plain arrays, by whichever estimator gave them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.exceptions import DataError
from sre.var.companion import Process, spectral_radius
from sre.var.shrinkage import RidgeSystem, plentiful, shrunk

Estimator = Literal["auto", "ols", "shrinkage", "lasso"]
# A residual that is this small beside its series' variation is rounding error.
_PERFECT = 1e-7
# Rows for each regressor that is left unshrunk without being asked for.
_ROWS_PER_FREE = 6
# An identity leaves this share of the variance, with so many rows to spare that it is no chance.
_IDENTITY, _SPARE_ROWS = 1e-12, 5


@dataclass(frozen=True, eq=False)
class Estimate:
    """``table`` holds by equation the intercept, each lag of each series, and the other regressors.

    An equation that is constant or fitted perfectly is NaN there and in ``resid``, and its series
    is not ``live``. ``regressions`` are those of the live series, unless the LASSO gave the table.
    """

    lags: int
    table: Floats
    resid: Floats
    freedom: Floats
    regressions: RidgeSystem | None = None

    @cached_property
    def live(self) -> Mask:
        return np.isfinite(self.resid[0])

    @property
    def coefs(self) -> Floats:
        size = len(self.table)
        return self.table[:, 1 : 1 + self.lags * size].reshape(size, -1, size).swapaxes(0, 1)

    @cached_property
    def root(self) -> Floats:
        """Residuals whose cross product is their covariance, less each one's degrees of freedom."""
        return (self.resid / np.sqrt(np.maximum(self.freedom, 1)))[:, self.live]

    @property
    def lacking(self) -> Mask:
        """The series that the dynamics need but have no equation for; all, if none has one."""
        needed = np.nan_to_num(self.coefs[:, self.live]).any(axis=(0, 1))
        return ~self.live & (needed | ~self.live.any())

    @cached_property
    def process(self) -> Process:
        return Process(np.nan_to_num(self.coefs[:, self.live][:, :, self.live]), self.root)

    def spread(self, values: Floats, *axes: int) -> Floats:
        """Widen ``axes`` from the live series to all of them."""
        for axis in () if self.live.all() else axes:
            values = np.insert(values, np.cumsum(self.live)[~self.live], np.nan, axis=axis)
        return values


def lag_columns(live: Mask, lags: int) -> Indices:
    """Where the lags of the live series stand in the table."""
    return 1 + np.flatnonzero(np.tile(live, lags))


def own_lags(size: int, lags: int, width: int) -> Mask:
    """Each series' own first ``lags`` lags, in a table of ``width`` columns."""
    own = np.zeros((size, width), bool)
    own[:, 1 : 1 + lags * size] = np.tile(np.eye(size, dtype=bool), lags)
    return own


def tied(x: Floats, y: Floats, lags: int) -> Mask:
    """The series of which a sum is fixed, or follows from as many lags as the rows allow."""
    rows, size = y.shape
    width = x.shape[1] - lags * size
    depth = min((rows - width - _SPARE_ROWS) // size - 1, lags)
    varying = y.std(axis=0) > 1e-13 * np.abs(y).max(axis=0)
    if depth < 0 or varying.sum() < 2:
        return np.zeros(size, bool)
    given = np.delete(x, np.s_[1 + depth * size : 1 + lags * size], axis=1)
    free = np.tile(np.arange(given.shape[1]) == 0, (varying.sum(), 1))
    ols = RidgeSystem(given, y[:, varying], free, np.ones(given.shape[1])).estimator()
    resid = ols.fit(y[:, varying])[1] / y[:, varying].std(axis=0)
    variances, directions = np.linalg.eigh(resid.T @ resid / rows)
    found = np.zeros(size, bool)
    found[varying] = np.square(directions[:, variances < _IDENTITY]).sum(axis=1) > 1e-8
    return found


def estimate(
    x: Floats, y: Floats, lags: int, estimator: Estimator, free: Mask, live: Mask | bool = True
) -> Estimate:
    """Regress the series that are ``live`` by OLS or with shrinkage, which spares the ``free``.

    It also spares the intercept and, unless they are many, own lags and the other regressors; and a
    common factor, which is well estimated and carries much of a system's connectedness.
    """
    (rows, width), size = x.shape, y.shape[1]
    end, most = 1 + lags * size, rows // _ROWS_PER_FREE
    if estimator == "ols" and rows <= np.count_nonzero(x.any(axis=0)):
        raise DataError(
            f"OLS needs more rows than the {width} coefficients of an equation, and has {rows}. "
            "Use fewer lags or series, or leave penalty= and dynamics= out."
        )
    ols = estimator == "ols" or (estimator == "auto" and plentiful(rows, width, size))
    spared = free | own_lags(size, min(lags, most), width)
    spared[:, 0] = True
    spared[:, end:] |= width - end <= most
    weights = np.ones(width)
    weights[1:end] = 1 / np.repeat(np.arange(1, lags + 1), size)  # Distant lags matter less.
    variation = y.std(axis=0)
    alive = live & (variation > 1e-13 * np.abs(y).max(axis=0))
    table, resid = np.full((size, width), np.nan), np.full(y.shape, np.nan)
    freedom = np.full(size, np.nan)
    if not alive.any():
        return Estimate(lags, table, resid, freedom)

    found = RidgeSystem(x, y[:, alive], spared[alive], weights, spare_factors=True)
    if ols:
        found = replace(found, free=np.tile(np.arange(width) == 0, (alive.sum(), 1)))
    else:
        columns = lag_columns(alive, lags)
        found = shrunk(found, lambda trial: spectral_radius(trial[:, columns]) < 1)
    ridge = found.estimator()
    table[alive], resid[:, alive] = ridge.fit(found.y)
    freedom[alive] = ridge.freedom
    perfect = resid.std(axis=0) < _PERFECT * variation
    if perfect.any():
        return estimate(x, y, lags, estimator, free, alive & ~perfect)
    return Estimate(lags, table, resid, freedom, found)
