"""Which instruments a sample gets, which targets can be estimated, and what each equation needs.

A target's *position* is its place among its equation's columns, and its *slot* is its row in the
results. An equation is *dense* if the data reject sparsity; see `ridge_instruments`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from sre.core.arrays import Floats, Indices, Mask, without_copies
from sre.core.debias.collinearity import reproduced_columns
from sre.core.debias.equation import CONSTANT
from sre.core.debias.exact import Exact, Factored, exact_instruments, factorize
from sre.core.debias.nodewise import (
    Instruments,
    Nodewise,
    fit_nodewise,
    instruments,
    intercept_instruments,
)
from sre.core.debias.ridge_instruments import (
    RIDGE_SIGNALS,
    RidgeInstruments,
    dense_equations,
    ridge_shares,
)
from sre.core.runtime.workers import R, Workers, split
from sre.core.selection.lasso import Lasso
from sre.core.selection.penalty import stream_of
from sre.core.selection.pool import Pool
from sre.core.selection.stage import FirstStage
from sre.core.selection.standardize import System
from sre.core.settings import PLENTIFUL, Settings

# Down to this many rows for each regressor, exact instruments cost little more than when rows are
# plentiful, and serve if no equation is sparse.
_EXACT_IF_DENSE_FROM = 1.75
# Dummies stay in every nodewise regression if there are this many rows for each.
_ROWS_PER_DUMMY = 3


@dataclass(frozen=True, eq=False)
class Task:
    """One equation's share of the work: its first stage and the positions of its targets.

    ``ridge`` has, by position, each instrument's `ridge_shares`, unless all are the LASSO's.
    """

    index: int
    fit: Lasso
    positions: Indices
    intercept: Instruments | None = None
    ridge: Floats | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """What all equations of a sample need in order to de-bias their targets.

    ``source`` gives LASSO or exact instruments. ``ridges`` has none, one or both of the ridges that
    the former may be moved toward, the heavier first.
    """

    system: System
    source: Nodewise | Factored
    settings: Settings
    block_size: int
    ridges: tuple[RidgeInstruments, ...] = ()

    @property
    def edges(self) -> Indices:
        """Where the calendar's blocks begin and end among the sample's rows."""
        sample = self.system.sample
        return np.searchsorted(sample.rows, self.settings.edges(sample.span, self.block_size))

    @property
    def stacks(self) -> bool:
        """Whether equations with the same shared columns can go through OLS as one array."""
        least_squares = isinstance(self.source, Factored) and not self.settings.median
        return least_squares and self.settings.rules.scores_by_date

    def instruments(self, task: Task) -> tuple[Indices, Instruments | Exact]:
        """The targets that can be estimated, the intercept first, and their instruments."""
        positions = task.positions
        if isinstance(self.source, Factored):
            return exact_instruments(self.source, self.system, task.index, positions)
        found = instruments(self.source, self.system, task.index, positions)
        totals = np.zeros(len(positions)) if task.ridge is None else task.ridge[positions]
        # A total of 1.4 is the whole way to the first ridge, and then 0.4 of the way to the second.
        for number, ridge in enumerate(self.ridges):
            shares = np.clip(totals - number, 0, 1)
            if len(moved := np.flatnonzero(shares)):
                found.values[moved] = ridge.blend(
                    self.system, task.fit, positions[moved], found.values[moved], shares[moved]
                )
        if task.intercept is not None:
            positions = np.append(CONSTANT, positions)
            found = task.intercept.join(found)
        keep = np.array([not fit.exact for fit in found.fits], bool)
        for fit in compress(found.fits, ~keep & (positions != CONSTANT)):
            # Each part of a sparse exact relation is reproduced by the rest of it.
            parts = fit.regression.columns[np.abs(fit.refitted) > 1e-6]
            if 2 * len(parts) < self.system.nobs:
                keep &= ~np.isin(np.append(task.fit.regression.columns, -1)[positions], parts)
        return (positions, found) if keep.all() else (positions[keep], found.take(keep))

    def slots(self, task: Task, positions: Indices) -> Indices:
        return np.append(self.system.slots[task.index], 0)[positions]

    def feed(
        self,
        workers: Workers,
        take: Callable[[R], None],
        function: Callable[..., R],
        chunks: Sequence[Sequence[Task]],
        *shared: Any,
        label: str,
    ) -> None:
        """Hand ``take`` the ``function(chunk, plan, *shared)`` of each chunk of tasks.

        The data are passed apart from the rest of the plan, so that a cluster receives them once.
        """
        pool = self.system.pool
        rest = self._with_pool(Pool(pool.values[:0], pool.gram[:0]))
        workers.feed(take, partial(_with_plan, function), chunks, pool, rest, *shared, label=label)

    def _with_pool(self, pool: Pool) -> "Plan":
        return replace(self, system=replace(self.system, pool=pool))

    def stream(self, j: int) -> int:
        """Equation ``j``'s stream of multipliers: its own in the paper, else the common one."""
        response = self.system.pool.values[self.system.equations[j].response]
        return stream_of(response) if self.settings.rules.separate_multipliers else 0


