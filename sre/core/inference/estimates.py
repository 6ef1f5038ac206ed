"""De-bias every target of a system, equation by equation, and read the bootstrap once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.debias import median
from sre.core.debias.equation import Equation, first_fit
from sre.core.debias.exact import Exact, Factored
from sre.core.debias.methods import Estimates, debias
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan, Task, make_plan
from sre.core.debias.span import hat_of, span_of
from sre.core.debias.sparsity import density
from sre.core.inference.bootstrap import Tails, tails
from sre.core.inference.calibration import Calibrated, calibrate, multipliers
from sre.core.inference.dependence import lag_profiles
from sre.core.inference.draws import Bootstrap, Published, Studentized
from sre.core.inference.spectral import Spectral, calibrate_spectral
from sre.core.inference.sphere import Spherical, directions
from sre.core.inference.survey import Survey, survey
from sre.core.runtime.workers import Workers, split, turn
from sre.core.selection.stage import FirstStage
from sre.core.settings import Settings

USUAL_ALPHA = 0.05
# Sparsity is checked for this many of the strongest targets. It is rejected if they are this many
# standard deviations from chance on average, or one of them on its own.
_CHECKED, _DENSE, _DENSE_ALONE = 10, 2.5, 4.5

Scores = Spectral | Calibrated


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

    ``tails`` is at ``USUAL_ALPHA``, and its maxima are by the ``labels`` of the slots. ``exact``
    lists the equations that have exact instruments, and ``dense`` the equation and slot of targets
    whose LASSO instruments are plainly not sparse.
    """

    coefficients: Coefficients
    scores: Scores
    bootstrap: Bootstrap
    labels: Indices
    tails: Tails
    exact: tuple[int, ...] = ()
    dense: tuple[tuple[int, int], ...] = ()


def infer(
    stages: Sequence[FirstStage],
    targets: Mask,
    levels: Mask,
    labels: Indices,
    settings: Settings,
    workers: Workers,
) -> Inference:
    """Estimates, standard errors and bootstrap tails of all ``targets``; see ``make_plan``."""
    count = stages[0].system.sample.span // stages[0].block_size
    slow = survey(stages, len(targets), workers) if settings.spectral else None
    common = (
        directions(count, settings.draws, settings.seed)
        if settings.spectral
        else multipliers(settings, count)
    )
    parts, exact, dense = [], [], []
    for stage in stages:
        plan, tasks = make_plan(stage, targets, levels, settings, workers)
        cost = 20 * plan.system.nobs + settings.draws * count // 4
        chunks = split(tasks, [cost * (len(task.positions) + 1) for task in tasks])
        found = plan.map(workers, _infer, chunks, labels, common, slow, label="inference")
        parts += found
        if isinstance(plan.source, Factored):
            exact += plan.system.sample.equations.tolist()
        elif settings.spectral:
            dense += _dense_targets(plan, tasks, _join([part[0] for part in found]))

    maxima: dict[int, Singles] = {}
    for label, largest in (item for part in parts for item in part[2].maxima.items()):
        maxima[label] = np.maximum(largest, maxima.get(label, largest))
    singles = [np.concatenate([part[2][k] for part in parts]) for k in range(2)]
    coefficients, scores = _join([part[0] for part in parts]), _join([part[1] for part in parts])
    if len(stages) > 1:
        order = np.argsort(coefficients.equations, kind="stable")
        coefficients, scores = _take(coefficients, order), _take(scores, order)
        singles = [each[order] for each in singles]
    bootstrap = _bootstrap(plan, tasks, coefficients, scores, common)
    summed = Tails(singles[0], singles[1], maxima)
    return Inference(coefficients, scores, bootstrap, labels, summed, tuple(exact), tuple(dense))


def estimate(
    plan: Plan,
    equation: Equation,
    positions: Indices,
    found: Instruments | Exact,
    slow: Survey | None,
) -> tuple[Estimates, Scores]:
    """One equation's de-biased estimates and their standard errors, in standardised units."""
    settings = plan.settings
    estimates = debias(equation, positions, found, settings)
    if slow is None:
        lags = found.profiles
        if isinstance(found, Exact):
            lags = lag_profiles(found.values, plan.block_size)
        return estimates, calibrate(equation, estimates, lags, settings, plan.block_size)
    if isinstance(found, Exact) and settings.method != "lad-iv":
        hat = found.hat
    else:
        hat = hat_of(span_of(equation.fitted_regressors()).basis)
    steep = bool(slow.steep[plan.system.sample.equations[equation.number]])
    return estimates, calibrate_spectral(
        estimates, found.profiles, hat, plan.edges, steep, slow.alarm, settings.median
    )


