"""Standard errors and block sums under the calibrations ``"studentized"`` and ``"paper"``."""

from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices, Singles
from sre.core.debias.equation import Equation
from sre.core.debias.methods import Estimates
from sre.core.inference.dependence import dependence
from sre.core.runtime.compiler import compiled, vectorized
from sre.core.selection import blocks
from sre.core.selection.longrun import (
    autocorrelations,
    score_variances,
)
from sre.core.settings import Settings

_FEWEST_FOR_RADEMACHER = 12
# κ is an estimate that the bootstrap treats as known, and it is too low where memory is long. The
# power is a margin for both, set by the study of error rates.
_KAPPA_POWER = 1.5
# A block with more of an instrument than this, and twice its due, dominates the estimate.
_DOMINANT = 0.25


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


def multipliers(settings: Settings, count: int, stream: int = 0) -> Singles:
    """One multiplier for each of ``count`` blocks in each draw.

    Few blocks allow too few patterns of signs, and get Webb's six points instead.
    """
    law: blocks.Law = "rademacher" if count >= _FEWEST_FOR_RADEMACHER else "webb"
    rng = np.random.default_rng([settings.seed, 2, stream])
    return blocks.draw("normal" if settings.paper else law, (count, settings.draws), rng)


def calibrate(
    equation: Equation, estimates: Estimates, lags: Floats, settings: Settings, block_size: int
) -> Calibrated:
    """Calibrate an equation's estimates; ``lags`` are the instruments' autocorrelations."""
    (v, errors), nobs = estimates.formed(), len(estimates.resid)
    edges = settings.edges(nobs, block_size)
    series = np.vstack([estimates.resid - estimates.resid.mean(), equation.fitted_regressors()])
    own = autocorrelations(series)
    serial = dependence(lags, own[0], own[1:], nobs, nobs / (len(edges) - 1))
    kappa = np.maximum(serial.whole / serial.within, 1)
    sums, shares, white = _block_sums(v, errors, edges)

    imputed, resampled = np.zeros((2, len(v)))
    peaks = np.zeros(len(v), np.int64)
    if settings.paper:
        long_run = settings.long_run(equation.system, block_size)
        each = np.arange(len(v))
        variances = nobs * score_variances(v, each, errors, each, long_run)
        margin = np.ones(len(v))
    else:
        variances, imputed, resampled = _restore_leverage(sums, shares, white * serial.within)
        peaks[resampled > 0] = np.abs(v[resampled > 0]).argmax(axis=1)
        margin = kappa**_KAPPA_POWER * nobs / (nobs - estimates.fitted)

    with np.errstate(divide="ignore", invalid="ignore"):  # The caller drops such targets.
        return Calibrated(
            errors=np.sqrt(margin * variances) / (nobs * np.abs(estimates.slopes)),
            whole=serial.whole,
            kappa=kappa,
            sums=(sums / np.sqrt(variances)[:, None]).astype(np.float32),
            shares=shares.astype(np.float32),
            imputed=(imputed / variances).astype(np.float32),
            resampled=np.sqrt(resampled / variances).astype(np.float32),
            peaks=peaks,
        )


@compiled
def _restore_leverage(
    sums: Floats, shares: Floats, pooled: Floats
) -> tuple[Floats, Floats, Floats]:
    """Give each block sum back, in place, the variance that fitting the target took from it.

    If the score's total has variance V, block i's true sum has ``w_i V`` but the fitted one only
    ``w_i (1 − w_i) V``: a block that decides the estimate is fitted exactly. The missing
    ``w_i² V`` is filled in from ``pooled``, the variance if errors were alike on all dates.

    A random sign is a poor stand-in for a dominant block's error, so the fraction ``w_i²`` of such
    a block is set aside, for the bootstrap to draw from the residuals.

    Returns each target's variance, the part of it filled in, and the part set aside.
    """
    variances, imputed, aside = np.zeros(len(sums)), np.zeros(len(sums)), np.zeros(len(sums))
    dominant = max(_DOMINANT, 2 / sums.shape[1])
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
