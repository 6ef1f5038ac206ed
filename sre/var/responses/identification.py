"""What a shock of each kind does on impact, as a function of the residuals."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from sre.core.arrays import Floats, Indices

# A residual that earlier ones reproduce to this share of its size has no shock of its own.
_SPANNED = 1e-7


@dataclass(frozen=True, eq=False)
class Shocks:
    """The shocks of the ``chosen`` series or, if they are structural, of the chosen instruments.

    Attributes
    ----------
    instruments : ndarray, dates x instruments
        Centred, and NaN on the dates that lack them.
    ridge : ndarray, instruments x series
        What is added to the diagonal of the residuals' correlations to regress each on them.
    unit : int, optional
        The series that each structural shock raises by one.
    """

    kind: str
    chosen: Indices
    instruments: Floats | None = None
    ridge: Floats | None = None
    unit: int | None = None

    def impact(self, root: Floats, weights: Floats | None = None) -> Floats:
        """Series x shocks, if ``root.T @ root`` is the covariance. ``weights`` average one."""
        if self.kind == "plain":
            return np.eye(root.shape[1])[:, self.chosen]
        if self.kind == "structural":
            covariances, rows = self.projections(root, weights)
            if self.unit is not None:
                return covariances / covariances[self.unit]
            # The variance that the residuals explain is the squared covariance with the shock.
            return covariances / np.sqrt((rows * covariances).sum(axis=0))
        if weights is not None:
            root = root * np.sqrt(weights)[:, None]
        if self.kind == "generalized":
            return root.T @ root[:, self.chosen] / np.linalg.norm(root[:, self.chosen], axis=0)
        return _cholesky(root, self.chosen.max(initial=0) + 1)[:, self.chosen]

    def projections(self, root: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The instruments' covariances with the residuals, and their coefficients on them.

        Both are series x instruments, and come from the instruments' own dates.
        """
        assert self.instruments is not None and self.ridge is not None
        dates = np.isfinite(self.instruments[:, 0])
        shares = np.ones(dates.sum()) if weights is None else weights[dates]
        shares = shares / shares.sum()
        u, z = np.sqrt(len(root)) * root[dates], self.instruments[dates][:, self.chosen]
        u, z = (np.sqrt(shares)[:, None] * (part - shares @ part) for part in (u, z))
        sizes = np.linalg.norm(u, axis=0)
        u = u / sizes
        correlations, moments = u.T @ u, u.T @ z
        rows = np.empty_like(moments)
        for k, ridge in enumerate(self.ridge[self.chosen]):
            rows[:, k] = np.linalg.solve(correlations + np.diag(ridge + 1e-12), moments[:, k])
        return moments * sizes[:, None], rows / sizes[:, None]


def _cholesky(root: Floats, count: int) -> Floats:
    """The first columns of the lower factor; NaN for a series with no shock of its own."""
    sizes = np.linalg.norm(root[:, :count], axis=0)
    with suppress(np.linalg.LinAlgError):
        cross = (root[:, :count] / sizes).T @ root
        first = np.linalg.cholesky(cross[:, :count] / sizes)
        if np.diag(first).min() > np.sqrt(_SPANNED):
            return np.tril(solve_triangular(first, cross, lower=True).T)
    # Gram-Schmidt is slower, but squares nothing and can pass over a series.
    left, factor = root.copy(), np.full((root.shape[1], count), np.nan)
    for j, size in enumerate(sizes):
        length = np.linalg.norm(left[:, j])
        if length > _SPANNED * size:
            shock = left[:, j] / length
            factor[:j, j], factor[j:, j] = 0, shock @ left[:, j:]
            left[:, j:] -= np.outer(shock, factor[j:, j])
    return factor
