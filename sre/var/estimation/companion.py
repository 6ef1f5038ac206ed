"""The moving-average representation and the roots of a VAR, on plain arrays.

``stacked`` is always ``[A_1 ... A_p]``, the lags' coefficient matrices side by side.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import matrix_balance
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from sre.core.arrays import Floats, Mask

# The order of a companion matrix up to which finding all eigenvalues is as quick as Arnoldi's
# search for the largest.
_DIRECT_ORDER = 100
# Arnoldi's method works on this power of the matrix, in which the largest roots lie further apart.
_POWER = 8


@dataclass(frozen=True, eq=False)
class Process:
    """``y_t = d_t + Σ_l coefs[l − 1] y_{t−l} + u_t``, with ``Cov(u) = R'R`` for ``scaled_resid`` R.

    Nothing here inverts that covariance, which is singular with more series than dates.
    """

    coefs: Floats
    scaled_resid: Floats

    @cached_property
    def sigma(self) -> Floats:
        return self.scaled_resid.T @ self.scaled_resid

    @cached_property
    def stacked(self) -> Floats:
        return np.hstack(list(self.coefs))

    @cached_property
    def spectral_radius(self) -> float:
        return spectral_radius(self.stacked)

    def error_variances(self, unknown: Mask) -> Floats:
        """The variance of each forecast error, where the ``unknown`` (dates x series) is predicted.

        ``state`` is the covariance of the errors on the last p dates. A known value has no error.
        """
        size, width = self.stacked.shape
        state, variances = np.zeros((width, width)), np.empty(unknown.shape)
        for t, row in enumerate(unknown):
            cross = row[:, None] * (self.stacked @ state)
            latest = np.outer(row, row) * (self.stacked @ cross.T + self.sigma)
            older = cross[:, :-size]
            state = np.block([[latest, older], [older.T, state[:-size, :-size]]])
            variances[t] = np.diag(latest)
        return variances


def moving_average(stacked: Floats, impact: Floats, steps: int) -> Floats:
    """The responses ``Θ_h = Σ_l A_l Θ_{h−l}`` from ``Θ_0 = impact``: steps x series x shocks."""
    inputs = np.zeros((steps + 1, *impact.shape))
    inputs[0] = impact
    return iterate_var(stacked, inputs)


def cumulate(paths: Floats, summed: Mask) -> Floats:
    """Responses, steps x series x shocks, with those of the ``summed`` series added up."""
    return np.where(summed[:, None], paths.cumsum(axis=0), paths)


def iterate_var(stacked: Floats, inputs: Floats) -> Floats:
    """``x_t = Σ_l A_l x_{t−l} + inputs[t]`` from a past of zeros."""
    size, width = stacked.shape
    rows = _latest_first(inputs, width)
    for end in range(size * (len(inputs) - 1), 0, -size):
        rows[end - size : end] += stacked @ rows[end : end + width]
    return rows[:-width].reshape(inputs.shape)[::-1]


def response_derivative(stacked: Floats, change: Floats, paths: Floats) -> Floats:
    """What a ``change`` of the coefficients adds to their responses ``paths``, to first order.

    It solves ``dΘ_h = Σ_l A_l dΘ_{h−l} + Σ_l dA_l Θ_{h−l}`` from ``dΘ_0 = 0``.
    """
    size, width = stacked.shape
    rows, ends = _latest_first(paths, width), range(size * len(paths), 0, -size)
    return iterate_var(stacked, np.array([change @ rows[end : end + width] for end in ends]))


def _latest_first(paths: Floats, padding: int) -> Floats:
    """Stack the dates in reverse over rows of zeros, so that a date's lags are one slice."""
    return np.concatenate([*paths[::-1], np.zeros((padding, paths.shape[2]))])


def spectral_radius(stacked: Floats) -> float:
    """The largest modulus among the eigenvalues of the companion matrix."""
    size, width = stacked.shape
    if stacked.all():
        return _largest_root(np.vstack([stacked, np.eye(width - size, width)]), size)
    # The eigenvalues are those of the strongly connected blocks, which in a sparse VAR are small.
    companion = sparse.vstack([sparse.csr_array(stacked), sparse.eye(width - size, width)], "csr")
    blocks = connected_components(companion, connection="strong")[1]
    radius = np.abs(companion.diagonal()[np.bincount(blocks)[blocks] == 1]).max(initial=0.0)
    for inside in (blocks == block for block in np.flatnonzero(np.bincount(blocks) > 1)):
        block = companion[inside][:, inside].toarray()
        radius = max(radius, _largest_root(block, inside[:size].sum()))
    return float(radius)


def _largest_root(companion: Floats, size: int) -> float:
    """The spectral radius of a matrix with one entry in each row after the first ``size``."""
    order = len(companion)
    if order > _DIRECT_ORDER:
        # Balancing takes the series' units out, as the direct routine does by itself.
        balanced = matrix_balance(companion, permute=False)[0]
        top, sources = np.ascontiguousarray(balanced[:size]), (balanced[size:] != 0).argmax(axis=1)
        factors = balanced[np.arange(size, order), sources]

        def power(vector: Floats) -> Floats:
            for _ in range(_POWER):
                vector = np.concatenate([top @ vector, factors * vector[sources]])
            return vector

        operator = LinearOperator(companion.shape, power, dtype=float)
        start = np.random.default_rng(0).standard_normal(order)
        with suppress(ArpackError):
            roots = eigs(operator, 2, v0=start, maxiter=50, tol=1e-8, return_eigenvectors=False)
            return float(np.abs(roots).max() ** (1 / _POWER))
    return float(np.abs(np.linalg.eigvals(companion)).max())
