"""Forecasts of a VAR: where they start, what they need, and how far off they may be."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from sre.core.arrays import Floats, Mask
from sre.core.settings import check_integer
from sre.dates import STEP, Calendar, dates_at, future_dates, show_date
from sre.exceptions import DataError, MissingDataWarning, check_alpha, listing, warn
from sre.formula import as_block, as_table, has_labels, match_units
from sre.systems.inputs import as_blocks
from sre.var.estimation.deterministic import period_numbers_of
from sre.var.estimation.estimators import regressors_of
from sre.var.estimation.reduced_form import FittedVAR

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Forecast:
    """The forecasts that follow ``history``; ``unknown`` marks all that had to be predicted."""

    var: FittedVAR
    history: pd.DataFrame
    mean: pd.DataFrame
    unknown: Mask

    def intervals(self, alpha: float) -> pd.DataFrame:
        variances = self.var.process.error_variances(self.unknown)[-len(self.mean) :]
        margins = -ndtri(check_alpha(alpha) / 2) * self.var.pad_excluded(np.sqrt(variances), 1)
        parts = {"forecast": self.mean, "lower": self.mean - margins, "upper": self.mean + margins}
        return pd.concat(parts, axis=1)


def also_as_in_statsmodels(*later: str) -> Callable[[Method], Method]:
    """Let a method take ``(y, steps, *later)`` and ``exog_future=``, as in statsmodels."""

    def decorate(method: Any) -> Any:
        @wraps(method)
        def translated(results: Any, *args: Any, **given: Any) -> Any:
            pairs, order = list(given.items()), ("y", "steps", *later)
            if 0 < len(args) <= len(order) and np.ndim(args[0]):  # Ours starts with a number.
                pairs, args = [*zip(order, args, strict=False), *pairs], ()
            options = {{"y": "history", "exog_future": "exog"}.get(k, k): v for k, v in pairs}
            if len(options) < len(pairs):
                raise TypeError(
                    "An argument is given twice: y is history, and exog_future is exog."
                )
            return method(results, *args, **options)

        return translated

    return decorate


def new_blocks(var: FittedVAR, data: Any, exog: Any) -> dict[str, pd.DataFrame] | None:
    """The formula's variables on the dates of a new ``y``; None for the sample itself."""
    given = dict(data) if isinstance(data, Mapping) else {"y": var.y if data is None else data}
    if exog is not None and (var.exog is None or "exog" in given):
        raise DataError("The VAR was fitted without exog, or data holds it already: leave it out.")
    if data is None and exog is None:
        return None
    given |= {} if exog is None else {"exog": exog}
    known = {"y": var.y} if var.exog is None else {"y": var.y, "exog": var.exog}
    if not known.keys() <= given.keys():
        raise DataError(f"The prediction needs {listing(known)}: pass predict({listing(known)}).")
    blocks = as_blocks(**{name: _named(given[name], known[name].columns, name) for name in known})
    blocks = {name: block.set_axis(known[name].columns, axis=1) for name, block in blocks.items()}
    y = blocks["y"]
    dates = _infer_dates(var, y) if not has_labels(as_table(given["y"], "y")) else y.index
    terms = _terms(var, dates, dates)
    return blocks | {name: block.set_axis(y.index) for name, block in terms.items()}


def one_step(var: FittedVAR, blocks: dict[str, pd.DataFrame] | None) -> pd.DataFrame:
    """The prediction for each date of the ``blocks``, or of the sample."""
    dates, pool = (var.design.dates, None) if blocks is None else var.design.recipe.build(blocks)
    values, outliers = var.predict(regressors_of(var.design, pool))
    var.warn_of_outliers(outliers)
    return pd.DataFrame(values, dates.copy(), var.names.copy())


def forecast(
    var: FittedVAR, steps: int, exog: Any = None, history: Any = None, dates: Any = None
) -> Forecast:
    """Iterate the VAR from the last dates on which every series is known."""
    var, steps = var.forecaster, check_integer("steps", steps, 1)
    var.checked_process("forecasts")
    past = var.y if history is None else _matched(history, var.names, "history")
    dated = history is None or has_labels(as_table(history, "history"))
    past = past if dated else past.set_axis(_infer_dates(var, past))
    end = np.flatnonzero(past.loc[:, var.included].notna().any(axis=1)).max(initial=0) + 1
    past, sample = past.iloc[:end], Calendar({"y": var.y.index})
    calendar = Calendar({"history": past.index}, sample.frequency)
    if history is not None:
        calendar.need_order("A forecast", ["history"])
        calendar.warn_of_doubts()
    recent = _recent(past.loc[:, var.included], calendar, var.lags)
    future = future_dates(calendar, sample, steps, dates)

    # The rows to iterate over: the last complete lags, any incomplete dates, and the future.
    values = np.vstack([recent, np.full((steps, recent.shape[1]), np.nan)])
    unknown = np.isnan(values[var.lags :])
    filled = recent.index[var.lags :]
    # Row numbers and step numbers are not dates, so nothing is looked up by them.
    dated = dated and future.name != STEP and future.dtype.kind == past.index.dtype.kind
    known = var.exog if dated or var.exog is None else var.exog[:0]
    others = [_exog_values(known, exog, filled, future, unknown.any(axis=1))]
    terms = _terms(var, past.index, filled.append(future) if len(filled) else future, len(filled))
    mean = _iterate(var, values, np.hstack([*others, *terms.values()]))[-steps:]
    return Forecast(var, past, pd.DataFrame(mean, future, var.names.copy()), unknown)


