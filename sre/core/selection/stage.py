"""Select regressors in many regressions at once, under one penalty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sre.core.arrays import Floats, Mask
from sre.core.inference.dependence import choose_block_size, default_block_size
from sre.core.runtime.workers import T, Workers, split, turn
from sre.core.selection import lasso
from sre.core.selection.lasso import Lasso
from sre.core.selection.longrun import LongRun, autocorrelations
from sre.core.selection.penalty import Penalty, Pilots, penalty_levels
from sre.core.selection.pool import Pool, Regression
from sre.core.selection.samples import restrict, samples_of
from sre.core.selection.standardize import Problem, System, predict, standardize
from sre.core.settings import Settings

# The last share of the dates, on which a list of block sizes is compared.
_HELD_OUT = 0.25
# Regressions fitted in one batch, so that the shared regressors are read from memory once for all.
TOGETHER = 64


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The LASSO of each equation in a sample, and the block size behind the penalty."""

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


def first_stage(
    systems: Sequence[System], settings: Settings, workers: Workers
) -> tuple[FirstStage, ...]:
    """Fit pilots, choose the blocks and the penalty from their residuals, and fit at it."""
    span = systems[0].sample.span
    size = settings.block_sizes[0] if settings.block_sizes else default_block_size(span)
    pilots = [
        fit_pilots(each.pool, each.equations, settings.long_run(each, size), False, workers)
        for each in systems
    ]
    if not settings.block_sizes:
        size = _automatic_block_size(systems, pilots)
    long_runs = [settings.long_run(each, size) for each in systems]
    if settings.kernel == "block":  # Block loadings follow the block size, which came after them.
        pilots = [
            lasso.reload_all(each.pool, some, long_run)
            for each, some, long_run in zip(systems, pilots, long_runs, strict=True)
        ]
    groups = [
        Pilots(each.pool, some, each.sample.rows)
        for each, some in zip(systems, pilots, strict=True)
    ]
    levels = levels_for(groups, settings, span, size, workers)
    return tuple(
        FirstStage(each, settle(each.pool, some, level, long_run, workers), size)
        for each, some, level, long_run in zip(systems, pilots, levels, long_runs, strict=True)
    )


def fit_pilots(
    pool: Pool,
    regressions: Sequence[Regression],
    long_run: LongRun,
    nodewise: bool,
    workers: Workers,
) -> list[Lasso]:
    """The pilot of each regression."""
    chunks = chunks_of(regressions, pool, regressions)
    parts = workers.map(_pilots, chunks, pool, long_run, nodewise, label="pilot fits")
    return [first for part in parts for first in part]


def levels_for(
    groups: Sequence[Pilots], settings: Settings, span: int, block_size: int, workers: Workers
) -> list[Floats]:
    """The penalty level of each pilot in each group, by the rule or number in ``settings``."""
    if isinstance(settings.penalty, Penalty):
        return penalty_levels(groups, settings.noise(settings.penalty, span, block_size), workers)
    return [np.full(len(group.fits), settings.penalty) for group in groups]


def settle(
    pool: Pool, pilots: Sequence[Lasso], levels: Floats, long_run: LongRun, workers: Workers
) -> list[Lasso]:
    """Iterate each regression's fit and loadings from its pilot, at its penalty level."""
    starts = list(zip(pilots, levels.tolist(), strict=True))
    chunks = chunks_of(starts, pool, [first.regression for first in pilots])
    parts = workers.map(_settled, chunks, pool, long_run, label="LASSO fits")
    return [fit for part in parts for fit in part]


def best_block_size(problem: Problem, settings: Settings, workers: Workers) -> int:
    """The candidate whose fit on the first three quarters of the dates best predicts the rest.

    Each equation's squared error counts relative to its response's variance. Ties go to the
    shorter block.
    """
    endog, exog = problem.endog, problem.exog
    cut = len(endog) - int(_HELD_OUT * len(endog))
    early = problem._replace(endog=endog[:cut], exog=exog[:cut])
    systems = [standardize(restrict(early, each), each) for each in samples_of(early, settings)]
    errors = np.zeros(len(settings.block_sizes))
    for i, size in enumerate(settings.block_sizes if systems else ()):
        for stage in first_stage(systems, replace(settings, block_sizes=(size,)), workers):
            j = stage.system.sample.equations
            fitted = predict(exog[cut:], problem.columns[j], stage.coef(settings.post_lasso))
            errors[i] += np.nansum(
                ((endog[cut:, j] - fitted) / stage.system.scales[-len(j) :]) ** 2
            )
    return settings.block_sizes[int(np.argmin(errors))]


def _automatic_block_size(systems: Sequence[System], pilots: Sequence[Sequence[Lasso]]) -> int:
    """The size that suits the sample with the most observations."""
    largest = int(np.argmax([each.nobs * len(each.equations) for each in systems]))
    system, live = systems[largest], [first for first in pilots[largest] if not first.exact]
    least = default_block_size(system.sample.span)
    if not live:
        return least
    used = np.unique(np.concatenate([first.regression.columns for first in live]))
    regressors = system.pool.values[used] if len(used) else np.ones((1, system.nobs))
    resid = np.array([first.resid(system.pool) for first in live])
    selected = round(np.mean([first.support.sum() for first in live]))
    lags = autocorrelations(regressors), autocorrelations(resid)
    return max(choose_block_size(*lags, selected, system.nobs), least)


def chunks_of(
    items: Sequence[T], pool: Pool, regressions: Sequence[Regression]
) -> list[Sequence[T]]:
    """Portions of ``items``, one for each of ``regressions``, for the workers."""
    costs = [20 * pool.values.shape[1] * len(each.columns) for each in regressions]
    return split(items, costs, fewest=TOGETHER if len(pool.gram) else 1)


def _pilots(
    chunk: Sequence[Regression], pool: Pool, long_run: LongRun, nodewise: bool
) -> list[Lasso]:
    with turn(pool.values.shape[1] * len(chunk[0].columns)):
        return lasso.pilots(pool, chunk, long_run, nodewise)


def _settled(chunk: Sequence[tuple[Lasso, float]], pool: Pool, long_run: LongRun) -> list[Lasso]:
    with turn(pool.values.shape[1] * len(chunk[0][0].loadings)):
        starts, levels = zip(*chunk, strict=True)
        return lasso.settle_all(pool, starts, levels, long_run)
