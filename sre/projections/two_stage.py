"""Projections with an external instrument, as plain regressions on that instrument.

The response to the shock s is ``b = r / p``, where r and p are the coefficients of the instrument z
in the projection and in the first stage on the same dates. Given both, the regression of::

    (y − b s) / p + b z

on z and the controls has the coefficient b, and its residuals are the structural ones over p. Its
standard error is thus that of two-stage least squares, and its bands are those of any target.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.diagnostics import Finding
from sre.exceptions import DataError, InferenceWarning, held_warnings, listing
from sre.formula import label_index
from sre.model import model_of
from sre.projections.regressions import Regressions

#: Staiger and Stock's (1997) rule of thumb: an instrument with a lower first-stage F is weak.
WEAK_F = 10


def two_stage_responses(
    regressions: Regressions, endog: Floats, owners: Indices, options: Mapping[str, Any]
) -> tuple[Floats, pd.DataFrame]:
    """The left-hand sides above, dates x equations, and each state's first stage."""
    states, count = len(regressions.states), endog.shape[1]
    # Equations with the same dates share a first stage. Those on all of a state's are reported.
    used = np.vstack([regressions.states, ~np.isnan(endog).T])
    _, firsts, shared = np.unique(np.packbits(used, axis=1), True, True, axis=0)
    stages = np.where(used[firsts].T, regressions.shock[:, None], np.nan)
    design, free = regressions.system(
        np.hstack([endog, stages]),
        [str(k) for k in range(count + len(firsts))],
        np.append(owners, np.full(len(firsts), -1)),
    )
    with held_warnings():  # The final fit repeats the warnings that apply.
        fit = model_of(design, free).fit(targets="instrument", **options)
    estimates, errors = fit.params.to_numpy()[0], fit.bse.to_numpy()[0]
    whole, own = np.split(count + shared.ravel(), [states])
    if np.isnan(estimates[whole]).all():
        raise DataError(
            "The first stage has no estimate: the instrument and the controls reproduce the shock "
            "exactly, the controls reproduce the instrument, or there are too few rows."
        )
    ratios = estimates[:count] / estimates[own]
    # Where the projection has no estimate, the final fit finds the same reason and names it.
    ratios[np.isnan(estimates[:count])] = 0
    shock, instrument = regressions.shock[:, None], regressions.design.pool[:, :1]
    cells = regressions.cells
    table = pd.DataFrame(
        {
            "estimate": estimates[whole],
            "std_error": errors[whole],
            "F": np.square(estimates / errors)[whole],
            "nobs": regressions.states.sum(axis=1),
        },
        cells.levels[0]
        if "state" in cells.names
        else label_index([regressions.specification.instrument]).rename("instrument"),
    )
    return (endog - ratios * shock) / estimates[own] + ratios * instrument, table


def weak_instrument_warnings(first_stage: pd.DataFrame) -> Iterator[Finding]:
    """Warn where the first stage is too weak for the estimate to be nearly normal."""
    weak = first_stage["F"][first_stage["F"] < WEAK_F]
    if len(weak):
        where = " in state {!r}" if first_stage.index.name == "state" else ""
        values = listing(f"{value:.1f}{where.format(state)}" for state, value in weak.items())
        yield (
            f"The instrument is weak: its first-stage F is {values}, below {WEAK_F}. The estimates "
            "may be biased, and the bands may miss too often. To test for any response at all, "
            "however weak the instrument, pass it as the shock, and the shock among the controls.",
            InferenceWarning,
        )
