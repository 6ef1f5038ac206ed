"""Which targets can be estimated, and what each equation needs to do so."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from sre.core.arrays import Indices, Mask
from sre.core.debias.collinearity import reproduced_columns
from sre.core.debias.equation import CONSTANT
from sre.core.debias.nodewise import (
    Instruments,
    Nodewise,
    fit_nodewise,
    instruments,
    intercept_instruments,
)
from sre.core.runtime.workers import R, Workers
from sre.core.selection.lasso import Lasso
from sre.core.selection.penalty import stream_of
from sre.core.selection.pool import Pool
from sre.core.selection.stage import FirstStage
from sre.core.selection.standardize import System
from sre.core.settings import Settings


@dataclass(frozen=True, eq=False)
class Task:
    """One equation's share of the work: its first stage and the positions of its targets."""

    index: int
    fit: Lasso
    positions: Indices
    intercept: Instruments | None


@dataclass(frozen=True, eq=False)
class Plan:
    """What all equations need in order to de-bias their targets."""

    system: System
    nodewise: Nodewise
    settings: Settings
    block_size: int

    def instruments(self, task: Task) -> tuple[Indices, Instruments]:
        """The targets that can be estimated, the intercept first, and their instruments."""
        positions = task.positions
        found = instruments(self.nodewise, self.system, task.index, positions)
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

    def map(
        self,
        workers: Workers,
        function: Callable[..., R],
        chunks: Sequence[Sequence[Task]],
        *shared: Any,
        label: str,
    ) -> list[R]:
        """``function(chunk, plan, *shared)`` for each chunk of tasks.

        The pool travels apart from the rest of the plan, because a cluster has it already.
        """
        pool = self.system.pool
        rest = self._with_pool(Pool(pool.values[:0], pool.gram[:0]))
        return workers.map(partial(_with_plan, function), chunks, pool, rest, *shared, label=label)

    def _with_pool(self, pool: Pool) -> "Plan":
        return replace(self, system=replace(self.system, pool=pool))

    def stream(self, j: int) -> int:
        """Equation ``j``'s stream of multipliers: its own in the paper, else the common one."""
        response = self.system.pool.values[self.system.equations[j].response]
        return stream_of(response) if self.settings.paper else 0


def make_plan(
    stage: FirstStage, targets: Mask, settings: Settings, workers: Workers
) -> tuple[Plan, list[Task]]:
    """Run the nodewise regressions for ``targets``, a mask by equation and slot."""
    system = stage.system
    reproduced = reproduced_columns(system)
    wanted = targets & ~stage.exact[:, None]
    positions = [
        np.flatnonzero(wanted[j, system.slots[j]] & ~reproduced[j]) for j in range(len(wanted))
    ]
    nodewise = fit_nodewise(stage, positions, settings, workers)
    constants = intercept_instruments(
        stage, np.flatnonzero(wanted[:, 0]).tolist(), reproduced, settings, workers
    )
    tasks = [Task(j, fit, positions[j], constants.get(j)) for j, fit in enumerate(stage.fits)]
    needed = [task for task in tasks if len(task.positions) or task.intercept is not None]
    # With nothing to estimate, one empty task still gives results of the right shape.
    return Plan(system, nodewise, settings, stage.block_size), needed or tasks[:1]


def _with_plan(
    function: Callable[..., R], chunk: Sequence[Task], pool: Pool, rest: Plan, *shared: Any
) -> R:
    return function(chunk, rest._with_pool(pool), *shared)
