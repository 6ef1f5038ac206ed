"""The calibration of Chernozhukov, Härdle, Huang and Wang (2021), as published."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sre.core.arrays import Floats, Indices, Singles
from sre.core.calibrations.block_sums import (
    BlockCalibration,
    BlockScores,
    BlockVariances,
    Calibrated,
)
from sre.core.debias.plan import Plan, Task
from sre.core.inference.draws import Bootstrap, Simulated
from sre.core.selection import blocks as multiplier_laws
from sre.core.selection.longrun import score_variances
from sre.core.settings import Settings


class PaperCalibration(BlockCalibration):
    """Newey-West standard errors, and normal multipliers for each equation's block sums."""

    def multipliers(self, settings: Settings, blocks: int, stream: int = 0) -> Singles:
        rng = np.random.default_rng([settings.seed, 2, stream])
        return multiplier_laws.draw("normal", (blocks, settings.draws), rng)

    def variances(self, plan: Plan, scores: BlockScores, fitted: Floats | int) -> BlockVariances:
        """n times each score's kernel estimate of long-run variance, with no correction."""
        v, each = scores.instruments, np.arange(len(scores.sums))
        long_run = plan.settings.long_run(plan.system, plan.block_size)
        variances = plan.system.nobs * score_variances(v, each, scores.errors, each, long_run)
        return BlockVariances(variances, np.ones(len(v)), np.zeros(len(v)), np.zeros(len(v)))

    def bootstrap(
        self,
        plan: Plan,
        tasks: Sequence[Task],
        equations: Indices,
        table: Calibrated,
        sums: Singles,
        multipliers: Singles,
    ) -> Bootstrap:
        indices = [task.index for task in tasks]
        rows = np.searchsorted(plan.system.sample.equations[indices], equations)
        own = [self.multipliers(plan.settings, len(multipliers), plan.stream(j)) for j in indices]
        return Published(table.sums, np.array(own), rows)


@dataclass(frozen=True, eq=False)
class Published(Simulated):
    """The paper's statistic ``T* = Σ e_i H_i``, which treats the standard errors as known.

    ``sums`` (targets x blocks) holds each block's sum ``H_i`` of the score, over the standard error
    of the score's total. ``multipliers`` holds the normal ``e_i``, equations x blocks x draws, and
    ``rows`` has each target's equation in it.
    """

    sums: Singles
    multipliers: Singles
    rows: Indices

    @property
    def draws(self) -> int:
        return self.multipliers.shape[2]

    def squares(self, targets: Indices, draws: slice) -> Singles:
        sums, rows = self.sums[targets], self.rows[targets]
        out = np.empty((len(targets), len(range(self.draws)[draws])), np.float32)
        for row in np.unique(rows):
            out[rows == row] = sums[rows == row] @ self.multipliers[row][:, draws]
        return np.square(out, out=out)
