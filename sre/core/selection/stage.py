"""Select regressors in many regressions at once, under one penalty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sre.core.arrays import Floats, Mask
from sre.core.inference.dependence import choose_block_size, default_block_size
from sre.core.runtime.workers import Workers, split, turn
from sre.core.selection import lasso
from sre.core.selection.lasso import Lasso
from sre.core.selection.longrun import LongRun, autocorrelations
from sre.core.selection.penalty import Penalty, penalty_levels
from sre.core.selection.pool import Pool, Regression
from sre.core.selection.standardize import Problem, System, predict, standardize
from sre.core.settings import Settings

_HELD_OUT = 0.25


@dataclass(frozen=True, eq=False)
class FirstStage:
    """Each equation's LASSO, and the block size behind the penalty."""

    system: System
    fits: list[Lasso]
    block_size: int

    @property
    def exact(self) -> Mask:
        """Which equations are constant or fitted perfectly."""
        return np.array([fit.exact for fit in self.fits])

    def coef(self, post_lasso: bool) -> Floats:
        """Coefficients by equation and slot, in the user's units."""
        fits = enumerate(self.fits)
        return np.array([self.system.unscale(j, fit.coef(post_lasso)) for j, fit in fits])


def first_stage(system: System, settings: Settings, workers: Workers) -> FirstStage:
    """Fit pilots, choose the blocks and the penalty from their residuals, and fit in earnest."""
    pool, nobs = system.pool, system.nobs
    size = settings.block_sizes[0] if settings.block_sizes else default_block_size(nobs)
    pilots = fit_pilots(pool, system.equations, settings.long_run(nobs, size), False, workers)
    if not settings.block_sizes:
        size = _automatic_block_size(system, pilots)
    return FirstStage(system, select(pool, pilots, settings, size, 1.0, workers), size)


def fit_pilots(
    pool: Pool,
    regressions: Sequence[Regression],
    long_run: LongRun,
    nodewise: bool,
    workers: Workers,
) -> list[Lasso]:
    """The pilot of each regression."""
    chunks = split(regressions, _costs(pool, regressions))
    parts = workers.map(_pilots, chunks, pool, long_run, nodewise, label="pilot fits")
    return [first for part in parts for first in part]


def select(
    pool: Pool,
    pilots: Sequence[Lasso],
    settings: Settings,
    block_size: int,
    share: float,
    workers: Workers,
) -> list[Lasso]:
    """Settle each regression from its pilot, at ``share`` times the penalty level."""
    nobs, penalty = pool.values.shape[1], settings.penalty
    long_run = settings.long_run(nobs, block_size)
    if len(long_run.edges):  # Block loadings follow the block size, which the pilots preceded.
        pilots = [lasso.reload(pool, first, long_run) for first in pilots]
    if isinstance(penalty, Penalty):
        levels = penalty_levels(pool, pilots, settings.noise(penalty, nobs, block_size), workers)
    else:
        levels = np.full(len(pilots), penalty)
    starts = list(zip(pilots, (share * levels).tolist(), strict=True))
    chunks = split(starts, _costs(pool, [first.regression for first in pilots]))
    parts = workers.map(_settled, chunks, pool, long_run, label="LASSO fits")
    return [fit for part in parts for fit in part]


def best_block_size(problem: Problem, settings: Settings, workers: Workers) -> int:
    """The candidate whose fit on the first three quarters of the dates best predicts the rest.

    Each equation's squared error counts relative to its response's variance. Ties go to the
    shorter block.
    """
    endog, exog, columns = problem.endog, problem.exog, problem.columns
    cut = len(endog) - int(_HELD_OUT * len(endog))
    system = standardize(problem._replace(endog=endog[:cut], exog=exog[:cut]))
    errors = []
    for size in settings.block_sizes:
        stage = first_stage(system, replace(settings, block_sizes=(size,)), workers)
        missed = endog[cut:] - predict(exog[cut:], columns, stage.coef(settings.post_lasso))
        errors.append(np.mean((missed / system.scales[-endog.shape[1] :]) ** 2))
    return settings.block_sizes[int(np.argmin(errors))]


def _automatic_block_size(system: System, pilots: Sequence[Lasso]) -> int:
    live = [first for first in pilots if not first.exact]
    if not live:
        return default_block_size(system.nobs)
    used = np.unique(np.concatenate([first.regression.columns for first in live]))
    regressors = system.pool.values[used] if len(used) else np.ones((1, system.nobs))
    resid = np.array([first.resid(system.pool) for first in live])
    selected = round(np.mean([first.support.sum() for first in live]))
    return choose_block_size(
        autocorrelations(regressors), autocorrelations(resid), selected, system.nobs
    )


def _costs(pool: Pool, regressions: Sequence[Regression]) -> list[int]:
    return [20 * pool.values.shape[1] * len(each.columns) for each in regressions]


def _pilots(
    chunk: Sequence[Regression], pool: Pool, long_run: LongRun, nodewise: bool
) -> list[Lasso]:
    with turn(pool.values.shape[1] * len(chunk[0].columns)):
        return [lasso.pilot(pool, regression, long_run, nodewise) for regression in chunk]


def _settled(chunk: Sequence[tuple[Lasso, float]], pool: Pool, long_run: LongRun) -> list[Lasso]:
    with turn(pool.values.shape[1] * len(chunk[0][0].loadings)):
        return [lasso.settle(pool, first, level, long_run) for first, level in chunk]
