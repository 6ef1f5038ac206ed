"""Coordinate descent for the LASSO with a threshold for each coefficient.

The problem is ``min ½ mean((y − Xβ)²) + Σ_k threshold_k |β_k|``. At its solution the correlation
``X_k'(y − Xβ) / n`` is at most ``threshold_k`` in size, and equals it where ``β_k ≠ 0``.
"""

import math

import numpy as np

from sre.core.arrays import Floats, Indices
from sre.core.runtime.compiler import in_place, inlined
from sre.core.selection.pool import Pool, Regression, dot, gram_of, solve_normal, subtract

# Descent stops when no standardised coefficient moves by this much, a little above rounding error.
TOLERANCE = 1e-11
# Limits on the passes over a working set, and on its enlargements. They only stop an endless loop.
_MAX_SWEEPS = 10_000
_MAX_ROUNDS = 1_000


def solve_lasso(
    pool: Pool, regression: Regression, moments: Floats, thresholds: Floats, start: Floats
) -> Floats:
    """The LASSO's coefficients, by a working-set method that begins at ``start``.

    Each round solves the problem on the support and on the columns that most violate the optimality
    condition above, until no column violates it. ``moments`` is ``X'y / n``, from `moments_of`.
    """
    coef, working = start.copy(), np.empty(len(start), np.int64)
    for step in range(_MAX_ROUNDS):
        correlations = correlations_of(pool, regression, moments, coef)
        held, size = _working_set(np.abs(correlations) - thresholds, coef, working)
        if size == held and (step > 0 or not size):
            break
        some = working[:size]
        gram, solution = gram_of(pool, regression.columns[some]), coef[some]
        _descend(gram, correlations[some], thresholds[some], solution, np.empty((size, size + 1)))
        coef[some] = solution
    return coef


def correlations_of(pool: Pool, regression: Regression, moments: Floats, coef: Floats) -> Floats:
    """``X'(y − Xβ) / n``: from the Gram matrix where it covers the support, else from residuals."""
    (values, gram), out = pool, np.empty(len(coef))
    response = values[regression.response]
    _correlate(values, gram, regression.columns, coef, moments.copy(), response.copy(), out)
    return out


@in_place
def _correlate(
    values: Floats,
    gram: Floats,
    columns: Indices,
    coef: Floats,
    moments: Floats,
    resid: Floats,
    out: Floats,
) -> None:
    covered = len(gram)
    for k in range(len(coef)):
        if coef[k] != 0:
            subtract(resid, coef[k], values[columns[k]])
            if columns[k] < covered:
                subtract(moments, coef[k], gram[columns[k]])
            else:
                covered = 0
    for k in range(len(coef)):
        row = columns[k]
        out[k] = moments[row] if row < covered else dot(values[row], resid) / len(resid)


@in_place
def _working_set(excess: Floats, coef: Floats, working: Indices) -> tuple[int, int]:
    """List in ``working`` the support, then the columns with the largest ``excess`` correlation.

    Returns the sizes of the support and of the list. At most ten more columns are added than the
    support has, because fitting one of several correlated columns often removes the others' excess.
    """
    held = 0
    for k in range(len(coef)):
        if coef[k] != 0:
            working[held], excess[k] = k, 0.0
            held += 1
    size = held
    while size < 2 * held + 10:
        worst, most = -1, 10 * TOLERANCE
        for k in range(len(coef)):
            if excess[k] > most:
                worst, most = k, excess[k]
        if worst < 0:
            break
        working[size], excess[worst] = worst, 0.0
        size += 1
    return held, size


@in_place
def _descend(
    gram: Floats, correlations: Floats, thresholds: Floats, coef: Floats, equations: Floats
) -> None:
    """Soft-threshold one coefficient after another, in place, until none moves.

    With ``z = c_k + G_kk β_k``, for the correlations ``c`` and the Gram matrix ``G``, the update is
    ``β_k = sign(z) max(|z| − threshold_k, 0) / G_kk``. ``correlations`` is kept up to date, and
    ``equations`` is a buffer for `_newton_step`.
    """
    for _ in range(_MAX_SWEEPS):
        moved, same_signs = False, True
        for k in range(len(coef)):
            target = correlations[k] + gram[k, k] * coef[k]
            excess = abs(target) - thresholds[k]
            new = math.copysign(excess, target) / gram[k, k] if excess > TOLERANCE else 0.0
            same_signs &= (thresholds[k] == 0) | (new * coef[k] > 0) | (new == coef[k])
            moved |= abs(new - coef[k]) >= TOLERANCE
            subtract(correlations, new - coef[k], gram[k])
            coef[k] = new
        if not moved:
            break
        while same_signs:  # If a step stops at a zero coefficient, take another without it.
            same_signs = not _newton_step(gram, correlations, thresholds, coef, equations)


@inlined
def _newton_step(
    gram: Floats, correlations: Floats, thresholds: Floats, coef: Floats, equations: Floats
) -> bool:
    """Move to the minimum for the present signs, stopping where a coefficient first reaches zero.

    With signs fixed the problem is quadratic, and the step δ on the support solves
    ``G δ = c − threshold sign(β)``. Coordinate descent alone is slow when columns are correlated.
    Returns whether the whole step was taken.
    """
    size = len(coef)
    for k in range(size):
        for m in range(k, size):
            equations[k, m] = gram[k, m] if coef[m] != 0 else 0.0
        if coef[k] != 0:
            # If columns are collinear, this ridge makes the step long, so that one reaches zero.
            equations[k, k] += 1e-10
        equations[k, size] = correlations[k] - math.copysign(thresholds[k], coef[k])
    solve_normal(equations)
    length, first = 1.0, -1
    for k in range(size):
        step = equations[k, size]
        if thresholds[k] > 0 and step * coef[k] < 0 and -coef[k] / step < length:
            length, first = -coef[k] / step, k
    for k in range(size):
        change = -coef[k] if k == first else length * equations[k, size]
        subtract(correlations, change, gram[k])
        coef[k] += change
    return first < 0
