"""The fit of a VAR to each rolling window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import split, turn
from sre.core.settings import FEWEST_ROWS, check_integer, make_settings
from sre.dates import show_date
from sre.exceptions import (
    DataError,
    IdentificationWarning,
    MissingDataWarning,
    PersistenceWarning,
    check_choice,
    check_options,
    held_warnings,
    listing,
    warn,
)
from sre.formula import Design
from sre.memory import check_memory
from sre.model import model_of
from sre.var.connectedness import measures
from sre.var.connectedness.rolling_windows import RollingConnectedness
from sre.var.estimation.estimators import (
    Estimate,
    Estimator,
    estimate,
    lasso_estimate,
    regressors_of,
)
from sre.var.estimation.lag_order import LASSO_OPTIONS

_FAILURES = (
    "over half of the rows are incomplete, OLS has too few for its coefficients, or a series "
    "that the others need is fitted perfectly"
)
_RUNTIME = {"n_jobs": None, "progress": "auto", "client": None}


@dataclass(frozen=True, eq=False)
class Windows:
    """The regressions of the whole sample, and how to fit a stretch of their rows."""

    design: Design
    free: pd.DataFrame
    lags: int
    estimator: Estimator
    options: dict[str, Any]

    def fit(self, rows: slice) -> Estimate:
        design = self.design
        if self.estimator != "lasso":
            x, free = self._arrays
            with turn(x[rows].size):
                return estimate(x[rows], design.endog[rows], self.lags, self.estimator, free)
        part = replace(
            design, dates=design.dates[rows], endog=design.endog[rows], pool=design.pool[rows]
        )
        with held_warnings():  # Each window would repeat them.
            fit = model_of(part, self.free.iloc[1:]).fit_lasso(
                **self.options, n_jobs=1, progress=False
            )
        return lasso_estimate(fit, self.lags)

    @cached_property
    def _arrays(self) -> tuple[Floats, np.ndarray]:
        return regressors_of(self.design), self.free.to_numpy().T


def fit_windows(
    windows: Windows,
    dates: pd.Index,
    window: int,
    horizon: int,
    step: int,
    kind: measures.TableKind,
) -> RollingConnectedness:
    """Fit each ``step``-th window of the ``dates``."""
    design, lags, options = windows.design, windows.lags, windows.options
    window = check_integer("window, a number of dates,", window, lags + FEWEST_ROWS)
    horizon, step = check_integer("horizon", horizon, 1), check_integer("step", step, 1)
    check_choice("kind", kind, get_args(measures.TableKind))
    if window > len(dates):
        raise DataError(f"window={window} is longer than the sample of {len(dates)} dates.")
    check_options("rolling_connectedness", options, LASSO_OPTIONS, {})
    runtime: Any = {name: options.get(name, default) for name, default in _RUNTIME.items()}
    windows = replace(windows, options={k: v for k, v in options.items() if k not in _RUNTIME})
    with held_warnings():  # OLS and shrinkage need no setting, but a wrong one is still an error.
        make_settings(window - lags, **windows.options)

    ends = np.arange(window, len(dates) + 1, step)
    rows = dates.get_indexer(design.dates)
    edges = [np.searchsorted(rows, [end - window + lags, end]) for end in ends]
    size, width = design.columns.shape
    check_memory(24 * len(ends) * size**2, "Use a longer step.")
    cost = 1e6 + 30.0 * window * width * min(window, width)
    with workers_for(**runtime) as workers:
        chunks = split(edges, [cost] * len(edges))
        parts = workers.map(
            _tables_and_roots, chunks, windows, window - lags, horizon, kind, label="windows"
        )
    percent, radius = (np.concatenate(each) for each in zip(*parts, strict=True))
    failed, unstable, last = np.isnan(radius), radius >= 1, dates[ends - 1]
    if failed.all():
        raise DataError(f"No window can be fitted: {_FAILURES}. Use a longer window.")
    if failed.any():
        warn(f"{_which(failed, last)} are NaN: {_FAILURES}.", MissingDataWarning)
    lost = np.isnan(np.diagonal(percent, 0, 1, 2)) & ~failed[:, None]
    if lost.any():
        warn(
            f"{_which(lost.any(axis=1), last)} leave out {listing(design.equations[lost.any(0)])}, "
            "constant or fitted perfectly there. Their totals are those of the other series.",
            IdentificationWarning,
        )
    if unstable.any():
        warn(
            f"{_which(unstable, last)} give a VAR that is not stable, and unreliable measures. "
            "spectral_radius has each window's largest root; a longer window may help.",
            PersistenceWarning,
        )
    roots = pd.Series(radius, last, name="spectral_radius")
    return RollingConnectedness(window, horizon, lags, percent, design.equations, roots, kind)


def _tables_and_roots(
    edges: Sequence[Indices], windows: Windows, full: int, horizon: int, kind: str
) -> tuple[Floats, Floats]:
    """Each window's table and largest root; NaN if it has under half of the ``full`` rows."""
    size = len(windows.design.equations)
    percent, radius = np.full((len(edges), size, size), np.nan), np.full(len(edges), np.nan)
    for k, (start, stop) in enumerate(edges):
        if stop - start < max(full / 2, FEWEST_ROWS):
            continue
        try:
            found = windows.fit(slice(start, stop))
        except DataError:
            continue
        if not found.missing_equations.any():
            table = measures.percent_table(found.process, kind, horizon)
            percent[k], radius[k] = found.pad_excluded(table, 0, 1), found.process.spectral_radius
    return percent, radius


def _which(which: Any, dates: pd.Index) -> str:
    """The subject of a warning about some of the windows."""
    first = show_date(dates[which.argmax()])
    return f"{which.sum():,} of {len(which):,} windows, the first ending on {first},"