def make_plan(
    stage: FirstStage, targets: Mask, levels: Mask, settings: Settings, workers: Workers
) -> tuple[Plan, list[Task]]:
    """Prepare the instruments of ``targets``, a mask by the whole system's equations and slots.

    ``levels`` marks the slots that are the levels of a category.
    """
    system = stage.system
    wanted = targets[system.sample.equations] & ~stage.exact[:, None]
    exact, dense = _choose_instruments(stage, levels, settings)
    if exact:
        shared, gram = system.pool.values[: system.shared], system.pool.gram
        factored = factorize(shared, gram if len(gram) == len(shared) else None)
        plan = Plan(system, factored, settings, stage.block_size)
        tasks = [
            Task(j, fit, np.append(CONSTANT, some) if wanted[j, 0] else some)
            for j, (fit, some) in enumerate(
                zip(stage.fits, _positions(system, wanted), strict=True)
            )
        ]
    else:
        if settings.rules.adapts_instruments:
            stage = replace(stage, system=_keep_dummies(system, levels))
        plan, tasks = _nodewise_plan(stage, wanted, dense, settings, workers)
    needed = [task for task in tasks if len(task.positions) or task.intercept is not None]
    # With nothing to estimate, one empty task still gives results of the right shape.
    return plan, needed or tasks[:1]


def _choose_instruments(stage: FirstStage, levels: Mask, settings: Settings) -> tuple[bool, Mask]:
    """Whether the sample takes exact instruments; and if not, which equations are not sparse.

    The choice reads the regressors and the first stage, never the targets.
    """
    system, kind = stage.system, settings.instruments
    dense = np.full(len(stage.fits), kind == "ridge")
    if kind != "auto" or not settings.rules.adapts_instruments:
        return kind == "exact", dense
    if system.nobs >= PLENTIFUL * system.widest or all(
        each.free.all() for each in system.equations
    ):
        return True, dense
    dense = dense_equations(replace(stage, system=_keep_dummies(system, levels)))
    exact = system.nobs >= _EXACT_IF_DENSE_FROM * system.widest and dense[~stage.exact].all()
    # Double selection refits on what the two LASSOs chose, and has no use for a ridge's instrument.
    return bool(exact), dense & (not settings.method.startswith("double"))


