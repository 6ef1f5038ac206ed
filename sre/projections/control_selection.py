"""Whether projections partial out all their controls, or those that a LASSO selects.

Partialling out k of n rows widens the bands by ``√(n / (n − k))``, and persistent controls add to
the bias. Selection avoids both, but errs where many small controls move the shock and the response
together. So where rows allow either, it is used only for many controls that show no sign of that.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sre.core.arrays import Floats, Mask
from sre.core.debias.sparsity import density
from sre.exceptions import held_warnings
from sre.model import model_of
from sre.projections.regressions import Regressions

#: With this many rows for each regressor, OLS at most doubles the variance, and is the default.
ROWS_PER_REGRESSOR = 2
# With this many rows for each penalised control, selection would narrow the bands by under 5%.
_ROWS_PER_CONTROL = 10
# The z-value at which the test of sparsity counts as rejecting. A false rejection costs only
# width, so this is lower than the value at which a fit warns.
_SPARSITY_Z = 2.0


def choose_instruments(regressions: Regressions, options: Mapping[str, Any]) -> tuple[str, Mask]:
    """The ``instruments`` to fit with, and by state, response and horizon which will be exact."""
    rows = (~np.isnan(regressions.endog)).sum(axis=0)
    kind = options.get("instruments", "auto")
    if options.get("penalty") == 0:
        return kind, np.ones(rows.shape, bool)
    if kind != "auto":
        return kind, np.full(rows.shape, kind == "exact")
    exact = rows >= ROWS_PER_REGRESSOR * len(regressions.design.regressors)
    penalised = (~regressions.free[:-1]).sum(axis=1).max()
    if (rows[exact] < _ROWS_PER_CONTROL * penalised).any() and _looks_sparse(regressions, options):
        return "lasso", np.zeros_like(exact)
    return kind, exact


def _looks_sparse(regressions: Regressions, options: Mapping[str, Any]) -> bool:
    """Whether a ridge regression on all controls fails to predict both the shock (or its
    instrument) and the residuals of a LASSO of each response at horizon 0."""
    pool = regressions.design.pool
    centred = pool - pool.mean(axis=0)
    varying = centred[:, 1:][:, np.ptp(pool[:, 1:], axis=0) > 0]
    controls = (varying / varying.std(axis=0)).T

    def predicted(series: Floats) -> bool:
        return bool(density(controls, np.nan_to_num(series)[None])[0] > _SPARSITY_Z)

    if predicted(centred[:, 0]):
        return False
    endog = regressions.leads[:, :, 0]
    if regressions.specification.instrument is not None:
        endog = np.column_stack([endog, regressions.shock])
    owners = np.arange(endog.shape[1])
    design, free = regressions.system(endog, list(map(str, owners)), owners)
    with held_warnings():  # The final fit repeats the warnings that apply.
        fit = model_of(design, free).fit_lasso(
            penalty="canonical", n_jobs=options.get("n_jobs"), progress=False
        )
    return not any(map(predicted, fit.resid.reindex(regressions.design.dates).to_numpy().T))
