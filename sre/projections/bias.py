"""The small-sample bias of a projection, after Herbst and Johannsen (2024).

The error at horizon h holds the shocks of the next h periods, each times the response to it.
Partialling out persistent controls, the constant among them, mixes those later shocks into today's.
With ``P`` the projection on k controls and n rows, to first order::

    E b[h] = β[h] − Σ_j w[j] β[h − j],    w[j] = Σ_t P[t, t + j] / (n − k),    j = 1, ..., h

Solving for β is linear in the estimates, and estimates are linear in the left-hand sides. So the
left-hand sides are corrected instead, and standard errors then allow for the correction.
"""

import numpy as np
from scipy import linalg

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.projections.regressions import Regressions


def corrected(regressions: Regressions, all_controls: Mask) -> Floats:
    """Left-hand sides, by date, state, response and horizon, whose projections lack the bias.

    ``all_controls`` says which regressions partial out every control. The others count only the
    unpenalised ones, since what the LASSO will add to them is not known yet.
    """
    endog = regressions.endog
    out, horizons = np.empty_like(endog), endog.shape[-1]
    counts = (~np.isnan(endog)).sum(axis=0)
    behind = linalg.toeplitz(np.arange(horizons))
    for state, rows in enumerate(regressions.states):
        known: dict[bytes, tuple[Floats, int]] = {}
        for response, free in enumerate(regressions.free[:-1]):
            weights = np.zeros((horizons, horizons))
            for full in np.unique(all_controls[state, response]):
                controls = np.append(False, free[1:] | full)
                if (key := controls.tobytes()) not in known:
                    values = regressions.with_constant(controls, rows)
                    known[key] = _overlaps(values, regressions.ticks[rows], horizons)
                sums, rank = known[key]
                spare = np.maximum(counts[state, response] - rank, 1)
                where = all_controls[state, response] == full
                weights[where] = np.tril(sums[behind] / spare[:, None], -1)[where]
            undo = np.linalg.inv(np.eye(horizons) - weights)
            out[:, state, response] = _filled(endog[:, state, response]) @ undo.T
    return np.where(np.isnan(endog), np.nan, out)


def _overlaps(controls: Floats, ticks: Indices, horizons: int) -> tuple[Floats, int]:
    """For each distance j the sum of ``P[t, t + j]``, and the rank of ``P``."""
    sizes, directions = np.linalg.eigh(controls.T @ controls)
    kept = sizes > EXACT * sizes.max(initial=0)
    basis = np.zeros((ticks[-1] + 1 + horizons, kept.sum()))
    basis[ticks] = controls @ (directions[:, kept] / np.sqrt(sizes[kept]))
    sums = [np.vdot(basis[: len(basis) - j], basis[j:]) for j in range(horizons)]
    return np.array(sums), int(kept.sum())


def _filled(leads: Floats) -> Floats:
    """A value that is missing at one horizon must not cost the later ones: the next stands in."""
    filled = np.column_stack([leads, np.zeros(len(leads))])
    for h in reversed(range(leads.shape[1])):
        np.copyto(filled[:, h], filled[:, h + 1], where=np.isnan(filled[:, h]))
    return filled[:, :-1]
