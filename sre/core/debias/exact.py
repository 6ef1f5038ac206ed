"""Exact instruments: what is left of each target given *all* the other regressors of its equation.

They need no sparsity. The columns that most equations share are factorised once. An equation then
takes out the directions of those that it lacks, and adds what its own columns bring.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm

from sre.core.arrays import Floats, Indices, Mask
from sre.core.debias.equation import CONSTANT
from sre.core.debias.span import Hat, Span, hat_of, span_of
from sre.core.inference.bands import band_shares, bands_of, cosines, shares
from sre.core.selection.standardize import System


@dataclass(frozen=True, eq=False)
class Factored:
    """The span of some series and its hat; the cosines of its basis and then of its duals; and the
    duals' sums of squares by band."""

    span: Span
    hat: Hat
    waves: Floats
    energies: Floats


class Change(NamedTuple):
    """How an equation's span differs from the shared one.

    It loses or gains, by ``signs``, each of the orthonormal ``directions``. The dual of a shared
    column becomes ``dual − weights @ moves``, and the last moves are the duals of its own columns.
    Each move is a mix, by ``turn``, of the directions.
    """

    directions: Floats
    signs: Floats
    turn: Floats
    weights: Floats


class Exact(NamedTuple):
    """An equation's instruments, scaled to ``v'x = 1``, their shares in each band, and its fit."""

    values: Floats
    profiles: Floats
    hat: Hat
    basis: Floats
    change: Change

    def resid(self, response: Floats) -> Floats:
        """The residuals of OLS on all of the equation's regressors; a mean is out already."""
        directions, signs = self.change[:2]
        fitted = (self.basis @ response) @ self.basis
        return response - fitted - (signs * (directions @ response)) @ directions


def factorize(series: Floats) -> Factored:
    span = span_of(series)
    waves, rank = cosines(np.vstack([span.basis, span.duals])), len(span.basis)
    energies = bands_of(series.shape[1]).energies(waves[rank:])
    return Factored(span, hat_of(span.basis, waves[:rank]), waves, energies)


def exact_instruments(
    shared: Factored, system: System, j: int, positions: Indices
) -> tuple[Indices, Exact]:
    """Those of equation ``j``'s targets that are identified, and their instruments."""
    values, columns = system.pool.values, system.equations[j].columns
    inside = columns < system.shared
    rows = columns * inside
    change = _change(shared.span, columns[inside], values[columns[~inside]])
    if change is None:
        shared, rows = factorize(values[columns]), np.arange(len(columns))
        inside = rows >= 0
        change = Change(values[:0], np.empty(0), np.empty((0, 0)), np.empty((len(rows), 0)))
    span, directions = shared.span, change.directions

    # Every dual is a shared one, or nothing for an own column, less a mix of the directions.
    mix = np.empty((len(columns), len(directions)))
    mix[inside], mix[~inside] = (
        change.weights[rows[inside]] @ change.turn,
        -change.turn[change.signs > 0],
    )
    offsets = system.means[columns] / system.scales[columns]
    if len(span.relations):
        positions = positions[_identified(span, rows, inside, offsets)[positions]]
    slopes = positions[positions != CONSTANT]
    duals = span.duals[rows[slopes]]
    duals[~inside[slopes]] = 0
    if duals.size and len(directions):
        duals = dgemm(-1.0, directions.T, mix[slopes].T, 1.0, duals.T, overwrite_c=True).T

    hat, profiles = _by_band(shared, change, rows[slopes], inside[slopes], mix[slopes])
    if system.intercept[j]:  # The constant is the first cosine, and all else is centred.
        hat.leverage[:] += 1 / system.nobs
        hat.overlaps[0, 0] += 1
    if len(slopes) < len(positions):  # The intercept is the mean less offsets times slopes.
        sums = offsets[inside] @ span.duals[rows[inside]] - (offsets @ mix) @ directions
        constant = (1 / system.nobs - sums)[None]
        duals, profiles = np.vstack([constant, duals]), np.vstack([band_shares(constant), profiles])
    return positions, Exact(duals, profiles, hat, span.basis, change)


def _change(shared: Span, held: Indices, own: Floats) -> Change | None:
    """For an equation with the shared columns ``held``; ``None`` if its span is best built anew."""
    count = len(shared.duals) - len(held)
    if count + len(own) > len(held):
        return None
    left, lost = own - (own @ shared.basis.T) @ shared.basis, own[:0]
    if count:
        lacking = np.setdiff1d(np.arange(len(shared.duals)), held, assume_unique=True)
        if shared.reproduced[lacking].any():
            return None
        lost = np.linalg.qr(shared.duals[lacking].T)[0].T
        back = (own @ lost.T) @ lost
        left, own = left + back, own - back
    gained = span_of(left)
    if len(gained.relations):
        return None
    turn, signs = np.eye(count + len(own)), np.ones(count + len(own))
    turn[count:, count:], signs[:count] = gained.duals @ gained.basis.T, -1
    weights = shared.duals @ np.concatenate([lost, own]).T
    return Change(np.concatenate([lost, gained.basis]), signs, turn, weights)


def _identified(shared: Span, rows: Indices, inside: Mask, offsets: Floats) -> Mask:
    """For each column and then the constant, whether the others fail to reproduce it."""
    known = np.ones(len(rows) + 1, bool)
    known[:CONSTANT][inside] = ~shared.reproduced[rows[inside]]
    terms = shared.relations[:, rows[inside]] * offsets[inside]
    known[CONSTANT] = (np.abs(terms.sum(axis=1)) <= 1e-6 * (1 + np.abs(terms).sum(axis=1))).all()
    return known


def _by_band(
    shared: Factored, change: Change, rows: Indices, inside: Mask, mix: Floats
) -> tuple[Hat, Floats]:
    """The equation's hat, and the profiles of the duals at ``rows`` less ``mix`` of the directions.

    Both are squares of a sum: the shared part's, the change's, and twice their products.
    """
    waves, rank = cosines(change.directions), len(shared.span.basis)
    own, members = hat_of(change.directions, waves, change.signs), bands_of(waves.shape[1]).members
    overlaps, energies = shared.hat.overlaps + own.overlaps, shared.energies[rows] * inside[:, None]
    for wave, sign, weights in zip(waves, change.signs, mix.T, strict=True):
        parts = members * wave[:, None]
        products = shared.waves @ parts
        overlaps += 2 * sign * products[:rank].T @ products[:rank]
        cross = products[rank:][rows] * inside[:, None]
        energies += weights[:, None] * (mix @ (waves @ parts) - 2 * cross)
    return Hat(shared.hat.leverage + own.leverage, overlaps), shares(np.maximum(energies, 0))
