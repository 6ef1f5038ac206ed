"""De-bias every target of a system, equation by equation, and read the bootstrap once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.calibrations.block_sums import Calibrated
from sre.core.calibrations.catalogue import CALIBRATIONS
from sre.core.calibrations.spectral import StandardErrors, StoredStandardErrors, tabulate
from sre.core.debias.confounding import dense_targets
from sre.core.debias.equation import Equation, first_fit
from sre.core.debias.exact import Exact, Factored, stacked_instruments
from sre.core.debias.methods import Estimates, debias, ols
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan, Task, make_plan
from sre.core.inference.bootstrap import Tails, tails
from sre.core.inference.covariance import SystemScores
from sre.core.inference.draws import Bootstrap
from sre.core.inference.equation_scores import stacked_scores
from sre.core.runtime.workers import Workers, split, turn
from sre.core.selection.stage import FirstStage
from sre.core.settings import Settings

# The level at which a fit finds its critical values in advance. Others are computed on demand.
USUAL_ALPHA = 0.05
# Equations that go through OLS as one array, so that the shared regressors are read once for all.
_STACK = 16
# The most numbers in such a stack (equations x own regressors x dates), so that it stays in cache.
_STACKED_CELLS = 200_000

# The default calibration's block sums are part of the results up to this many targets. Beyond, they
# are left to `SystemScores`.
_SUMS_STORED = 50_000

ErrorTable = StandardErrors | StoredStandardErrors | Calibrated


class Coefficients(NamedTuple):
    """The targets that could be estimated, in order of equation and slot, in the user's units.

    ``errors`` are standard errors. The last three fields are those of `Estimates`.
    """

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
    lists the equations that have exact instruments, and ``ridge`` those that have some from a
    ridge. ``dense`` has the equation and slot of targets that rest on a sparsity which the data
    reject. ``by_date`` is ``None`` under the block calibrations, and in results stored by 0.2.
    """

    coefficients: Coefficients
    scores: ErrorTable
    bootstrap: Bootstrap
    labels: Indices
    tails: Tails
    exact: tuple[int, ...] = ()
    dense: tuple[tuple[int, int], ...] = ()
    by_date: SystemScores | None = None
    ridge: tuple[int, ...] = ()


def infer(
    stages: Sequence[FirstStage],
    targets: Mask,
    levels: Mask,
    labels: Indices,
    settings: Settings,
    workers: Workers,
) -> Inference:
    """Estimates, standard errors and bootstrap tails of all ``targets``; see ``make_plan``."""
    rules, count = settings.rules, stages[0].system.sample.span // stages[0].block_size
    calibration, total = CALIBRATIONS[settings.calibration], int(targets.sum())
    common = calibration.multipliers(settings, count)
    keep_sums = rules.scores_by_date and SystemScores.keeps_sums(total)
    job, gathered = _Job(targets, levels, labels, settings, common, keep_sums), _Gathered(total)
    # The workers share the equations of a large sample, and take small samples whole.
    largest = max(stages, key=lambda stage: len(stage.fits))
    large = [stage for stage in stages if stage is largest or len(stage.fits) >= _STACK]
    if small := [stage for stage in stages if stage not in large]:
        workers.feed(gathered.merge, _infer_alone, small, job, label="inference")
    for stage in large:
        plan, tasks = _infer_sample(stage, job, gathered, workers)

    order: slice | Indices = slice(gathered.count)
    if len(stages) > 1:
        order = np.argsort(gathered.tables[0].equations[order], kind="stable")
    coefficients, table, singles = (_take(table, order) for table in gathered.tables)
    by_date, sums = None, singles.sums
    if rules.scores_by_date:
        by_date = SystemScores(tuple(stages), targets, levels, settings, *coefficients[:2])
        by_date.cache["plan"] = plan, {task.index: task for task in tasks}
        if keep_sums:
            by_date.cache["sums"] = sums
    source = by_date if by_date is not None and total > _SUMS_STORED else sums
    bootstrap = calibration.bootstrap(plan, tasks, coefficients.equations, table, source, common)
    summed = Tails(singles.pvalues, singles.critical_values, gathered.maxima)
    exact, ridge, dense = tuple(gathered.exact), tuple(gathered.ridge), tuple(gathered.dense)
    return Inference(coefficients, table, bootstrap, labels, summed, exact, dense, by_date, ridge)


