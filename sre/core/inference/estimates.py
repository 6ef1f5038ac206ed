"""De-bias every target of a system, equation by equation, and read the bootstrap once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.debias import median
from sre.core.debias.confounding import dense_targets
from sre.core.debias.equation import Equation, first_fit
from sre.core.debias.exact import Exact, Factored, stacked_instruments
from sre.core.debias.methods import Estimates, debias, ols
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan, Task, make_plan
from sre.core.debias.span import hat_of, span_of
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
# So many equations in a stack make the most of each pass over the shared series. Its directions
# have at most so many numbers.
_STACK, _STACKED_CELLS = 16, 200_000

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
    gathered, exact, dense = _Gathered(int(targets.sum())), [], []
    for stage in stages:
        plan, tasks = make_plan(stage, targets, levels, settings, workers)
        cost = 20 * plan.system.nobs + settings.draws * count // 4
        fewest = min(_STACK, -(-len(tasks) // 4)) if plan.stacks else 1
        chunks = split(tasks, [cost * (len(task.positions) + 1) for task in tasks], fewest)
        start = gathered.count
        plan.feed(workers, gathered.add, _infer, chunks, labels, common, slow, label="inference")
        if isinstance(plan.source, Factored):
            exact += plan.system.sample.equations.tolist()
        elif settings.spectral:
            some = _take(gathered.tables[0], slice(start, gathered.count))
            dense += dense_targets(plan, tasks, some.equations, some.slots, some.tvalues)

    order: slice | Indices = slice(gathered.count)
    if len(stages) > 1:
        order = np.argsort(gathered.tables[0].equations[order], kind="stable")
    coefficients, scores, singles = (_take(table, order) for table in gathered.tables)
    bootstrap = _bootstrap(plan, tasks, coefficients, scores, common)
    summed = Tails(singles.pvalues, singles.critical_values, gathered.maxima)
    return Inference(coefficients, scores, bootstrap, labels, summed, tuple(exact), tuple(dense))


class _Singles(NamedTuple):
    pvalues: Floats
    critical_values: Floats


class _Gathered:
    """Room for the tables of all targets, filled as the chunks end so that none is held twice."""

    def __init__(self, room: int) -> None:
        self.room, self.count = room, 0
        self.tables: list[Any] = []
        self.maxima: dict[int, Singles] = {}

    def add(self, part: tuple[Coefficients, Scores, Tails]) -> None:
        found, scores, (pvalues, critical, maxima) = part
        tables: list[Any] = [found, scores, _Singles(pvalues, critical)]
        self.tables = self.tables or [
            table._make(np.empty((self.room, *each.shape[1:]), each.dtype) for each in table)
            for table in tables
        ]
        for whole, piece in zip(chain(*self.tables), chain(*tables), strict=True):
            whole[self.count : self.count + len(piece)] = piece
        self.count += len(pvalues)
        for label, largest in maxima.items():
            self.maxima[label] = np.maximum(largest, self.maxima.get(label, largest))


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
            lags = lag_profiles(found.mixture.formed(), plan.block_size)
        return estimates, calibrate(equation, estimates, lags, settings, plan.block_size)
    if isinstance(found, Exact) and settings.method != "lad-iv":
        hat = found.hat
    else:
        hat = hat_of(span_of(equation.fitted_regressors()).basis)
    steep = slow.steep[plan.system.sample.equations[equation.number]]
    return estimates, calibrate_spectral(
        estimates, found.profiles, hat, plan.edges, steep, slow.alarm, settings.median
    )


def _infer(
    tasks: Sequence[Task], plan: Plan, labels: Indices, common: Singles, slow: Survey | None
) -> tuple[Coefficients, Scores, Tails]:
    with turn(plan.system.nobs * len(tasks[0].positions)):
        runs = groupby(tasks, lambda task: _likeness(plan, task, tasks[0].index))
        parts = [part for _, run in runs for part in _run(plan, list(run), slow)]
    found, scores = _join([part[0] for part in parts]), _join([part[1] for part in parts])
    bootstrap = _bootstrap(plan, tasks, found, scores, common)
    return found, scores, tails(bootstrap, found.tvalues, labels[found.slots], USUAL_ALPHA)


def _likeness(plan: Plan, task: Task, first: int) -> Any:
    """Equal for equations that OLS can take as one stack, which spares much Python."""
    system, j = plan.system, task.index
    if not plan.stacks:
        return j
    shared = np.minimum(system.equations[j].columns, system.shared)
    arrays = (each.tobytes() for each in (shared, task.positions, system.slots[j]))
    directions = system.shared - len(shared) + 2 * np.count_nonzero(shared == system.shared)
    stack = (j - first) * directions * system.nobs // _STACKED_CELLS
    return *arrays, system.intercept[j], stack


def _run(plan: Plan, tasks: list[Task], slow: Survey | None) -> list[tuple[Coefficients, Scores]]:
    """The coefficients of a run of like equations, as a stack if it can be."""
    system, numbers, parts = plan.system, np.array([task.index for task in tasks]), []
    if len(tasks) > 1 and isinstance(plan.source, Factored) and slow is not None:
        columns, j = np.array([system.equations[j].columns for j in numbers]), tasks[0].index
        stack = stacked_instruments(
            plan.source, system, columns, tasks[0].positions, system.intercept[j]
        )
        if stack is not None:
            (positions, found), steep = stack, slow.steep[system.sample.equations[numbers]]
            estimates = ols(system, numbers, positions, found)
            scores = calibrate_spectral(
                estimates, found.profiles, found.hat, plan.edges, steep, slow.alarm, False
            )
            return [_coefficients(plan, tasks, positions, estimates, scores)]
    for task in tasks:
        positions, instruments = plan.instruments(task)
        equation = first_fit(system, task.index, task.fit, plan.settings)
        outcome = estimate(plan, equation, positions, instruments, slow)
        parts.append(_coefficients(plan, [task], positions, *outcome))
    return parts


def _coefficients(
    plan: Plan, tasks: Sequence[Task], positions: Indices, estimates: Estimates, scores: Scores
) -> tuple[Coefficients, Scores]:
    """The estimates in the user's units, without those that have no standard error."""
    system, slots = plan.system, plan.slots(tasks[0], positions)
    units = np.concatenate([system.units(task.index)[slots] for task in tasks])
    found = Coefficients(
        equations=np.repeat(system.sample.equations[[task.index for task in tasks]], len(slots)),
        slots=np.tile(slots, len(tasks)),
        values=estimates.values.ravel() * units,
        errors=scores.errors * units,
        fitted=np.full(len(units), estimates.fitted, float),
        on_edge=np.full(len(units), estimates.on_edge),
        degenerate=np.full(len(units), estimates.degenerate),
    )
    usable = np.isfinite(scores.errors) & (scores.errors > 0)
    return (found, scores) if usable.all() else (_take(found, usable), _take(scores, usable))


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
    return type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))


def _take(table: Table, keep: Mask | Indices | slice) -> Table:
    return type(table)._make(np.asarray(column)[keep] for column in table)
