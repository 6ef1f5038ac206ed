"""The arithmetic of a vector autoregression, on plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sre.core.arrays import Floats, Mask

# A residual that earlier ones reproduce to this share of its size has no shock of its own.
_SPANNED = 1e-7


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
    def stacked(self) -> sparse.csr_array:
        """The lags' matrices side by side."""
        return sparse.csr_array(np.hstack(list(self.coefs)))

    @cached_property
    def spectral_radius(self) -> float:
        """The largest modulus among the eigenvalues of the companion matrix."""
        size, width = self.stacked.shape
        companion = sparse.vstack([self.stacked, sparse.eye(width - size, width)], format="csr")
        # Only feedback loops have eigenvalues other than zero, and a sparse VAR's are small.
        loops = connected_components(companion, connection="strong")[1]
        radius = np.abs(companion.diagonal()[np.bincount(loops)[loops] == 1]).max(initial=0.0)
        for loop in np.flatnonzero(np.bincount(loops) > 1):
            block = companion[loops == loop][:, loops == loop].toarray()
            radius = max(radius, np.abs(np.linalg.eigvals(block)).max())
        return float(radius)

    def responses(self, impact: Floats, steps: int) -> Floats:
        """The paths that follow each column of ``impact``: (steps + 1) x series x shocks."""
        paths = np.zeros((steps + 1, *impact.shape))
        paths[0] = impact
        state = np.zeros((self.stacked.shape[1], impact.shape[1]))
        for step in range(steps):
            state = np.vstack([paths[step], state[: -len(impact)]])
            paths[step + 1] = self.stacked @ state
        return paths

    def generalized_impact(self) -> Floats:
        """Column j is the expected error given that error j is one standard deviation."""
        deviations = np.sqrt(np.diag(self.sigma))
        return self.sigma / np.where(deviations > 0, deviations, np.nan)

    def orthogonal_impact(self) -> Floats:
        """The lower Cholesky factor, by Gram-Schmidt; NaN for a series with no shock of its own."""
        left, sizes = self.root.copy(), np.linalg.norm(self.root, axis=0)
        factor = np.full((len(sizes), len(sizes)), np.nan)
        for j, size in enumerate(sizes):
            length = np.linalg.norm(left[:, j])
            if length > _SPANNED * size:
                shock = left[:, j] / length
                factor[:j, j], factor[j:, j] = 0, shock @ left[:, j:]
                left[:, j:] -= np.outer(shock, factor[j:, j])
        return factor

    def variance_shares(self, horizon: int) -> Floats:
        """The generalised decomposition of ``horizon``-step forecast errors; rows sum to one.

        Row i is proportional to ``Σ_{h < horizon} (Φ_h Σ)_ij² / Σ_jj``.
        """
        parts = np.square(self.responses(self.generalized_impact(), horizon - 1)).sum(axis=0)
        return parts / parts.sum(axis=1, keepdims=True)

    def complete(self, values: Floats, drift: Floats) -> Floats:
        """Replace each NaN by its prediction, date by date; the first ``lags`` rows have none."""
        values, lags = values.copy(), len(self.coefs)
        for t in range(lags, len(values)):
            predicted = drift[t - lags] + self.stacked @ values[t - lags : t][::-1].ravel()
            values[t] = np.where(np.isnan(values[t]), predicted, values[t])
        return values

    def error_variances(self, unknown: Mask) -> Floats:
        """The variance of the error of `complete`, where ``unknown`` (dates x series) was NaN."""
        size, width = self.stacked.shape
        state, variances = np.zeros((width, width)), np.empty(unknown.shape)
        for t, row in enumerate(unknown):
            cross = row[:, None] * (self.stacked @ state)
            latest = np.outer(row, row) * (self.stacked @ cross.T + self.sigma)
            older = cross[:, :-size]
            state = np.block([[latest, older], [older.T, state[:-size, :-size]]])
            variances[t] = np.diag(latest)
        return variances
