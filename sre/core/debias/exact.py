"""Exact instruments: what is left of each target given *all* the other regressors of its equation.

They need no sparsity. The columns that most equations share are factorised once. An equation then
takes out the directions of those that it lacks, and adds what its own columns bring.

A column's *dual* is its row of ``(X'X)⁻¹X'``. That is its instrument, scaled to ``v'x = 1``, and
its product with the response is the OLS coefficient (Frisch, Waugh and Lovell).

Equations that differ only in their own columns can come as a stack, along a first axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.core.debias.equation import CONSTANT
from sre.core.debias.low_rank import LowRankUpdate
from sre.core.debias.span import Hat, Span, flip, hat_of, span_of
from sre.core.inference.frequency_bands import bands_of, cosines
from sre.core.selection.standardize import System


@dataclass(frozen=True, eq=False)
class Factored:
    """The span of some series, its hat matrix, and the cosine coefficients of its basis."""

    span: Span
    hat: Hat
    waves: Floats


class Change(NamedTuple):
    """How an equation's span differs from the shared one.

    It loses or gains, by ``signs``, each of the orthonormal ``directions``. A shared column's dual
    becomes ``dual − weights @ directions``, and its own columns' duals are ``own @ directions``.
    """

    directions: Floats
    signs: Floats
    weights: Floats
    own: Floats


class Exact(NamedTuple):
    """An equation's instruments, scaled to ``v'x = 1``, and its fit."""

    duals: LowRankUpdate
    hat: Hat
    basis: Floats
    change: Change

    def resid(self, response: Floats) -> Floats:
        """The residuals of OLS on all of the equation's regressors; the response is centred."""
        directions, signs = self.change[:2]
        fitted = (response @ self.basis.T) @ self.basis
        along = signs * (directions @ response[..., None])[..., 0]
        return response - fitted - (along[..., None, :] @ directions)[..., 0, :]


def factorize(series: Floats, gram: Floats | None = None) -> Factored:
    span = span_of(series, gram)
    waves = cosines(span.basis)
    return Factored(
        span, hat_of(span.basis, bands_of(series.shape[1]).products(waves, waves)), waves
    )


def exact_instruments(
    shared: Factored, system: System, j: int, positions: Indices
) -> tuple[Indices, Exact]:
    """Those of equation ``j``'s targets that are identified, and their instruments."""
    columns = system.equations[j].columns
    found = stacked_instruments(shared, system, columns, positions, system.intercept[j])
    if found is None:
        every, offsets = np.arange(len(columns)), system.means[columns] / system.scales[columns]
        nothing, anew = system.pool.values[:0], factorize(system.pool.values[columns])
        change = Change(nothing, np.empty(0), np.empty((len(every), 0)), np.empty((0, 0)))
        return _instruments(
            anew, change, every, every >= 0, offsets, positions, system.intercept[j]
        )
    return found


def stacked_instruments(
    shared: Factored, system: System, columns: Indices, positions: Indices, intercept: bool
) -> tuple[Indices, Exact] | None:
    """Likewise, from the ``columns`` of one equation or a stack; ``None`` if the shared span does
    not serve."""
    first = np.atleast_2d(columns)[0]
    inside = first < system.shared
    change = _change(shared.span, first[inside], system.pool.values[columns[..., ~inside]])
    if change is None:
        return None
    offsets = system.means[columns] / system.scales[columns]
    return _instruments(shared, change, first * inside, inside, offsets, positions, intercept)


