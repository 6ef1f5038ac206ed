"""Regressions by LASSO, with penalty loadings that are re-estimated until the selection recurs.

A loading is the long-run standard deviation of a regressor times the residual, so loadings and fit
depend on each other. `pilots` starts the iteration, and `settle_all` alternates `fit` and
`reload_all`.

Regressions on one pool go through each round together, because they share most of its products.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from sre.core.arrays import Floats, Mask
from sre.core.selection.longrun import LongRun, loadings_of
from sre.core.selection.pool import Pool, Regression, is_exact, least_squares, moments_of, residuals
from sre.core.selection.solver import correlations_of, solve_lasso

# The first residuals are from OLS on this many of the regressors most correlated with the response.
# The response itself would give loadings so large that nothing might be selected.
_STARTERS = 5
# The most rounds of fit and loadings. A selection nearly always recurs well before.
_MAX_ROUNDS = 15


@dataclass(frozen=True, eq=False)
class Lasso:
    """The solution of ``min mean((y − Xβ)²) + (level / n) Σ_k loadings_k |β_k|``.

    ``penalized`` is that solution and ``refitted`` is OLS on its support, the post-LASSO. ``exact``
    says that the latter leaves no residual, so that there is nothing to base inference on.
    """

    regression: Regression
    level: float
    loadings: Floats
    penalized: Floats
    refitted: Floats
    exact: bool

    @property
    def support(self) -> Mask:
        return np.logical_or(self.penalized, self.regression.free)

    def coef(self, post_lasso: bool) -> Floats:
        return self.refitted if post_lasso else self.penalized

    def resid(self, pool: Pool, post_lasso: bool = True) -> Floats:
        return residuals(pool, self.regression, self.coef(post_lasso))

    def on_support(self) -> "Lasso":
        """The same fit without the columns that it does not use, which take most of its memory."""
        (response, columns, free), used = self.regression, self.support
        arrays = self.loadings[used], self.penalized[used], self.refitted[used]
        regression = Regression(response, columns[used], free[used])
        return Lasso(regression, self.level, *arrays, self.exact)


@lru_cache(64)
def canonical_level(nobs: int, count: int, c: float, alpha: float) -> float:
    """``2c √n Φ⁻¹(1 − α / 2 count)``: a Bonferroni bound on ``count`` normal scores."""
    return float(-2 * c * np.sqrt(nobs) * ndtri(alpha / (2 * max(count, 1))))


def fit(
    pool: Pool,
    regression: Regression,
    moments: Floats,
    level: float,
    loadings: Floats,
    start: Floats,
) -> Lasso:
    """Solve once with the given loadings, and refit by OLS; see ``solve_lasso``."""
    thresholds = loadings * (level / (2 * pool.values.shape[1]))
    thresholds[regression.free] = 0
    penalized = solve_lasso(pool, regression, moments, thresholds, start)
    refitted = least_squares(pool, regression, np.logical_or(penalized, regression.free))
    exact = is_exact(residuals(pool, regression, refitted))
    return Lasso(regression, level, loadings, penalized, refitted, exact)


def pilots(
    pool: Pool, regressions: Sequence[Regression], long_run: LongRun, nodewise: bool
) -> list[Lasso]:
    """Lightly penalised first fits, whose residuals calibrate the penalty.

    Their loadings come from OLS on the five most correlated regressors, or in a nodewise regression
    from the response itself. The loadings returned are those of each pilot's own residuals.
    """
    nobs, moments = pool.values.shape[1], moments_of(pool, regressions)
    coefs, resid = [], []
    for regression, row in zip(regressions, moments, strict=True):
        starters = regression.free if nodewise else _starters(pool, regression, row)
        coefs.append(least_squares(pool, regression, starters))
        resid.append(residuals(pool, regression, coefs[-1]))
    columns, fits = [each.columns for each in regressions], []
    loadings = loadings_of(pool.values, len(pool.gram), columns, resid, long_run)
    for i, (regression, coef) in enumerate(zip(regressions, coefs, strict=True)):
        penalised = len(coef) - int(np.count_nonzero(regression.free))
        level = canonical_level(nobs, penalised, c=0.5, alpha=0.1)
        if is_exact(resid[i]):
            coef[np.abs(coef) < 1e-6] = 0  # Starters that play no part in the exact fit.
            refitted = least_squares(pool, regression, coef != 0)
            fits.append(Lasso(regression, level, loadings[i], coef, refitted, True))
        else:
            fits.append(fit(pool, regression, moments[i], level, loadings[i], np.zeros(len(coef))))
    return reload_all(pool, fits, long_run)


def _starters(pool: Pool, regression: Regression, moments: Floats) -> Mask:
    starters = regression.free.copy()
    weakness = -np.abs(correlations_of(pool, regression, moments, np.zeros(len(starters))))
    weakness[starters] = np.inf
    starters[weakness.argsort(kind="stable")[: min(_STARTERS, pool.values.shape[1] // 4)]] = True
    return starters


def settle_all(
    pool: Pool, starts: Sequence[Lasso], levels: Sequence[float], long_run: LongRun
) -> list[Lasso]:
    """Alternate between fit and loadings, from those of each start, until a support recurs."""
    fits = [
        replace(start, level=level) if start.exact else start
        for start, level in zip(starts, levels, strict=True)
    ]
    moments = moments_of(pool, [start.regression for start in starts])
    seen = [{start.support.tobytes()} for start in starts]
    unsettled = {i: start for i, start in enumerate(starts) if not start.exact}
    for _ in range(_MAX_ROUNDS):
        moved = []
        for i, last in unsettled.items():
            fits[i] = fit(
                pool, last.regression, moments[i], levels[i], last.loadings, last.penalized
            )
            if (support := fits[i].support.tobytes()) not in seen[i]:
                seen[i].add(support)
                moved.append(i)
        if not moved:
            break
        reloaded = reload_all(pool, [fits[i] for i in moved], long_run)
        unsettled = dict(zip(moved, reloaded, strict=True))
    return fits


def reload_all(pool: Pool, fits: Sequence[Lasso], long_run: LongRun) -> list[Lasso]:
    """The same fits with the loadings of their post-LASSO residuals, ready for the next round.

    A fit that has selected half as many regressors as there are rows has residuals that are too
    small. Loadings from them would admit still more regressors, so the old ones stay.
    """
    nobs, out, due = pool.values.shape[1], list(fits), []
    for i, last in enumerate(fits):
        selected = np.count_nonzero(last.penalized[~last.regression.free])
        if not (last.exact or (2 * selected > nobs and last.level > 0)):
            due.append(i)
    columns, resid = [fits[i].regression.columns for i in due], [fits[i].resid(pool) for i in due]
    fresh = loadings_of(pool.values, len(pool.gram), columns, resid, long_run)
    for i, loadings in zip(due, fresh, strict=True):
        last = fits[i]
        out[i] = Lasso(last.regression, last.level, loadings, last.penalized, last.refitted, False)
    return out


def settle(pool: Pool, start: Lasso, level: float, long_run: LongRun) -> Lasso:
    return settle_all(pool, [start], [level], long_run)[0]


def reload(pool: Pool, last: Lasso, long_run: LongRun) -> Lasso:
    return reload_all(pool, [last], long_run)[0]