def _nodewise_plan(
    stage: FirstStage, wanted: Mask, dense: Mask, settings: Settings, workers: Workers
) -> tuple[Plan, list[Task]]:
    system, reproduced = stage.system, reproduced_columns(stage.system)
    # A regressor's mean Hausman statistic is over all equations that compare it with the ridge, so
    # that it does not depend on which of them have it as a target.
    compared = _possibly_biased(stage, dense, settings) & wanted.any(axis=0)
    positions, to_compare, needed = (
        without_copies(
            some[~known[some]]
            for some, known in zip(_positions(system, each), reproduced, strict=True)
        )
        for each in (wanted, compared, wanted | compared)
    )
    nodewise = fit_nodewise(stage, needed, settings, workers)
    with_constant = np.flatnonzero(wanted[:, 0]).tolist()
    constants = intercept_instruments(stage, with_constant, reproduced, settings, workers)
    tasks = [Task(j, fit, positions[j], constants.get(j)) for j, fit in enumerate(stage.fits)]
    checks = [Task(j, stage.fits[j], some) for j, some in enumerate(to_compare) if len(some)]
    plan = Plan(system, nodewise, settings, stage.block_size)
    if not checks:
        return plan, tasks
    plan = replace(plan, ridges=(RidgeInstruments.of(system, RIDGE_SIGNALS[0]),))
    numbers, slots = [task.index for task in checks], np.flatnonzero(compared.any(axis=0))
    shares = np.ones((len(numbers), len(slots)))
    if settings.instruments == "auto":
        # An equation's update of the ridge costs about as much as 100 targets.
        chunks = split(checks, [20 * system.nobs * (len(task.positions) + 100) for task in checks])
        found: list[Floats] = []
        plan.feed(workers, found.extend, _hausman, chunks, label="checking instruments")
        hausman = np.full(shares.shape, np.nan)
        for row, task, statistics in zip(hausman, checks, found, strict=True):
            row[np.searchsorted(slots, plan.slots(task, task.positions))] = statistics
        shares = ridge_shares(hausman, dense[numbers])
    if shares.max() > 1:
        plan = replace(plan, ridges=(*plan.ridges, RidgeInstruments.of(system, RIDGE_SIGNALS[1])))
    for j, row in zip(numbers, shares, strict=True):
        if dense[j] or row.any():
            by_slot = np.zeros(system.width)
            by_slot[slots] = row
            tasks[j] = replace(tasks[j], ridge=by_slot[system.slots[j]])
    return plan, tasks


def _possibly_biased(stage: FirstStage, dense: Mask, settings: Settings) -> Mask:
    """By equation and slot, the regressors whose LASSO instrument may leave a bias.

    Those are all of a dense equation's, and in any equation those that were selected: one that
    stands in for many omitted regressors leaves residuals that look sparse.
    """
    marked = np.repeat(dense[:, None], stage.system.width, axis=1)
    adapts = settings.instruments == "auto" and settings.rules.adapts_instruments
    if adapts and not settings.method.startswith("double"):
        for row, slots, fit in zip(marked, stage.system.slots, stage.fits, strict=True):
            row[slots[fit.support]] = True
    return marked & ~stage.exact[:, None]


def _hausman(tasks: Sequence[Task], plan: Plan) -> list[Floats]:
    assert isinstance(plan.source, Nodewise)
    out = []
    for task in tasks:
        lasso = instruments(plan.source, plan.system, task.index, task.positions).values
        out.append(plan.ridges[0].hausman(plan.system, task.fit, task.positions, lasso))
    return out


def _positions(system: System, wanted: Mask) -> list[Indices]:
    by_equation = zip(wanted, system.slots, strict=True)
    return without_copies(np.flatnonzero(row[slots]) for row, slots in by_equation)


def _keep_dummies(system: System, levels: Mask) -> System:
    """Lift the penalty from categories' levels, and then from other dummies, while rows allow.

    Each dummy has a small effect, so a LASSO drops them, although together they can be a large
    seasonal confounder.
    """
    values = system.pool.values
    ends = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    dummy = ((values == ends[0]) | (values == ends[1])).all(axis=1)
    equations = []
    for equation, slots in zip(system.equations, system.slots, strict=True):
        for more in levels[slots], dummy[equation.columns]:
            if _ROWS_PER_DUMMY * (equation.free | more).sum() <= system.nobs:
                equation = equation._replace(free=equation.free | more)
        equations.append(equation)
    return replace(system, equations=equations)


def _with_plan(
    function: Callable[..., R], chunk: Sequence[Task], pool: Pool, rest: Plan, *shared: Any
) -> R:
    return function(chunk, rest._with_pool(pool), *shared)
