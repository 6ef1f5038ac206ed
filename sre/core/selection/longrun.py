"""Long-run variances of scores, by Newey and West's kernel estimator or from block sums.

A score is a regressor times a residual. Its long-run standard deviation is that regressor's penalty
loading, and is computed again in every round of the LASSO, so these loops are compiled.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from sre.core.arrays import Floats, Indices
from sre.core.runtime.compiler import in_place, inlined
from sre.core.selection.pool import dot
from sre.exceptions import check_choice

Kernel = Literal["bartlett", "uniform", "block"] | Callable[[int], Floats]

# From this many residual series on, and this many products (residuals x regressors x dates), a
# table of all pairs by `_bartlett_table` is faster than one pair at a time.
_TABLE_RESIDUALS, _TABLE_TERMS = 16, 3e6
# The table's SIMD loop takes this many residuals at a time and is slow on a remainder, so their
# number is padded to a multiple of it.
_LANES = 16


class LongRun(NamedTuple):
    """How to estimate a long-run variance.

    If ``edges`` is empty, by the kernel ``weights`` for lags 0 to L. Otherwise as ``Σ H_i² / n``,
    where ``H_i`` sums the centred score over the block from ``edges[i]`` to ``edges[i + 1]``.
    """

    weights: Floats
    edges: Indices


def kernel_weights(kernel: Kernel, maxlags: int | None, nobs: int) -> Floats:
    """Weights for lags 0 to ``maxlags``, by default Newey and West's ``4 (n/100)^(2/9)``."""
    from statsmodels.stats.sandwich_covariance import weights_bartlett, weights_uniform

    if maxlags is None:
        maxlags = int(4 * (nobs / 100) ** (2 / 9))
    if not callable(kernel):
        check_choice("kernel", kernel, ("bartlett", "uniform", "block"))
    function = kernel if callable(kernel) else {"uniform": weights_uniform}.get(kernel)
    weights = np.array((function or weights_bartlett)(maxlags), dtype=np.float64)
    if weights.shape != (maxlags + 1,) or not np.isfinite(weights).all() or weights[0] != 1:
        raise ValueError(
            f"kernel({maxlags}) must return {maxlags + 1} finite weights, for lags 0 to "
            f"{maxlags}, and the first must be 1."
        )
    return weights


@inlined
def score_variance(a: Floats, b: Floats, long_run: LongRun, scores: Floats) -> float:
    """Long-run variance of ``s = a * b`` about its mean; ``scores`` is from ``scratch_for``.

    With lag weights it is ``γ_0 + 2 Σ w_l γ_l``, where ``γ_l = Σ s_t s_{t−l} / n``. The uniform
    kernel can make that zero or negative; ``γ_0`` then stands in.
    """
    n, (weights, edges) = len(a), long_run
    mean, white, total = dot(a, b) / n, 0.0, 0.0
    for t in range(n):
        scores[t] = a[t] * b[t] - mean
        white += scores[t] * scores[t]
    for i in range(len(edges) - 1):
        block = 0.0
        for t in range(np.uint64(edges[i]), np.uint64(edges[i + 1])):
            block += scores[t]
        total += block * block
    if len(edges):
        return total / n
    for lag in range(1, len(weights), 4):  # Four lags a pass: reading memory is the bottleneck.
        w1, left = weights[lag], len(weights) - lag
        w2 = weights[lag + 1] if left > 1 else 0.0
        w3 = weights[lag + 2] if left > 2 else 0.0
        w4 = weights[lag + 3] if left > 3 else 0.0
        s = scores[lag:]
        for t in range(n):
            total += scores[t] * (w1 * s[t] + w2 * s[t + 1] + w3 * s[t + 2] + w4 * s[t + 3])
    total = white + 2 * total
    return (total if total > 0 else white) / n


def scratch_for(nobs: int, long_run: LongRun) -> Floats:
    """A buffer for one score, padded with zeros so that no lag reads past its end."""
    return np.zeros(nobs + len(long_run.weights) + 3)


def score_deviations(values: Floats, rows: Indices, other: Floats, long_run: LongRun) -> Floats:
    """Long-run standard deviation of ``values[row] * other`` for each of ``rows``."""
    firsts = np.zeros(len(rows), np.int64)
    return np.sqrt(score_variances(values, rows, other[None], firsts, long_run))


def score_variances(
    left: Floats, rows: Indices, right: Floats, partners: Indices, long_run: LongRun
) -> Floats:
    """Long-run variance of ``left[row] * right[partner]`` for each row and its partner."""
    out = np.empty(len(rows))
    _pairs(left, rows, right, partners, long_run, scratch_for(left.shape[1], long_run), out)
    return out


