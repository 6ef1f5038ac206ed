"""Connectedness in rolling windows."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import split, turn
from sre.core.settings import FEWEST_ROWS, check_integer
from sre.exceptions import (
    DataError,
    IdentificationWarning,
    MissingDataWarning,
    PersistenceWarning,
    check_choice,
    held_warnings,
    listing,
    suggestion,
    warn,
)
from sre.formula import Design
from sre.formula.calendar import show_date
from sre.model import SystemOfEquations, model_of
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.storage.storable import Storable
from sre.systems.inputs import positions
from sre.systems.var.connectedness import from_others, to_others
from sre.systems.var.estimation import Estimate, Estimator, estimate
from sre.systems.var.reduced_form import lasso_estimate, regressors_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = 12
_RUNTIME = {"n_jobs": None, "progress": "auto", "client": None}


@dataclass(frozen=True, eq=False, repr=False)
class RollingConnectedness(Storable):
    """The measures of `Connectedness` in each window, by the window's last date.

    Returned by `VAR.rolling_connectedness`. A window that cannot be fitted is NaN.

    Attributes
    ----------
    window, horizon, lags : int
    """

    window: int
    horizon: int
    lags: int
    _to: pd.DataFrame
    _from: pd.DataFrame
    _radius: pd.Series

    @property
    def total(self) -> pd.Series:
        """The connectedness of the whole system."""
        return self._from.mean(axis=1).rename("total")

    @property
    def to(self) -> pd.DataFrame:
        """What each series gives to the others, dates x series."""
        return self._to.copy()

    @property
    def from_(self) -> pd.DataFrame:
        """What each series receives from the others, dates x series."""
        return self._from.copy()

    @property
    def net(self) -> pd.DataFrame:
        """``to`` less ``from_``."""
        return self._to - self._from

    @property
    def spectral_radius(self) -> pd.Series:
        """The largest root of each window's VAR, which is stable if that is below one."""
        return self._radius.copy()

    def plot(self, measure: str = "total", series: Any = None, *, ax: Any = None) -> "Figure":
        """Draw the total, or a panel of a measure for each series, and return the figure.

        Parameters
        ----------
        measure : {"total", "to", "from", "net"}
        series : label or list, optional
            By default all, or the first twelve.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel.
        """
        from sre.report.paths import plot_histories

        tables = {"total": self.total.to_frame(""), "to": self._to, "from": self._from}
        tables["net"] = self.net
        check_choice("measure", measure, tables)
        if measure == "total" and series is not None:
            raise ValueError("The total is that of all series. Name a measure, as in plot('net').")
        table = tables[measure]
        names = {"to": "Connectedness to others", "from": "Connectedness from others"}
        title = names.get(measure, f"{measure.capitalize()} connectedness")
        title += f", in windows of {self.window:,} dates"
        if series is None and table.shape[1] > _PANELS:
            title += f": the first {_PANELS} of {table.shape[1]:,} series"
        chosen = positions(table.columns, series)[: _PANELS if series is None else None]
        return plot_histories(table.iloc[:, chosen], title, "Percent", ax)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The range of the total, and each series' mean measures."""
        total, net = self.total, self.net
        means = {"to": self._to.mean(), "from": self._from.mean(), "net": net.mean()}
        table = pd.DataFrame(means | {"net > 0": 100 * (net > 0).sum() / net.count()})
        table = table.sort_values("net", ascending=False, kind="stable").rename_axis("series")
        shown = check_max_rows(max_rows, len(table))
        header = {
            "Windows": len(total),
            "Dates in each": self.window,
            "Lag order": self.lags,
            "Horizon": self.horizon,
            "Mean total": f"{total.mean():.2f}%",
            "Lowest": f"{total.min():.2f}% ({show_date(total.idxmin())})",
            "Highest": f"{total.max():.2f}% ({show_date(total.idxmax())})",
            "Unstable windows": int((self._radius >= 1).sum()),
        }
        ends = np.r_[: shown - shown // 2, len(table) - shown // 2 : len(table)]
        title = excerpt_title("Means over the windows", shown, len(table))
        note = (
            "In percent of forecast error variance; 'net > 0' is in percent of the windows. Noise "
            "raises the measures of short windows, so compare only those of one length."
        )
        tables = [Table(table.iloc[ends], title, dict.fromkeys(table, ".2f"))]
        return Summary("Rolling Connectedness", header, tables, [note])

    def __repr__(self) -> str:
        size = f"{self._to.shape[1]} series, {len(self._to):,} windows of {self.window:,} dates"
        return f"<{type(self).__name__}: {size}, horizon {self.horizon}>"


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


def roll(
    windows: Windows, dates: pd.Index, window: int, horizon: int, step: int
) -> RollingConnectedness:
    """Fit each ``step``-th window of the ``dates``."""
    design, lags, options = windows.design, windows.lags, windows.options
    window = check_integer("window, a number of dates,", window, lags + FEWEST_ROWS)
    horizon, step = check_integer("horizon", horizon, 1), check_integer("step", step, 1)
    if window > len(dates):
        raise DataError(f"window={window} is longer than the sample of {len(dates)} dates.")
    accepted = list(inspect.signature(SystemOfEquations.fit_lasso).parameters)[1:-1]
    for name in options.keys() - accepted:
        raise TypeError(f"There is no option {name!r}. {suggestion(name, accepted)}")
    runtime: Any = {name: options.get(name, default) for name, default in _RUNTIME.items()}
    windows = replace(windows, options={k: v for k, v in options.items() if k not in _RUNTIME})

    ends = np.arange(window, len(dates) + 1, step)
    rows = dates.get_indexer(design.dates)
    edges = [np.searchsorted(rows, [end - window + lags, end]) for end in ends]
    size, width = design.columns.shape
    cost = 1e6 + 30.0 * window * width * min(window, width)
    with workers_for(**runtime) as workers:
        chunks = split(edges, [cost] * len(edges))
        parts = workers.map(_measure, chunks, windows, window - lags, horizon, label="windows")
    values, last = np.concatenate(parts), dates[ends - 1]
    failed, unstable = np.isnan(values[:, -1]), values[:, -1] >= 1
    if failed.all():
        raise DataError(f"No window can be fitted: {_FAILURES}. Use a longer window.")
    if failed.any():
        warn(f"{_some(failed, last)} are NaN: {_FAILURES}.", MissingDataWarning)
    lost = np.isnan(values[:, :size]) & ~failed[:, None]
    if lost.any():
        warn(
            f"{_some(lost.any(axis=1), last)} leave out {listing(design.equations[lost.any(0)])}, "
            "constant or fitted perfectly there. Their totals are those of the other series.",
            IdentificationWarning,
        )
    if unstable.any():
        warn(
            f"{_some(unstable, last)} give a VAR that is not stable, and unreliable measures. "
            "spectral_radius has each window's largest root; a longer window may help.",
            PersistenceWarning,
        )
    to, from_ = (pd.DataFrame(x, last, design.equations) for x in np.split(values[:, :-1], 2, 1))
    radius = pd.Series(values[:, -1], last, name="spectral_radius")
    return RollingConnectedness(window, horizon, lags, to, from_, radius)


_FAILURES = (
    "over half of the rows are incomplete, OLS has too few for its coefficients, or a series "
    "that the others need is fitted perfectly"
)


def _measure(edges: Sequence[Indices], windows: Windows, full: int, horizon: int) -> Floats:
    """A row for each window: each series' ``to``, each one's ``from``, and the largest root."""
    values = np.full((len(edges), 2 * len(windows.design.equations) + 1), np.nan)
    for row, (start, stop) in zip(values, edges, strict=True):
        if stop - start < max(full / 2, FEWEST_ROWS):
            continue
        try:
            found = windows.fit(slice(start, stop))
        except DataError:
            continue
        if not found.lacking.any():
            percent = found.spread(100 * found.process.variance_shares(horizon), 0, 1)
            row[:-1] = np.append(to_others(percent), from_others(percent))
            row[-1] = found.process.spectral_radius
    return values


def _some(which: Any, dates: pd.Index) -> str:
    first = show_date(dates[which.argmax()])
    return f"{which.sum():,} of {len(which):,} windows, the first ending on {first},"
