"""The impact matrix B of each kind of shock, in ``u_t = B e_t``."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from sre.core.arrays import Floats, Indices
from sre.exceptions import DataError, IdentificationWarning, listing, warn
from sre.var.estimation.reduced_form import FittedVAR

Kind = Literal["plain", "orthogonalized", "generalized", "long-run"]
# A residual that earlier ones reproduce to this share of its size has no shock of its own.
_COLLINEAR = 1e-7


@dataclass(frozen=True, eq=False)
class Shocks:
    """The shocks of the ``chosen`` series or, if they are structural, of the chosen instruments.

    Attributes
    ----------
    chosen : ndarray
        Positions among the included series, which for plain shocks are followed by ``exog``.
    instruments : ndarray, dates x instruments
        Centred, and NaN on the dates that lack them.
    ridge : ndarray, instruments x series
        What is added to the diagonal of the residuals' correlations to regress each on them.
    unit : int, optional
        The series that each shock raises by one.
    """

    kind: str
    chosen: Indices
    instruments: Floats | None = None
    ridge: Floats | None = None
    unit: int | None = None

    def impact_in(self, var: FittedVAR) -> Floats:
        """The `impact` at the estimated coefficients."""
        process, exog = var.process, var.estimate.coefs_exog[var.included]
        if self.kind == "long-run" and process.spectral_radius >= 1:
            raise DataError(
                f"Long-run effects need a stable VAR, and its largest root is "
                f"{process.spectral_radius:.4f}. Difference the series that wander or trend, and "
                "name them in cumulative= to get their levels back."
            )
        return self.impact(process.scaled_resid, process.stacked, exog)

    def impact(
        self, resid: Floats, stacked: Floats, exog: Floats, weights: Floats | None = None
    ) -> Floats:
        """The chosen columns of B, series x shocks, where ``Σ = resid.T @ resid``.

        ``stacked`` and ``exog`` are the VAR's coefficients. The bootstrap gives the dates
        ``weights``, which average one.
        """
        size, count = resid.shape[1], self.chosen.max(initial=0) + 1
        weighted = resid if weights is None else resid * np.sqrt(weights)[:, None]
        if self.kind == "plain":
            impact = np.hstack([np.eye(size), exog])[:, self.chosen]
        elif self.kind == "generalized":  # Pesaran and Shin (1998): column j is Σ_j / √Σ_jj.
            shocked = weighted[:, self.chosen]
            impact = weighted.T @ shocked / np.linalg.norm(shocked, axis=0)
        elif self.kind == "orthogonalized":
            impact = _cholesky(weighted, count)[:, self.chosen]
        elif self.kind == "long-run":
            # Blanchard and Quah (1989). With C = (I − Σ_l A_l)⁻¹, the lasting effects C B are the
            # lower Cholesky factor of C Σ C'.
            inverse = np.eye(size) - stacked.reshape(size, -1, size).sum(axis=1)
            lasting = _cholesky(np.linalg.solve(inverse, weighted.T).T, count)
            impact = inverse @ lasting[:, self.chosen]
        else:  # With c = Cov(u, z) for an instrument z, the column is c / √(c' Σ⁻¹ c).
            impact, rows = self.projections(resid, weights)
            if self.unit is None:
                impact = impact / np.sqrt((rows * impact).sum(axis=0))
        return impact if self.unit is None else impact / impact[self.unit]

    def projections(self, resid: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The instruments' covariances with the residuals, and their coefficients on them.

        Both are series x instruments, and come from the instruments' own dates.
        """
        assert self.instruments is not None and self.ridge is not None
        dates = np.isfinite(self.instruments[:, 0])
        shares = np.ones(dates.sum()) if weights is None else weights[dates]
        shares = shares / shares.sum()
        u, z = np.sqrt(len(resid)) * resid[dates], self.instruments[dates][:, self.chosen]
        u, z = (np.sqrt(shares)[:, None] * (part - shares @ part) for part in (u, z))
        sizes = np.linalg.norm(u, axis=0)
        u = u / sizes
        correlations, moments = u.T @ u, u.T @ z
        rows = np.empty_like(moments)
        for k, ridge in enumerate(self.ridge[self.chosen]):
            rows[:, k] = np.linalg.solve(correlations + np.diag(ridge + 1e-12), moments[:, k])
        return moments * sizes[:, None], rows / sizes[:, None]


def all_shocks(var: FittedVAR, kind: str) -> tuple[Shocks, Floats]:
    """One shock for each included series, and their impact, which is zero for one that has none."""
    shocks = Shocks(kind, np.arange(var.included.sum()))
    impact = shocks.impact_in(var)
    warn_of_missing_shocks(var.names[var.included][np.isnan(impact[0])], "its part is zero")
    return shocks, np.nan_to_num(impact)


def warn_of_missing_shocks(names: pd.Index, outcome: str) -> None:
    """Name the series that the Cholesky factor had to pass over, if there are any."""
    if len(names):
        warn(
            f"The residuals of earlier series reproduce those of {listing(names)}, because of an "
            "identity or of more series than dates. These have no orthogonal shock, and "
            f"{outcome}. Put them earlier, or use kind='generalized'.",
            IdentificationWarning,
        )


def _cholesky(resid: Floats, count: int) -> Floats:
    """The first columns of the lower factor of ``resid.T @ resid``; NaN for a collinear series."""
    sizes = np.linalg.norm(resid[:, :count], axis=0)
    with suppress(np.linalg.LinAlgError):
        cross = (resid[:, :count] / sizes).T @ resid
        first = np.linalg.cholesky(cross[:, :count] / sizes)
        if np.diag(first).min() > np.sqrt(_COLLINEAR):
            return np.tril(solve_triangular(first, cross, lower=True).T)
    # Gram-Schmidt is slower, but loses no digits by squaring, and can pass over a series.
    left, factor = resid.copy(), np.full((resid.shape[1], count), np.nan)
    for j, size in enumerate(sizes):
        length = np.linalg.norm(left[:, j])
        if length > _COLLINEAR * size:
            shock = left[:, j] / length
            factor[:j, j], factor[j:, j] = 0, shock @ left[:, j:]
            left[:, j:] -= np.outer(shock, factor[j:, j])
    return factor
