"""One regression by LASSO, with loadings that are re-estimated until the support settles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sre.core.arrays import Floats, Mask
from sre.core.runtime.compiler import compiled
from sre.core.selection.longrun import LongRun, score_deviations
from sre.core.selection.pool import Pool, Regression, inner, is_exact, least_squares, residuals
from sre.core.selection.solver import solve_lasso

_STARTERS = 5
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
        return (self.penalized != 0) | self.regression.free

    def coef(self, post_lasso: bool) -> Floats:
        return self.refitted if post_lasso else self.penalized

    def resid(self, pool: Pool, post_lasso: bool = True) -> Floats:
        return residuals(pool, self.regression, self.coef(post_lasso))


def canonical_level(nobs: int, count: int, c: float, alpha: float) -> float:
    """``2c √n Φ⁻¹(1 − α / 2 count)``: a Bonferroni bound on ``count`` normal scores."""
    return float(-2 * c * np.sqrt(nobs) * ndtri(alpha / (2 * max(count, 1))))


def fit(pool: Pool, regression: Regression, level: float, loadings: Floats, start: Floats) -> Lasso:
    """Solve once with the given loadings, and refit by OLS."""
    return Lasso(regression, level, loadings, *_fit(pool, regression, level, loadings, start))


@compiled
def _fit(
    pool: Pool, regression: Regression, level: float, loadings: Floats, start: Floats
) -> tuple[Floats, Floats, bool]:
    thresholds, support = np.zeros(len(start)), regression.free.copy()
    for k in range(len(start)):
        if not regression.free[k]:
            thresholds[k] = loadings[k] * level / (2 * pool.values.shape[1])
    penalized = solve_lasso(pool, regression, thresholds, start)
    for k in range(len(start)):
        support[k] |= penalized[k] != 0
    refitted = least_squares(pool, regression, support)
    return penalized, refitted, is_exact(residuals(pool, regression, refitted))


def pilot(pool: Pool, regression: Regression, long_run: LongRun, nodewise: bool) -> Lasso:
    """A lightly penalised first fit, whose residuals calibrate the penalty.

    Its loadings come from OLS on the five most correlated regressors, or in a nodewise regression
    from the response itself. The loadings returned are those of the pilot's own residuals.
    """
    nobs = pool.values.shape[1]
    starters = regression.free.copy()
    if not nodewise:
        strength = np.abs(inner(pool, regression.response, regression.columns))
        ranking = np.argsort(np.where(starters, np.inf, -strength), kind="stable")
        starters[ranking[: min(_STARTERS, nobs // 4)]] = True
    coef = least_squares(pool, regression, starters)
    resid = residuals(pool, regression, coef)
    loadings = score_deviations(pool.values, regression.columns, resid, long_run)
    level = canonical_level(nobs, int((~regression.free).sum()), c=0.5, alpha=0.1)
    if is_exact(resid):
        coef[np.abs(coef) < 1e-6] = 0  # Starters that play no part in the exact fit.
        return Lasso(
            regression, level, loadings, coef, least_squares(pool, regression, coef != 0), True
        )
    return reload(pool, fit(pool, regression, level, loadings, np.zeros_like(coef)), long_run)


def settle(pool: Pool, start: Lasso, level: float, long_run: LongRun) -> Lasso:
    """Alternate between fit and loadings, from those of ``start``, until a support recurs."""
    if start.exact:
        return replace(start, level=level)
    last, loadings = start, start.loadings
    seen = {start.support.tobytes()}
    for _ in range(_MAX_ROUNDS):
        last = fit(pool, start.regression, level, loadings, last.penalized)
        support = last.support.tobytes()
        if support in seen:
            break
        seen.add(support)
        loadings = reload(pool, last, long_run).loadings
    return last


def reload(pool: Pool, last: Lasso, long_run: LongRun) -> Lasso:
    """The same fit with the loadings of its post-LASSO residuals, ready for the next round.

    A fit that has selected half as many regressors as there are rows has residuals that are too
    small. Loadings from them would admit still more regressors, so the old ones stay.
    """
    selected = np.count_nonzero(last.penalized[~last.regression.free])
    if last.exact or (2 * selected > pool.values.shape[1] and last.level > 0):
        return last
    loadings = score_deviations(pool.values, last.regression.columns, last.resid(pool), long_run)
    return replace(last, loadings=loadings)
