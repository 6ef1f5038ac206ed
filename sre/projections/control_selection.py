"""Whether projections partial out all their controls, or those that a LASSO selects.

Partialling out k of n rows widens the bands by ``√(n / (n − k))``, and persistent controls add to
the bias. Selection avoids both, but errs where many small controls move the shock and the response
together. So where rows allow either, it is used only for many controls that show no sign of that.
Otherwise all are partialled out: by OLS, or with fewer than two rows for each by a light ridge.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.core.debias.confounding import ENOUGH_FOR_RIDGE
from sre.core.debias.sparsity import density
from sre.core.settings import FEWEST_ROWS, PLENTIFUL, Settings
from sre.exceptions import held_warnings
from sre.model import SystemOfEquations, model_of
from sre.projections.regressions import Regressions
from sre.projections.within_regression import Sample

# With this many rows for each penalised control, selection would narrow the bands by under 5%.
_ROWS_PER_CONTROL = 10
# The z-value at which the test of sparsity counts as rejecting. A false rejection costs only
# width, so this is lower than the value at which a fit warns.
_SPARSITY_Z = 2.0


def choose_instruments(regressions: Regressions, options: Mapping[str, Any]) -> tuple[str, Mask]:
    """The ``instruments`` to fit with; and, by state, response and horizon, which regressions
    then partial out every control."""
    rows, width = (~np.isnan(regressions.endog)).sum(axis=0), len(regressions.design.regressors)
    exact, ridge = rows >= PLENTIFUL * width, rows >= ENOUGH_FOR_RIDGE * width
    kind = options.get("instruments", "auto")
    if kind == "exact" or options.get("penalty") == 0:
        return kind, np.ones_like(exact)
    if kind != "auto":
        return kind, ridge & (kind == "ridge")
    penalised = (~regressions.free[:-1]).sum(axis=1).max()
    if (rows[ridge] < _ROWS_PER_CONTROL * penalised).any():
        if _looks_sparse(regressions, options):
            return "lasso", np.zeros_like(exact)
        if (ridge & ~exact).any() and can_turn_to_ridge(regressions, options):
            return "ridge", ridge
    return kind, exact


def can_turn_to_ridge(regressions: Regressions, options: Mapping[str, Any]) -> bool:
    """Whether the choice was left to us, and the rows and the method allow ridge instruments."""
    if options.get("instruments", "auto") != "auto" or options["method"].startswith("double"):
        return False
    rows = (~np.isnan(regressions.endog)).sum(axis=0).max()
    return bool(rows >= ENOUGH_FOR_RIDGE * len(regressions.design.regressors))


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


def select_in_panel(
    sample: Sample, regressors: Floats, responses: list[int], h: int, settings: Settings, run: Any
) -> Mask | None:
    """Each response's controls at horizon h by double selection, or None to partial out all.

    The responses, the shock and the instrument share one penalty, whose loadings and bootstrap use
    sums over clusters (Belloni, Chernozhukov, Hansen and Kozbur, 2016).
    """
    panel, numbers = sample.panel, sample.panel.regressors.numbers
    free = panel.regressors.unpenalised(len(sample.rows))[:, 1:]
    too_short = len(sample.rows) <= max(FEWEST_ROWS, free.sum(axis=1).max() + 1)  # For any LASSO.
    if settings.penalty == 0 or settings.instruments == "exact" or free.all() or too_short:
        return None
    if settings.instruments == "auto" and _room_for_all(sample, regressors):
        return None
    sides = [(numbers["y"][k], h) for k in responses]
    sides += [
        (numbers["shock"][0], h * panel.sums_shock),
        *((k, 0) for k in numbers.get("instrument", ())),
    ]
    free = free[responses + [-1] * (len(sides) - len(responses))]
    left = sample.absorb(np.array([panel.leads(*side, sample.rows)[-1] for side in sides]))
    y, x = pd.DataFrame(left.T).add_prefix("y"), pd.DataFrame(regressors[1:].T).add_prefix("x")
    options = {"penalty": settings.penalty, "draws": settings.draws, "seed": settings.seed, **run}
    with held_warnings():  # They would speak of this system, and not of the projections.
        kept = pd.DataFrame(free.T, x.columns, y.columns)
        model = SystemOfEquations.from_arrays(y, x, intercept=False, unpenalized=kept)
        fit = model.fit_lasso(kernel="block", block_size=len(y) // len(sample.starts), **options)
    chosen = free | (fit.params.loc[x.columns].fillna(0).to_numpy().T != 0)
    return chosen[: len(responses)] | chosen[len(responses) :].any(axis=0)


def _room_for_all(sample: Sample, regressors: Floats) -> bool:
    """Whether there are two rows for each regressor, and two dates for each that units share."""
    needed, dates = PLENTIFUL * len(regressors), np.count_nonzero(np.bincount(sample.period))
    if dates < needed:  # Dates count as far as both the shock and the regressors are common.
        shares = [sample.common_share(each) for each in regressors]
        if dates < PLENTIFUL * shares[0] * sum(shares):
            return False
    return len(sample.rows) - sample.absorbed >= needed