class _Job(NamedTuple):
    """The arguments of `infer`, the bootstrap's multipliers, and whether to keep block sums."""

    targets: Mask
    levels: Mask
    labels: Indices
    settings: Settings
    multipliers: Singles
    keep_sums: bool


class _Singles(NamedTuple):
    pvalues: Floats
    critical_values: Floats
    sums: Singles


class _Piece(NamedTuple):
    """The targets of some equations, their standard errors, and their block sums."""

    coefficients: Coefficients
    table: Any
    sums: Singles


class _Gathered:
    """Room for the tables of all targets, filled as the chunks end so that none is held twice."""

    def __init__(self, room: int) -> None:
        self.room, self.count = room, 0
        self.tables: list[Any] = []
        self.maxima: dict[int, Singles] = {}
        # As in `Inference`.
        self.exact: list[int] = []
        self.ridge: list[int] = []
        self.dense: list[tuple[int, int]] = []

    def add(self, part: tuple[_Piece, Tails]) -> None:
        (found, errors, sums), (pvalues, critical, maxima) = part
        self._append([found, errors, _Singles(pvalues, critical, sums)], maxima)

    def merge(self, other: "_Gathered") -> None:
        self._append([_take(table, slice(other.count)) for table in other.tables], other.maxima)
        self.exact += other.exact
        self.ridge += other.ridge
        self.dense += other.dense

    def _append(self, tables: list[Any], maxima: dict[int, Singles]) -> None:
        self.tables = self.tables or [
            table._make(np.empty((self.room, *each.shape[1:]), each.dtype) for each in table)
            for table in tables
        ]
        for whole, piece in zip(chain(*self.tables), chain(*tables), strict=True):
            whole[self.count : self.count + len(piece)] = piece
        self.count += len(tables[0].values)
        for label, largest in maxima.items():
            self.maxima[label] = np.maximum(largest, self.maxima.get(label, largest))


