"""The small-sample bias of a projection, after Herbst and Johannsen (2024).

The error at horizon h contains the shocks of the next h periods, each times the response to it.
Partialling out persistent controls, the constant among them, correlates today's shock with those.
With ``P`` the hat matrix of k controls on n rows, the estimate b has, to first order::

    E b[h] = β[h] − Σ_j w[j] β[h − j],    w[j] = Σ_t P[t, t + j] / (n − k),    j = 1, ..., h

Solving for β is linear in the estimates, and estimates are linear in the left-hand sides. So the
left-hand sides are corrected instead, and standard errors then allow for the correction.
"""

import numpy as np
from scipy import linalg

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.projections.regressions import Regressions


def corrected_responses(regressions: Regressions, all_controls: Mask) -> Floats:
    """The corrected left-hand sides, by date, state, response and horizon.

    ``all_controls`` says which regressions partial out every control. The others count only the
    unpenalised ones, since what the LASSO will add to them is not known yet.
    """
    endog = regressions.endog
    out, horizons = np.empty_like(endog), endog.shape[-1]
    counts = (~np.isnan(endog)).sum(axis=0)
    distances = linalg.toeplitz(np.arange(horizons))
    for state, rows in enumerate(regressions.states):
        cache: dict[bytes, tuple[Floats, int]] = {}
        for response, free in enumerate(regressions.free[:-1]):
            weights = np.zeros((horizons, horizons))
            for full in np.unique(all_controls[state, response]):
                controls = np.append(False, free[1:] | full)
                if (key := controls.tobytes()) not in cache:
                    values = regressions.with_constant(controls, rows)
                    cache[key] = _hat_diagonals(values, regressions.ticks[rows], horizons)
                sums, rank = cache[key]
                freedom = np.maximum(counts[state, response] - rank, 1)
                where = all_controls[state, response] == full
                weights[where] = np.tril(sums[distances] / freedom[:, None], -1)[where]
            inverse = np.linalg.inv(np.eye(horizons) - weights)
            out[:, state, response] = fill_from_later(endog[:, state, response]) @ inverse.T
    return np.where(np.isnan(endog), np.nan, out)


def _hat_diagonals(controls: Floats, periods: Indices, horizons: int) -> tuple[Floats, int]:
    """The sums ``Σ_t P[t, t + j]`` for j = 0, 1, ..., and the rank of the hat matrix ``P``."""
    sizes, directions = np.linalg.eigh(controls.T @ controls)
    kept = sizes > EXACT * sizes.max(initial=0)
    basis = np.zeros((periods[-1] + 1 + horizons, kept.sum()))
    basis[periods] = controls @ (directions[:, kept] / np.sqrt(sizes[kept]))
    sums = [np.vdot(basis[: len(basis) - j], basis[j:]) for j in range(horizons)]
    return np.array(sums), int(kept.sum())


def fill_from_later(leads: Floats) -> Floats:
    """Replace a missing lead by the next one, in a table of rows x horizons.

    The correction at horizon h reads all earlier leads. Without this, one missing value would cost
    the row at every later horizon.
    """
    filled = np.column_stack([leads, np.zeros(len(leads))])
    for h in reversed(range(leads.shape[1])):
        np.copyto(filled[:, h], filled[:, h + 1], where=np.isnan(filled[:, h]))
    return filled[:, :-1]
