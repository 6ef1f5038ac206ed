"""How much serial dependence the scores have, and how long the blocks must be to hold it.

A score is the product of a regressor and an error. Its autocorrelation at each lag is taken to be
the product of theirs, which is far less noisy than a direct estimate. Autocorrelations run along
the last axis, from lag 1 to n/4.

All calibrations take their block size from here. ``"studentized"`` also widens its standard errors
by the dependence that the blocks miss.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats
from sre.core.selection.longrun import autocorrelations

# The largest standard error that sampling noise may give a long-run variance, as a multiple of the
# score's variance. Lags that would add more are left out.
_LARGEST_STANDARD_ERROR = 0.25
# Blocks grow until the long-run variance is at most this multiple of its part within blocks. A
# standard error from block sums is then at most 5% too small.
_LARGEST_VARIANCE_RATIO = 1.1


class Dependence(NamedTuple):
    """The scores' long-run variance, and its part within blocks, as multiples of their variance."""

    whole: Floats
    within: Floats


def default_block_size(nobs: int) -> int:
    """The size that gives about 50 blocks."""
    return max(round(nobs / 50), 1)


def choose_block_size(regressors: Floats, resid: Floats, selected: int, nobs: int) -> int:
    """The shortest block, for 50 down to 25 blocks, that holds most of the long-run variance.

    ``regressors`` and ``resid`` are autocorrelations, a row for each series. The choice is for
    their averages, in a fit of ``selected`` regressors.
    """
    typical, resid = regressors.mean(axis=0, keepdims=True), resid.mean(axis=0)
    fitted = np.repeat(typical, min(selected, nobs // 2), axis=0)
    size = default_block_size(nobs)
    while size < round(nobs / 25):
        whole, within = dependence(typical, resid, fitted, nobs, size)
        if whole[0] <= _LARGEST_VARIANCE_RATIO * within[0]:
            break
        size += 1
    return size


def lag_profiles(series: Floats, block_size: int) -> Floats:
    """The autocorrelations ``ρ`` of each instrument in ``series``, set to zero from some lag on.

    The long-run variance is ``1 + 2 Σ ρ_l r_l``, and each of the residuals' autocorrelations
    ``r_l`` has a variance of about 1/n. So the sum has the variance ``4 Σ ρ_l² / n``, which is
    large for a persistent instrument, such as an intercept's. The lags within a block are always
    kept.
    """
    instruments, nobs = autocorrelations(series), series.shape[1]
    noise = 4 * np.cumsum(instruments**2, axis=-1) / nobs
    keep = noise <= _LARGEST_STANDARD_ERROR**2
    keep[..., :block_size] = True
    return instruments * keep


def dependence(
    instruments: Floats, resid: Floats, fitted: Floats, nobs: int, block_size: float
) -> Dependence:
    """The dependence of each instrument's score in an equation, from autocorrelations.

    ``resid`` is the residuals' row of them, and ``fitted`` has a row for each fitted regressor,
    the constant included. Both results are ``1 + 2 Σ k_l ρ_l r_l``, for the autocorrelations ``ρ``
    of the instrument and ``r`` of the residuals, under the weights ``k`` of `_taper` or
    `_triangle`.

    Residuals understate the errors' persistence. Fitting a regressor takes out a share of their
    variance that has that regressor's autocorrelations, and the share is about 1/n times the
    long-run variance of its own score. ``whole`` adds those shares back. It is given relative to
    the usual correction n / (n − s) for s fitted coefficients.
    """
    taper, spare = _taper(nobs), 1 - len(fitted) / nobs
    shares = np.maximum(1 + 2 * fitted @ (taper * resid), 0) / (nobs - 1 - 2 * fitted**2 @ taper)
    restored = spare * resid + shares @ fitted
    whole = spare + shares.sum() + 2 * instruments @ (taper * restored)
    within = 1 + 2 * instruments @ (_triangle(len(resid), block_size) * resid)
    return Dependence(whole, np.maximum(within, 0.01))


@lru_cache(8)
def _taper(nobs: int) -> Floats:
    """One up to lag n/8, then falling in a line to zero at n/4."""
    return np.minimum(2 - 8 * np.arange(1, nobs // 4 + 1) / nobs, 1)


@lru_cache(8)
def _triangle(lags: int, block_size: float) -> Floats:
    """At each lag, the share of pairs of dates that fall in the same block."""
    return np.maximum(1 - np.arange(1, lags + 1) / block_size, 0)
