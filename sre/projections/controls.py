"""Whether projections partial out all their controls, or those that a LASSO selects.

Partialling out k of n rows widens the bands by ``√(n / (n − k))``, and persistent controls add to
the bias. Selection avoids both, but errs where many small controls move the shock and the response
together. So where rows allow either, it is used only for many controls that show no sign of that.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sre.core.arrays import Floats, Mask
from sre.core.debias.plan import PLENTIFUL
from sre.core.debias.sparsity import density
from sre.exceptions import held_warnings
from sre.model import model_of
from sre.projections.regressions import Regressions

# With this many rows for each penalised control, selection would gain under 5% in width.
_AMPLE = 10
# In standard deviations. A false alarm costs only width, so this is less than a warning takes.
_SIGN = 2.0


def choose_instruments(regressions: Regressions, options: Mapping[str, Any]) -> tuple[str, Mask]:
    """The ``instruments`` to fit with, and by state, response and horizon which will be exact."""
    rows = (~np.isnan(regressions.endog)).sum(axis=0)
    kind = options.get("instruments", "auto")
    if options.get("penalty") == 0:
        return kind, np.ones(rows.shape, bool)
    if kind != "auto":
        return kind, np.full(rows.shape, kind == "exact")
    exact = rows >= PLENTIFUL * len(regressions.design.regressors)
    penalised = (~regressions.free[:-1]).sum(axis=1).max()
    if (rows[exact] < _AMPLE * penalised).any() and _sparse(regressions, options):
        return "lasso", np.zeros_like(exact)
    return kind, exact


def _sparse(regressions: Regressions, options: Mapping[str, Any]) -> bool:
    """Whether all controls together predict neither the target nor a LASSO's impact residuals."""
    pool = regressions.design.pool
    centred = pool - pool.mean(axis=0)
    varying = centred[:, 1:][:, np.ptp(pool[:, 1:], axis=0) > 0]
    controls = (varying / varying.std(axis=0)).T

    def predicted(series: Floats) -> bool:
        return bool(density(controls, np.nan_to_num(series)[None])[0] > _SIGN)

    if predicted(centred[:, 0]):
        return False
    endog = regressions.leads[:, :, 0]
    if regressions.specification.instrument is not None:
        endog = np.column_stack([endog, regressions.shock])
    owners = np.arange(endog.shape[1])
    design, free = regressions.system(endog, list(map(str, owners)), owners)
    with held_warnings():  # The final fit gives those that apply.
        fit = model_of(design, free).fit_lasso(
            penalty="canonical", n_jobs=options.get("n_jobs"), progress=False
        )
    return not any(map(predicted, fit.resid.reindex(regressions.design.dates).to_numpy().T))
