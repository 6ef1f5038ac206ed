"""Coordinate descent for the LASSO with a threshold for each coefficient.

The problem is ``min ½ mean((y − Xβ)²) + Σ_k threshold_k |β_k|``. At its solution the correlation
``X_k'(y − Xβ) / n`` is at most ``threshold_k`` in size, and equals it where ``β_k ≠ 0``.
"""

import math

import numpy as np

from sre.core.arrays import Floats, Indices
from sre.core.runtime.compiler import in_place, inlined
from sre.core.selection.pool import Pool, Regression, dot, gram_of, solve_normal, subtract

TOLERANCE = 1e-11
_MAX_SWEEPS = 10_000
_MAX_ROUNDS = 1_000


def solve_lasso(
    pool: Pool, regression: Regression, moments: Floats, thresholds: Floats, start: Floats
) -> Floats:
    """Solve on a working set from ``start``, widening it until no column outside wants in.

    ``moments`` is the regression's row of ``moments_of``.
    """
    coef, working = start.copy(), np.empty(len(start), np.int64)
    for step in range(_MAX_ROUNDS):
        pulls = correlations_of(pool, regression, moments, coef)
        held, size = _working_set(np.abs(pulls) - thresholds, coef, working)
        if size == held and (step > 0 or not size):
            break
        some = working[:size]
        gram, solution = gram_of(pool, regression.columns[some]), coef[some]
        _descend(gram, pulls[some], thresholds[some], solution, np.empty((size, size + 1)))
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
    """List in ``working`` the support, then the columns that have the most ``excess`` correlation.

    Returns the sizes of the support and of the list. The set at most doubles, because among
    correlated columns one entrant satisfies many others.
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
    """Sweep the coordinates until none moves; ``correlations`` follows ``coef`` throughout.

    ``equations`` is room for ``_jump`` to work in.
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
        while same_signs:  # If a coefficient drops out on the way, go on without it.
            same_signs = not _jump(gram, correlations, thresholds, coef, equations)


@inlined
def _jump(
    gram: Floats, correlations: Floats, thresholds: Floats, coef: Floats, equations: Floats
) -> bool:
    """Go straight to the best point with the present signs, or to where the first would change.

    With signs fixed the problem is quadratic. Sweeps alone crawl when columns are correlated.
    Returns whether it got all the way.
    """
    size = len(coef)
    for k in range(size):
        for m in range(k, size):
            equations[k, m] = gram[k, m] if coef[m] != 0 else 0.0
        if coef[k] != 0:
            equations[k, k] += 1e-10  # Among dependent columns, slide to where one drops out.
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
