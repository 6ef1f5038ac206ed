"""What each shock has added to each series by each date.

It comes from the moving average ``y_t = baseline_t + Σ_h Θ_h e_{t−h}``, where ``Θ_h`` are the
responses to the shocks e. Where instruments identify only some shocks, the rest is ``"other"``.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.dates import Calendar
from sre.exceptions import check_choice
from sre.memory import check_memory
from sre.report.panels import first_panels
from sre.systems.inputs import positions
from sre.var.estimation.companion import iterate_var
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.responses.identification import all_shocks
from sre.var.responses.labels import OTHER, product_index, with_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The panels are as wide as the page, so fewer fit on it than in a grid.
_MAX_PANELS = 8


def series_history(var: FittedVAR, kind: str) -> pd.DataFrame:
    """The historical decomposition by the shocks of all series, ``e_t = B⁻¹ u_t``."""
    if kind == "generalized":
        raise ValueError(
            "Generalised shocks are correlated, so their parts do not add up to the series. Use "
            "kind='orthogonalized', or 'plain' for the parts of the residuals themselves."
        )
    check_choice("kind", kind, ("orthogonalized", "long-run", "plain"))
    impact, resid = all_shocks(var, kind)[1], var.estimate.resid[:, var.included]
    if not impact.any(axis=0).all():
        # Σ is singular, and spans the residuals only without their degrees-of-freedom correction.
        impact = impact * np.sqrt(var.estimate.freedom[var.included, None].clip(1))
    # Rows and columns are scaled, so that the series' units do not decide the rank.
    deviations = resid.std(axis=0)[:, None]
    lengths = np.linalg.norm(impact / deviations, axis=0)
    impact = impact / np.where(lengths > 0, lengths, 1)
    shocks = np.linalg.lstsq(impact / deviations, resid.T / deviations, rcond=1e-12)[0].T
    return _history(var, var.pad_excluded(_contributions(var, impact, shocks), 2), var.names)


def structural_history(
    var: FittedVAR, impact: Floats, weights: Floats, names: pd.Index
) -> pd.DataFrame:
    """The historical decomposition by identified shocks, ``e_t = weights.T @ u_t``."""
    resid = var.estimate.resid[:, var.included]
    parts = _contributions(var, impact, resid @ weights)
    other = _accumulated(var, resid[:, :, None]) - np.nansum(parts, axis=2, keepdims=True)
    return _history(var, np.dstack([parts, other]), with_label(names, OTHER))


def plot_history(table: pd.DataFrame, series: Any, baseline: bool, ax: Any) -> "Figure":
    """Draw the named series of a historical decomposition, by default the first few."""
    from sre.report.stacked_bars import plot_contributions

    names, parts = table.columns.levels
    values = table.to_numpy().reshape(len(table), len(names), len(parts))
    chosen, title = first_panels(
        positions(names, series), series, "Historical decomposition", _MAX_PANELS
    )
    panels = [(names[k], pd.DataFrame(values[:, k], table.index, parts)) for k in chosen]
    return plot_contributions(panels, baseline, title, ax)


def _contributions(var: FittedVAR, impact: Floats, shocks: Floats) -> Floats:
    """What each shock has added to each series by each date: ``Σ_h Θ_h[:, j] e_{t−h, j}``."""
    check_memory(40 * len(shocks) * impact.size, "Identify single shocks, or use fewer series.")
    var.checked_process("historical decompositions")
    return _accumulated(var, impact * shocks[:, None, :])


def _accumulated(var: FittedVAR, errors: Floats) -> Floats:
    """Run ``errors`` through the VAR. Dates that the fit dropped pass, with no known error."""
    calendar = Calendar({"y": var.y.index})
    periods = calendar.period_numbers[calendar.dates.get_indexer(var.design.dates)]
    inputs = np.zeros((periods.max() - periods.min() + 1, *errors.shape[1:]))
    inputs[periods - periods.min()] = errors
    return iterate_var(var.process.stacked, inputs)[periods - periods.min()]


def _history(var: FittedVAR, parts: Floats, names: pd.Index) -> pd.DataFrame:
    """Label the shocks' ``parts``, and add what they leave of each series as the baseline."""
    baseline = var.design.endog[:, var.included] - np.nansum(parts, axis=2)
    values = var.pad_excluded(np.dstack([parts, baseline]), 1)
    columns = product_index([var.names, with_label(names, "baseline")], ["series", "part"])
    return pd.DataFrame(values.reshape(len(values), -1), var.design.dates.copy(), columns)
