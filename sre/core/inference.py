"""De-bias every target of a system, equation by equation, and read the bootstrap once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sre.core import calibration
from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.bootstrap import Bootstrap, Tails, tails
from sre.core.debias import debias, first_fit
from sre.core.plan import Plan, Task
from sre.core.workers import Workers, split

USUAL_ALPHA = 0.05


class Coefficients(NamedTuple):
    """The targets that could be estimated, in order of equation and slot, in the user's units."""

    equations: Indices
    slots: Indices
    values: Floats
    errors: Floats
    persistence: Floats
    on_edge: Mask
    degenerate: Mask
    sums: Singles
    shares: Singles

    @property
    def tvalues(self) -> Floats:
        return self.values / self.errors


@dataclass(frozen=True, eq=False)
class Inference:
    """Estimates and their bootstrap.

    ``tails`` is at ``USUAL_ALPHA``, and its maxima are by the ``labels`` of the slots.
    """

    coefficients: Coefficients
    bootstrap: Bootstrap
    labels: Indices
    tails: Tails


def infer(plan: Plan, tasks: Sequence[Task], labels: Indices, workers: Workers) -> Inference:
    """Estimates, standard errors and bootstrap tails of every target in ``tasks``."""
    nobs, settings = plan.system.nobs, plan.settings
    count = nobs // plan.block_size
    common = None if settings.paper else calibration.multipliers(settings, count)
    cost = 20 * nobs + settings.draws * count // 4
    chunks = split(tasks, [cost * (len(task.positions) + 1) for task in tasks]) or [[]]
    parts = workers.map(_infer, chunks, plan, labels, common, label="inference")

    coefficients = _join([part for part, _ in parts])
    maxima: dict[int, Singles] = {}
    for _, found in parts:
        for label, largest in found.maxima.items():
            maxima[label] = np.maximum(largest, maxima.get(label, largest))
    pvalues = np.concatenate([found.pvalues for _, found in parts])
    critical = np.concatenate([found.critical_values for _, found in parts])
    bootstrap = _bootstrap(plan, coefficients, common)
    return Inference(coefficients, bootstrap, labels, Tails(pvalues, critical, maxima))


def _infer(
    tasks: Sequence[Task], plan: Plan, labels: Indices, common: Singles | None
) -> tuple[Coefficients, Tails]:
    found = _join([_nothing(plan), *(_estimate(plan, task) for task in tasks)])
    bootstrap = _bootstrap(plan, found, common)
    return found, tails(bootstrap, found.tvalues, labels[found.slots], USUAL_ALPHA)


def _estimate(plan: Plan, task: Task) -> Coefficients:
    """One equation: instruments, de-biased estimates, and their standard errors."""
    system, settings = plan.system, plan.settings
    positions, instruments = plan.instruments(task)
    equation = first_fit(system, task.index, task.fit, settings)
    estimates = debias(equation, positions, instruments, settings)
    found = calibration.calibrate(
        estimates, instruments.autocorrelations, settings, plan.block_size
    )

    slots = plan.slots(task, positions)
    units = system.units(task.index)[slots]
    table = Coefficients(
        equations=np.full(len(slots), task.index),
        slots=slots,
        values=estimates.values * units,
        errors=found.errors * units,
        persistence=found.persistence,
        on_edge=np.broadcast_to(estimates.on_edge, len(slots)),
        degenerate=np.full(len(slots), estimates.degenerate),
        sums=found.sums,
        shares=found.shares,
    )
    usable = np.isfinite(found.errors) & (found.errors > 0)
    return table if usable.all() else Coefficients(*(column[usable] for column in table))


def _bootstrap(plan: Plan, coefficients: Coefficients, common: Singles | None) -> Bootstrap:
    sums = coefficients.sums
    if common is not None:
        return Bootstrap(sums, coefficients.shares, common[None], np.zeros(len(sums), np.int64))
    equations, sets = np.unique(coefficients.equations, return_inverse=True)
    multipliers = np.empty((len(equations), sums.shape[1], plan.settings.draws), np.float32)
    for own, j in zip(multipliers, equations, strict=True):
        own[:] = calibration.multipliers(plan.settings, sums.shape[1], plan.stream(j))
    return Bootstrap(sums, None, multipliers, sets)


def _nothing(plan: Plan) -> Coefficients:
    whole, real, flag = np.empty(0, np.int64), np.empty(0), np.empty(0, bool)
    by_block = np.empty((0, plan.system.nobs // plan.block_size), np.float32)
    return Coefficients(whole, whole, real, real, real, flag, flag, by_block, by_block)


def _join(parts: Sequence[Coefficients]) -> Coefficients:
    return Coefficients(*(np.concatenate(column) for column in zip(*parts, strict=True)))