def loadings_of(
    values: Floats,
    shared: int,
    columns: Sequence[Indices],
    resid: Sequence[Floats],
    long_run: LongRun,
) -> list[Floats]:
    """Each regression's penalty loadings: the `score_deviations` of its residual and regressors.

    ``columns[j]`` lists regression j's regressors, as rows of ``values``. Most regressions use the
    first ``shared`` rows, so under Bartlett's kernel a large job takes those from one table.
    """
    window = len(long_run.weights)
    tabulated = (
        len(resid) >= _TABLE_RESIDUALS
        and len(resid) * values[:shared].size >= _TABLE_TERMS
        and not len(long_run.edges)
        and np.abs(long_run.weights - 1 + np.arange(window) / window).max() < 1e-15
    )
    if not tabulated:
        pairs = zip(columns, resid, strict=True)
        return [score_deviations(values, rows, each, long_run) for rows, each in pairs]
    errors, counts = np.array(resid), [len(rows) for rows in columns]
    rows, partners = np.concatenate(columns), np.repeat(np.arange(len(errors)), counts)
    table = _bartlett_table(values[:shared], errors, window)
    variances, own = table.take(rows * len(errors) + partners, mode="clip"), rows >= shared
    variances[own] = score_variances(values, rows[own], errors, partners[own], long_run)
    return [
        np.sqrt(variances[end - n : end]) for end, n in zip(accumulate(counts), counts, strict=True)
    ]


def _bartlett_table(series: Floats, errors: Floats, window: int) -> Floats:
    """Long-run variances of each series times each row of ``errors``, under Bartlett's weights.

    For the weights ``1 − l / m``, where m is the ``window``, Newey and West's estimator equals
    ``Σ_t (s_t + … + s_{t−m+1})² / (m n)``, with the centred score ``s`` zero outside the sample. A
    moving sum is updated in one step for each date, so the cost does not grow with the lags.
    """
    count, nobs = errors.shape
    padded = np.zeros((nobs + 2 * window, count + -count % _LANES))
    padded[window:-window, :count] = errors.T
    means = series @ padded[window:-window] / nobs
    out = np.zeros(means.shape)
    _square_moving_sums(series, padded, means, window, np.zeros(means.shape[1]), out)
    return out[:, :count] / (window * nobs)


@in_place
def _square_moving_sums(
    series: Floats, padded: Floats, means: Floats, window: int, moving: Floats, out: Floats
) -> None:
    """Add to ``out[k, j]`` the squared moving sums of ``series[k] * padded[:, j]``, centred."""
    for k in range(len(series)):
        total, mean = out[k], means[k]
        for j in range(len(moving)):
            moving[j] = 0.0
        # Two dates a pass: reading and writing the sums is the bottleneck.
        for t in range(0, series.shape[1] + window - 1, 2):
            new, old, growth = _ends(series[k], t, window)
            newer, older, further = _ends(series[k], t + 1, window)
            a, b, c, d = padded[t + window], padded[t], padded[t + 1 + window], padded[t + 1]
            for j in range(len(moving)):
                first = moving[j] + (new * a[j] - old * b[j] - growth * mean[j])
                second = first + (newer * c[j] - older * d[j] - further * mean[j])
                moving[j], total[j] = second, total[j] + first * first + second * second


@inlined
def _ends(series: Floats, t: int, window: int) -> tuple[float, float, float]:
    """The values that enter and leave the window at ``t``, and the change in its length."""
    enters, leaves = t < len(series), t >= window
    new, old = series[t] if enters else 0.0, series[t - window] if leaves else 0.0
    return new, old, 1.0 * enters - 1.0 * leaves


@in_place
def _pairs(
    left: Floats,
    rows: Indices,
    right: Floats,
    partners: Indices,
    long_run: LongRun,
    scratch: Floats,
    out: Floats,
) -> None:
    for i in range(len(rows)):
        out[i] = score_variance(left[rows[i]], right[partners[i]], long_run, scratch)


def autocorrelations(series: Floats) -> Floats:
    """Autocorrelations about zero of each row, at lags 1 to n/4."""
    n = series.shape[-1]
    if not series.size:
        return series[..., : n // 4]
    size = fft.next_fast_len(n + n // 4, real=True)
    spectrum = fft.rfft(series, size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)
    return products[..., 1 : n // 4 + 1] / np.maximum(products[..., :1], np.finfo(float).tiny)
