"""Median regression, the density at the median, and the root of the sign score."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from sre.core.arrays import Floats, Indices, Mask
from sre.core.runtime.compiler import compiled, vectorized

# Where QuantReg stops, as a change in coefficients on data of unit `spread`. Standard errors are
# hundreds of times larger.
_TOLERANCE = 1e-4
# QuantReg only nears the points that an exact solution passes through. A residual below this many
# spreads, ten times its tolerance, counts as one of them.
_ZERO_IN_SPREADS = 1e-3
# QuantReg sees residuals clipped this many spreads from their median: so far that the fit seldom
# comes near them, and near enough that its least-squares start is of use.
_CLIP_IN_SPREADS = 100
# The most runs of QuantReg for one fit. Each cuts an outlier's pull by a large factor.
_MOST_PASSES = 8
# Standardised residuals this small are zero but for rounding.
TIE = 1e-9


def spread(resid: Floats) -> float:
    """Silverman's robust scale: the lesser of the standard deviation and ``IQR / 1.34``.

    If ties make the interquartile range zero, it is the standard deviation.
    """
    ordered = np.sort(resid)
    low, high = np.interp([0.25, 0.75], np.linspace(0, 1, len(resid)), ordered)
    deviation = float(resid.std())
    robust = (high - low) / 1.34
    return min(deviation, robust) if robust > TIE * deviation else deviation


def median_regression(
    response: Floats, regressors: Floats, intercept: bool, tolerance: float = _TOLERANCE
) -> Floats:
    """Least absolute deviations: the intercept (zero without one), and then the slopes.

    ``regressors`` has a row for each, and full rank. QuantReg stops at an absolute tolerance, so
    the response is scaled to unit spread. The response is often a least-squares residual, whose
    spread an outlier has inflated. So if the fit cuts the spread to under a quarter, it is repeated
    on its own residuals. Far points are clipped, which leaves the solution as it is while they stay
    on their side of it; if the fit moves toward one, it is repeated too.
    """
    if not len(regressors):
        return np.array([np.median(response) if intercept else 0.0])
    from statsmodels.regression.quantile_regression import QuantReg

    exog = np.vstack([np.ones(len(response)), regressors] if intercept else [regressors]).T
    coef, left = np.zeros(exog.shape[1]), response
    for _ in range(_MOST_PASSES):
        scale = spread(left) or 1.0
        centre = np.median(left) / scale
        near = np.clip(left / scale, centre - _CLIP_IN_SPREADS, centre + _CLIP_IN_SPREADS)
        with np.errstate(all="ignore"):  # Its own standard errors, which we do not use, may be 0/0.
            model = QuantReg(near, exog, hasconst=intercept)
            step = model.fit(0.5, "iid", max_iter=round(0.1 / tolerance), p_tol=tolerance).params
        moved, before = exog @ step, left / scale
        coef, left = coef + scale * step, left - scale * moved
        crossed = (near != before) & (np.abs(moved - centre) > _CLIP_IN_SPREADS / 2)
        if not crossed.any() and (spread(left) > scale / 4 or spread(left) < TIE * scale):
            break
    return coef if intercept else np.append(0.0, coef)


def interpolated(resid: Floats) -> Mask:
    """The points that a median regression passes through; none if most residuals are tied."""
    through = np.abs(resid) < _ZERO_IN_SPREADS * spread(resid)
    return through & (2 * through.sum() < len(resid))


def deviation(resid: Floats) -> float:
    """The median's counterpart of the standard deviation: ``1 / 2f(0)``, were the errors normal."""
    return float(np.sqrt(np.pi / 2) * spread(resid))


def density(resid: Floats, fitted: int, plain: bool) -> tuple[float, bool]:
    """The errors' density at zero, and whether so many are zero (a tenth) that they have none.

    It is ``mean(K(e / b)) / b``, with Epanechnikov's kernel ``K`` and Hall and Sheather's bandwidth
    ``b``. Unless ``plain``, two biases are removed. A median regression passes through as many
    points as it has ``fitted`` coefficients, so the smallest so many residuals are left out. And
    smoothing lowers a peak, so the estimate is divided by the share that a normal peak would keep.
    """
    from statsmodels.regression.quantile_regression import kernels

    kept = resid if plain else resid[np.argsort(np.abs(resid))[fitted:]]
    scale, h = spread(kept), bandwidth(len(resid))
    if scale < TIE:
        return 1 / TIE, True
    height = kernels["epa"](kept / (scale * h)).mean() / (scale * h)
    flattening = 1.0 if plain else _flattening(h)
    tied = np.mean(np.abs(kept) < _ZERO_IN_SPREADS * scale) > 0.1 + 3 / len(kept)
    return float(height / flattening), bool(tied)


