"""The arithmetic of a vector autoregression, on plain arrays."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import matrix_balance
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs

from sre.core.arrays import Floats, Mask

# Up to this size, finding all eigenvalues is as quick as finding the largest.
_SMALL = 200


@dataclass(frozen=True, eq=False)
class Process:
    """``y_t = d_t + Σ_l coefs[l − 1] y_{t−l} + u_t``, where ``Cov(u) = root.T @ root``.

    Nothing here inverts that covariance, which is singular with more series than dates.
    """

    coefs: Floats
    root: Floats

    @cached_property
    def sigma(self) -> Floats:
        return self.root.T @ self.root

    @cached_property
    def stacked(self) -> Floats:
        """The lags' matrices side by side."""
        return np.hstack(list(self.coefs))

    @cached_property
    def spectral_radius(self) -> float:
        return spectral_radius(self.stacked)

    def variance_shares(self, horizon: int) -> Floats:
        """The generalised decomposition of ``horizon``-step forecast errors; rows sum to one.

        Row i is proportional to ``Σ_{h < horizon} (Φ_h Σ)_ij² / Σ_jj``.
        """
        impact = self.sigma / np.sqrt(np.diag(self.sigma))
        parts = np.square(propagate(self.stacked, impact, horizon - 1)).sum(axis=0)
        return parts / parts.sum(axis=1, keepdims=True)

    def error_variances(self, unknown: Mask) -> Floats:
        """The variance of each error, if the ``unknown`` values (dates x series) are predicted."""
        size, width = self.stacked.shape
        state, variances = np.zeros((width, width)), np.empty(unknown.shape)
        for t, row in enumerate(unknown):
            cross = row[:, None] * (self.stacked @ state)
            latest = np.outer(row, row) * (self.stacked @ cross.T + self.sigma)
            older = cross[:, :-size]
            state = np.block([[latest, older], [older.T, state[:-size, :-size]]])
            variances[t] = np.diag(latest)
        return variances


def propagate(stacked: Floats, impact: Floats, steps: int) -> Floats:
    """The paths that follow each column of ``impact``: (steps + 1) x series x shocks."""
    pushes = np.zeros((steps + 1, *impact.shape))
    pushes[0] = impact
    return recur(stacked, pushes)


def recur(stacked: Floats, pushes: Floats) -> Floats:
    """``x_t = Σ_l A_l x_{t−l} + pushes[t]`` from a past of zeros."""
    size, width = stacked.shape
    rows = _latest_first(pushes, width)
    for end in range(size * (len(pushes) - 1), 0, -size):
        rows[end - size : end] += stacked @ rows[end : end + width]
    return rows[:-width].reshape(pushes.shape)[::-1]


def derivative(stacked: Floats, change: Floats, paths: Floats) -> Floats:
    """What a ``change`` of the coefficients adds to their ``paths``, to first order."""
    size, width = stacked.shape
    rows, ends = _latest_first(paths, width), range(size * len(paths), 0, -size)
    return recur(stacked, np.array([change @ rows[end : end + width] for end in ends]))


def _latest_first(paths: Floats, padding: int) -> Floats:
    """Dates x series as rows, so that each date's lags follow it, and then zeros."""
    return np.concatenate([*paths[::-1], np.zeros((padding, paths.shape[2]))])


def spectral_radius(stacked: Floats) -> float:
    """The largest modulus among the eigenvalues of the companion matrix."""
    size, width = stacked.shape
    if width <= _SMALL and stacked.all():
        companion = np.vstack([stacked, np.eye(width - size, width)])
        return float(np.abs(np.linalg.eigvals(companion)).max())
    links = sparse.vstack([sparse.csr_array(stacked), sparse.eye(width - size, width)], "csr")
    # Only feedback loops have eigenvalues other than zero, and a sparse VAR's are small.
    loops = connected_components(links, connection="strong")[1]
    radius = np.abs(links.diagonal()[np.bincount(loops)[loops] == 1]).max(initial=0.0)
    for loop in np.flatnonzero(np.bincount(loops) > 1):
        radius = max(radius, _largest_root(links[loops == loop][:, loops == loop]))
    return float(radius)


def _largest_root(block: sparse.csr_array) -> float:
    if block.shape[0] > _SMALL:
        # Balancing takes the series' units out, as the dense routine does by itself.
        balanced = sparse.csr_array(matrix_balance(block.toarray(), permute=False)[0])
        start = np.random.default_rng(0).standard_normal(block.shape[0])
        with suppress(ArpackError):
            roots = eigs(balanced, 6, v0=start, ncv=60, maxiter=50, return_eigenvectors=False)
            return float(np.abs(roots).max())
    return float(np.abs(np.linalg.eigvals(block.toarray())).max())
