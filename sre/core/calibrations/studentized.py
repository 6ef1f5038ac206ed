"""The default of version 0.1: a wild block bootstrap of t-values, studentized in each draw.

``H_i`` is block i's sum of a target's score, and ``w_i`` that block's share of the instrument's sum
of squares, which is its leverage on the estimate. ``κ ≥ 1`` is the score's long-run variance over
its part within blocks. docs/method.md lists the steps.
"""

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
from sre.core.debias import median
from sre.core.debias.plan import Plan, Task
from sre.core.inference.draws import Bootstrap, Simulated
from sre.core.runtime.compiler import compiled, vectorized
from sre.core.selection import blocks as multiplier_laws
from sre.core.settings import Settings

# m blocks allow only 2^m patterns of signs, 4,096 at this number. With fewer blocks the draws would
# repeat, so the multipliers take Webb's six points instead.
_FEWEST_FOR_RADEMACHER = 12
# The variance is multiplied by κ to this power. The excess over 1 allows for noise in κ, which the
# bootstrap ignores, and for its downward bias under long memory. The study of error rates set it.
_KAPPA_POWER = 1.5
# A block dominates an estimate, as an event dummy's does, if its share w_i exceeds this and is
# twice the mean share.
_DOMINANT_SHARE = 0.25


class StudentizedCalibration(BlockCalibration):
    """Standard errors from block sums, corrected for leverage and for dependence between blocks."""

    def multipliers(self, settings: Settings, blocks: int, stream: int = 0) -> Singles:
        law: multiplier_laws.Law = "rademacher" if blocks >= _FEWEST_FOR_RADEMACHER else "webb"
        rng = np.random.default_rng([settings.seed, 2, stream])
        return multiplier_laws.draw(law, (blocks, settings.draws), rng)

    def variances(self, plan: Plan, scores: BlockScores, fitted: Floats | int) -> BlockVariances:
        variances, imputed, resampled = _restore_leverage(scores.sums, scores.shares, scores.pooled)
        nobs = plan.system.nobs
        margin = scores.kappa**_KAPPA_POWER * nobs / (nobs - fitted)
        return BlockVariances(variances, margin, imputed, resampled)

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
        resid = np.zeros((len(tasks), plan.system.nobs), np.float32)
        for row in np.unique(rows[table.resampled > 0]):
            errors = tasks[row].fit.resid(plan.system.pool)
            # In units of the standard error of an estimate that rests on one date.
            resid[row] = errors / (
                median.deviation(errors) if plan.settings.median else errors.std()
            )
        return Studentized(table, multipliers, resid, rows)


@compiled
def _restore_leverage(
    sums: Floats, shares: Floats, pooled: Floats
) -> tuple[Floats, Floats, Floats]:
    """Correct the block sums for leverage, in place: ``H_i²`` becomes ``H_i² + w_i² pooled``.

    If the score's total has variance V, block i's sum has ``w_i V`` with the true errors but only
    ``w_i (1 − w_i) V`` with residuals: a block that decides the estimate is fitted exactly. The
    missing ``w_i² V`` is filled in from ``pooled``, the variance under homoskedastic errors.

    An estimate that rests on one block has the errors' own law, which a random sign cannot mimic.
    So the fraction ``w_i²`` of a dominant block's square is set aside, for the bootstrap to draw
    from the residuals.

    Returns each target's variance, the part of it filled in, and the part set aside.
    """
    variances, imputed, aside = np.zeros(len(sums)), np.zeros(len(sums)), np.zeros(len(sums))
    dominant = max(_DOMINANT_SHARE, 2 / sums.shape[1])
    for g in range(len(sums)):
        for i in range(sums.shape[1]):
            lost = shares[g, i] ** 2 * pooled[g]
            square = sums[g, i] ** 2 + lost
            fraction = shares[g, i] ** 2 if shares[g, i] > dominant else 0.0
            variances[g] += square
            imputed[g] += lost
            aside[g] += fraction * square
            sums[g, i] = np.sqrt((1 - fraction) * square) * (-1 if sums[g, i] < -1e-9 else 1)
    return variances, imputed, aside


@dataclass(frozen=True, eq=False)
class Studentized(Simulated):
    """A statistic whose standard error is computed afresh in each draw.

    A draw multiplies block i's sum by ``e_i``. The estimate then moves by ``S = Σ e_i H_i``, which
    takes ``w_i S`` out of each block's sum, so that

        ``T*² = S² / (Σ (e_i H_i − w_i S)² + imputed)``.

    Multiplied out, that needs only matrix products. For a target with a dominant block, the
    numerator also gets the residual of another date; the dates move in step for all targets,
    which keeps the errors' tails and their correlation across equations.

    ``multipliers`` is blocks x draws, ``resid`` is equations x dates, and ``rows`` has each
    target's place in the latter.
    """

    scores: Calibrated
    multipliers: Singles
    resid: Singles
    rows: Indices

    @property
    def draws(self) -> int:
        return self.multipliers.shape[1]

    def squares(self, targets: Indices, draws: slice) -> Singles:
        scores, multipliers = self.scores, self.multipliers[:, draws]
        sums, shares = scores.sums[targets], scores.shares[targets]
        products = np.vstack([sums, sums * shares]) @ multipliers
        totals, weighted = products[: len(targets)], products[len(targets) :]
        if (np.abs(self.multipliers[:, :32]) == 1).all():  # Signs: e² is 1 in every draw.
            variances = np.square(sums).sum(axis=1, keepdims=True)
        else:
            variances = np.square(sums) @ np.square(multipliers)
        _studentize(
            totals,
            weighted,
            variances + scores.imputed[targets, None],
            np.square(shares).sum(axis=1),
            scores.resampled[targets],
            self.resid,
            self.rows[targets],
            scores.peaks[targets] + (draws.start or 0),
        )
        return totals


@vectorized
def _studentize(
    totals: Singles,
    weighted: Singles,
    variances: Singles,
    spreads: Singles,
    resampled: Singles,
    resid: Singles,
    rows: Indices,
    dates: Indices,
) -> None:
    """Overwrite ``S`` with ``T*² = S² / (V − 2 S Σ e H w + S² Σ w²)``; see `Studentized`.

    The first four arguments are ``S``, ``Σ e H w``, ``V = Σ e² H² + imputed`` and ``Σ w²``. In draw
    b, ``S`` in the numerator also gets ``resampled`` times the residual b dates after ``dates``.
    """
    two, least = np.float32(2), np.float32(1e-6)
    for g in range(len(totals)):
        total, cross, spread, variance = totals[g], weighted[g], spreads[g], variances[g, 0]
        if resampled[g] == 0 and variances.shape[1] == 1:  # The usual case, kept simple for SIMD.
            for b in range(len(total)):
                s = total[b]
                total[b] = s * s / max(variance + s * (s * spread - two * cross[b]), least)
            continue
        errors, date = resid[rows[g]], dates[g] % resid.shape[1]
        for b in range(len(total)):
            s, variance = total[b], variances[g, min(b, variances.shape[1] - 1)]
            moved = s + resampled[g] * errors[date]
            total[b] = moved * moved / max(variance + s * (s * spread - two * cross[b]), least)
            date = date + 1 if date + 1 < len(errors) else 0
