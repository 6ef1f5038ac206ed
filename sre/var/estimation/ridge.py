"""Ridge regressions that share their regressors, each with its own unpenalised ones.

Equation j minimises ``|y_j − X b|² + λ Σ_k (b_k |x_k| / weight_k)²``, the sum running over the
columns that are not *free* (unpenalised) in it. One singular value decomposition ``U D V'`` of the
scaled ``X`` serves every equation and every λ. In the coordinates ``U'y``, a ridge leaves the share
``λ / (λ + d²)`` in the residual, and the free columns are fitted by GLS with those weights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from sre.core.arrays import Floats, Indices, Mask

# A singular value or a sum of squares below this share of its reference is rounding error.
_NEGLIGIBLE = 1e-9
# A dominant factor holds this share of the columns' variance, and five times the mean share.
_DOMINANT_SHARE = 0.2
# A factor's penalty is this many times lighter, which leaves it unshrunk in effect.
_FACTOR_PENALTY_DIVISOR = 1e4
# The columns from which the Gram matrix's eigenvectors are found faster than an SVD.
_GRAM_COLUMNS = 30


class Basis:
    """``U D V'``: the SVD of the scaled ``x``, once the ``common`` columns are partialled out.

    Those are unpenalised in every equation. Unless ``precise``, directions with under a millionth
    of the largest singular value are dropped. That is faster, and a ridge gives them no weight.
    """

    def __init__(self, x: Floats, common: Mask, weights: Floats, precise: bool = True) -> None:
        self.x, self.common = x, common
        sizes = np.linalg.norm(x, axis=0)
        sizes[sizes == 0] = np.inf
        self._span, values, right = _svd(x[:, common] / sizes[common])
        self._inverse = right / values / sizes[common, None]
        rest = self.partial(x[:, ~common])
        norms = np.linalg.norm(rest, axis=0)
        # A column that the common ones reproduce gets no coefficient.
        self.scales = weights[~common] / np.where(norms > 1e-12 * sizes[~common], norms, np.inf)
        self.u, self.values, self.v = (_svd if precise else _gram_svd)(rest * self.scales)
        self.loadings = self.v * self.values  # Each scaled column in the coordinates U'.
        self.freedom = len(x) - self._span.shape[1]

    def partial(self, y: Floats) -> Floats:
        """The residuals of ``y`` on the common columns."""
        return y - self._span @ (self._span.T @ y)

    def rotate(self, y: Floats) -> Floats:
        """``y'U``: each column of ``y`` in the coordinates of the left singular vectors."""
        return y.T @ self.u

    def table(self, y: Floats, scaled: Floats) -> Floats:
        """All coefficients of ``y``, equations x columns, given those of the scaled columns."""
        table = np.empty((y.shape[1], len(self.common)))
        table[:, ~self.common] = slopes = scaled * self.scales
        table[:, self.common] = (y.T @ self._span - slopes @ self._overlap) @ self._inverse.T
        return table

    def debias(self, rotated: Floats, penalty: float | None = None) -> Floats:
        """What de-biasing adds to the coefficients of a fit whose residuals e have these ``U'e``.

        It is ``v'e / v'x`` for each column x and its instrument v. With 1.5 rows for each column,
        v is exact and the sum is OLS. Otherwise v comes from a light ridge (Bühlmann, 2013).
        Given a ``penalty``, it is instead the ridge regression of e with that penalty, which
        removes less of the bias but stays precise where columns are nearly collinear.
        """
        if penalty is None:
            scaled = rotated @ self._instruments
        else:
            scaled = (rotated / (self.values**2 + penalty)) @ self.loadings.T
        return self.table(np.zeros((len(self.x), len(rotated))), scaled)

    @cached_property
    def _overlap(self) -> Floats:
        return self.x[:, ~self.common].T @ self._span

    @cached_property
    def _instruments(self) -> Floats:
        squares = self.values**2
        if 3 * len(squares) <= 2 * self.freedom:
            return (self.v / self.values).T
        inverse = 1 / (squares + 0.1 * np.median(squares))
        slopes = np.square(self.v) @ (squares * inverse)
        return (self.loadings * inverse).T / np.maximum(slopes, _NEGLIGIBLE)


