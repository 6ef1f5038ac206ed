"""The default calibration: Student's t for each target, and a bootstrap for their correlation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.calibrations.calibration import Calibration
from sre.core.debias.equation import Equation
from sre.core.debias.exact import Exact
from sre.core.debias.methods import Estimates
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan, Task
from sre.core.inference.equation_scores import EquationScores, equation_scores
from sre.core.inference.multiplier_bootstrap import Spherical, directions, unit_length
from sre.core.inference.scores import block_sums, variances_of
from sre.core.settings import Settings


class StandardErrors(NamedTuple):
    """For each target, its standard error, its Student degrees of freedom, and diagnostics.

    Attributes
    ----------
    whole : ndarray
        The score's long-run variance over its variance: 1 without serial correlation.
    concentration : ndarray
        The sum of the squares of the blocks' shares of the instrument's sum of squares: 1 if one
        block has it all.
    widening : ndarray
        The factor by which the allowance for drift raised the standard error.
    """

    errors: Floats
    freedom: Indices
    whole: Singles
    concentration: Singles
    widening: Singles

    @property
    def drifts(self) -> Mask:
        """The targets that were widened for drift by enough to be reported: a tenth."""
        return self.widening > 1.1


class StoredStandardErrors(NamedTuple):
    """The same table in results that version 0.2 stored, which have block sums but no scores.

    ``lengths`` are those of the block sums, in standard errors, before they were scaled to 1.
    """

    errors: Floats
    freedom: Indices
    whole: Floats
    sums: Singles
    lengths: Singles
    concentration: Singles
    drifts: Mask


class SpectralCalibration(Calibration):
    """See `sre.core.inference.scores` and `sre.core.inference.multiplier_bootstrap`."""

    def multipliers(self, settings: Settings, blocks: int, stream: int = 0) -> Singles:
        return directions(blocks, settings.draws, settings.seed)

    def standard_errors(
        self,
        plan: Plan,
        equation: Equation,
        positions: Indices,
        instruments: Instruments | Exact,
        estimates: Estimates,
    ) -> tuple[StandardErrors, Singles]:
        return tabulate(equation_scores(plan, equation, positions, instruments, estimates))

    def bootstrap(
        self,
        plan: Plan,
        tasks: Sequence[Task],
        equations: Indices,
        table: StandardErrors,
        sums: Any,
        multipliers: Singles,
    ) -> Spherical:
        return Spherical(sums, table.freedom, multipliers)


def tabulate(equation: EquationScores) -> tuple[StandardErrors, Singles]:
    """The standard errors of an equation's targets, and their block sums at unit length."""
    count, errors = len(equation.scales), equation.errors
    figures, sums = np.empty((5, count)), np.empty((count, len(equation.edges) - 1), np.float32)
    spectrum = errors.gains**2
    weights = np.column_stack([np.ones(len(spectrum)), spectrum.mean() / spectrum])
    with np.errstate(invalid="ignore"):  # Targets that are not identified are NaN throughout.
        for rows, scores in equation.tiles():
            found = variances_of(equation.at_own_density(scores), errors)
            blocks, concentration = block_sums(scores, errors, equation.edges)
            long_run, plain = (np.square(scores.waves) @ weights).T
            whole = long_run / plain
            widening = np.sqrt(found.total / found.base)
            figures[:, rows] = np.sqrt(found.total), found.freedom, whole, concentration, widening
            sums[rows] = unit_length(blocks)
    freedom = np.fmax(figures[1] + 1e-6, 1).astype(np.int64)
    return StandardErrors(figures[0], freedom, *figures[2:].astype(np.float32)), sums