def _instruments(
    shared: Factored,
    change: Change,
    rows: Indices,
    inside: Mask,
    offsets: Floats,
    positions: Indices,
    intercept: bool,
) -> tuple[Indices, Exact]:
    """Each dual is the shared one at ``rows``, if ``inside``, less a mix of the directions."""
    span, directions, nobs = shared.span, change.directions, shared.span.basis.shape[1]
    mix = np.empty((*offsets.shape, len(change.signs)))
    mix[..., inside, :], mix[..., ~inside, :] = change.weights[..., rows[inside], :], -change.own
    if len(span.relations):
        known = _identified(span, rows, inside, np.atleast_2d(offsets)[0])
        positions = positions[known[positions]]
    slopes = positions[positions != CONSTANT]
    duals = LowRankUpdate(span.duals[rows[slopes]], mix[..., slopes, :], directions)
    duals.base[~inside[slopes]] = 0

    hat = _changed_hat(shared, change)
    if intercept:  # The constant is the first cosine, and all else is centred.
        hat.leverage[:] += 1 / nobs
        hat.overlaps[..., 0, 0] += 1
    if len(slopes) < len(positions):  # The intercept is the mean less offsets times slopes.
        base = 1 / nobs - np.atleast_2d(offsets)[:1, inside] @ span.duals[rows[inside]]
        mix = -offsets[..., None, :] @ mix
        base, mix = np.vstack([base, duals.base]), np.concatenate([mix, duals.mix], axis=-2)
        duals = LowRankUpdate(base, mix, directions)
    return positions, Exact(duals, hat, span.basis, change)


def _product(stack: Floats, matrix: Floats) -> Floats:
    """``stack @ matrix``, in one pass over the matrix; numpy makes one for each of the stack."""
    return np.tensordot(stack, matrix, 1)


def _change(shared: Span, held: Indices, own: Floats) -> Change | None:
    """The `Change` for an equation with the shared columns ``held``, and the series ``own``.

    It is ``None`` if the change is larger than the equation, or involves collinear columns. The
    caller then factorises that equation by itself.
    """
    count, (*stack, added, nobs) = len(shared.duals) - len(held), own.shape
    if count + added > len(held):
        return None
    left, lost = own - _product(_product(own, shared.basis.T), shared.basis), shared.basis[:0]
    if count:
        lacking = np.setdiff1d(np.arange(len(shared.duals)), held, assume_unique=True)
        if shared.reproduced[lacking].any():
            return None
        lost = np.linalg.qr(shared.duals[lacking].T)[0].T
        back = (own @ lost.T) @ lost
        left, own = left + back, own - back
    squares, turn = np.linalg.eigh(left @ flip(left))
    if (squares <= EXACT * nobs).any():
        return None
    turn /= np.sqrt(squares)[..., None, :]
    lost = np.broadcast_to(lost, (*stack, count, nobs))
    return Change(
        directions=np.concatenate([lost, flip(turn) @ left], axis=-2),
        signs=np.repeat([-1.0, 1.0], [count, added]),
        weights=flip(_product(np.concatenate([lost, flip(turn) @ own], axis=-2), shared.duals.T)),
        own=np.concatenate([np.zeros((*stack, added, count)), turn], axis=-1),
    )


def _identified(shared: Span, rows: Indices, inside: Mask, offsets: Floats) -> Mask:
    """For each column and then the constant, whether the others fail to reproduce it."""
    known = np.ones(len(rows) + 1, bool)
    known[:CONSTANT][inside] = ~shared.reproduced[rows[inside]]
    terms = shared.relations[:, rows[inside]] * offsets[inside]
    known[CONSTANT] = (np.abs(terms.sum(axis=1)) <= 1e-6 * (1 + np.abs(terms).sum(axis=1))).all()
    return known


def _changed_hat(shared: Factored, change: Change) -> Hat:
    """The equation's hat, ``H = H₀ + D`` for the shared ``H₀`` and the change ``D``.

    An overlap sums squared entries of ``H``, so it is that of ``H₀``, plus that of ``D``, plus
    twice the sum of the products of their entries.
    """
    waves, rank, signs = cosines(change.directions), len(shared.span.basis), change.signs
    (*stack, count, nobs), bands = waves.shape, bands_of(waves.shape[-1])
    grams = bands.products(waves, waves)
    own, width = hat_of(change.directions, grams, signs), len(bands.sizes)
    products = bands.products(waves.reshape(-1, nobs), shared.waves)
    products = np.moveaxis(products.reshape(width, *stack, count, len(shared.waves)), 0, -3)

    across = products.reshape(*stack, width, count * rank)
    overlaps = shared.hat.overlaps + own.overlaps + 2 * (across * signs.repeat(rank)) @ flip(across)
    return Hat(shared.hat.leverage + own.leverage, overlaps)