@dataclass(frozen=True, eq=False)
class Ridge:
    """The estimator for one λ; zero is OLS. ``free`` is equations x columns.

    The first ``factors`` principal components of the columns are not shrunk, nor, with
    ``spare_factors``, is any other that holds a large share of their variance.
    """

    basis: Basis
    free: Mask
    penalty: float
    spare_factors: bool = False
    factors: int = 0

    def fit(self, y: Floats) -> tuple[Floats, Floats]:
        """The coefficients, equations x columns, and the residuals."""
        basis, partialled = self.basis, self.basis.partial(y)
        rotated = basis.rotate(partialled)
        scaled, rotated_resid = self._solve(rotated)
        return basis.table(y, scaled), partialled - basis.u @ (rotated - rotated_resid).T

    def error(self, noise: Floats, prior: Floats | None) -> tuple[Floats, Floats]:
        """The coefficients' error, and the residuals' ``e'U``, in a fit to ``X b + noise``.

        A ridge is the posterior mean if each scaled coefficient has the prior ``N(0, σ² / λ)``.
        ``prior`` holds draws from ``N(0, σ²)``, equations x scaled columns, which give b. The error
        thus has the bias of shrinkage in it as well as the noise. OLS takes none.
        """
        basis, rotated = self.basis, self.basis.rotate(noise)
        if prior is None:
            scaled, rotated_resid = self._solve(rotated)
            return basis.table(noise, scaled), rotated_resid
        truth = prior / np.sqrt(self.penalty) * ~self.free[:, ~basis.common]
        scaled, rotated_resid = self._solve(rotated + truth @ basis.loadings)
        return basis.table(noise, scaled - truth), rotated_resid

    @cached_property
    def freedom(self) -> Floats:
        """Each equation's rows, less the trace of its hat matrix."""
        outside = self.basis.freedom - len(self.basis.values)
        if self.penalty == 0:
            return np.full(len(self.free), float(outside))
        free_leverages = (self._free_columns[1] * self._gls).sum(axis=1)
        return outside + (1 - free_leverages) @ self._unfitted_shares

    def deviance(self, y: Floats) -> Callable[[float], float]:
        """Minus twice the restricted log likelihood (REML) of all equations, as a function of λ.

        Each adds ``(n − f) log(y'e) + log det(F'WF) − log det(W)``, for f free columns F and
        factors. The Cholesky factor of ``[F y]'W[F y]`` has the first two terms on its diagonal.
        """
        basis, partialled, shrunk = self.basis, self.basis.partial(y), self._penalty_divisors == 1
        rotated = basis.rotate(partialled)
        outside = np.square(partialled - basis.u @ rotated.T).sum(axis=0)  # What OLS leaves.
        joined = np.concatenate([self._free_columns[1], rotated[:, None]], axis=1)
        freedom = basis.freedom - joined[:, :-1].any(axis=2).sum(axis=1) - np.sum(~shrunk)

        def at(penalty: float) -> float:
            shares = penalty / (penalty + self._penalty_divisors * basis.values**2)
            grams = (joined * shares) @ joined.swapaxes(1, 2)
            grams[:, -1, -1] += outside
            diagonal = np.einsum("jkk->jk", grams)
            diagonal += _NEGLIGIBLE * diagonal + (diagonal == 0)  # For collinearity, and padding.
            logs = 2 * np.log(np.diagonal(np.linalg.cholesky(grams), 0, 1, 2))
            return (
                freedom @ logs[:, -1]
                + logs[:, :-1].sum()
                - len(logs) * np.log(shares[shrunk]).sum()
            )

        return at

    def evidence(self, y: Floats) -> tuple[Floats, Floats]:
        """For each column, ``λ b² / σ²`` as a mean over the equations, and its degrees of freedom.

        They are equal where its prior variance maximises the marginal likelihood (MacKay, 1992).
        """
        basis, shrunk = self.basis, self._penalty_divisors == 1
        rotated_resid = self._fit_free(basis.rotate(basis.partial(y)))[1]
        variances = np.square(self.fit(y)[1]).sum(axis=0) / np.maximum(self.freedom, 1)
        squares = np.square(rotated_resid * shrunk @ basis.loadings.T) / self.penalty
        found = np.zeros((2, len(basis.common)))
        found[0, ~basis.common] = (squares / variances.clip(np.finfo(float).tiny)[:, None]).mean(0)
        found[1, ~basis.common] = np.square(basis.v) @ ((1 - self._unfitted_shares) * shrunk)
        return found[0], found[1]

    def most_significant(self, resid: Floats) -> tuple[Indices, Floats]:
        """Each equation's shrunk column that would gain most if freed, and its robust ``|t|``."""
        basis, columns, gls = self.basis, self._free_columns[1], self._gls
        loadings, shares = basis.loadings, self._unfitted_shares
        scores = basis.rotate(resid) @ loadings.T
        # x'Wx for each column x, less the part that the equation's free columns explain.
        whole = np.square(loadings) @ shares
        sizes = np.tile(whole, (len(scores), 1))
        for column, row in zip(columns.swapaxes(0, 1), gls.swapaxes(0, 1), strict=True):
            sizes -= (column * shares) @ loadings.T * (row @ loadings.T)
        sizes[self.free[:, ~basis.common] | (sizes <= _NEGLIGIBLE * whole)] = np.inf
        best = (scores**2 / sizes).argmax(axis=1)
        rows, chosen = np.arange(len(best)), loadings[best]
        instruments = basis.u @ self._fit_free(chosen)[1].T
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
        """The scaled coefficients and the residuals' ``e'U``, from the responses' ``y'U``."""
        basis = self.basis
        if self.penalty == 0:
            return (rotated / basis.values) @ basis.v.T, np.zeros_like(rotated)
        slopes, rotated_resid = self._fit_free(rotated)
        scaled = (rotated_resid * self._penalty_divisors / self.penalty) @ basis.loadings.T
        scaled[np.arange(len(slopes))[:, None], self._free_columns[0]] += slopes
        return scaled, rotated_resid

    def _fit_free(self, rotated: Floats) -> tuple[Floats, Floats]:
        """The free columns' GLS coefficients b, and the ridge's residuals ``W U'(y − F b)``."""
        slopes = (self._gls @ rotated[:, :, None])[:, :, 0]
        fitted = (slopes[:, None] @ self._free_columns[1])[:, 0]
        return slopes, self._unfitted_shares * (rotated - fitted)

    @cached_property
    def _unfitted_shares(self) -> Floats:
        """W: the share of each direction that the ridge leaves in the residual."""
        return self.penalty / (self.penalty + self._penalty_divisors * self.basis.values**2)

    @cached_property
    def _penalty_divisors(self) -> Floats:
        """How many times lighter the penalty is along each direction."""
        shares = self.basis.values**2 / np.square(self.basis.values).sum()
        dominant = (shares > _DOMINANT_SHARE) & (shares * len(shares) > 1 / _DOMINANT_SHARE)
        spared = dominant & self.spare_factors
        spared[np.argsort(-shares)[: self.factors]] = True
        return np.where(spared, _FACTOR_PENALTY_DIVISOR, 1.0)

    @cached_property
    def _free_columns(self) -> tuple[Indices, Floats]:
        """Where each equation's free columns F are, and ``F'U``.

        Equations with fewer are padded with zeros, so that all are solved at once.
        """
        free = self.free[:, ~self.basis.common]
        places = np.argsort(~free, axis=1, kind="stable")[:, : free.sum(axis=1).max()]
        columns = self.basis.loadings[places]
        columns[~np.take_along_axis(free, places, axis=1)] = 0
        return places, columns

    @cached_property
    def _gls(self) -> Floats:
        """Each equation's ``(F'WF)⁻¹F'W``."""
        columns = self._free_columns[1]
        weighted = columns * self._unfitted_shares
        return np.linalg.pinv(weighted @ columns.swapaxes(1, 2), 1e-13, hermitian=True) @ weighted