def _flattening(h: float) -> float:
    """The share of a normal density's peak that the kernel finds at the bandwidth ``h``."""
    if h < 1.5:  # From about 45 rows, the series is within 0.2%.
        return 1 - h**2 / 10 + 3 * h**4 / 280 - h**6 / 1008
    mass = np.sqrt(2 * np.pi) * (2 * ndtr(h) - 1) / h
    return float(0.75 * ((1 - h**-2) * mass + 2 * np.exp(-(h**2) / 2) / h**2))


@vectorized
def relative_densities(errors: Floats, instruments: Floats, scale: float) -> Floats:
    """For each target, the errors' density at zero weighted by ``v²``, over the unweighted one.

    The variance of a median estimate depends on ``Σ v_t² f_t(0)``, as in Powell's sandwich. If
    errors are volatile on the dates when the instrument ``v`` is, the overall density overstates
    the precision. The ratio is ``(Σ v² k / Σ v²) / mean(k)``, without the points that the fit
    passes through. The Cauchy kernel ``k = 1 / (1 + (2 e / scale)²)`` is broad, to keep its noise
    down.
    """
    out = np.ones(len(errors))
    for i in range(len(errors)):
        near = count = weighted = weight = 0.0
        for t in range(errors.shape[1]):
            distance, square = errors[i, t] / scale, instruments[i, t] ** 2
            counted = 1.0 if abs(distance) > _ZERO_IN_SPREADS else 0.0
            closeness = counted / (1 + 4 * distance**2)
            near, count = near + closeness, count + counted
            weighted, weight = weighted + closeness * square, weight + counted * square
        if weight > 0:
            out[i] = (weighted / weight) / (near / count)
    return out


def closeness(resid: Floats) -> Floats:
    """Each date's Cauchy kernel of `relative_densities`, scaled to a mean of 1.

    Dates that the fit passes through get 0, and do not count in that mean.
    """
    distances = np.abs(resid) / max(spread(resid), TIE)
    kernel = (distances > _ZERO_IN_SPREADS) / (1 + 4 * distances**2)
    return kernel * np.count_nonzero(kernel) / max(kernel.sum(), 1e-300)


@cache
def bandwidth(nobs: int) -> float:
    """Hall and Sheather's bandwidth at the median, for errors of unit spread."""
    from statsmodels.regression.quantile_regression import hall_sheather

    return float(2 * ndtri(0.5 + hall_sheather(nobs, 0.5)))


def exact_roots(resid: Floats, directions: Floats, instruments: Floats, reach: Floats) -> Floats:
    """For each target, the step δ at which ``Σ v sign(resid − δ x)`` changes sign.

    Each target has a row ``x`` of ``directions`` and a row ``v`` of ``instruments``. If there is no
    root within ``±reach``, the result is ``reach`` with the sign that the sum has at δ = 0.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        jumps = np.nan_to_num(resid / directions, nan=np.inf)
    return _roots(jumps, np.argsort(jumps, axis=1), resid, directions, instruments, reach)


@compiled
def _roots(
    jumps: Floats,
    order: Indices,
    resid: Floats,
    directions: Floats,
    instruments: Floats,
    reach: Floats,
) -> Floats:
    """The score is a step function that falls by ``2 v sign(x)`` at each ``resid / x``: walk along
    the jumps in order and keep the crossing nearest zero."""
    out = np.empty(len(jumps))
    for i in range(len(jumps)):
        v, x = instruments[i], directions[i]
        score = 0.0
        for t in range(len(resid)):
            score += v[t] * np.sign(x[t] if x[t] != 0 else resid[t])
        best, at_zero = np.inf, score
        for t in order[i]:
            after = score - 2 * v[t] * np.sign(x[t])
            if (score > 0) != (after > 0) and abs(jumps[i, t]) < abs(best):
                best = jumps[i, t]
            if jumps[i, t] <= 0:
                at_zero = after
            score = after
        out[i] = best if abs(best) < reach[i] else np.sign(at_zero) * reach[i]
    return out


def inverse_qr_roots(
    resid: Floats, directions: Floats, instruments: Floats, reach: Floats
) -> Floats:
    """As ``exact_roots``, by Chernozhukov and Hansen's inverse quantile regression: the step at
    which the median regression of ``resid − δ x`` on the instrument has no slope."""
    from scipy.optimize import brentq

    def slope(step: float, x: Floats, v: Floats) -> float:
        return float(
            median_regression(resid - step * x, v[None] / np.sqrt(np.mean(v**2)), False)[1]
        )

    steps = np.empty(len(reach))
    for i, (x, v, edge) in enumerate(zip(directions, instruments, reach, strict=True)):
        if slope(edge, x, v) > 0:
            steps[i] = edge
        elif slope(-edge, x, v) < 0:
            steps[i] = -edge
        else:
            steps[i] = brentq(slope, -edge, edge, args=(x, v), xtol=_TOLERANCE * edge / 10)
    return steps
