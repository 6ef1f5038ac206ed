"""The coefficients behind a VAR's dynamics, on plain arrays: by OLS, a ridge or the LASSO.

A series that is constant or fitted perfectly has no equation. It is *excluded* from the dynamics,
and is NaN in all that comes from them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.exceptions import DataError
from sre.formula import Design
from sre.results.lasso_results import LassoResults
from sre.var.estimation.companion import Process, spectral_radius
from sre.var.estimation.ridge import Ridge
from sre.var.estimation.shrinkage import (
    RidgeSystem,
    enough_for_ols,
    learn_weights,
    tune_by_forecasts,
    tune_by_likelihood,
)

Estimator = Literal["auto", "ols", "bayes", "shrinkage", "lasso"]
# A residual below this share of its series' standard deviation is rounding error.
_PERFECT_FIT = 1e-7
# Own lags and exog are left unshrunk as long as each has this many rows.
_ROWS_PER_UNSHRUNK = 6
# Rows for each coefficient from which OLS also forecasts. In small macroeconomic VARs with fewer,
# its errors are a tenth to a third larger than an autoregression's.
_OLS_FORECAST_ROWS = 10
# The Bayesian ridge leaves up to eight factors unshrunk, about as many as US macroeconomic panels
# have, but at most one for every 10 series and for every 30 rows.
_MAX_FACTORS, _SERIES_PER_FACTOR, _ROWS_PER_FACTOR = 8, 10, 30
# It leaves so many own lags unshrunk. Later ones are small, and one outlier near the end of the
# sample can make them explosive.
_BAYES_OWN_LAGS = 4
# It learns a weight for each series if each has this many rows; with fewer, they are mostly noise.
_ROWS_PER_WEIGHT = 2
# What it tries in turn until the VAR is stable: a share of the factors, and a multiple of the
# likelihood's shrinkage. Series that nearly duplicate each other can get a spurious root from
# their unshrunk terms. Much more shrinkage would remove it too, but with the responses.
_STABILISING_TRIALS = ((1, 1), (1, 0.3), (0.5, 1), (0.5, 0.3), (0, 1), (0, 0.3), (0, 3))


@dataclass(frozen=True, eq=False)
class Estimate:
    """``table`` holds by equation the intercept, each lag of each series, and the other regressors.

    An excluded series is NaN there and in ``resid``. ``freedom`` is each equation's residual
    degrees of freedom. ``regressions`` are those of the included series, unless the LASSO gave the
    table.
    """

    lags: int
    table: Floats
    resid: Floats
    freedom: Floats
    regressions: RidgeSystem | None = None

    @cached_property
    def included(self) -> Mask:
        return np.isfinite(self.resid[0])

    @property
    def coefs(self) -> Floats:
        size = len(self.table)
        return self.table[:, 1 : 1 + self.lags * size].reshape(size, -1, size).swapaxes(0, 1)

    @property
    def coefs_exog(self) -> Floats:
        return self.table[:, 1 + self.lags * len(self.table) :]

    @cached_property
    def scaled_resid(self) -> Floats:
        """The included residuals over the root of their degrees of freedom: R, with ``R'R = Σ``."""
        return (self.resid / np.sqrt(np.maximum(self.freedom, 1)))[:, self.included]

    @property
    def missing_equations(self) -> Mask:
        """The excluded series whose lags other equations use; all, if none is included."""
        needed = np.nan_to_num(self.coefs[:, self.included]).any(axis=(0, 1))
        return ~self.included & (needed | ~self.included.any())

    @cached_property
    def process(self) -> Process:
        coefs = self.coefs[:, self.included][:, :, self.included]
        return Process(np.nan_to_num(coefs), self.scaled_resid)

    def pad_excluded(self, values: Floats, *axes: int) -> Floats:
        """Widen ``axes`` from the included series to all, with NaN for the excluded."""
        for axis in () if self.included.all() else axes:
            values = np.insert(values, np.cumsum(self.included)[~self.included], np.nan, axis=axis)
        return values


def estimate(
    x: Floats, y: Floats, lags: int, estimator: Estimator, free: Mask, included: Mask | bool = True
) -> Estimate:
    """Regress the ``included`` series by OLS, or by a ridge that does not penalise the ``free``.

    ``free`` is equations x columns. The ridge also leaves unpenalised the intercept, common factors
    and, unless they are many, own lags and exog. As in a Minnesota prior, it shrinks distant lags
    more: lag l has the weight 1/l.
    """
    (rows, width), size = x.shape, y.shape[1]
    if estimator == "ols" and rows <= np.count_nonzero(x.any(axis=0)):
        raise DataError(
            f"OLS needs more rows than the {width} coefficients of an equation, and has {rows}. "
            "Use fewer lags or series, or leave penalty= and dynamics= out."
        )
    if estimator == "auto":
        estimator = "ols" if enough_for_ols(rows, width, size) else "bayes"
    kept = included & varies(y)
    if not kept.any():
        return Estimate(lags, np.full(free.shape, np.nan), np.nan * y, np.full(size, np.nan))

    end, most = 1 + lags * size, rows // _ROWS_PER_UNSHRUNK
    unshrunk = np.zeros_like(free)
    if estimator != "ols":
        own = min(lags, most, _BAYES_OWN_LAGS if estimator == "bayes" else lags)
        unshrunk = free | own_lags(size, own, width)
        unshrunk[:, end:] |= width - end <= most
    unshrunk[:, 0] = True
    weights = np.ones(width)
    weights[1:end] /= np.repeat(np.arange(1, lags + 1), size)
    system = RidgeSystem(x, y[:, kept], unshrunk[kept], weights, spare_factors=True)
    if estimator == "bayes":
        found = _bayesian_ridge(system, lags, kept)
    else:
        if estimator == "shrinkage":
            columns = lag_columns(kept, lags)
            system = tune_by_forecasts(system, lambda table: spectral_radius(table[:, columns]) < 1)
        found = _fitted(system, system.estimator(), lags, kept)
    perfect = found.resid.std(axis=0) < _PERFECT_FIT * y.std(axis=0)
    return estimate(x, y, lags, estimator, free, kept & ~perfect) if perfect.any() else found