def ols_residuals(x: Floats, y: Floats) -> tuple[Floats, int]:
    """The residuals of ``y`` on ``x``, whose first column is the intercept, and the rank of x."""
    basis = Basis(x, np.arange(x.shape[1]) == 0, np.ones(x.shape[1]))
    resid = basis.partial(y)
    return resid - basis.u @ basis.rotate(resid).T, len(x) - basis.freedom + len(basis.values)


def _svd(x: Floats) -> tuple[Floats, Floats, Floats]:
    """``x = left @ diag(values) @ right.T``, without the directions that it does not span."""
    if len(x) > x.shape[1] > _GRAM_COLUMNS:
        left, values, right = _gram_svd(x)
        if len(values) == x.shape[1] and values[0] > 1e-3 * values[-1]:  # Well conditioned.
            return left, values, right
    try:
        left, values, right = np.linalg.svd(x, full_matrices=False)
    except np.linalg.LinAlgError:  # The fast algorithm fails to converge on a rare matrix.
        left, values, right = linalg.svd(x, full_matrices=False, lapack_driver="gesvd")
    rank = np.count_nonzero(values > _NEGLIGIBLE * values.max(initial=0))
    return left[:, :rank], values[:rank], right[:rank].T


def _gram_svd(x: Floats) -> tuple[Floats, Floats, Floats]:
    """The same from the smaller of ``x'x`` and ``xx'``: much faster, but to half the digits."""
    if len(x) < x.shape[1]:
        return _gram_svd(x.T)[::-1]
    squares, right = np.linalg.eigh(x.T @ x)
    kept = squares > 1e-12 * squares.max(initial=0)
    values, right = np.sqrt(squares[kept]), right[:, kept]
    return x @ (right / values), values, right