def _iterate(var: FittedVAR, values: Floats, others: Floats) -> Floats:
    """Replace each NaN by its prediction, date by date; the first ``lags`` rows have none."""
    values, lags, outside = var.pad_excluded(values, 1).copy(), var.lags, []
    for t, row in enumerate(others, lags):
        lagged = values[t - lags : t][::-1].ravel()
        predicted, outliers = var.predict(np.r_[var.design.intercept[0], lagged, row][None])
        values[t] = np.where(np.isnan(values[t]), predicted[0], values[t])
        outside.append(outliers[0])
    var.warn_of_outliers(np.array(outside))
    return values


def _terms(
    var: FittedVAR, past: pd.Index, dates: pd.Index, overlap: int | None = None
) -> dict[str, pd.DataFrame]:
    """The trend and seasons on ``dates``.

    Those are the ``past`` itself or, given ``overlap``, so many of its last dates and later ones.
    """
    periods = np.zeros(len(past), np.int64)
    if var.terms.counted:
        periods = period_numbers_of(past, Calendar({"y": var.y.index}))
    if overlap is not None:
        periods = periods[-1] + 1 - overlap + np.arange(len(dates))
    return var.terms.blocks(dates, periods)


def _infer_dates(var: FittedVAR, rows: pd.DataFrame) -> pd.Index:
    """Dates for an array's rows, by finding the first in the sample, if the terms need any."""
    if not var.terms.counted and var.terms.cycle is None:
        return rows.index
    (starts,) = np.nonzero((var.y.to_numpy() == rows.to_numpy()[0]).all(axis=1))
    if len(starts) == 1:
        inside = var.y.index[starts[0] :][: len(rows)]
        later = dates_at(Calendar({"y": var.y.index}), np.arange(len(rows) - len(inside)) + 1)
        if later is not None:
            return inside.append(later) if len(later) else inside
    raise DataError(
        "The trend or the seasons need to know the dates of these rows. Pass a DataFrame that is "
        "indexed as the sample is."
    )


def _recent(past: pd.DataFrame, calendar: Calendar, lags: int) -> pd.DataFrame:
    """The rows from the last ``lags`` complete ones on, with an empty row for each absent date."""
    rows = np.full(calendar.period_numbers[-1] + 1, -1)
    rows[calendar.period_numbers] = np.arange(len(past))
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
        absent = dates_at(calendar, np.flatnonzero(rows < 0), rows[0])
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


def _exog_values(
    known: pd.DataFrame | None, given: Any, filled: pd.Index, future: pd.Index, needed: Mask
) -> Floats:
    """``exog`` on the dates with a value to predict: as ``given``, or else as ``known``."""
    if known is None:
        if given is not None:
            raise DataError("The VAR was fitted without exog, so its forecasts take none.")
        return np.empty((len(needed), 0))
    dates = filled.append(future) if len(filled) else future
    values, covered = known.reindex(dates).to_numpy(copy=True), np.ones(len(future), bool)
    if given is not None:
        block = _matched(given, known.columns, "exog")
        if not has_labels(as_table(given, "exog")):
            if len(block) != len(future):
                raise DataError(
                    f"exog has {len(block)} rows, but needs one for each of {len(future)} steps."
                )
            block.index = future
        covered = future.isin(block.index)
        if not covered.any():
            raise DataError(
                f"exog is labelled {listing(map(show_date, block.index), 3)}, and the forecasts "
                f"{listing(map(show_date, future), 3)}. Give it their dates, or pass "
                "exog.to_numpy() for a row for each step."
            )
        values = np.where(dates.isin(block.index)[:, None], block.reindex(dates).to_numpy(), values)
    lacking = np.isnan(values) & needed[:, None]
    if lacking.any():
        raise DataError(
            f"The forecasts need exog ({listing(known.columns[lacking.any(axis=0)])}) on "
            f"{listing(map(show_date, dates[lacking.any(axis=1)]), 3)}. Pass exog= with those "
            "dates, or as an array with a row for each step. If those are holidays, pass dates=."
        )
    if not covered.all():
        warn(
            f"exog lacks {listing(map(show_date, future[~covered]), 3)}, so there the forecasts "
            "use the values that the model was given."
        )
    return np.nan_to_num(values)


def _matched(values: Any, names: pd.Index, name: str) -> pd.DataFrame:
    """The same as `_named`, as a checked block with the model's column names."""
    return as_block(_named(values, names, name), name).set_axis(names, axis=1)


def _named(values: Any, names: pd.Index, name: str) -> Any:
    """New values of a variable: a DataFrame's columns are taken by name, others by position."""
    table = as_table(values, name)
    if isinstance(table, pd.DataFrame):
        return match_units(table, names, name)
    width = 1 if table.ndim == 1 else table.shape[1]
    if width != len(names):
        raise DataError(f"{name} needs {len(names)} columns, but has {width}.")
    called = getattr(table, "name", None)
    if called is not None and names[0] not in (called, name, "y"):
        warn(f"{name} is called {called!r}, and is taken for the model's {names[0]!r}.")
    return table
