"""What the calibrations ``"studentized"`` and ``"paper"`` share: scores summed over blocks."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.calibrations.calibration import Calibration
from sre.core.debias.equation import Equation
from sre.core.debias.exact import Exact
from sre.core.debias.methods import Estimates
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan
from sre.core.inference.dependence import dependence, lag_profiles
from sre.core.runtime.compiler import vectorized
from sre.core.selection.longrun import autocorrelations


class Calibrated(NamedTuple):
    """Standard errors, and what the bootstrap needs of each target.

    The block sums are scaled so that the estimated variance of their total is 1.

    Attributes
    ----------
    errors : ndarray
        Standard errors.
    whole, kappa : ndarray
        The score's long-run variance as a multiple of its variance, and of its part within blocks.
    sums, shares : ndarray, targets x blocks
        Each block's sum ``H_i`` of the score, and its share ``w_i`` of the instrument's squares.
    imputed : ndarray
        The part of the variance that comes from the pooled errors and not from the block sums.
    resampled, peaks : ndarray
        The standard deviation that was taken out of dominant blocks, for the bootstrap to draw
        from the residuals; and the date on which the instrument is largest.
    """

    errors: Floats
    whole: Floats
    kappa: Floats
    sums: Singles
    shares: Singles
    imputed: Singles
    resampled: Singles
    peaks: Indices

    @property
    def concentration(self) -> Singles:
        return np.square(self.shares).sum(axis=1)

    @property
    def drifts(self) -> Mask:
        """None is widened for drift."""
        return np.zeros(len(self.errors), bool)


class BlockScores(NamedTuple):
    """An equation's scores ``instruments * errors`` and their block ``sums``, by target.

    ``shares`` and ``kappa`` are as in `Calibrated`. ``pooled`` is the variance of the score's total
    within blocks if errors were alike on all dates.
    """

    instruments: Floats
    errors: Floats
    sums: Floats
    shares: Floats
    pooled: Floats
    kappa: Floats


class BlockVariances(NamedTuple):
    """The variance of each score's total, the factor by which its standard error's square is
    larger, and the parts of it that `Calibrated` describes."""

    variances: Floats
    margin: Floats
    imputed: Floats
    resampled: Floats


class BlockCalibration(Calibration):
    """A calibration that simulates t-values, and gives all targets one joint critical value."""

    @abstractmethod
    def variances(self, plan: Plan, scores: BlockScores, fitted: Floats | int) -> BlockVariances:
        """The variances behind the standard errors. It may change ``scores.sums`` to match."""

    def standard_errors(
        self,
        plan: Plan,
        equation: Equation,
        positions: Indices,
        instruments: Instruments | Exact,
        estimates: Estimates,
    ) -> tuple[Calibrated, Singles]:
        (v, errors), nobs = estimates.formed(), len(estimates.resid)
        plain = instruments.duals.formed() if isinstance(instruments, Exact) else instruments.values
        series = np.vstack([estimates.resid - estimates.resid.mean(), equation.fitted_regressors()])
        lags, own = lag_profiles(plain, plan.block_size), autocorrelations(series)
        serial = dependence(lags, own[0], own[1:], nobs, nobs / (len(plan.edges) - 1))
        kappa = np.maximum(serial.whole / serial.within, 1)
        sums, shares, white = _block_sums(v, errors, plan.edges)
        scores = BlockScores(v, errors, sums, shares, white * serial.within, kappa)
        variances, margin, imputed, resampled = self.variances(plan, scores, estimates.fitted)

        peaks = np.zeros(len(v), np.int64)
        peaks[resampled > 0] = np.abs(v[resampled > 0]).argmax(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):  # The caller drops such targets.
            table = Calibrated(
                errors=np.sqrt(margin * variances) / (nobs * np.abs(estimates.slopes)),
                whole=serial.whole,
                kappa=kappa,
                sums=(sums / np.sqrt(variances)[:, None]).astype(np.float32),
                shares=shares.astype(np.float32),
                imputed=(imputed / variances).astype(np.float32),
                resampled=np.sqrt(resampled / variances).astype(np.float32),
                peaks=peaks,
            )
        return table, table.sums


@vectorized
def _block_sums(
    instruments: Floats, errors: Floats, edges: Indices
) -> tuple[Floats, Floats, Floats]:
    """Each block's sum of the score and share of the instrument's squares; and the variance of the
    score's total if the errors were white noise."""
    sums = np.empty((len(errors), len(edges) - 1))
    shares, white = np.empty_like(sums), np.empty(len(errors))
    for g in range(len(errors)):
        v, u = instruments[g], errors[g]
        total = np.dot(v, v)
        white[g] = total * np.dot(u, u) / len(u)
        for block in range(len(edges) - 1):
            score = square = 0.0
            for t in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
                score += v[t] * u[t]
                square += v[t] * v[t]
            sums[g, block], shares[g, block] = score, square / total
    return sums, shares, white
