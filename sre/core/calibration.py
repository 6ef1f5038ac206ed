"""From scores to standard errors, and to the block sums that the bootstrap multiplies."""

from typing import NamedTuple

import numpy as np

from sre.core import blocks
from sre.core.arrays import Floats, Indices, Singles, compiled, vectorized
from sre.core.debias import Estimates
from sre.core.dependence import cutoff_factor
from sre.core.longrun import LongRun, autocorrelations, score_variance
from sre.core.settings import Settings

_FEWEST_FOR_RADEMACHER = 12


class Calibrated(NamedTuple):
    """Standard errors, ``Bootstrap.sums`` and ``Bootstrap.shares``; and each score's long-run
    variance as a multiple of its variance."""

    errors: Floats
    sums: Singles
    shares: Singles
    persistence: Floats


def multipliers(settings: Settings, count: int, stream: int = 0) -> Singles:
    """One multiplier for each of ``count`` blocks in each draw.

    Few blocks allow too few patterns of signs, and get Webb's six points instead.
    """
    law: blocks.Law = "rademacher" if count >= _FEWEST_FOR_RADEMACHER else "webb"
    rng = np.random.default_rng([settings.seed, 2, stream])
    return blocks.draw("normal" if settings.paper else law, (count, settings.draws), rng)


def calibrate(
    estimates: Estimates, instrument_acf: Floats, settings: Settings, block_size: int
) -> Calibrated:
    """Standard errors and block sums under the calibration that ``settings`` names."""
    v, nobs = estimates.instruments, len(estimates.resid)
    edges = settings.edges(nobs, block_size)
    sums, squares = _block_sums(v, estimates.errors, edges)
    resid_acf = autocorrelations(estimates.resid - estimates.resid.mean())
    kappa = cutoff_factor(instrument_acf, resid_acf, nobs, nobs / (len(edges) - 1))
    shares = _per(squares, squares.sum(axis=1))
    scale = nobs * np.abs(estimates.slopes)
    if settings.paper:
        long_run = settings.long_run(nobs, block_size)
        deviations = np.sqrt(nobs * _long_run_variances(v, estimates.errors, long_run))
        return Calibrated(deviations / scale, _per(sums, deviations), shares, kappa)
    deviations = np.sqrt(np.einsum("gi,gi->g", sums, sums))
    correction = np.sqrt(kappa * nobs / (nobs - estimates.fitted))
    return Calibrated(correction * deviations / scale, _per(sums, deviations), shares, kappa)


def _per(rows: Floats, sizes: Floats) -> Singles:
    return (rows / np.where(sizes > 0, sizes, 1)[:, None]).astype(np.float32)


@vectorized
def _block_sums(instruments: Floats, errors: Floats, edges: Indices) -> tuple[Floats, Floats]:
    """Each block's sum of the scores, and of the instrument's squares."""
    sums = np.empty((len(errors), len(edges) - 1))
    squares = np.empty_like(sums)
    for g in range(len(errors)):
        v, u = instruments[g], errors[g]
        for block in range(len(edges) - 1):
            score = square = 0.0
            for t in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
                score += v[t] * u[t]
                square += v[t] * v[t]
            sums[g, block], squares[g, block] = score, square
    return sums, squares


@compiled
def _long_run_variances(instruments: Floats, errors: Floats, long_run: LongRun) -> Floats:
    out, scratch = np.empty(len(errors)), np.empty(errors.shape[1])
    for g in range(len(errors)):
        out[g] = score_variance(instruments[g], errors[g], long_run, scratch)
    return out
