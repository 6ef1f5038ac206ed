"""Coordinate descent for the LASSO with a threshold for each coefficient.

The problem is ``min ½ mean((y − Xβ)²) + Σ_k threshold_k |β_k|``. At its solution the correlation
``X_k'(y − Xβ) / n`` is at most ``threshold_k`` in size, and equals it where ``β_k ≠ 0``.
"""

import numpy as np

from sre.core.arrays import Floats, Indices
from sre.core.runtime.compiler import compiled
from sre.core.selection.pool import Pool, Regression, gram_of, inner, residuals, solve_normal

TOLERANCE = 1e-11
_MAX_SWEEPS = 10_000
_MAX_ROUNDS = 1_000


@compiled
def solve_lasso(pool: Pool, regression: Regression, thresholds: Floats, start: Floats) -> Floats:
    """Solve on a working set from ``start``, widening it until no column outside wants in."""
    coef = start.copy()
    moments = inner(pool, regression.response, regression.columns)
    for step in range(_MAX_ROUNDS):
        correlations = _correlations(pool, regression, moments, coef)
        working, entered = _working_set(correlations, thresholds, coef)
        if step > 0 and not entered:
            break
        gram = gram_of(pool, regression.columns[working])
        solution = _descend(gram, correlations[working], thresholds[working], coef[working])
        for i in range(len(working)):
            coef[working[i]] = solution[i]
    return coef


@compiled
def _correlations(pool: Pool, regression: Regression, moments: Floats, coef: Floats) -> Floats:
    """``X'(y − Xβ) / n``: from the Gram matrix if it covers the support, else from residuals."""
    columns = regression.columns
    out = moments.copy()
    for k in range(len(coef)):
        if coef[k] != 0 and columns[k] >= len(pool.gram):
            resid = residuals(pool, regression, coef)
            for i in range(len(columns)):
                out[i] = np.dot(pool.values[columns[i]], resid) / len(resid)
            return out
    for k in range(len(coef)):
        if coef[k] != 0:
            products = inner(pool, columns[k], columns)
            for i in range(len(columns)):
                out[i] -= coef[k] * products[i]
    return out


@compiled
def _working_set(correlations: Floats, thresholds: Floats, coef: Floats) -> tuple[Indices, bool]:
    """The support and the columns that break optimality most; and whether any does.

    The set at most doubles, because among correlated columns one entrant satisfies many others.
    """
    working = np.empty(len(coef), np.int64)
    excess = np.zeros(len(coef))
    held = 0
    for k in range(len(coef)):
        if coef[k] != 0:
            working[held] = k
            held += 1
        else:
            excess[k] = abs(correlations[k]) - thresholds[k]
    size = held
    while size < min(2 * held + 10, len(coef)):
        worst = np.argmax(excess)
        if excess[worst] <= 10 * TOLERANCE:
            break
        working[size], excess[worst] = worst, 0.0
        size += 1
    return working[:size], size > held


@compiled
def _descend(gram: Floats, correlations: Floats, thresholds: Floats, coef: Floats) -> Floats:
    """Sweep the coordinates until none moves; ``correlations`` follows ``coef`` throughout."""
    for _ in range(_MAX_SWEEPS):
        largest, same_signs = 0.0, True
        for k in range(len(coef)):
            target = correlations[k] + gram[k, k] * coef[k]
            excess = abs(target) - thresholds[k]
            new = np.sign(target) * excess / gram[k, k] if excess > TOLERANCE else 0.0
            same_signs &= thresholds[k] == 0 or np.sign(new) == np.sign(coef[k])
            largest = max(largest, abs(new - coef[k]))
            _move(gram, correlations, coef, k, new)
        if largest < TOLERANCE:
            break
        while same_signs and not _jump(gram, correlations, thresholds, coef):
            pass  # A coefficient dropped out on the way: go on without it.
    return coef


@compiled
def _jump(gram: Floats, correlations: Floats, thresholds: Floats, coef: Floats) -> bool:
    """Go straight to the best point with the present signs, or to where the first would change.

    With signs fixed the problem is quadratic. Sweeps alone crawl when columns are correlated.
    Returns whether it got all the way.
    """
    support = np.nonzero(coef)[0]
    part = np.empty((len(support), len(support)))
    pull = np.empty(len(support))
    for i, k in enumerate(support):
        pull[i] = correlations[k] - thresholds[k] * np.sign(coef[k])
        for m in range(len(support)):
            part[i, m] = gram[k, support[m]]
        part[i, i] += 1e-10  # Among dependent columns, slide to where one drops out.
    direction = solve_normal(part, pull)
    length, first = 1.0, -1
    for i, k in enumerate(support):
        if thresholds[k] > 0 and direction[i] * coef[k] < 0 and -coef[k] / direction[i] < length:
            length, first = -coef[k] / direction[i], i
    for i, k in enumerate(support):
        _move(
            gram, correlations, coef, int(k), 0.0 if i == first else coef[k] + length * direction[i]
        )
    return first < 0


@compiled
def _move(gram: Floats, correlations: Floats, coef: Floats, k: int, new: float) -> None:
    change = new - coef[k]
    if change != 0:
        coef[k] = new
        for i in range(len(coef)):
            correlations[i] -= change * gram[k, i]
