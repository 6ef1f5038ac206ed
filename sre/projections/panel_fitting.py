"""The fit of a panel from start to end: options, clusters, the record, warnings and notes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.core.runtime.blas import single_threaded_blas
from sre.core.settings import make_settings
from sre.diagnostics import Finding, wanders
from sre.exceptions import (
    DataError,
    IdentificationWarning,
    InferenceWarning,
    check_choice,
    listing,
)
from sre.projections.lagged_regressors import ALL_KNOWN, cell_names
from sre.projections.nickell_bias import relative_error
from sre.projections.panel_data import Panel
from sre.projections.panel_estimation import FEWEST_CLUSTERS, PooledProjections
from sre.projections.panel_inference import PanelFit, long_run_scores
from sre.projections.two_stage import first_stage_table
from sre.projections.unit_roots import unit_root_warnings
from sre.projections.within_regression import Sample

# Fewer dates than this at the last horizon leave some seven degrees of freedom, so units serve as
# clusters where they can. Half as many clusters of either kind draw a warning.
_FEW_DATES = 20
# Of N units' independent shocks, the dates' means account for a share 1/N. Three times that is
# passed by chance in about 1% of samples of five dates, and in fewer of longer ones.
_COMMON_SHOCK_RATIO = 3
# From this root of the VAR on, its bias correction falls short.
_NEAR_UNIT_ROOT = 0.97
_NEEDS = (
    f"A regression needs {FEWEST_CLUSTERS} clusters, more rows than coefficients, a response that "
    "varies, and a shock that the controls and the instrument do not reproduce."
)


def fit_panel(
    panel: Panel, correct: bool, cluster: str, options: dict[str, Any]
) -> tuple[PanelFit, Floats, pd.DataFrame | None, list[Finding]]:
    """Fit a panel: its record, the known cells, first stage and warnings."""
    asked, (periods, units) = panel.specification, map(np.unique, panel.locate(panel.rows))
    run: dict[str, Any] = {
        k: options.pop(k) for k in ("n_jobs", "progress", "client") if k in options
    }
    for name in sorted({"block_size", "kernel", "maxlags", "post_lasso"} & set(options)):
        raise TypeError(f"A panel takes no option {name!r}. For its standard errors see cluster=.")
    settings = make_settings(len(panel.rows), **options)
    if settings.median:
        raise ValueError("A panel's effects are absorbed by means. Use a least-squares method.")
    if settings.instruments == "ridge":
        raise ValueError(
            "A panel takes no ridge instruments. To partial out every control, use "
            "instruments='exact'."
        )
    by_unit = _clusters_by_unit(panel, cluster, len(units))
    with single_threaded_blas():
        found = PooledProjections(panel, settings, run, correct, by_unit)
    values, scores, freedom = found.values[0], found.scores, found.freedom
    known = np.where(scores[0].any(axis=1), np.nan, values)
    estimated = np.isnan(known)
    if np.isnan(values[estimated]).all():
        raise DataError(f"No response can be estimated. {_NEEDS}" if estimated.any() else ALL_KNOWN)
    if not by_unit:
        scores, freedom = long_run_scores(scores[..., periods], freedom, asked.horizon + 1)
    first_stage = None
    if asked.instrument is not None:
        stage = found.values[1], np.linalg.norm(scores[1], axis=1), found.nobs
        first_stage = first_stage_table(*stage, panel.cells, asked)
    kinds = ["exact"] * (not found.selected.all()) + ["LASSO"] * int(found.selected.any())
    record = PanelFit(
        values=values[estimated],
        # The correction's own error counts as one more cluster.
        scores=np.column_stack([scores[0], found.lag_bias * relative_error(len(units))])[estimated],
        freedom=freedom[0, estimated],
        nobs=found.nobs[estimated],
        total_nobs=len(panel.rows),
        dates=panel.dates,
        controls=len(panel.regressors.labels) - 1,
        method=settings.method,
        header={
            "Method": f"{settings.method}, {' and '.join(kinds)} instruments",
            "Units": len(units),
            "Effects": str(asked.effects).lower().replace("both", "entity, time"),
            "Std. errors": f"clustered by {'unit' if by_unit else 'date'}",
        },
        remarks=tuple(_remarks(panel, by_unit, correct)),
        draws=settings.draws,
        seed=settings.seed,
    )
    findings = list(_warnings(panel, found, "units" if by_unit else "dates"))
    return record, known, first_stage, findings


def _clusters_by_unit(panel: Panel, cluster: str, units: int) -> bool:
    """Whether to sum scores by unit: if dates are few, units are more, and shocks are their own."""
    check_choice("cluster", cluster, ("auto", "time", "entity"))
    listed, asked = panel.regressors, panel.specification
    sample = Sample(panel, panel.rows, asked.effects)
    for name in "shock", listed.labels[0]:
        values = sample.absorb(panel.take(listed.numbers[name], 0, panel.rows))[0]
        if not values.any():
            raise DataError(
                f"The {name} is common to all units, so time effects absorb it. Use "
                "effects='entity', or multiply it by each unit's exposure to compare the units."
                if panel.common[listed.numbers[name][0]]
                else f"The {name} does not vary once effects={asked.effects!r} are absorbed. If it "
                "is constant within each unit, use effects='time' or None."
            )
    ratio = sample.common_share(values) * len(values) / len(panel.dates)
    few = len(panel.dates) - asked.horizon < min(_FEW_DATES, units)
    return cluster == "entity" or (cluster == "auto" and few and ratio < _COMMON_SHOCK_RATIO)


def _warnings(panel: Panel, found: PooledProjections, clusters: str) -> Iterator[Finding]:
    lacking = np.isnan(found.values[0])
    if lacking.any():
        names = listing(cell_names(panel.cells[lacking]))
        yield f"These responses are NaN: {names}. {_NEEDS}", IdentificationWarning
    if found.absorbed.any():
        names = listing(np.array(panel.regressors.labels)[found.absorbed])
        yield (
            f"The effects absorb these controls, so they are left out: {names}.",
            IdentificationWarning,
        )
    if (fewest := found.clusters[~lacking].min()) < _FEW_DATES / 2:
        yield f"Some bands rest on only {fewest} {clusters}, and are rough.", InferenceWarning
    large = np.abs(found.lag_bias) > np.linalg.norm(found.scores[0], axis=1)
    cells, responses = panel.cells, panel.regressors.numbers["y"]
    biased = np.bincount(cells.codes[-2], large & (found.roots > _NEAR_UNIT_ROOT)) > 0
    walks = np.array([wanders(panel.values[k]).mean() > 0.5 for k in responses])
    asked, dates = panel.specification, len(panel.dates)
    yield from unit_root_warnings(cells.levels[-2], walks, asked, dates, biased)


def _remarks(panel: Panel, by_unit: bool, correct: bool) -> Iterator[str]:
    """What the summary says of the standard errors and the bias."""
    yield (
        "Standard errors are clustered by unit, as suits few dates and many units. They allow for "
        "any dependence within a unit, and for none between units but what time effects absorb."
        if by_unit
        else "Scores are summed by date (Driscoll and Kraay), so standard errors allow for shocks "
        "that units share, and for serial correlation."
    )
    asked = panel.specification
    if not correct and asked.effects in ("entity", "both") and (asked.horizon or asked.lags):
        yield (
            "Unit effects bias these estimates by an amount of order 1 / dates (Nickell's bias), "
            "which is not corrected here. With many units it can exceed the standard errors."
        )
