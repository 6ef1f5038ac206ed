"""Winsorise the responses for the LASSO that selects a median regression's regressors.

The LASSO is least squares: one huge error inflates every penalty loading, and nothing is selected.
So it sees winsorised responses. The median regressions that follow get the true ones back.
"""

from dataclasses import replace

import numpy as np

from sre.core.arrays import Floats
from sre.core.debias.median import spread
from sre.core.selection.stage import FirstStage

# A response is clipped this many robust standard deviations from its median: so far out that
# ordinary heavy tails are left alone, and only gross errors change the selection.
_CLIP_IN_SPREADS = 20


def winsorized(endog: Floats) -> Floats:
    """The responses, dates x equations, each clipped around its median. NaN stays NaN."""
    out = endog.copy()
    for series in out.T:
        known = series[~np.isnan(series)]
        if len(known):
            centre, reach = np.median(known), _CLIP_IN_SPREADS * spread(known)
            np.clip(series, centre - reach, centre + reach, out=series)
    return out


def restored(stage: FirstStage, excess: Floats) -> FirstStage:
    """The same fits with the true responses. ``excess`` is those less the winsorised ones."""
    system = stage.system
    equations, rows, _ = system.sample
    cut = excess[np.ix_(rows, equations)].T
    if not cut.any():
        return stage
    values = system.pool.values.copy()
    values[-len(cut) :] += cut / system.scales[-len(cut) :, None]
    return replace(stage, system=replace(system, pool=system.pool._replace(values=values)))