def _infer_sample(
    stage: FirstStage, job: _Job, gathered: _Gathered, workers: Workers
) -> tuple[Plan, list[Task]]:
    """Add the targets of one sample to those ``gathered``."""
    plan, tasks = make_plan(stage, job.targets, job.levels, job.settings, workers)
    cost, start = 20 * plan.system.nobs + job.multipliers.size // 4, gathered.count
    fewest = min(_STACK, -(-len(tasks) // 4)) if plan.stacks else 1
    chunks = split(tasks, [cost * (len(task.positions) + 1) for task in tasks], fewest)
    shared = job.labels, job.multipliers, job.keep_sums
    plan.feed(workers, gathered.add, _infer, chunks, *shared, label="inference")

    numbers = plan.system.sample.equations.tolist()
    gathered.ridge += [
        numbers[task.index] for task in tasks if task.ridge is not None and task.ridge.any()
    ]
    if isinstance(plan.source, Factored):
        gathered.exact += numbers
    elif job.settings.rules.adapts_instruments:
        some = _take(gathered.tables[0], slice(start, gathered.count))
        gathered.dense += dense_targets(plan, tasks, some.equations, some.slots, some.tvalues)
    return plan, tasks


def _infer_alone(stage: FirstStage, job: _Job) -> _Gathered:
    gathered = _Gathered(int(job.targets[stage.system.sample.equations].sum()))
    _infer_sample(stage, job, gathered, Workers(1))
    return gathered


def estimate(
    plan: Plan, equation: Equation, positions: Indices, found: Instruments | Exact
) -> tuple[Estimates, Any, Singles]:
    """An equation's de-biased estimates, standard errors and block sums, in standardised units."""
    estimates = debias(equation, positions, found, plan.settings)
    calibration = CALIBRATIONS[plan.settings.calibration]
    return estimates, *calibration.standard_errors(plan, equation, positions, found, estimates)


def _infer(
    tasks: Sequence[Task], plan: Plan, labels: Indices, common: Singles, keep_sums: bool
) -> tuple[_Piece, Tails]:
    """A worker's share: a few figures for each target, and the maxima over them in each draw."""
    with turn(plan.system.nobs * len(tasks[0].positions)):
        runs = groupby(tasks, lambda task: _stack_key(plan, task, tasks[0].index))
        pieces = [piece for _, run in runs for piece in _run(plan, list(run))]
    founds, tables, sums_of = zip(*pieces, strict=True)
    found, table, sums = _join(founds), _join(tables), np.concatenate(sums_of)
    calibration = CALIBRATIONS[plan.settings.calibration]
    bootstrap = calibration.bootstrap(plan, tasks, found.equations, table, sums, common)
    summed = tails(bootstrap, found.tvalues, labels[found.slots], USUAL_ALPHA)
    return _Piece(found, table, sums if keep_sums else sums[:, :0].copy()), summed


def _stack_key(plan: Plan, task: Task, first: int) -> Any:
    """Equal for equations that OLS can take as one stack, which spares much Python."""
    system, j = plan.system, task.index
    if not plan.stacks:
        return j
    shared = np.minimum(system.equations[j].columns, system.shared)
    arrays = (each.tobytes() for each in (shared, task.positions, system.slots[j]))
    directions = system.shared - len(shared) + 2 * np.count_nonzero(shared == system.shared)
    stack = (j - first) * directions * system.nobs // _STACKED_CELLS
    return *arrays, system.intercept[j], stack


def _run(plan: Plan, tasks: list[Task]) -> list[_Piece]:
    """The coefficients of a run of like equations, as a stack if it can be."""
    system, numbers, parts = plan.system, np.array([task.index for task in tasks]), []
    if len(tasks) > 1 and isinstance(plan.source, Factored):
        columns, j = np.array([system.equations[j].columns for j in numbers]), tasks[0].index
        stack = stacked_instruments(
            plan.source, system, columns, tasks[0].positions, system.intercept[j]
        )
        if stack is not None:
            positions, found = stack
            estimates = ols(system, numbers, positions, found)
            tables, sums = zip(
                *map(tabulate, stacked_scores(plan, found.hat, estimates)), strict=True
            )
            return [_piece(plan, tasks, positions, estimates, _join(tables), np.concatenate(sums))]
    for task in tasks:
        positions, instruments = plan.instruments(task)
        equation = first_fit(system, task.index, task.fit, plan.settings)
        outcome = estimate(plan, equation, positions, instruments)
        parts.append(_piece(plan, [task], positions, *outcome))
    return parts


def _piece(
    plan: Plan,
    tasks: Sequence[Task],
    positions: Indices,
    estimates: Estimates,
    table: Any,
    sums: Singles,
) -> _Piece:
    """The estimates in the user's units, without those that have no standard error."""
    system, slots = plan.system, plan.slots(tasks[0], positions)
    units = np.concatenate([system.units(task.index)[slots] for task in tasks])
    found = Coefficients(
        equations=np.repeat(system.sample.equations[[task.index for task in tasks]], len(slots)),
        slots=np.tile(slots, len(tasks)),
        values=estimates.values.ravel() * units,
        errors=table.errors * units,
        fitted=np.full(len(units), estimates.fitted, float),
        on_edge=np.full(len(units), estimates.on_edge),
        degenerate=np.full(len(units), estimates.degenerate),
    )
    usable = np.isfinite(table.errors) & (table.errors > 0)
    if usable.all():
        return _Piece(found, table, sums)
    return _Piece(_take(found, usable), _take(table, usable), sums[usable])


Table = TypeVar("Table", bound=Any)


def _join(parts: Sequence[Table]) -> Table:
    return type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))


def _take(table: Table, keep: Mask | Indices | slice) -> Table:
    return type(table)._make(np.asarray(column)[keep] for column in table)
