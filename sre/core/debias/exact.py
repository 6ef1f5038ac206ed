"""Exact instruments: what is left of each target given *all* the other regressors of its equation.

They need no sparsity. The columns that most equations share are factorised once. An equation then
takes out the directions of those that it lacks, and adds what its own columns bring.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.core.debias.equation import CONSTANT
from sre.core.debias.span import Hat, Span, hat_of, span_of
from sre.core.inference.bands import bands_of, cosines, shares
from sre.core.selection.standardize import System


@dataclass(frozen=True, eq=False)
class Factored:
    """The span of some series, the cosines of its basis and duals, and its hat."""

    span: Span
    waves: Span
    hat: Hat


class Exact(NamedTuple):
    """An equation's instruments, scaled to ``v'x = 1``, with their shares in each band.

    The equation's projection is that on ``basis`` plus or minus that on each row of ``changes``.
    """

    values: Floats
    profiles: Floats
    hat: Hat
    basis: Floats
    changes: Floats
    signs: Floats

    def resid(self, response: Floats) -> Floats:
        """The residuals of OLS on all of the equation's regressors."""
        fitted = (self.basis @ response) @ self.basis
        return response - fitted - (self.signs * (self.changes @ response)) @ self.changes


def factorize(series: Floats) -> Factored:
    span = span_of(series)
    waves = Span(cosines(span.basis), cosines(span.duals), span.relations)
    return Factored(span, waves, hat_of(span.basis, waves.basis))


def exact_instruments(
    shared: Factored, system: System, j: int, positions: Indices
) -> tuple[Indices, Exact]:
    """Those of equation ``j``'s targets that are identified, and their instruments."""
    values, columns, nobs = system.pool.values, system.equations[j].columns, system.nobs
    inside = columns < system.shared
    change = _change(shared.span, columns[inside], values[columns[~inside]])
    if change is None:
        shared, inside = factorize(values[columns]), np.ones(len(columns), bool)
        rows, nothing = np.arange(len(columns)), np.empty((0, nobs))
        change = nothing, np.empty(0), nothing, np.empty((len(columns), 0))
    else:
        rows = np.where(inside, columns, 0)
    changes, signs, moves, weights = change

    # Every dual is a shared one, or nothing for an own column, less a mix of the moves.
    mix = np.empty((len(columns), len(moves)))
    mix[inside], mix[~inside] = weights[rows[inside]], -np.eye(len(moves))[signs > 0]
    if system.intercept[j]:
        changes, signs = np.vstack([changes, np.full(nobs, nobs**-0.5)]), np.append(signs, 1.0)
    waves = cosines(np.vstack([changes, moves]))
    offsets = (system.means / system.scales)[columns]

    positions = positions[_identified(shared.span, rows, inside, offsets)[positions]]
    found = []
    for duals, moved, mean in (
        (shared.span.duals, moves, np.full(nobs, 1 / nobs)),
        (shared.waves.duals, waves[len(changes) :], np.eye(1, nobs)[0] / np.sqrt(nobs)),
    ):
        slopes = positions[positions != CONSTANT]
        out = _duals(duals, rows[slopes], inside[slopes], mix[slopes], moved)
        if len(slopes) < len(positions):  # The intercept is the mean less offsets times slopes.
            sums = offsets[inside] @ duals[rows[inside]] - (offsets @ mix) @ moved
            out = np.vstack([mean - sums, out])
        found.append(out)
    profiles = shares(bands_of(nobs).energies(found[1]))
    hat = _changed_hat(shared, changes, waves[: len(changes)], signs)
    return positions, Exact(found[0], profiles, hat, shared.span.basis, changes, signs)


def _change(
    shared: Span, held: Indices, own: Floats
) -> tuple[Floats, Floats, Floats, Floats] | None:
    """How an equation's span differs from the shared one; ``None`` if it is best built anew.

    Returns the directions that it loses and gains, with their signs; and the moves and weights
    that turn shared duals into its own, ``duals − weights @ moves``. The last moves are the duals
    of its ``own`` columns.
    """
    lacking = np.ones(len(shared.duals), bool)
    lacking[held] = False
    if lacking.sum() + len(own) > len(held) or shared.reproduced[lacking].any():
        return None
    lost = np.linalg.qr(shared.duals[lacking].T)[0].T if lacking.any() else own[:0]
    gained = span_of(own - (own @ shared.basis.T) @ shared.basis + (own @ lost.T) @ lost)
    if len(gained.relations):
        return None
    weights = shared.duals @ np.vstack([lost, own - (own @ lost.T) @ lost]).T
    signs = np.repeat([-1.0, 1.0], [len(lost), len(own)])
    return np.vstack([lost, gained.basis]), signs, np.vstack([lost, gained.duals]), weights


def _identified(shared: Span, rows: Indices, inside: Mask, offsets: Floats) -> Mask:
    """For each column and then the constant, whether the others fail to reproduce it."""
    known = np.ones(len(rows) + 1, bool)
    if len(shared.relations):
        known[:CONSTANT][inside] = ~shared.reproduced[rows[inside]]
        terms = shared.relations[:, rows[inside]] * offsets[inside]
        known[CONSTANT] = (
            np.abs(terms.sum(axis=1)) <= 1e-6 * (1 + np.abs(terms).sum(axis=1))
        ).all()
    return known


def _duals(shared: Floats, rows: Indices, inside: Mask, mix: Floats, moves: Floats) -> Floats:
    out = shared[rows]
    out[~inside] = 0
    if len(moves):
        out -= np.dot(mix, moves)
    return out


def _changed_hat(shared: Factored, changes: Floats, waves: Floats, signs: Floats) -> Hat:
    """The squares of a sum of two projections are those of each, and twice their products."""
    own, members = hat_of(changes, waves, signs), bands_of(changes.shape[1]).members
    overlaps = shared.hat.overlaps + own.overlaps
    for wave, sign in zip(waves, signs, strict=True):
        products = shared.waves.basis @ (members * wave[:, None])
        overlaps += 2 * sign * products.T @ products
    return Hat(shared.hat.leverage + own.leverage, overlaps)
