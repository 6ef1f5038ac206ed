"""What a bootstrap must offer, and the statistics ``T*`` of the two block calibrations.

A table of draws by targets would not fit in memory for a large system, so what is kept is the
scores' block sums and the multipliers. Everything works on ``T*²``, which needs no square root.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sre.core.arrays import Floats, Indices, Singles
from sre.core.inference.calibration import Calibrated
from sre.core.runtime.compiler import vectorized


class Bootstrap(Protocol):
    """What it takes to recompute any target's draws."""

    @property
    def draws(self) -> int: ...

    def squares(self, targets: Indices, draws: slice) -> Singles:
        """``T*²``, targets x draws."""

    def as_draws(self, tvalues: Floats, targets: Indices) -> Floats:
        """The ``|T*|`` that is as rare as each target's t-value."""

    def as_tvalues(self, critical: float, targets: Indices) -> Floats:
        """For each target, the ``|t|`` that is as rare as this ``|T*|``."""

    def within_bounds(self, pvalues: Floats, sizes: Floats, counts: Indices | int) -> Floats:
        """Simulated p-values of maxima over ``counts`` targets, held to what theory allows."""

    def bounded_critical(self, critical: float, alpha: float, count: int) -> float:
        """Likewise for a critical value."""


class Simulated:
    """A bootstrap whose draws are t-values, and of whose law nothing else is known."""

    def as_draws(self, tvalues: Floats, targets: Indices) -> Floats:
        return np.abs(tvalues)

    def as_tvalues(self, critical: float, targets: Indices) -> Floats:
        return np.full(len(targets), critical)

    def within_bounds(self, pvalues: Floats, sizes: Floats, counts: Indices | int) -> Floats:
        return pvalues

    def bounded_critical(self, critical: float, alpha: float, count: int) -> float:
        return critical


@dataclass(frozen=True, eq=False)
class Published(Simulated):
    """The paper's statistic ``T* = Σ e_i H_i``, which treats the standard errors as known.

    ``multipliers`` is equations x blocks x draws, and ``rows`` has each target's place in it.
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
    """Overwrite ``S`` with ``S² / (V − 2 S Σ e H w + S² Σ w²)``."""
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
