"""Projections with an external instrument, as plain regressions on that instrument.

The response to the shock s is ``b = r / p``, where r and p are the coefficients of the instrument z
in the projection and in the first stage on the same dates. Given both, the regression of::

    (y − b s) / p + b z

on z and the controls has the coefficient b, and its residuals are the structural ones over p. Its
standard error is thus that of two-stage least squares, and its bands are those of any target.
For a cumulative multiplier, y and s are both sums from t to t + h.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.diagnostics import Finding
from sre.exceptions import DataError, InferenceWarning, held_warnings
from sre.formula import label_index
from sre.model import model_of
from sre.projections.lagged_regressors import Specification, as_ranges
from sre.projections.regressions import Regressions

#: Staiger and Stock's (1997) rule of thumb: an instrument with a lower first-stage F is weak.
WEAK_F = 10


def two_stage_responses(
    regressions: Regressions,
    endog: Floats,
    shocks: Floats,
    cells: pd.MultiIndex,
    options: Mapping[str, Any],
) -> tuple[Floats, pd.DataFrame]:
    """The left-hand sides above, and the table of first stages.

    ``endog`` has y and ``shocks`` has s, dates x equations, and ``cells`` labels the equations.
    """
    count, multiplier = endog.shape[1], regressions.shock_sums is not None
    # Without sums, the first stage that is reported is that on all of a state's dates.
    whole = np.where(regressions.states, regressions.shock, np.nan)
    stages = np.vstack([whole, np.where(np.isnan(endog), np.nan, shocks).T])
    _, distinct, shared = np.unique(np.nan_to_num(stages, nan=np.inf), True, True, axis=0)
    design, free = regressions.system(
        np.hstack([endog, stages[distinct].T]),
        [str(k) for k in range(count + len(distinct))],
        np.append(cells.codes[-2], np.full(len(distinct), -1)),
    )
    with held_warnings():  # The final fit repeats the warnings that apply.
        fit = model_of(design, free).fit(targets="instrument", **options)
    estimates, errors = fit.params.to_numpy()[0], fit.bse.to_numpy()[0]
    by_state, own = np.split(count + shared.ravel(), [len(whole)])
    ratios = estimates[:count] / estimates[own]
    # Where the projection has no estimate, the final fit finds the same reason and names it.
    ratios[np.isnan(estimates[:count])] = 0

    rows = own if multiplier else by_state
    labels = cells if multiplier else regressions.cells[:: len(regressions.cells) // len(whole)]
    stage = estimates[rows], errors[rows], design.used.sum(axis=0)[rows]
    table = first_stage_table(*stage, labels, regressions.specification)
    instrument = regressions.design.pool[:, :1]
    return (endog - ratios * shocks) / estimates[own] + ratios * instrument, table


def first_stage_table(
    estimates: Floats, errors: Floats, nobs: Indices, cells: pd.MultiIndex, asked: Specification
) -> pd.DataFrame:
    """One row for each state, and for multipliers each horizon: that with the most observations."""
    if np.isnan(estimates).all():
        raise DataError(
            "The first stage has no estimate: the instrument and the controls reproduce the shock "
            "exactly, the controls reproduce the instrument, or there are too few rows."
        )
    columns = {"estimate": estimates, "std_error": errors, "F": (estimates / errors) ** 2}
    table = pd.DataFrame(columns | {"nobs": nobs})
    levels = ["state"] * ("state" in cells.names) + ["horizon"] * (asked.cumulative == "both")
    if not levels:
        index = label_index([asked.instrument]).rename("instrument")
        return table.iloc[[nobs.argmax()]].set_axis(index)
    rows = table.groupby([cells.codes[cells.names.index(k)] for k in levels])["nobs"].idxmax()
    return table.loc[rows].set_axis(cells[rows].droplevel([*set(cells.names) - set(levels)]))


def weak_instrument_warnings(first_stage: pd.DataFrame) -> Iterator[Finding]:
    """Warn where the first stage is too weak for the estimate to be nearly normal."""
    weak = first_stage[first_stage["F"] < WEAK_F].reset_index()
    if weak.empty:
        return
    places = []
    for state, rows in weak.groupby("state", sort=False) if "state" in weak else [(None, weak)]:
        where = f" at horizons {as_ranges(rows['horizon'].to_numpy())}" if "horizon" in rows else ""
        where += f" in state {state!r}" * ("state" in weak)
        places.append(f"F {'is at most' if len(rows) > 1 else 'is'} {rows['F'].max():.1f}{where}")
    null, response = "no response", "y"
    if "horizon" in weak:
        null, response = "a multiplier b", "y - b * shock, with cumulative=True,"
    yield (
        f"The instrument is weak (first-stage F below {WEAK_F}): {'; '.join(places)}. There the "
        f"estimates may be biased, and the bands do not hold. Anderson and Rubin's test of {null} "
        f"holds at any strength: project {response} on the instrument as the shock, with the shock "
        "among the controls.",
        InferenceWarning,
    )