def estimate_for_forecasts(x: Floats, y: Floats, free: Mask, main: Estimate) -> Estimate | None:
    """The default's coefficients for forecasts, or None if the ``main`` ones serve."""
    assert main.regressions is not None
    if not main.regressions.strength and len(x) >= _OLS_FORECAST_ROWS * x.shape[1]:
        return None
    return estimate(x, y, main.lags, "shrinkage", free, main.included)


def _bayesian_ridge(system: RidgeSystem, lags: int, included: Mask) -> Estimate:
    """The ridge that the marginal likelihood tunes, with unshrunk factors.

    Lag l starts with the weight ``l^−1.5``, between the usual two of a Minnesota prior. All lags of
    a series share one scale, even if an outlier is among only some of them.
    """
    columns = slice(1, 1 + lags * len(included))
    weights, deviations = system.weights**1.5, system.x[:, columns].std(axis=0).reshape(lags, -1)
    weights[columns] *= (deviations / deviations.max(axis=0).clip(np.finfo(float).tiny)).ravel()
    factors = _count_factors(system.y)
    system = replace(system, weights=weights, factors=factors, bayes=True)
    if len(system.y) >= _ROWS_PER_WEIGHT * len(included):
        system = learn_weights(system, lags, len(included))
    basis = system.estimator().basis
    tuned, trials = tune_by_likelihood(system, basis), []
    for share, multiple in _STABILISING_TRIALS:
        system = replace(tuned, factors=int(share * factors), strength=multiple * tuned.strength)
        trials.append(_fitted(system, system.estimator(basis), lags, included))
        if trials[-1].process.spectral_radius < 1:
            break
    return min(trials, key=lambda trial: trial.process.spectral_radius)


def _count_factors(y: Floats) -> int:
    """The k that minimises Bai and Ng's ``IC_p2 = log V(k) + k log(min(N, T)) (N + T) / NT``.

    V(k) is the variance that k principal components leave of the standardised series.
    """
    rows, size = y.shape
    most = min(_MAX_FACTORS, size // _SERIES_PER_FACTOR, rows // _ROWS_PER_FACTOR)
    if not most:
        return 0
    left = np.linalg.eigvalsh(np.corrcoef(y.T)).cumsum()[::-1][: most + 1]
    price = np.log(min(rows, size)) * (rows + size) / (rows * size)
    return int(np.argmin(np.log(left.clip(1e-12)) + price * np.arange(most + 1)))


def _fitted(system: RidgeSystem, ridge: Ridge, lags: int, included: Mask) -> Estimate:
    (rows, width), size = system.x.shape, len(included)
    table, resid, freedom = (
        np.full(shape, np.nan) for shape in ((size, width), (rows, size), size)
    )
    table[included], resid[:, included] = ridge.fit(system.y)
    freedom[included] = ridge.freedom
    return Estimate(lags, table, resid, freedom, system)


def lasso_estimate(lasso: LassoResults, lags: int) -> Estimate:
    record = lasso.record
    freedom = lasso.nobs - record.support.sum(axis=1)
    table = record.coef(record.settings.post_lasso)
    return Estimate(lags, table, lasso.resid.to_numpy(), freedom)


def regressors_of(design: Design, pool: Floats | None = None) -> Floats:
    """The columns of an `Estimate`'s table. Without an intercept, the first is zero."""
    values = (design.pool if pool is None else pool)[:, design.columns[0]]
    return np.column_stack([np.full(len(values), float(design.intercept[0])), values])


def varies(y: Floats) -> Mask:
    """The columns that vary by more than rounding error."""
    return y.std(axis=0) > 1e-13 * np.abs(y).max(axis=0)


def later_lags(size: int, order: int, longest: int) -> slice:
    """Where the lags after ``order`` stand in the table of a VAR of the ``longest`` order."""
    return slice(1 + order * size, 1 + longest * size)


def lag_columns(included: Mask, lags: int) -> Indices:
    """Where the lags of the included series stand in the table."""
    return 1 + np.flatnonzero(np.tile(included, lags))


def own_lags(size: int, lags: int, width: int) -> Mask:
    """Each series' own first ``lags`` lags, in a table of ``width`` columns."""
    own = np.zeros((size, width), bool)
    own[:, 1 : 1 + lags * size] = np.tile(np.eye(size, dtype=bool), lags)
    return own
