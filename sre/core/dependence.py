"""How much serial dependence the scores have, and how long the blocks must be to hold it.

A score is the product of a regressor and an error. Its autocorrelation at each lag is taken to be
the product of theirs, which is far less noisy than a direct estimate.
"""

import numpy as np

from sre.core.arrays import Floats


def default_block_size(nobs: int) -> int:
    """The size that gives about 50 blocks."""
    return max(round(nobs / 50), 1)


def lag_windows(nobs: int, block_size: float) -> Floats:
    """Weights on lags 1 to n/4: first in the long-run variance, then in a block's variance."""
    lags = np.arange(1, nobs // 4 + 1)
    return np.array([np.minimum(2 - 8 * lags / nobs, 1), np.maximum(1 - lags / block_size, 0)])


def cutoff_factor(regressors: Floats, errors: Floats, nobs: int, block_size: float) -> Floats:
    """κ ≥ 1: the scores' long-run variance over the part of it that falls within blocks.

    ``regressors`` holds one row of autocorrelations for each score, and ``errors`` is one row.
    """
    whole, within = 1 + 2 * (lag_windows(nobs, block_size) * errors) @ regressors.T
    return np.maximum(whole / np.maximum(within, 0.01), 1.0)


def choose_block_size(regressors: Floats, errors: Floats, nobs: int) -> int:
    """Start from about 50 blocks, and go toward 25 while they cut off much of the variance."""
    size = default_block_size(nobs)
    typical = regressors.mean(axis=0, keepdims=True), errors.mean(axis=0)
    while size < round(nobs / 25) and cutoff_factor(*typical, nobs, size)[0] > 1.1:
        size += 1
    return size
