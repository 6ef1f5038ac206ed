"""Find the regressors that others in their equation reproduce exactly.

This needs more rows than regressors. In a wider equation every column is some combination of the
rest, and only a sparse one matters; the nodewise regression finds those.
"""

import numpy as np

from sre.core.arrays import EXACT, Floats, Mask
from sre.core.selection.standardize import System


def reproduced_columns(system: System) -> list[Mask]:
    """For each equation, which of its columns take part in an exact linear relation."""
    values, shared = system.pool.values, system.shared
    narrow = shared < system.nobs - 1
    if narrow:
        among_shared, basis = _span(values[:shared])
        rest = values[shared : len(values) - len(system.equations)]
        rest = rest - (rest @ basis.T) @ basis

    found = []
    for _, columns, _ in system.equations:
        inside = columns < shared
        mask = np.zeros(len(columns), bool)
        if len(columns) < system.nobs - 1:
            # The shared columns' answer stands unless this equation's own columns add a relation,
            # or it lacks a column of one.
            if (
                narrow
                and (inside.sum() == shared or not among_shared.any())
                and _independent(rest[columns[~inside] - shared])
            ):
                mask[inside] = among_shared[columns[inside]]
            else:
                mask = _span(values[columns])[0]
        found.append(mask)
    return found


def _independent(series: Floats) -> bool:
    return bool((np.linalg.eigvalsh(series @ series.T / series.shape[1]) > EXACT).all())


def _span(series: Floats) -> tuple[Mask, Floats]:
    """Which rows take part in an exact relation, and an orthonormal basis of all of them."""
    nobs = series.shape[1]
    variances, directions = np.linalg.eigh(series @ series.T / nobs)
    null = variances <= EXACT
    involved = (directions[:, null] ** 2).sum(axis=1) > 1e-8
    return involved, (directions[:, ~null] / np.sqrt(nobs * variances[~null])).T @ series
