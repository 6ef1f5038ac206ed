"""Standardised series held once, and least squares on any subset of them."""

from typing import NamedTuple

import numpy as np

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.core.runtime.compiler import compiled


class Pool(NamedTuple):
    """Series of unit mean square, one to a row of ``values``, with the Gram matrix of the first
    ``len(gram)`` of them. Other inner products are computed when needed."""

    values: Floats
    gram: Floats


class Regression(NamedTuple):
    """One series of a pool on others; the ``free`` ones among them are not penalised."""

    response: int
    columns: Indices
    free: Mask


def make_pool(values: Floats, tabulated: int) -> Pool:
    """Pool ``values``, with a Gram matrix for the first ``tabulated`` rows."""
    head = values[:tabulated]
    return Pool(values, head @ head.T / values.shape[1])


@compiled
def inner(pool: Pool, row: int, others: Indices) -> Floats:
    """Mean products of one series with several others."""
    values, gram = pool
    out = np.empty(len(others))
    for i in range(len(others)):
        other = others[i]
        if row < len(gram) and other < len(gram):
            out[i] = gram[row, other]
        else:
            out[i] = np.dot(values[row], values[other]) / values.shape[1]
    return out


@compiled
def gram_of(pool: Pool, rows: Indices) -> Floats:
    """The Gram matrix of some series."""
    out = np.empty((len(rows), len(rows)))
    for i in range(len(rows)):
        products = inner(pool, rows[i], rows[: i + 1])
        for k in range(i + 1):
            out[i, k] = out[k, i] = products[k]
    return out


@compiled
def solve_normal(gram: Floats, moments: Floats) -> Floats:
    """Solve the normal equations by Cholesky; a column that earlier ones reproduce gets zero."""
    size = len(moments)
    factor = np.zeros((size, size))
    solution = np.zeros(size)
    for i in range(size):
        for k in range(i):
            if factor[k, k] > 0:
                factor[i, k] = (gram[i, k] - np.dot(factor[i, :k], factor[k, :k])) / factor[k, k]
        unexplained = gram[i, i] - np.dot(factor[i, :i], factor[i, :i])
        if unexplained > EXACT:
            factor[i, i] = np.sqrt(unexplained)
            solution[i] = (moments[i] - np.dot(factor[i, :i], solution[:i])) / factor[i, i]
    for i in range(size - 1, -1, -1):
        if factor[i, i] > 0:
            solution[i] /= factor[i, i]
            for k in range(i):
                solution[k] -= factor[i, k] * solution[i]
    return solution


@compiled
def residuals(pool: Pool, regression: Regression, coef: Floats) -> Floats:
    """The response less ``coef`` times the regression's columns."""
    out = pool.values[regression.response].copy()
    for i in range(len(coef)):
        if coef[i] != 0:
            column, slope = pool.values[regression.columns[i]], coef[i]
            for t in range(len(out)):
                out[t] -= slope * column[t]
    return out


@compiled
def least_squares(pool: Pool, regression: Regression, support: Mask) -> Floats:
    """OLS coefficients on the columns in ``support``, and zeros for the rest."""
    positions = np.nonzero(support)[0]
    rows = regression.columns[positions]
    solution = solve_normal(gram_of(pool, rows), inner(pool, regression.response, rows))
    coef = np.zeros(len(support))
    for i in range(len(positions)):
        coef[positions[i]] = solution[i]
    return coef


@compiled
def is_exact(resid: Floats) -> bool:
    """Whether nothing is left of a standardised response."""
    return np.dot(resid, resid) < EXACT * len(resid)
