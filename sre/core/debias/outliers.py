"""Keep gross outliers from emptying the selection behind a median fit.

The LASSO is least squares: one huge error inflates every loading, and nothing is selected. So it
sees winsorised responses, and the median fits then get the true ones back.
"""

from dataclasses import replace

import numpy as np

from sre.core.arrays import Floats
from sre.core.debias.median import spread
from sre.core.selection.stage import FirstStage

# A response is clipped this many robust standard deviations from its median. Only gross errors are.
_CLIP_IN_SPREADS = 20


def winsorized(endog: Floats) -> Floats:
    """Each response, held within ``_CLIP_IN_SPREADS`` spreads of its median."""
    out = endog.copy()
    for series in out.T:
        known = series[~np.isnan(series)]
        if len(known):
            centre, reach = np.median(known), _CLIP_IN_SPREADS * spread(known)
            np.clip(series, centre - reach, centre + reach, out=series)
    return out


def restored(stage: FirstStage, excess: Floats) -> FirstStage:
    """The same fits, with the ``excess`` that was cut from the responses put back."""
    system = stage.system
    equations, rows, _ = system.sample
    cut = excess[np.ix_(rows, equations)].T
    if not cut.any():
        return stage
    values = system.pool.values.copy()
    values[-len(cut) :] += cut / system.scales[-len(cut) :, None]
    return replace(stage, system=replace(system, pool=system.pool._replace(values=values)))
