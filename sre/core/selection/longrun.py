"""Long-run variances and autocorrelations of scores."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from sre.core.arrays import Floats, Indices
from sre.core.runtime.compiler import compiled, vectorized
from sre.exceptions import check_choice

Kernel = Literal["bartlett", "uniform", "block"] | Callable[[int], Floats]


class LongRun(NamedTuple):
    """How to estimate a long-run variance: by ``weights`` for lags 0 to L, or, if there are any
    ``edges``, from the sums over the blocks that they bound."""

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


@vectorized
def score_variance(a: Floats, b: Floats, long_run: LongRun, scores: Floats) -> float:
    """Long-run variance of ``s = a * b`` about its mean; ``scores`` is from ``scratch_for``.

    With lag weights it is ``γ_0 + 2 Σ w_l γ_l``, where ``γ_l = Σ s_t s_{t−l} / n``. The uniform
    kernel can make that zero or negative; ``γ_0`` then stands in.
    """
    n = len(a)
    mean, white = np.dot(a, b) / n, 0.0
    for t in range(n):
        scores[t] = a[t] * b[t] - mean
        white += scores[t] * scores[t]
    weights, edges = long_run
    total = 0.0
    if len(edges):
        for i in range(len(edges) - 1):
            total += scores[edges[i] : edges[i + 1]].sum() ** 2
        return total / n
    for lag in range(1, len(weights), 4):  # Four lags a pass: reading memory is the bottleneck.
        w1, w2, w3, w4 = (
            weights[lag],
            _at(weights, lag + 1),
            _at(weights, lag + 2),
            _at(weights, lag + 3),
        )
        s1, s2, s3, s4 = scores[lag:], scores[lag + 1 :], scores[lag + 2 :], scores[lag + 3 :]
        for t in range(n):
            total += scores[t] * (w1 * s1[t] + w2 * s2[t] + w3 * s3[t] + w4 * s4[t])
    total = white + 2 * total
    return (total if total > 0 else white) / n


@compiled
def scratch_for(nobs: int, long_run: LongRun) -> Floats:
    """Room for the scores, followed by zeros for the lags to run into."""
    return np.zeros(nobs + len(long_run.weights) + 3)


@compiled
def _at(weights: Floats, lag: int) -> float:
    return weights[lag] if lag < len(weights) else 0.0


@compiled
def score_deviations(values: Floats, rows: Indices, other: Floats, long_run: LongRun) -> Floats:
    """Long-run standard deviation of ``values[row] * other`` for each of ``rows``."""
    out = np.empty(len(rows))
    scratch = scratch_for(len(other), long_run)
    for i in range(len(rows)):
        out[i] = np.sqrt(score_variance(values[rows[i]], other, long_run, scratch))
    return out


def autocorrelations(series: Floats) -> Floats:
    """Autocorrelations about zero of each row, at lags 1 to n/4."""
    n = series.shape[-1]
    if not series.size:
        return series[..., : n // 4]
    size = fft.next_fast_len(n + n // 4, real=True)
    spectrum = fft.rfft(series, size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)
    return products[..., 1 : n // 4 + 1] / np.maximum(products[..., :1], np.finfo(float).tiny)
