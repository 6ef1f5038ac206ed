"""The linear algebra of OLS: a basis of the regressors' span, and their hat matrix."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from sre.core.arrays import EXACT, Floats, Mask
from sre.core.inference.frequency_bands import bands_of, cosines

# From this size on, Cholesky's factor takes far less time than eigenvalues.
_FEWEST_FOR_CHOLESKY = 16


class Span(NamedTuple):
    """A factorisation of the regressors ``X``. Series are stored one to a row, as in ``X'``.

    Attributes
    ----------
    basis : ndarray, rank x dates
        An orthonormal basis of their span.
    duals : ndarray, regressors x dates
        The pseudo-inverse ``(X'X)⁺X'``, so that ``duals @ y`` are the OLS coefficients. Row k is
        the residual ``v`` of regressor k on the others, scaled to ``v'x_k = 1``. The row of a
        collinear regressor has no such meaning.
    relations : ndarray, relations x regressors
        A basis of the weights ``w`` for which ``X w = 0``.
    """

    basis: Floats
    duals: Floats
    relations: Floats

    @property
    def reproduced(self) -> Mask:
        """Which regressors are exact linear combinations of the others."""
        return np.square(self.relations).sum(axis=0) > 1e-8


def span_of(series: Floats, gram: Floats | None = None) -> Span:
    """Factorise regressors, one to a row. ``gram`` is ``X'X / n``, if that is known already.

    They must be standardised, or be residuals of standardised series, since the threshold for their
    rank is absolute.
    """
    gram = series @ series.T if gram is None else gram * series.shape[1]
    whitening, relations = whiten(gram, EXACT * series.shape[1])
    basis = whitening.T @ series
    return Span(basis, whitening @ basis, relations.T)


def whiten(gram: Floats, least: float) -> tuple[Floats, Floats]:
    """A matrix ``W`` with ``W' gram W = I``, and a column for each direction that it leaves out
    because its eigenvalue is at most ``least``."""
    if len(gram) >= _FEWEST_FOR_CHOLESKY:
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(gram - least * np.eye(len(gram)))  # Fails if there is one.
            return dtrtri(np.linalg.cholesky(gram).T)[0], gram[:, :0]
    squares, directions = np.linalg.eigh(gram)
    null = squares <= least
    return directions[:, ~null] / np.sqrt(squares[~null]), directions[:, null]


class Hat(NamedTuple):
    """What standard errors need of a fit's hat matrix ``H = X (X'X)⁺X'``, which is never formed.

    Attributes
    ----------
    leverage : ndarray
        The diagonal of ``H``.
    overlaps : ndarray, bands x bands
        With ``C`` the discrete cosine transform, the sum of the squared entries of ``C H C'`` that
        have their row in one band of frequencies and their column in another.
    """

    leverage: Floats
    overlaps: Floats

    @property
    def absorbed(self) -> Floats:
        """The degrees of freedom that the fit uses up in each band. They add up to its rank."""
        return self.overlaps.sum(axis=-1)


def hat_of(basis: Floats, grams: Floats | None = None, signs: Floats | None = None) -> Hat:
    """The `Hat` of ``Σ signs_i q_i q_i'``, for the rows ``q`` of ``basis``.

    ``signs`` are 1 by default; −1 describes a direction that is taken out of a larger span.
    ``grams``, if known already, holds for each band the inner products of the rows' cosine
    coefficients in it. An overlap is then ``Σ_ik signs_i signs_k grams[a, i, k] grams[b, i, k]``.
    """
    if grams is None:
        waves = cosines(basis)
        grams = bands_of(basis.shape[-1]).products(waves, waves)
    grams = grams.reshape(*grams.shape[:-2], basis.shape[-2] ** 2)
    if signs is None:
        return Hat(np.einsum("...it,...it->...t", basis, basis), grams @ flip(grams))
    return Hat(signs @ np.square(basis), (grams * np.outer(signs, signs).ravel()) @ flip(grams))


def flip(matrices: Floats) -> Floats:
    """The transpose of a matrix, or of each in a stack."""
    return matrices.swapaxes(-1, -2)