def _infer(
    tasks: Sequence[Task], plan: Plan, labels: Indices, common: Singles, slow: Survey | None
) -> tuple[Coefficients, Scores, Tails]:
    with turn(plan.system.nobs * len(tasks[0].positions)):
        parts = [_coefficients(plan, task, slow) for task in tasks]
    found, scores = _join([part[0] for part in parts]), _join([part[1] for part in parts])
    bootstrap = _bootstrap(plan, tasks, found, scores, common)
    return found, scores, tails(bootstrap, found.tvalues, labels[found.slots], USUAL_ALPHA)


def _coefficients(plan: Plan, task: Task, slow: Survey | None) -> tuple[Coefficients, Scores]:
    system = plan.system
    positions, instruments = plan.instruments(task)
    equation = first_fit(system, task.index, task.fit, plan.settings)
    estimates, scores = estimate(plan, equation, positions, instruments, slow)

    slots = plan.slots(task, positions)
    units = system.units(task.index)[slots]
    found = Coefficients(
        equations=np.full(len(slots), system.sample.equations[task.index]),
        slots=slots,
        values=estimates.values * units,
        errors=scores.errors * units,
        fitted=np.full(len(slots), estimates.fitted, float),
        on_edge=np.full(len(slots), estimates.on_edge),
        degenerate=np.full(len(slots), estimates.degenerate),
    )
    usable = np.isfinite(scores.errors) & (scores.errors > 0)
    return (found, scores) if usable.all() else (_take(found, usable), _take(scores, usable))


def _dense_targets(plan: Plan, tasks: Sequence[Task], found: Coefficients) -> list[tuple[int, int]]:
    """The strongest targets whose link the equation's other regressors could make, all together.

    Many small controls that move both a target and the response look like the target's own effect.
    They would show in what the target's instrument and the response have in common.
    """
    system, places, distances = plan.system, [], []
    by_number = {int(system.sample.equations[task.index]): task for task in tasks}
    strength = np.abs(found.tvalues) * (found.slots > 0)
    for i in np.argsort(-strength, kind="stable")[: min(_CHECKED, np.sum(strength >= 2))]:
        places.append((int(found.equations[i]), int(found.slots[i])))
        j, fit = by_number[places[-1][0]].index, by_number[places[-1][0]].fit
        position = np.flatnonzero(system.slots[j] == found.slots[i])
        instrument = plan.instruments(Task(j, fit, position))[1]
        assert isinstance(instrument, Instruments)
        (v,), (nodewise,), columns = instrument.values, instrument.fits, fit.regression.columns
        y = fit.resid(system.pool) + fit.refitted[position] * v
        common = v / np.linalg.norm(v) + np.sign(found.values[i]) * y / np.linalg.norm(y)
        kept = np.union1d(nodewise.regression.columns[nodewise.support], columns[fit.support])
        basis = span_of(system.pool.values[np.setdiff1d(kept, columns[position])]).basis
        left = np.vstack(
            [common, system.pool.values[np.setdiff1d(np.delete(columns, position), kept)]]
        )
        left -= (left @ basis.T) @ basis
        distances.append(density(left[1:], left[:1])[0])
    bar = _DENSE if distances and np.mean(distances) > _DENSE else _DENSE_ALONE
    return [place for place, distance in zip(places, distances, strict=True) if distance > bar]


def _bootstrap(
    plan: Plan, tasks: Sequence[Task], found: Coefficients, scores: Scores, common: Singles
) -> Bootstrap:
    if isinstance(scores, Spectral):
        return Spherical(scores.sums, scores.freedom, common)
    settings, indices = plan.settings, [task.index for task in tasks]
    rows = np.searchsorted(plan.system.sample.equations[indices], found.equations)
    if settings.paper:
        own = [multipliers(settings, len(common), plan.stream(j)) for j in indices]
        return Published(scores.sums, np.array(own), rows)
    resid = np.zeros((len(tasks), plan.system.nobs), np.float32)
    for row in np.unique(rows[scores.resampled > 0]):
        errors = tasks[row].fit.resid(plan.system.pool)
        # In units of the standard error of an estimate that rests on one date.
        resid[row] = errors / (median.deviation(errors) if settings.median else errors.std())
    return Studentized(scores, common, resid, rows)


Table = TypeVar("Table", bound=Any)


def _join(parts: Sequence[Table]) -> Table:
    return type(parts[0])._make(np.concatenate(column) for column in zip(*parts, strict=True))


def _take(table: Table, keep: Mask | Indices) -> Table:
    return type(table)._make(np.asarray(column)[keep] for column in table)
