"""The space that some regressors span, and how much of the errors a fit on it absorbs."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from sre.core.arrays import EXACT, Floats, Mask
from sre.core.inference.frequency_bands import bands_of, cosines

# From this size on, Cholesky's factor takes far less time than eigenvalues.
_FEWEST_FOR_CHOLESKY = 16


class Span(NamedTuple):
    """Of some series, one to a row: an orthonormal ``basis``, and each one's dual.

    A series' dual has a product of 1 with it and of 0 with the others, so its product with a
    response is the OLS coefficient. ``relations`` has a row of weights for each exact linear
    relation among the series; those that take part in one have no dual worth the name.
    """

    basis: Floats
    duals: Floats
    relations: Floats

    @property
    def reproduced(self) -> Mask:
        return np.square(self.relations).sum(axis=0) > 1e-8


def span_of(series: Floats, gram: Floats | None = None) -> Span:
    """Factorise series of unit mean square, or what a regression has left of such series.

    ``gram`` is their matrix of mean products, if it is known.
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
    """What matters of a fit's projection matrix ``H``.

    ``leverage`` is its diagonal, and ``overlaps`` the sums of its squares between each two bands of
    frequencies. Of those, ``absorbed`` are the row sums: each band's share of the fit's rank.
    """

    leverage: Floats
    overlaps: Floats

    @property
    def absorbed(self) -> Floats:
        return self.overlaps.sum(axis=-1)


def hat_of(basis: Floats, grams: Floats | None = None, signs: Floats | None = None) -> Hat:
    """The hat ``Σ signs_i q_i q_i'`` of the rows ``q`` of ``basis``, whose products within each
    band are ``grams``."""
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
