"""Find the regressors that others in their equation reproduce exactly.

This needs more rows than regressors. In a wider equation every column is some combination of the
rest, and only a sparse one matters; the nodewise regression finds those.
"""

import numpy as np

from sre.core.arrays import Mask
from sre.core.debias.span import span_of
from sre.core.selection.standardize import System


def reproduced_columns(system: System) -> list[Mask]:
    """For each equation, which of its columns take part in an exact linear relation."""
    values, shared = system.pool.values, system.shared
    narrow = shared < system.nobs - 1
    if narrow:
        span = span_of(values[:shared])
        among_shared, basis = span.reproduced, span.basis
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
                and not len(span_of(rest[columns[~inside] - shared]).relations)
            ):
                mask[inside] = among_shared[columns[inside]]
            else:
                mask = span_of(values[columns]).reproduced
        found.append(mask)
    return found
