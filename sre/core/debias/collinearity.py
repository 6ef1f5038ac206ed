"""Find the perfectly collinear regressors, whose coefficients are not identified.

This needs more rows than regressors. With fewer, every column is some combination of the others.
Only a combination of a few then matters, and the nodewise LASSO finds those.
"""

import numpy as np

from sre.core.arrays import Mask
from sre.core.debias.span import span_of
from sre.core.selection.standardize import System


def reproduced_columns(system: System) -> list[Mask]:
    """For each equation, which of its columns take part in an exact linear relation."""
    values, shared = system.pool.values, system.shared
    enough_rows = shared < system.nobs - 1
    if enough_rows:
        span = span_of(values[:shared])
        among_shared, basis = span.reproduced, span.basis
        rest = values[shared : len(values) - len(system.equations)]
        rest = rest - (rest @ basis.T) @ basis

    found = []
    for _, columns, _ in system.equations:
        inside = columns < shared
        mask = np.zeros(len(columns), bool)
        if len(columns) < system.nobs - 1:
            # The columns that most equations share were checked once, above. Reuse that, unless
            # this equation's own columns add a relation, or it may lack a column of a shared one.
            if (
                enough_rows
                and (inside.sum() == shared or not among_shared.any())
                and not len(span_of(rest[columns[~inside] - shared]).relations)
            ):
                mask[inside] = among_shared[columns[inside]]
            else:
                mask = span_of(values[columns]).reproduced
        found.append(mask)
    return found
