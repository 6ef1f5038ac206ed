"""Median regression, the density at the median, and the root of the sign score."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from sre.core.arrays import Floats, Indices, Mask, compiled

# On data of unit spread. Standard errors are hundreds of times larger.
_TOLERANCE = 1e-4
# Residuals this small, relative to the spread, are points that the fit passes through.
TIE = 1e-9


def spread(resid: Floats) -> float:
    """The standard deviation, or what the quartiles imply for it if that is less but not zero."""
    ordered = np.sort(resid)
    low, high = np.interp([0.25, 0.75], np.linspace(0, 1, len(resid)), ordered)
    deviation = float(resid.std())
    robust = (high - low) / 1.34
    return min(deviation, robust) if robust > TIE * deviation else deviation


def median_regression(response: Floats, regressors: Floats, intercept: bool) -> Floats:
    """The intercept (zero without one) and the slopes on linearly independent rows.

    QuantReg's thresholds are absolute, so it gets a response of unit spread.
    """
    if not len(regressors):
        return np.array([np.median(response) if intercept else 0.0])
    from statsmodels.regression.quantile_regression import QuantReg

    scale = spread(response) or 1.0
    exog = np.vstack([np.ones(len(response)), regressors] if intercept else [regressors]).T
    with np.errstate(all="ignore"):  # Its own standard errors, which we do not use, may be 0/0.
        model = QuantReg(response / scale, exog, hasconst=intercept)
        coef = scale * model.fit(q=0.5, vcov="iid", p_tol=_TOLERANCE).params
    return coef if intercept else np.append(0.0, coef)


def density(resid: Floats, interpolated: int) -> tuple[float, bool]:
    """The errors' density at zero, and whether a mass of ties there makes it meaningless.

    The kernel is Epanechnikov's and the bandwidth Hall and Sheather's. A median regression passes
    through as many points as it has coefficients; these ``interpolated`` points are left out.
    """
    from statsmodels.regression.quantile_regression import kernels

    kept = resid[np.argsort(np.abs(resid))[interpolated:]]
    scale = spread(kept)
    width = scale * bandwidth(len(resid))
    tied = np.mean(np.abs(kept) < 1e-3 * scale) > 0.1 + 3 / len(kept)
    return float(kernels["epa"](kept / width).mean() / width), bool(tied)


@cache
def bandwidth(nobs: int) -> float:
    """Hall and Sheather's bandwidth at the median, for errors of unit spread."""
    from statsmodels.regression.quantile_regression import hall_sheather

    return float(2 * ndtri(0.5 + hall_sheather(nobs, 0.5)))


def exact_roots(
    resid: Floats, directions: Floats, instruments: Floats, reach: Floats
) -> tuple[Floats, Mask]:
    """For each target the step δ, within ``±reach``, at which ``Σ v sign(resid − δ x)`` changes sign.

    Also returns which steps ended on the edge for want of a root.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        jumps = np.nan_to_num(resid / directions, nan=np.inf)
    steps = _roots(jumps, np.argsort(jumps, axis=1), resid, directions, instruments, reach)
    return steps, np.abs(steps) >= reach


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
) -> tuple[Floats, Mask]:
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
    return steps, np.abs(steps) >= reach
