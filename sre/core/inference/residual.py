"""The residual multiplier bootstrap: rebuild the responses and estimate again in every draw.

A draw's response is ``y*_t = x_t'β + m_t e_t``, for the first stage's coefficients and residuals
and one multiplier ``m`` for each block of dates.

The regressors stay as they are, lagged responses included, so the instruments are computed once.
The penalty level is held at the sample's; selection and loadings are redone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.core.calibrations.catalogue import CALIBRATIONS
from sre.core.debias.equation import first_fit
from sre.core.debias.plan import Plan, Task, make_plan
from sre.core.inference.bootstrap import critical_value
from sre.core.inference.estimates import estimate
from sre.core.runtime.workers import Workers, split, turn
from sre.core.selection import lasso
from sre.core.selection.pool import Pool
from sre.core.selection.stage import FirstStage
from sre.core.selection.standardize import System
from sre.core.settings import Settings


def residual_critical_values(
    stages: Sequence[FirstStage],
    targets: Mask,
    levels: Mask,
    settings: Settings,
    draws: int,
    alpha: float,
    workers: Workers,
) -> Floats:
    """Critical values of ``|t|`` by equation and slot, from ``draws`` refits."""
    out = np.full(targets.shape, np.nan)
    for stage in stages:
        plan, tasks = make_plan(stage, targets, levels, settings, workers)
        plan, cost = replace(plan, settings=replace(settings, draws=draws)), 50 * draws
        chunks = split(tasks, [cost * plan.system.nobs * (len(t.fit.penalized) + 1) for t in tasks])
        found: list[tuple[int, Indices, Floats]] = []
        label = "residual bootstrap"
        plan.feed(workers, found.extend, _critical_values, chunks, alpha, label=label)
        for j, slots, values in found:
            out[plan.system.sample.equations[j], slots] = values
    return out


def _critical_values(
    tasks: Sequence[Task], plan: Plan, alpha: float
) -> list[tuple[int, Indices, Floats]]:
    out = []
    for task in tasks:
        with turn(plan.system.nobs * len(task.positions)):
            slots, tvalues = _draws(plan, task)
        out.append((task.index, slots, critical_value(np.square(tvalues, dtype=np.float32), alpha)))
    return out


def _draws(plan: Plan, task: Task) -> tuple[Indices, Floats]:
    """The slots of one equation's targets, and their ``(β* − β) / se*``, targets x draws.

    ``β`` is the first stage's coefficient, which is the truth in the rebuilt data. A draw without
    a standard error counts as infinite, so that it can only widen the interval.
    """
    settings, nobs, j = plan.settings, plan.system.nobs, task.index
    positions, instruments = plan.instruments(task)
    truth = first_fit(plan.system, j, task.fit, settings)
    # A median fit's residuals have median zero already. Taking out their mean would shift that.
    errors = truth.resid if settings.median else truth.resid - truth.resid.mean()
    row = task.fit.regression.response
    signal = plan.system.pool.values[row] - truth.resid

    lengths = np.diff(plan.edges)
    lengths[-1] += nobs - lengths.sum()
    long_run = settings.long_run(plan.system, plan.block_size)
    tvalues = np.empty((len(positions), settings.draws))
    system = _scratch(plan.system)
    # The default's multipliers have a variance of 1 / blocks, and these need 1: use random signs.
    law = CALIBRATIONS["studentized" if settings.rules.scores_by_date else settings.calibration]
    for draw, signs in enumerate(law.multipliers(settings, len(lengths), plan.stream(j)).T):
        rebuilt = signal + errors * np.repeat(signs, lengths)
        shift = rebuilt.mean() if system.intercept[j] else 0.0
        system.pool.values[row] = rebuilt - shift
        system.means[row] = plan.system.means[row] + shift * system.scales[row]
        fit = lasso.settle(
            system.pool, lasso.reload(system.pool, task.fit, long_run), task.fit.level, long_run
        )
        equation = first_fit(system, j, fit, settings)
        estimates, found, _ = estimate(plan, equation, positions, instruments)
        with np.errstate(divide="ignore", invalid="ignore"):
            tvalues[:, draw] = (estimates.values - truth.coef[positions]) / found.errors
    return plan.slots(task, positions), np.nan_to_num(tvalues, nan=np.inf)


def _scratch(system: System) -> System:
    """A copy whose responses may be overwritten."""
    pool = Pool(system.pool.values.copy(), system.pool.gram)
    return replace(system, pool=pool, means=system.means.copy())
