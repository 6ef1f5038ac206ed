"""Forecasts of a VAR: where they start, what they need, and how far off they may be."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from sre.core.arrays import Floats, Mask
from sre.core.inference.bootstrap import check_alpha
from sre.core.settings import check_integer
from sre.exceptions import DataError, MissingDataWarning, listing, warn
from sre.formula import as_block
from sre.formula.calendar import Calendar, read_dates, show_date
from sre.formula.variables import Variable, as_table, match_units
from sre.systems.var.forecast_dates import dates_after, periods_from
from sre.systems.var.reduced_form import FittedVAR

_STEP = "step"


@dataclass(frozen=True, eq=False)
class Forecast:
    """The forecasts that follow ``history``; ``unknown`` marks all that had to be predicted."""

    var: FittedVAR
    history: pd.DataFrame
    mean: pd.DataFrame
    unknown: Mask

    def intervals(self, alpha: float) -> pd.DataFrame:
        variances = self.var.process.error_variances(self.unknown)[-len(self.mean) :]
        margins = -ndtri(check_alpha(alpha) / 2) * self.var.spread(np.sqrt(variances), 1)
        parts = {"forecast": self.mean, "lower": self.mean - margins, "upper": self.mean + margins}
        return pd.concat(parts, axis=1)


def forecast(
    var: FittedVAR, steps: int, exog: Any = None, history: Any = None, dates: Any = None
) -> Forecast:
    """Iterate the VAR from the last dates on which every series is known."""
    steps = check_integer("steps", steps, 1)
    process = var.checked_process("forecasts")
    past = var.y if history is None else _matched(history, var.names, "history")
    observed = np.flatnonzero(past.loc[:, var.live].notna().any(axis=1))
    past = past.iloc[: observed.max(initial=0) + 1]
    calendar = Calendar({"y": past.index}, Calendar({"y": var.y.index}).spacing)
    recent = _recent(past.loc[:, var.live], calendar, var.lags)
    if past.index.dtype == var.y.index.dtype:  # A short history does not show the frequency.
        earlier = var.y.index[var.y.index < past.index[0]]
        calendar = Calendar({"y": past.index.union(earlier)}, calendar.spacing)
    future = _future(calendar, steps, dates)

    values = np.vstack([recent, np.full((steps, recent.shape[1]), np.nan)])
    unknown = np.isnan(values[var.lags :])
    # Row numbers and step numbers are not dates, so nothing is looked up by them.
    dated = future.name != _STEP and (history is None or isinstance(history, Variable))
    known = var.exog if dated or var.exog is None else var.exog[:0]
    regressors = _exog_values(known, exog, recent.index[var.lags :], future, unknown.any(axis=1))
    mean = var.spread(process.complete(values, var.drift(regressors))[-steps:], 1)
    return Forecast(var, past, pd.DataFrame(mean, future, var.names.copy()), unknown)


def _recent(past: pd.DataFrame, calendar: Calendar, lags: int) -> pd.DataFrame:
    """The rows from the last ``lags`` complete ones on, with an empty row for each absent date."""
    rows = np.full(calendar.ticks[-1] + 1, -1)
    rows[calendar.ticks] = np.arange(len(past))
    complete = np.append(past.notna().all(axis=1), False)[rows]
    starts = np.flatnonzero(
        sliding_window_view(np.append(complete, [False] * lags), lags).all(axis=1)
    )
    if not len(starts):
        raise DataError(
            f"A forecast starts from {lags} consecutive dates on which no series is missing, and "
            "the history has none. Give a longer one."
        )
    rows = rows[starts[-1] :]
    recent = past.iloc[rows[0] :]
    if (rows < 0).any():
        absent = periods_from(calendar, rows[0], np.flatnonzero(rows < 0))
        recent = recent.reindex(recent.index.union(absent))
    missing = recent.isna()
    if missing.to_numpy().any():
        first = show_date(missing.any(axis=1).idxmax())
        warn(
            f"The forecasts need values that are missing from {first} on, in "
            f"{listing(recent.columns[missing.any()])}. The VAR's own predictions stand in "
            "for them.",
            MissingDataWarning,
        )
    return recent


def _future(calendar: Calendar, steps: int, given: Any) -> pd.Index:
    if given is not None:
        dates = read_dates(pd.Index(given), "dates")
        if len(dates) != steps or not dates.is_monotonic_increasing:
            raise DataError(f"dates must hold {steps} dates, one for each step, in time order.")
        return dates.copy()
    dates = dates_after(calendar, steps)
    if dates is not None:
        return dates.rename(calendar.dates.name)
    warn("The dates are not evenly spaced, so the forecasts are numbered by step. Pass dates=.")
    return pd.RangeIndex(1, steps + 1, name=_STEP)


def _exog_values(
    known: pd.DataFrame | None, given: Any, filled: pd.Index, future: pd.Index, needed: Mask
) -> Floats:
    """``exog`` on the dates with a value to predict: as ``given``, or else as ``known``."""
    if known is None:
        if given is not None:
            raise DataError("The VAR was fitted without exog, so its forecasts take none.")
        return np.empty((len(needed), 0))
    dates = filled.append(future) if len(filled) else future
    values = known.reindex(dates).to_numpy(copy=True)
    if given is not None:
        block = _matched(given, known.columns, "exog")
        if not isinstance(given, Variable):
            if len(block) != len(future):
                raise DataError(
                    f"exog has {len(block)} rows, but needs one for each of {len(future)} steps."
                )
            block.index = future
        new = block.reindex(dates).to_numpy()
        values = np.where(dates.isin(block.index)[:, None], new, values)
    lacking = np.isnan(values) & needed[:, None]
    if lacking.any():
        raise DataError(
            f"The forecasts need exog ({listing(known.columns[lacking.any(axis=0)])}) on "
            f"{listing(map(show_date, dates[lacking.any(axis=1)]), 3)}. Pass exog= with those "
            "dates, or as an array with a row for each step."
        )
    return np.nan_to_num(values)


def _matched(values: Any, names: pd.Index, name: str) -> pd.DataFrame:
    """New values of a variable: a DataFrame's columns are taken by name, others by position."""
    table = as_table(values, name)
    block = as_block(
        match_units(table, names, name) if isinstance(table, pd.DataFrame) else table, name
    )
    if block.shape[1] != len(names):
        raise DataError(f"{name} needs {len(names)} columns, but has {block.shape[1]}.")
    return block.set_axis(names, axis=1)
