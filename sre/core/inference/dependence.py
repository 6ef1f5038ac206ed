"""How much serial dependence the scores have, and how long the blocks must be to hold it.

A score is the product of a regressor and an error. Its autocorrelation at each lag is taken to be
the product of theirs, which is far less noisy than a direct estimate. Autocorrelations run along
the last axis, from lag 1 to n/4.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats
from sre.core.selection.longrun import autocorrelations

# Lags count until their noise would have this standard deviation, relative to a variance of 1.
_NOISE_BUDGET = 0.25
# Blocks grow until the long-run variance is within this factor of the part that they hold.
_TOLERABLE_CUTOFF = 1.1


class Dependence(NamedTuple):
    """The scores' long-run variance, and its part within blocks, as multiples of their variance."""

    whole: Floats
    within: Floats


def default_block_size(nobs: int) -> int:
    """The size that gives about 50 blocks."""
    return max(round(nobs / 50), 1)


def choose_block_size(regressors: Floats, resid: Floats, selected: int, nobs: int) -> int:
    """Start from about 50 blocks, and go toward 25 while they cut off much of the variance.

    The choice is for the average regressor and residual, in a fit of ``selected`` regressors.
    """
    typical, resid = regressors.mean(axis=0, keepdims=True), resid.mean(axis=0)
    fitted = np.repeat(typical, min(selected, nobs // 2), axis=0)
    size = default_block_size(nobs)
    while size < round(nobs / 25):
        whole, within = dependence(typical, resid, fitted, nobs, size)
        if whole[0] <= _TOLERABLE_CUTOFF * within[0]:
            break
        size += 1
    return size


def lag_profiles(series: Floats, block_size: int) -> Floats:
    """The instruments' autocorrelations, cut off where they would add more noise than news.

    Each lag brings in one noisy autocorrelation of the errors, weighted by the instrument's own.
    For a very smooth instrument, such as an intercept's, n/4 of them would drown the answer.
    """
    instruments, nobs = autocorrelations(series), series.shape[1]
    noise = 4 * np.cumsum(instruments**2, axis=-1) / nobs
    keep = noise <= _NOISE_BUDGET**2
    keep[..., :block_size] = True
    return instruments * keep


def dependence(
    instruments: Floats, resid: Floats, fitted: Floats, nobs: int, block_size: float
) -> Dependence:
    """The dependence of each instrument's score in an equation, from autocorrelations.

    ``resid`` is the residuals' row of them, and ``fitted`` has a row for each fitted regressor,
    the constant included. Residuals are smoother than errors: fitting a regressor takes out a
    share of the errors' variance, with that regressor's autocorrelations. The share is about 1/n
    times the dependence of its own score. The long-run variance gets it back, and is given
    relative to the usual correction n / (n − s).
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
