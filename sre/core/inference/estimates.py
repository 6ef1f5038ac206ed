"""De-bias every target of a system, equation by equation, and read the bootstrap once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.debias import median
from sre.core.debias.equation import first_fit
from sre.core.debias.methods import debias
from sre.core.debias.plan import Plan, Task
from sre.core.inference.bootstrap import Tails, tails
from sre.core.inference.calibration import Calibrated, calibrate, multipliers
from sre.core.inference.draws import Bootstrap, Published, Studentized
from sre.core.runtime.workers import Workers, split, turn

USUAL_ALPHA = 0.05


class Coefficients(NamedTuple):
    """The targets that could be estimated, in order of equation and slot, in the user's units."""

    equations: Indices
    slots: Indices
    values: Floats
    errors: Floats
    fitted: Floats
    on_edge: Mask
    degenerate: Mask

    @property
    def tvalues(self) -> Floats:
        return self.values / self.errors


@dataclass(frozen=True, eq=False)
class Inference:
    """Estimates and their bootstrap.

    ``tails`` is at ``USUAL_ALPHA``, and its maxima are by the ``labels`` of the slots.
    """

    coefficients: Coefficients
    scores: Calibrated
    bootstrap: Bootstrap
    labels: Indices
    tails: Tails


def infer(plan: Plan, tasks: Sequence[Task], labels: Indices, workers: Workers) -> Inference:
    """Estimates, standard errors and bootstrap tails of every target in ``tasks``."""
    nobs, settings = plan.system.nobs, plan.settings
    count = nobs // plan.block_size
    common = multipliers(settings, count)
    cost = 20 * nobs + settings.draws * count // 4
    chunks = split(tasks, [cost * (len(task.positions) + 1) for task in tasks])
    parts = plan.map(workers, _infer, chunks, labels, common, label="inference")

    coefficients, scores = _join([part[0] for part in parts]), _join([part[1] for part in parts])
    found = [part[2] for part in parts]
    maxima: dict[int, Singles] = {}
    for label, largest in (item for each in found for item in each.maxima.items()):
        maxima[label] = np.maximum(largest, maxima.get(label, largest))
    pvalues = np.concatenate([each.pvalues for each in found])
    critical = np.concatenate([each.critical_values for each in found])
    bootstrap = _bootstrap(plan, tasks, coefficients, scores, common)
    return Inference(coefficients, scores, bootstrap, labels, Tails(pvalues, critical, maxima))


def _infer(
    tasks: Sequence[Task], plan: Plan, labels: Indices, common: Singles
) -> tuple[Coefficients, Calibrated, Tails]:
    with turn(plan.system.nobs * len(tasks[0].positions)):
        parts = [_estimate(plan, task) for task in tasks]
    found, scores = _join([part[0] for part in parts]), _join([part[1] for part in parts])
    bootstrap = _bootstrap(plan, tasks, found, scores, common)
    return found, scores, tails(bootstrap, found.tvalues, labels[found.slots], USUAL_ALPHA)


def _estimate(plan: Plan, task: Task) -> tuple[Coefficients, Calibrated]:
    """One equation: instruments, de-biased estimates, and their standard errors."""
    system, settings = plan.system, plan.settings
    positions, instruments = plan.instruments(task)
    equation = first_fit(system, task.index, task.fit, settings)
    estimates = debias(equation, positions, instruments, settings)
    scores = calibrate(equation, estimates, instruments.autocorrelations, settings, plan.block_size)

    slots = plan.slots(task, positions)
    units = system.units(task.index)[slots]
    found = Coefficients(
        equations=np.full(len(slots), task.index),
        slots=slots,
        values=estimates.values * units,
        errors=scores.errors * units,
        fitted=np.full(len(slots), estimates.fitted, float),
        on_edge=np.broadcast_to(estimates.on_edge, len(slots)),
        degenerate=np.full(len(slots), estimates.degenerate),
    )
    usable = np.isfinite(scores.errors) & (scores.errors > 0)
    return (found, scores) if usable.all() else (_take(found, usable), _take(scores, usable))


def _bootstrap(
    plan: Plan, tasks: Sequence[Task], found: Coefficients, scores: Calibrated, common: Singles
) -> Bootstrap:
    settings, indices = plan.settings, [task.index for task in tasks]
    rows = np.searchsorted(indices, found.equations)
    if settings.paper:
        own = [multipliers(settings, len(common), plan.stream(j)) for j in indices]
        return Published(scores.sums, np.array(own), rows)
    resid = np.zeros((len(tasks), plan.system.nobs), np.float32)
    for row in np.unique(rows[scores.resampled > 0]):
        errors = tasks[row].fit.resid(plan.system.pool)
        # In units of the standard error of an estimate that rests on one date.
        resid[row] = errors / (median.deviation(errors) if settings.median else errors.std())
    return Studentized(scores, common, resid, rows)


Table = TypeVar("Table", Coefficients, Calibrated)


def _join(parts: Sequence[Table]) -> Table:
    return type(parts[0])._make(np.concatenate(column) for column in zip(*parts, strict=True))


def _take(table: Table, keep: Mask) -> Table:
    return type(table)._make(np.asarray(column)[keep] for column in table)
