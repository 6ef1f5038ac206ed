"""Ridge regressions that share their regressors, each with its own unpenalised ones.

Equation j minimises ``|y_j − X b|² + λ Σ_k (b_k |x_k| / weight_k)²``, the sum running over the
columns that are not free in it. One decomposition of ``X`` serves every equation and every λ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from sre.core.arrays import Floats, Mask

# A column or a direction that is this small beside its like is rounding error.
NEGLIGIBLE = 1e-9
# A common factor holds this share of the variance, and five times as much as the mean direction.
_FACTOR = 0.2
_WIDE = 30


class Basis:
    """The singular value decomposition of ``x``, once the ``common`` columns are partialled out."""

    def __init__(self, x: Floats, common: Mask, weights: Floats) -> None:
        self.x, self.common = x, common
        sizes = np.linalg.norm(x, axis=0)
        sizes[sizes == 0] = np.inf
        self._span, values, right = _decompose(x[:, common] / sizes[common])
        self._inverse = right / values / sizes[common, None]
        rest = self.partial(x[:, ~common])
        left = np.linalg.norm(rest, axis=0)
        # A column that the common ones reproduce gets no coefficient.
        self.scales = weights[~common] / np.where(left > 1e-12 * sizes[~common], left, np.inf)
        self.left, self.values, self.right = _decompose(rest * self.scales)
        self.spare = len(x) - self._span.shape[1]

    def partial(self, y: Floats) -> Floats:
        """What the common columns leave of ``y``."""
        return y - self._span @ (self._span.T @ y)

    def table(self, y: Floats, scaled: Floats) -> Floats:
        """All coefficients of ``y``, equations x columns, given those of the scaled columns."""
        table = np.empty((y.shape[1], len(self.common)))
        table[:, ~self.common] = slopes = scaled * self.scales
        table[:, self.common] = (y.T @ self._span - slopes @ self._overlap) @ self._inverse.T
        return table

    def debias(self, rotated: Floats) -> Floats:
        """The step that takes the shrinkage out of a fit whose residuals have these coordinates.

        With rows to spare it leads to OLS. Otherwise each column's instrument comes from a light
        ridge, scaled to pass the column's own error in full (Bühlmann, 2013).
        """
        return self.table(np.zeros((len(self.x), len(rotated))), rotated @ self._instruments)

    @cached_property
    def _overlap(self) -> Floats:
        return self.x[:, ~self.common].T @ self._span

    @cached_property
    def _instruments(self) -> Floats:
        squares = self.values**2
        if 3 * len(squares) <= 2 * self.spare:
            return (self.right / self.values).T
        damping = 1 / (squares + 0.1 * np.median(squares))
        passed = np.square(self.right) @ (squares * damping)
        return (self.right * self.values * damping).T / np.maximum(passed, NEGLIGIBLE)


@dataclass(frozen=True, eq=False)
class Ridge:
    """The estimator for one λ; zero is OLS. ``free`` is equations x columns.

    With ``spare_factors``, a direction that holds much of the columns' variance is all but free.
    """

    basis: Basis
    free: Mask
    penalty: float
    spare_factors: bool = False

    def fit(self, y: Floats) -> tuple[Floats, Floats]:
        """The coefficients, equations x columns, and the residuals."""
        basis, partialled = self.basis, self.basis.partial(y)
        rotated = partialled.T @ basis.left
        scaled, left = self._solve(rotated)
        return basis.table(y, scaled), partialled - basis.left @ (rotated - left).T

    def errors(self, noise: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The error of a fit to ``noise`` plus links of the size that λ supposes, and its step.

        A ridge is the posterior mean if each scaled coefficient has the variance ``σ² / λ``. Links
        drawn so stand for those that the data leave open.
        """
        basis, rotated = self.basis, noise.T @ self.basis.left
        links = np.zeros((len(rotated), len(basis.scales)))
        if self.penalty:
            sizes = np.sqrt(np.square(noise).mean(axis=0) / self.penalty)
            links = sizes[:, None] * rng.standard_normal(links.shape) * ~self.free[:, ~basis.common]
            rotated = rotated + links @ basis.right * basis.values
        scaled, left = self._solve(rotated)
        return basis.table(noise, scaled - links), basis.debias(left)

    @cached_property
    def freedom(self) -> Floats:
        """Each equation's rows, less the trace of its hat matrix."""
        spare = self.basis.spare - len(self.basis.values)
        if self.penalty == 0:
            return np.full(len(self.free), float(spare))
        _, columns, solver = self._free_part
        return spare + (1 - (columns * solver).sum(axis=1)) @ self._damping

    def deviance(self, y: Floats) -> float:
        """Minus twice the log likelihood of λ, if shrunk coefficients are normal (REML)."""
        _, columns, _ = self._free_part
        grams = (columns * self._damping) @ columns.swapaxes(1, 2)
        sizes = np.linalg.eigvalsh(grams)
        kept = sizes > 1e-13 * sizes.max(axis=1, keepdims=True, initial=0)
        squares = (self.fit(y)[1] * self.basis.partial(y)).sum(axis=0)
        shrunk = self._leeway == 1  # A factor counts as free, and says nothing of λ.
        fit = (self.basis.spare - kept.sum(axis=1) - np.sum(~shrunk)) @ np.log(squares)
        return fit + np.log(sizes[kept]).sum() - len(squares) * np.log(self._damping[shrunk]).sum()

    def strongest(self, resid: Floats) -> tuple[np.ndarray, Floats]:
        """Each equation's shrunk column that most wants to be free, and its robust ``|t|``."""
        basis, (_, columns, solver) = self.basis, self._free_part
        loadings, damping = basis.right * basis.values, self._damping
        scores = (resid.T @ basis.left) @ loadings.T
        whole = np.square(loadings) @ damping
        taken = [
            ((part * damping) @ loadings.T * (inverse @ loadings.T)).sum(axis=0)
            for part, inverse in zip(columns, solver, strict=True)
        ]
        sizes = whole - np.array(taken)
        sizes[self.free[:, ~basis.common] | (sizes <= NEGLIGIBLE * whole)] = np.inf
        best = (scores**2 / sizes).argmax(axis=1)
        rows, chosen = np.arange(len(best)), loadings[best]
        chosen = chosen - ((solver @ chosen[:, :, None]).swapaxes(1, 2) @ columns)[:, 0]
        instruments = basis.left @ (damping * chosen).T
        after = resid - instruments * (scores / sizes)[rows, best]
        # The larger of the robust and the classical variance, so that one date cannot make a link.
        variances = np.maximum(
            np.square(instruments * after).mean(axis=0),
            np.square(instruments).mean(axis=0) * np.square(after).mean(axis=0),
        )
        variances *= len(resid) ** 2 / np.maximum(self.freedom - 1, 1)
        usable = np.isfinite(sizes[rows, best]) & (variances > 0)
        t = np.abs(scores[rows, best]) / np.sqrt(np.where(usable, variances, np.inf))
        return np.flatnonzero(~basis.common)[best], t

    def _solve(self, rotated: Floats) -> tuple[Floats, Floats]:
        """The scaled coefficients and the residuals' coordinates, from those of the responses."""
        basis = self.basis
        if self.penalty == 0:
            return (rotated / basis.values) @ basis.right.T, np.zeros_like(rotated)
        places, columns, solver = self._free_part
        own = (solver @ rotated[:, :, None])[:, :, 0]
        left = self._damping * (rotated - (own[:, None] @ columns)[:, 0])
        scaled = (left * basis.values * self._leeway / self.penalty) @ basis.right.T
        scaled[np.arange(len(own))[:, None], places] += own
        return scaled, left

    @cached_property
    def _damping(self) -> Floats:
        return self.penalty / (self.penalty + self._leeway * self.basis.values**2)

    @cached_property
    def _leeway(self) -> Floats:
        """How many times lighter the penalty is along each direction."""
        shares = self.basis.values**2 / np.square(self.basis.values).sum()
        factors = (shares > _FACTOR) & (shares * len(shares) > 1 / _FACTOR)
        return np.where(factors & self.spare_factors, 1e4, 1.0)

    @cached_property
    def _free_part(self) -> tuple[np.ndarray, Floats, Floats]:
        """Where each equation's free columns are, their rotated values, and the map to their GLS.

        Equations with fewer are padded with zeros, so that all are solved at once.
        """
        free = self.free[:, ~self.basis.common]
        places = np.argsort(~free, axis=1, kind="stable")[:, : free.sum(axis=1).max()]
        present = np.take_along_axis(free, places, axis=1)
        columns = (self.basis.right * self.basis.values)[places] * present[:, :, None]
        weighted = columns * self._damping
        inverse = np.linalg.pinv(weighted @ columns.swapaxes(1, 2), 1e-13, hermitian=True)
        return places, columns, inverse @ weighted


def _decompose(x: Floats) -> tuple[Floats, Floats, Floats]:
    """``x = left @ diag(values) @ right.T``, without the directions that it does not span."""
    if len(x) > x.shape[1] > _WIDE:  # Several times faster, and as good unless ill-conditioned.
        squares, right = np.linalg.eigh(x.T @ x)
        if squares[0] > 1e-6 * squares[-1]:
            return x @ (right / np.sqrt(squares)), np.sqrt(squares), right
    try:
        left, values, right = np.linalg.svd(x, full_matrices=False)
    except np.linalg.LinAlgError:  # The fast algorithm fails to converge on a rare matrix.
        left, values, right = linalg.svd(x, full_matrices=False, lapack_driver="gesvd")
    rank = np.count_nonzero(values > NEGLIGIBLE * values.max(initial=0))
    return left[:, :rank], values[:rank], right[:rank].T
