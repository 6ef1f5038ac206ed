"""Find the targets whose estimates rest on a sparsity that the data reject."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sre.core.arrays import Floats, Indices
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan, Task
from sre.core.debias.span import span_of
from sre.core.debias.sparsity import density

# Sparsity is checked for at most this many of the largest t-values, as each takes a ridge fit.
_CHECKED = 10
# The warning names a target whose z-score exceeds this.
_DENSE_ALONE = 4.5
# If the average z-score exceeds this lower threshold, it names all that do.
_DENSE = 2.5
# With this many rows for each regressor, ridge instruments hold their level without sparsity.
ENOUGH_FOR_RIDGE = 1.25


def dense_targets(
    plan: Plan, tasks: Sequence[Task], equations: Indices, slots: Indices, tvalues: Floats
) -> list[tuple[int, int]]:
    """The equation and slot of the nearly significant targets that omitted controls may explain.

    Many small controls that move both a target and the response look like the target's own effect.
    They remain in its instrument ``v`` and in the response ``y`` less the selected controls. So the
    test is whether a ridge on the omitted regressors fits ``v / |v| + sign(t) y / |y|``.
    """
    system, places, zscores = plan.system, [], []
    by_number = {int(system.sample.equations[task.index]): task for task in tasks}
    strength = np.abs(tvalues) * (slots > 0)
    if system.nobs >= ENOUGH_FOR_RIDGE * system.widest:
        for number, task in by_number.items():
            if task.ridge is not None:  # Its targets have been compared with the ridge's estimates.
                strength[slice(*np.searchsorted(equations, [number, number + 1]))] = 0
    notable = np.sum(strength >= max(2, -ndtri(0.05 / max(len(strength), 1))))
    for i in np.argsort(-strength, kind="stable")[: min(_CHECKED, notable)]:
        places.append((int(equations[i]), int(slots[i])))
        j, fit = by_number[places[-1][0]].index, by_number[places[-1][0]].fit
        position = np.flatnonzero(system.slots[j] == slots[i])
        instrument = plan.instruments(Task(j, fit, position))[1]
        assert isinstance(instrument, Instruments)
        (v,), (nodewise,), columns = instrument.values, instrument.fits, fit.regression.columns
        y = fit.resid(system.pool) + fit.refitted[position] * v
        summed = v / np.linalg.norm(v) + np.sign(tvalues[i]) * y / np.linalg.norm(y)
        kept = np.union1d(nodewise.regression.columns[nodewise.support], columns[fit.support])
        basis = span_of(system.pool.values[np.setdiff1d(kept, columns[position])]).basis
        left = np.vstack(
            [summed, system.pool.values[np.setdiff1d(np.delete(columns, position), kept)]]
        )
        left -= (left @ basis.T) @ basis
        zscores.append(density(left[1:], left[:1])[0])
    threshold = _DENSE if zscores and np.mean(zscores) > _DENSE else _DENSE_ALONE
    return [place for place, zscore in zip(places, zscores, strict=True) if zscore > threshold]
