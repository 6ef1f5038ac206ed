"""Standardised series held once, and least squares on any subset of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.core.runtime.compiler import in_place, inlined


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


def moments_of(pool: Pool, regressions: Sequence[Regression]) -> Floats:
    """A row for each regression: its response's mean products with the Gram matrix's series."""
    (values, gram), responses = pool, [each.response for each in regressions]
    if max(responses, default=-1) < len(gram):
        return gram[responses]
    return values[responses] @ values[: len(gram)].T / values.shape[1]


def gram_of(pool: Pool, rows: Indices) -> Floats:
    """The Gram matrix of some series."""
    out = np.empty((len(rows), len(rows)))
    _fill_gram(pool.values, pool.gram, rows, out)
    return out


def residuals(pool: Pool, regression: Regression, coef: Floats) -> Floats:
    """The response less ``coef`` times the regression's columns."""
    out = pool.values[regression.response].copy()
    _subtract_rows(out, coef, pool.values, regression.columns)
    return out


def least_squares(pool: Pool, regression: Regression, support: Mask) -> Floats:
    """OLS coefficients on the columns in ``support``, and zeros for the rest."""
    rows = np.concatenate([regression.columns[support], [regression.response]])
    equations, coef = gram_of(pool, rows)[:-1], np.zeros(len(support))
    solve_normal(equations)
    coef[support] = equations[:, -1]
    return coef


def is_exact(resid: Floats) -> bool:
    """Whether nothing is left of a standardised response."""
    return bool(resid.dot(resid) < EXACT * len(resid))


@in_place
def solve_normal(equations: Floats) -> None:
    """Solve normal equations in place; a regressor that earlier ones reproduce gets zero.

    ``equations`` holds the Gram matrix's upper triangle, and in a last column the moments, which
    become the solution.
    """
    size = len(equations)
    for k in range(size):
        if not equations[k, k] > EXACT:
            equations[k, k] = np.inf  # Whatever is divided by it drops out.
        for i in range(k + 1, size):
            subtract(equations[i, i:], equations[k, i] / equations[k, k], equations[k, i:])
    for k in range(size - 1, -1, -1):
        equations[k, size] /= equations[k, k]
        for i in range(k):
            equations[i, size] -= equations[i, k] * equations[k, size]


@inlined
def dot(a: Floats, b: Floats) -> float:
    """As ``np.dot``, which is slower to compile and to call."""
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@inlined
def subtract(out: Floats, weight: float, series: Floats) -> None:
    """``out -= weight * series``."""
    if weight != 0:
        for t in range(len(out)):
            out[t] -= weight * series[t]


@in_place
def _subtract_rows(out: Floats, weights: Floats, series: Floats, rows: Indices) -> None:
    for i in range(len(weights)):
        subtract(out, weights[i], series[rows[i]])


@in_place
def _fill_gram(values: Floats, gram: Floats, rows: Indices, out: Floats) -> None:
    for i in range(len(rows)):
        for k in range(i + 1):
            a, b = rows[i], rows[k]
            known = a < len(gram) and b < len(gram)
            product = gram[a, b] if known else dot(values[a], values[b]) / values.shape[1]
            out[i, k] = out[k, i] = product
